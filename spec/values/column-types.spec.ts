import { EntitySchema } from 'typeorm';
import { columnCases } from '../../fixtures/column-types';
import { database, inTimeZone, useDatabase } from '../../fixtures/harness';

const cases = columnCases[database].map((entry) => ({ ...entry, property: entry.name.replace(/\W+/g, '_') }));

const Sample = new EntitySchema<any>({
  name: 'Sample',
  columns: {
    id: { type: Number, primary: true, generated: true },
    ...Object.fromEntries(cases.map(({ property, options }) => [property, { ...options, nullable: true }])),
  },
});

const db = useDatabase([Sample]);
const samples = () => db.repo(Sample);
const find = (id: number) => samples().findOneByOrFail({ id });
const json = (value: unknown) => JSON.parse(JSON.stringify(value));

/** What `find()` gives for a value that TypeORM itself stored, and the raw value behind it. */
async function asSaved(property: string, value: unknown) {
  const { id } = await samples().save({ [property]: value });
  return stored(id, property);
}

async function stored(id: number, property: string) {
  const raw = (await db.rows(Sample, 'id', property)).find((row) => row.id === id)[property];
  return { found: (await find(id))[property], raw };
}

async function expectNoWritesOnResend(result: any, property: string, value: unknown) {
  const { id } = result;
  const resends = { value: { id, [property]: value }, result, json: json(result), found: await find(id) };
  for (const [form, payload] of Object.entries(resends)) {
    let again: any;
    const writes = await db.writes(async () => (again = await samples().sync(payload)));
    expect({ form, writes, value: again[property] }).toEqual({ form, writes: [], value: result[property] });
  }
}

describe.each(['UTC', 'Pacific/Auckland', 'America/Los_Angeles'])('column types in %s', (zone) => {
  inTimeZone(zone);

  // The tests below this one take every type to every zone.
  const own = cases.filter(({ name }) => zone === 'UTC' || /date|time|year|ts(tz)?range|interval/i.test(name));

  it.each(own)('$name is inserted, updated and cleared, and left alone when unchanged', async (entry) => {
    const { property, values } = entry;
    const expected = [await asSaved(property, values()[0]), await asSaved(property, values()[1])];
    expect(expected[0].found).not.toEqual(expected[1].found);

    let id: number | undefined;
    for (const [step, value] of values().entries()) {
      const result: any = await samples().sync({ id, [property]: value });
      id ??= result.id as number;

      expect(await stored(id, property)).toEqual(expected[step]);
      expect(result[property]).toEqual(expected[step].found);
      await expectNoWritesOnResend(result, property, values()[step]);
    }

    const cleared: any = await samples().sync({ id, [property]: null });
    expect(cleared[property]).toBeNull();
    expect(await stored(id!, property)).toEqual({ found: null, raw: null });
  });

  it('keeps each row’s own values when rows of every type share a batch', async () => {
    const row = (step: number) => Object.fromEntries(cases.map(({ property, values }) => [property, values()[step]]));
    const saved = [await find((await samples().save(row(0))).id), await find((await samples().save(row(1))).id)];
    const empty = await find((await samples().save({})).id);

    const inserted = await samples().sync([row(0), {}, row(1)]);
    const ids: number[] = inserted.map(({ id }: any) => id);
    const withIds = (rows: object[]) => rows.map((values, index) => ({ ...values, id: ids[index] }));
    expect(await Promise.all(ids.map(find))).toEqual(withIds([saved[0], empty, saved[1]]));
    expect(inserted).toEqual(withIds([saved[0], empty, saved[1]]));

    const updated = await samples().sync(withIds([row(1), row(0), {}]));
    expect(await Promise.all(ids.map(find))).toEqual(withIds([saved[1], saved[0], saved[1]]));
    expect(updated).toEqual(withIds([saved[1], saved[0], saved[1]]));
    expect(await db.writes(() => samples().sync(json(updated)))).toEqual([]);
  });

  it('leaves the columns that a row does not name, when another row of the batch changes them', async () => {
    const row = (step: number) => Object.fromEntries(cases.map(({ property, values }) => [property, values()[step]]));
    const saved = [await find((await samples().save(row(0))).id), await find((await samples().save(row(1))).id)];
    const halves = [0, 1].map((half) => cases.filter((_, at) => at % 2 === half).map(({ property }) => property));
    const pick = (values: any, half: number) => Object.fromEntries(halves[half].map((name) => [name, values[name]]));

    await samples().sync([0, 1].map((at) => ({ id: saved[at].id, ...pick(row(1 - at), at) })));

    for (const at of [0, 1]) expect(await find(saved[at].id)).toEqual({ ...saved[at], ...pick(saved[1 - at], at) });
  });

  it('stores the JSON of a found row as the same values', async () => {
    const { id } = await samples().save(Object.fromEntries(cases.map((c) => [c.property, c.values()[0]])));
    const original = await find(id);

    const copy: any = await samples().sync({ ...json(original), id: undefined });

    expect(await find(copy.id)).toEqual({ ...original, id: id + 1 });
  });
});
