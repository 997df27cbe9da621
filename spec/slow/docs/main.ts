// Run by `npm run test:docs`: the samples in the README and docs/ must compile, and their links must lead somewhere.
import { brokenLinks } from './links';
import { readPages } from './pages';
import { compileErrors } from './samples';

const pages = readPages();
const samples = pages.flatMap((page) => page.samples);
const faults = [...pages.flatMap(brokenLinks), ...compileErrors(samples)];

for (const fault of faults) console.error(fault);
console.log(`${pages.length} pages, ${samples.length} samples, ${faults.length} faults`);
if (faults.length || !samples.length) process.exitCode = 1;
