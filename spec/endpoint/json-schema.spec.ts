import { Exclude, Expose, Transform } from 'class-transformer';
import {
  ArrayMaxSize,
  IsEmail,
  IsIn,
  IsInt,
  IsOptional,
  Length,
  Matches,
  Max,
  MaxLength,
  Min,
  ValidateIf,
} from 'class-validator';
import {
  AfterLoad,
  Column,
  CreateDateColumn,
  Entity,
  EntitySchema,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { SyncConfigError, Syncable } from 'typeorm-syncable';
import { columnCases } from '../../fixtures/column-types';
import { database, useDatabase } from '../../fixtures/harness';
import { validatorOf } from '../../fixtures/json-schema';
import { json } from '../../fixtures/shapes/checks';

class Contact {
  @Column('varchar', { nullable: true, length: 80 }) @IsOptional() @IsEmail() email: string | null;
}

@Entity()
class Team {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: 1 }) tenantId: number;
  @Column({ length: 20 }) @Length(2, 50) @Matches(/^[A-Z]/) name: string;
  @Column({ default: 1 }) @Min(1) @Max(9, { groups: ['small'] }) size: number;
  @Column({ type: 'simple-enum', enum: ['home', 'away'], nullable: true }) side: string | null;
  @Column({ length: 10, default: '' }) @ValidateIf(({ size }) => size > 5) @MaxLength(3) code: string;
  @Column({ length: 10, default: '', select: false }) secret: string;
  @Column({ default: 0 }) @Transform(({ value }) => value.length) letters: number;
  @Column({ default: false }) @Exclude({ toClassOnly: true }) verified: boolean;
  @Column({ default: false }) @Expose({ name: 'is_open' }) open: boolean;
  @Column('float', { nullable: true }) @IsOptional() @IsInt() @IsIn([1, 2]) league: number | null;
  @Column(() => Contact) contact: Contact;
  @CreateDateColumn() createdAt: Date;
  @ManyToOne(() => Team, (team) => team.squads) parent: Relation<Team>;
  @Syncable({ operations: ['add', 'delete'] })
  @OneToMany(() => Team, (team) => team.parent)
  @IsOptional()
  @ArrayMaxSize(2)
  squads: Team[];
  declare label: string;

  @AfterLoad() addLabel() {
    this.label = `Team ${this.name}`;
  }
}

const cases = columnCases[database].map((entry) => ({ ...entry, property: entry.name.replace(/\W+/g, '_') }));
const Sample = new EntitySchema<any>({
  name: 'Sample',
  columns: {
    id: { type: Number, primary: true, generated: true },
    ...Object.fromEntries(cases.map(({ property, options }) => [property, { ...options, nullable: true }])),
  },
});

const db = useDatabase([Team, Sample]);
const teams = (defaults?: object) => db.repo(Team, defaults);

it('has types, lengths, enums, nullability and the common rules, and needs no query', async () => {
  expect(await db.statements(async () => teams().jsonSchema())).toEqual([]);
  const schema = teams().jsonSchema();

  expect(schema).toMatchObject({
    $schema: 'https://json-schema.org/draft/2020-12/schema',
    type: 'object',
    additionalProperties: false,
  });
  expect(schema.properties).toMatchObject({
    name: { type: 'string', minLength: 2, maxLength: 20, pattern: '^[A-Z]' },
    size: { type: 'integer', minimum: 1 },
    side: { type: ['string', 'null'], enum: ['home', 'away', null] },
    code: { maxLength: 10 },
    secret: { writeOnly: true },
    league: { type: ['integer', 'null'], enum: [1, 2, null] },
    is_open: { type: 'boolean' },
    contact: { properties: { email: { type: ['string', 'null'], format: 'email', maxLength: 80 } } },
  });
  expect(schema.properties.letters).toEqual({});
});

it("follows the call's validation", () => {
  expect(teams().jsonSchema({ validate: { groups: ['small'] } }).properties.size).toMatchObject({ maximum: 9 });
  expect(teams().jsonSchema({ validate: false }).properties.name).toEqual({ type: 'string', maxLength: 20 });
});

it('marks what cannot be set as read-only', () => {
  const readOnly = (options: object) =>
    Object.entries(teams().jsonSchema(options).properties)
      .flatMap(([name, { readOnly }]) => (readOnly ? name : []))
      .sort();

  expect(readOnly({})).toEqual(['createdAt', 'label', 'verified']);
  expect(
    readOnly({ everywhere: { scope: { tenantId: 1 } }, set: { code: 'A' }, ignore: ['size', '__typename'] }),
  ).toEqual(['__typename', 'code', 'createdAt', 'label', 'size', 'tenantId', 'verified']);
  expect(readOnly({ fields: ['name'] })).toEqual(expect.arrayContaining(['size', 'squads', 'secret']));
  expect(readOnly({ fields: ['name'] })).not.toContain('id');
  expect(readOnly({ updateOnly: ['name'] })).not.toContain('size');
  expect(readOnly({ updateOnly: ['name'], create: false })).toContain('size');
});

it('describes a tree by $defs, with the operations that are allowed', async () => {
  const faultsOf = validatorOf(teams().jsonSchema());
  const nested = (squads: unknown) => ({
    name: 'Top',
    squads: [{ name: 'Middle', squads: [{ name: 'Low', squads }] }],
  });
  await teams().sync(nested([{ name: 'Lowest' }]) as object);

  expect(Object.keys(teams().jsonSchema().$defs!)).toEqual(['Team']);
  for (const valid of [
    json(await teams().findGraph(1)),
    nested([7]),
    nested({ add: [{ name: 'New' }], delete: [7] }),
  ]) {
    expect(faultsOf(valid)).toEqual([]);
  }
  for (const squads of [[{ name: 'x' }], [{ nmae: 'New' }], { update: [7] }, [1, 2, 3], null]) {
    expect(faultsOf(nested(squads))).not.toEqual([]);
  }
});

it("takes other properties under unknown: 'ignore'", () => {
  expect(validatorOf(teams().jsonSchema({ unknown: 'ignore' }))({ other: 1, squads: [{ other: 1 }] })).toEqual([]);
});

it('takes what a load hook adds, even if only a stored row gets it', async () => {
  db.subscribe({ afterLoad: (sample: any) => (sample.label = sample.id.toFixed()) });
  await db.repo(Sample).sync({});
  const graph = json(await db.repo(Sample).findGraph(1));

  expect([graph.label, validatorOf(db.repo(Sample).jsonSchema())(graph)]).toEqual(['1', []]);
  expect(db.repo(Sample).jsonSchema({ ignore: 'label' }).additionalProperties).toBe(false);
});

it('can be made before any request has a tenant, but not from an async function', () => {
  const schema = teams({ everywhere: () => ({ scope: { tenantId: undefined } }) }).jsonSchema();
  expect(schema.properties.tenantId.readOnly).toBe(true);
  expect(() => teams({ everywhere: async () => ({}) }).jsonSchema()).toThrow(SyncConfigError);
});

it('takes what findGraph gives for every column type', async () => {
  const rows = [0, 1].map((step) =>
    Object.fromEntries(cases.map(({ property, values }) => [property, values()[step]])),
  );
  await db.repo(Sample).sync([...rows, {}]);
  const graphs = json(await db.repo(Sample).findGraph([1, 2, 3]));

  expect(graphs.map(validatorOf(db.repo(Sample).jsonSchema()))).toEqual([[], [], []]);
});
