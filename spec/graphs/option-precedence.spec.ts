import { Column, Entity, EntitySchema, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Ledger {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;

  @Syncable()
  @OneToMany(() => Entry, (entry) => entry.ledger, { cascade: true })
  entries: Entry[];

  @Syncable({ strategy: 'add', update: true })
  @OneToMany(() => Entry, (entry) => entry.draftOf)
  drafts: Entry[];
}

@Syncable({ update: false })
@Entity()
class Entry {
  @PrimaryGeneratedColumn() id: number;
  @Column() memo: string;
  @ManyToOne(() => Ledger, (ledger) => ledger.entries, { orphanedRowAction: 'disable' }) ledger: Relation<Ledger>;
  @ManyToOne(() => Ledger, (ledger) => ledger.drafts) draftOf: Relation<Ledger>;
}

const Album = new EntitySchema<any>({
  name: 'Album',
  columns: { id: { type: Number, primary: true, generated: true }, title: { type: String } },
  relations: { tracks: { type: 'one-to-many', target: 'Track', inverseSide: 'album' } },
});

const Track = new EntitySchema<any>({
  name: 'Track',
  columns: { id: { type: Number, primary: true, generated: true }, title: { type: String } },
  relations: { album: { type: 'many-to-one', target: 'Album', inverseSide: 'tracks' } },
});

const db = useDatabase([Ledger, Entry, Album, Track]);
const memos = async () => (await db.rows(Entry)).map((entry) => entry.memo);

describe('where a policy comes from', () => {
  const editDraft = { id: 1, drafts: [{ id: 2, memo: 'Edited' }] };
  const frozen = { relations: { drafts: { update: false } } };

  beforeEach(async () => {
    await db.manager.insert(Ledger, { name: 'Cash' });
    await db.manager.insert(Entry, [
      { memo: 'Rent', ledger: { id: 1 } },
      { memo: 'Fuel', draftOf: { id: 1 } },
    ]);
  });

  it('applies the class wherever the entity appears', async () => {
    await db.repo(Entry).sync({ id: 1, memo: 'Edited' });
    await db.repo(Ledger).sync({ id: 1, entries: [{ id: 1, memo: 'Edited' }] });

    expect(await memos()).toEqual(['Rent', 'Fuel']);
  });

  it("prefers the relation's decorator to the class", async () => {
    await db.repo(Ledger).sync(editDraft);

    expect(await memos()).toEqual(['Rent', 'Edited']);
  });

  it("prefers defaults to the relation's decorator", async () => {
    await db.repo(Ledger, frozen).sync(editDraft);

    expect(await memos()).toEqual(['Rent', 'Fuel']);
  });

  it('prefers the call to defaults', async () => {
    await db.repo(Ledger, frozen).sync(editDraft, { relations: { drafts: { update: true } } });

    expect(await memos()).toEqual(['Rent', 'Edited']);
  });

  it('prefers the call to the class on a root', async () => {
    await db.repo(Entry).sync({ id: 1, memo: 'Edited' }, { update: true });

    expect(await memos()).toEqual(['Edited', 'Fuel']);
  });

  it('merges the sources option by option', async () => {
    const ledgers = db.repo(Ledger, { relations: { drafts: { create: false } } });

    await ledgers.sync({ id: 1, drafts: [{ memo: 'New' }] }, { relations: { drafts: { onMissing: 'ignore' } } });

    // Not created, by the defaults; no error, by the call; nothing removed, by the decorator.
    expect(await memos()).toEqual(['Rent', 'Fuel']);
  });

  it("forgets one call's options by the next", async () => {
    const ledgers = db.repo(Ledger);

    await ledgers.sync(editDraft, frozen);
    await ledgers.sync(editDraft);

    expect(await memos()).toEqual(['Rent', 'Edited']);
  });

  it('gives cascade and orphanedRowAction no part', async () => {
    await db.repo(Ledger).sync({ id: 1, entries: [] });

    expect(await memos()).toEqual(['Fuel']);
  });
});

describe('an EntitySchema', () => {
  it('syncs the relations that the options name', async () => {
    const albums = db.repo(Album, { relations: { tracks: true } });

    await albums.sync({ title: 'Live', tracks: [{ title: 'Intro' }, { title: 'Encore' }] });
    await albums.sync({ id: 1, tracks: [{ id: 2, title: 'Finale' }] });

    expect(await db.rows(Track)).toEqual([{ id: 2, title: 'Finale', albumId: 1 }]);
  });

  it('refuses the others', async () => {
    expect((await refusal(db.repo(Album).sync({ title: 'Live', tracks: [] }))).path).toBe('tracks');
    expect(await db.rows(Album)).toEqual([]);
  });
});
