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

@Entity()
class Consignment {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Column() weight: number;
  @check.IsOptional() @check.Equals(true) isDeclared: boolean;
}

@Entity()
class Pallet {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Column({ default: 'kg' }) unit: string;
  @check.Max(100, { message: ({ object }: any) => `Over 100 ${object.unit.toUpperCase()}` }) @Column() weight: number;
}

@Entity()
class Drum {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Column() weight: number;
}

check.registerDecorator({
  name: 'max',
  target: Drum,
  propertyName: 'weight',
  async: true,
  validator: { validate: async (weight) => weight <= 100 },
});

@check.ValidatorConstraint({ name: 'withinCapacity' })
class WithinCapacity {
  validate = (weight: number, { object }: any) => !(weight > object.capacity);
}

class Container {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Column({ default: 100 }) capacity: number;
  @check.Validate(WithinCapacity, { groups: ['import'] }) @Column() weight: number;
}

@Entity()
class Sack extends Container {}

check.Min(0, { groups: ['form'] })(Sack.prototype, 'weight');

const db = useDatabase([Part, Crate, Consignment, Pallet, Drum, Sack]);

describe.each(['once', 'chunk'] as const)('the unchanged rows of a validated feed, with commit: %s', (commit) => {
  const rows = (edits: Record<number, object> = {}) =>
    Array.from({ length: 300 }, (_, at) => ({ code: `P-${at}`, weight: at % 100, ...edits[at] }));
  const run = (target: any, feed: object[], options = {}) =>
    db.repo<any>(target).massSync(feed, { ...mirrorAll, uniqueBy: 'code', chunkSize: 150, commit, ...options });

  it('are checked on what was sent, and keep their stored rows if they fail', async () => {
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

  it.each([
    ['on a property that is no column', Consignment, { isDeclared: false }, 'isDeclared'],
    ['whose message names a stored column', Pallet, { weight: 200 }, 'weight'],
    ["that is asynchronous, with the name of one of class-validator's", Drum, { weight: 200 }, 'weight'],
  ])('are checked by a rule %s', async (_, target, edit, property) => {
    const feed = rows({ 210: edit });
    await run(target, feed, { validate: false, unknown: 'ignore' });
    const [before, { onReject, faults }] = [await db.rows(target), rejections()];

    expect(await run(target, feed, { onReject, unknown: 'ignore' })).toEqual(counts({ unchanged: 299, rejected: 1 }));

    expect([faults(), await db.rows(target)]).toEqual([[`invalid_value at [210].${property}`], before]);
  });

  it("are checked by an inherited rule of the call's group, though the subclass has one of another", async () => {
    const feed = rows({ 210: { weight: 200 } });
    await run(Sack, feed, { validate: false });
    const { onReject, faults } = rejections();

    await run(Sack, feed, { onReject, validate: { groups: ['import'] } });

    expect(faults()).toEqual(['invalid_value at [210].weight']);
  });

  it('cost the statements of a feed that is not validated', async () => {
    await run(Part, rows());

    const validated = await db.statements(() => run(Part, rows()));

    const plain = await db.statements(() => run(Part, rows(), { validate: false }));
    const own = (statements: string[]) => statements.filter((sql) => !sql.includes('SAVEPOINT'));
    expect(own(validated)).toEqual(own(plain));
  });
});
