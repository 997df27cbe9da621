import { EntitySchema } from 'typeorm';
import { SyncError } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';
import { mirrorAll, rejections } from './catalog';

describe.each(['SET NULL', 'CASCADE', 'NO ACTION'] as const)(
  'a tree sent as flat rows, with ON DELETE %s,',
  (onDelete) => {
    const Node = new EntitySchema<any>({
      name: 'node',
      columns: { id: { type: 'int', primary: true }, parentId: { type: 'int', nullable: true } },
      relations: {
        parent: { type: 'many-to-one', target: 'node', inverseSide: 'children', onDelete },
        children: { type: 'one-to-many', target: 'node', inverseSide: 'parent' },
      },
    });
    const db = useDatabase([Node]);
    const node = (id: number, parentId: number | null = null) => ({ id, parentId });
    // Enough rows for a mirror to pass over the unchanged ones by their hashes.
    const others = Array.from({ length: 120 }, (_, at) => node(at + 3));
    const initial = [node(1), node(2, 1), ...others];

    beforeEach(() => db.repo(Node).sync(initial));

    describe.each([{}, { children: true }])('and the relations %j,', (relations) => {
      describe.each(['sync', 'massSync'] as const)('in %s', (method) => {
        const replace = (rows: object[], options?: object) =>
          (db.repo(Node) as any)[method]([...rows, ...others], { ...mirrorAll, relations, ...options });

        // Without an action, the key is the database's to check.
        const isChecked = onDelete === 'NO ACTION' && !relations.children;
        it.each(isChecked ? [false] : [false, true])(
          'refuses a row whose parent is left out (dryRun: %s)',
          async (dryRun) => {
            expect((await refusal(replace([node(2, 1)], { dryRun }))).code).toBe(
              isChecked ? 'constraint' : 'duplicate_input',
            );
            expect(await db.rows(Node)).toEqual(initial);
          },
        );

        it.each([3, null])('moves a row to parent %s, and removes the one that it had', async (parentId) => {
          await replace([node(2, parentId)], { dryRun: true });
          await replace([node(2, parentId)]);
          expect(await db.rows(Node)).toEqual([node(2, parentId), ...others]);
        });
      });

      it('keeps a parent that is left out, and that a rejected row points at', async () => {
        const feed = [{ ...node(2, 1), colour: 'red' }, ...others];
        expect(await db.repo(Node).massSync(feed, { ...mirrorAll, relations, onReject() {} })).toMatchObject({
          removed: 0,
          rejected: 2,
        });
        expect(await db.rows(Node)).toEqual(initial);
      });

      it('keeps a parent that is left out but pointed at, and tells onReject', async () => {
        const { onReject } = rejections();
        const counts = await db.repo(Node).massSync([node(2, 1), ...others], { ...mirrorAll, relations, onReject });
        expect(counts).toMatchObject({ removed: 0, rejected: 1 });
        expect(onReject.mock.calls).toEqual([[expect.any(SyncError), { id: 1 }]]);
        expect(await db.rows(Node)).toEqual(initial);
      });
    });

    it('keeps the nodes below a root that is rejected only once the feed has ended', async () => {
      const { onReject, faults } = rejections();

      await db
        .repo(Node)
        .massSync([node(1, 999), ...others], { ...mirrorAll, relations: { children: true }, onReject });

      expect([faults(), await db.rows(Node)]).toEqual([['constraint at [0]'], initial]);
    });

    it('removes the unlisted nodes below a root that has waited, and is accepted', async () => {
      const feed = [node(1, 999), ...others, node(999)];

      await db
        .repo(Node)
        .massSync(feed, { ...mirrorAll, relations: { children: true }, chunkSize: 100, onReject() {} });

      expect(await db.rows(Node)).toEqual(feed);
    });

    if (onDelete === 'CASCADE') {
      it('turns a branch round, though more rows wait than a batch holds', async () => {
        await db.repo(Node).sync(node(3, 2));
        // Node 1 can go below its grandchild only once node 2 has moved out, which waits for all of these.
        const many = Array.from({ length: 5100 }, (_, at) => node(1000 + at, 999));

        await db
          .repo(Node)
          .massSync([node(1, 3), ...many, node(2, 1000), node(999)], { relations: { children: true } });

        expect((await db.rows(Node)).slice(0, 3)).toEqual([node(1, 3), node(2, 1000), node(3, 2)]);
      });
    }

    it('moves a row by its key out of a list that leaves it out', async () => {
      await db.repo(Node).sync([{ id: 1, children: [] }, node(2, 3)], { relations: { children: true } });
      expect(await db.rows(Node)).toEqual([node(1), node(2, 3), ...others]);
    });
  },
);
