import * as check from 'class-validator';
import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { useDatabase } from '../../fixtures/harness';
import { counts, mirrorAll, rejections } from './catalog';

@Entity()
class Part {
  @check.IsInt() @PrimaryGeneratedColumn() id: number;
  @check.Length(1, 12) @Column({ unique: true }) code: string;
  @check.Max(500) @check.Max(100, { groups: ['light'] }) @Column('decimal', { precision: 6, scale: 2 }) weight: number;
  @check.IsOptional() @check.IsEmail() @Column('varchar', { nullable: true, length: 40 }) contact: string | null;
}

@Entity()
class Crate {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Column({ default: false }) fragile: boolean;
  @check.ValidateIf((crate) => crate.fragile) @check.Max(100) @Column() weight: number;
}

const db = useDatabase([Part, Crate]);

describe.each(['once', 'chunk'] as const)('the unchanged rows of a validated feed, with commit: %s', (commit) => {
  const rows = (edits: Record<number, object> = {}) =>
    Array.from({ length: 300 }, (_, at) => ({ code: `P-${at}`, weight: at % 100, ...edits[at] }));
  const run = (target: any, feed: object[], options = {}) =>
    db.repo<any>(target).massSync(feed, { ...mirrorAll, uniqueBy: 'code', chunkSize: 150, commit, ...options });

  it('are checked on what was sent, and keep their twins if they fail', async () => {
    const feed = rows({ 210: { weight: '600.00' }, 220: { contact: 'nobody' }, 230: { contact: null } });
    await run(Part, feed, { validate: false });
    await db.manager.update(Part, { code: 'P-240' }, { contact: 'not sent' });
    const [before, { onReject, faults }] = [await db.rows(Part), rejections()];

    expect(await run(Part, feed, { onReject })).toEqual(counts({ unchanged: 298, rejected: 2 }));

    expect(faults()).toEqual(['invalid_value at [210].weight', 'invalid_value at [220].contact']);
    expect(await db.rows(Part)).toEqual(before);
  });

  it("are checked with the call's options", async () => {
    const feed = rows({ 210: { weight: 200 } });
    await run(Part, feed, { validate: false });
    const { onReject, faults } = rejections();

    await run(Part, feed, { onReject, validate: { groups: ['heavy'] } });
    expect(faults()).toEqual([]);

    await run(Part, feed, { onReject, validate: { groups: ['light'] } });
    expect(faults()).toEqual(['invalid_value at [210].weight']);
  });

  it('are checked beside their stored columns, where a rule looks at those', async () => {
    const feed = rows({ 210: { weight: 200 }, 220: { weight: 200 } });
    await run(Crate, feed);
    await db.manager.update(Crate, { code: 'P-220' }, { fragile: true });
    const { onReject, faults } = rejections();

    expect(await run(Crate, feed, { onReject })).toEqual(counts({ unchanged: 299, rejected: 1 }));

    expect(faults()).toEqual(['invalid_value at [220].weight']);
  });

  it('cost the statements of a feed that is not validated', async () => {
    await run(Part, rows());

    const validated = await db.statements(() => run(Part, rows()));

    const plain = await db.statements(() => run(Part, rows(), { validate: false }));
    const own = (statements: string[]) => statements.filter((sql) => !sql.includes('SAVEPOINT'));
    expect(own(validated)).toEqual(own(plain));
  });
});
