// Run by `npm run test:docs`: the manual's samples must compile, its programs must run, and its links must lead somewhere.
import { brokenLinks } from './links';
import { readPages } from './pages';
import { programFaults } from './programs';
import { compileErrors } from './samples';

async function main(): Promise<void> {
  const pages = readPages();
  const samples = pages.flatMap((page) => page.samples);
  const faults = [...pages.flatMap(brokenLinks), ...compileErrors(samples), ...(await programFaults(samples))];

  for (const fault of faults) console.error(fault);
  console.log(`${pages.length} pages, ${samples.length} samples, ${faults.length} faults`);
  if (faults.length || !samples.length) process.exitCode = 1;
}

main();
