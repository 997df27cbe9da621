import 'reflect-metadata';
import { continents, countries, languages, type TLanguageCode } from 'countries-list';
import { AbstractLogger, DataSource } from 'typeorm';
import { formatChanges, SyncError, type SyncRepository, syncRepository } from 'typeorm-syncable';
import { atlas, Continent, Country, Language } from '../../fixtures/atlas';

class StatementLog extends AbstractLogger {
  private statements: string[] = [];

  override logQuery(sql: string) {
    this.statements.push(sql);
  }

  protected writeLog() {}

  /** Counts what was sent since the last call, transaction control included. */
  take() {
    const sent = this.statements.splice(0);
    const writes = sent.filter((sql) => /\b(INSERT INTO|DELETE FROM|UPDATE .* SET)\b/s.test(sql)).length;
    return { writes, summary: `${sent.length} statements, ${writes} of them writes` };
  }
}

const language = (code: TLanguageCode) => ({ code, name: languages[code].name, native: languages[code].native });

/** Continents > countries <> languages, as the plain JSON that a client would send. */
function world() {
  return Object.entries(continents).map(([code, name]) => ({
    code,
    name,
    countries: Object.entries(countries)
      .filter(([, country]) => country.continent === code)
      .map(([code, { name, capital, languages }]) => ({ code, name, capital, languages: languages.map(language) })),
  }));
}

function editedWorld() {
  const payload = world();
  const countriesOf = (code: string) => payload.find((continent) => continent.code === code)!.countries;
  const find = (code: string) => payload.flatMap(({ countries }) => countries).find((row) => row.code === code)!;
  const takeOut = (code: string) => {
    const country = find(code);
    for (const continent of payload) continent.countries = continent.countries.filter((row) => row !== country);
    return country;
  };

  find('NL').capital = 'Amsterdam (government in The Hague)';
  find('CH').languages.push(language('rm'));
  countriesOf('EU').push({ code: 'CQ', name: 'Sark', capital: '', languages: [language('en')] });
  const cyprus = takeOut('CY');
  countriesOf('AS').push(cyprus);
  takeOut('BV');
  return payload;
}

/** Two people open Oceania at the same time, and save one after the other. */
async function editTogether(repository: SyncRepository<Continent>) {
  const base = (await repository.findGraph('OC'))!;
  const save = async (edit: (continent: Continent) => void) => {
    const copy = structuredClone(base);
    edit(copy);
    return (await repository.sync(copy, { base, report: true })).changes;
  };
  const country = ({ countries }: Continent, code: string) => countries.find((row) => row.code === code)!;

  console.log('4. Two editors have read Oceania. The first adds a country and corrects a capital:\n');
  const first = await save((oceania) => {
    oceania.countries.push({ code: 'XB', name: 'Bougainville', capital: 'Buka' } as Country);
    country(oceania, 'NR').capital = 'Yaren District';
  });
  console.log(`${formatChanges(first)}\n`);

  console.log('   The second saves a copy that has neither, with its base, and only their own change is written:\n');
  console.log(`${formatChanges(await save((oceania) => (country(oceania, 'NZ').name = 'Aotearoa New Zealand')))}\n`);
  const merged = (await repository.findGraph('OC'))!;
  const stored = [country(merged, 'XB').name, country(merged, 'NR').capital, country(merged, 'NZ').name];
  console.log(`   Stored now: ${stored.join(', ')}\n`);

  console.log('5. The second editor also changes the capital that the first has corrected. Nothing is written:\n');
  const error = await save((oceania) => (country(oceania, 'NR').capital = 'None')).catch((thrown) => thrown);
  if (!(error instanceof SyncError)) throw new Error('The edit should have been a conflict.', { cause: error });
  for (const { code, path, message, params } of error.issues) {
    console.log(`${code} (${error.statusCode}) at ${path}: ${message}`);
    console.log(`    read '${params.base}', sent '${params.sent}', stored '${params.stored}'`);
  }
}

async function main() {
  const log = new StatementLog();
  const dataSource = await new DataSource({
    type: 'sqljs',
    entities: atlas,
    synchronize: true,
    logger: log,
  }).initialize();
  const repository = syncRepository(dataSource.getRepository(Continent));

  try {
    log.take();
    await repository.sync(world());
    console.log(`1. Sync the world into an empty database: ${log.take().summary}`);
    const counts = await Promise.all([Continent, Country, Language].map((entity) => dataSource.manager.count(entity)));
    console.log(`   ${counts[0]} continents, ${counts[1]} countries, ${counts[2]} languages\n`);

    log.take();
    const { changes } = await repository.sync(editedWorld(), { report: true });
    console.log(`2. Send it all again with a few edits: ${log.take().summary}\n`);
    console.log(`${formatChanges(changes)}\n`);

    const repeat = await repository.sync(editedWorld(), { report: true });
    const { writes, summary } = log.take();
    console.log(`3. Repeat the same payload: ${summary}\n`);
    if (writes > 0 || repeat.changes.length > 0) throw new Error('The repeat should have changed nothing.');

    await editTogether(repository);
  } finally {
    await dataSource.destroy();
  }
}

main().catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
