import {
  Column,
  DefaultNamingStrategy,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
  Tree,
  TreeChildren,
  TreeParent,
} from 'typeorm';
import { MorphMany, MorphTo, Syncable } from 'typeorm-syncable';
import { describeOn, TestDatabase, useDatabase } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, pluck, times } from '../../fixtures/shapes/checks';

const snake = (name: string) => name.replace(/(?<=[a-z])[A-Z]/g, '_$&').toLowerCase();

class SnakeCase extends DefaultNamingStrategy {
  override columnName(property: string, custom: string | undefined, prefixes: string[]) {
    return snake([...prefixes, custom ?? property].join('_'));
  }
  override joinColumnName(relation: string, column: string) {
    return snake(`${relation}_${column}`);
  }
  override joinTableColumnName(table: string, property: string, column?: string) {
    return snake(`${table}_${column ?? property}`);
  }
}

/** Every name must be quoted: it has capitals, a space and a hyphen. */
class Spaced extends DefaultNamingStrategy {
  override tableName(target: string) {
    return `All ${target}-Rows`;
  }
  override columnName(property: string) {
    // TypeORM cannot fill a closure table whose id_ancestor and id_descendant are renamed.
    return /^id(_|$)/.test(property) ? property : `The ${property}-Column`;
  }
}

function warehouse(schema?: string) {
  @Entity({ schema })
  class Carrier {
    @PrimaryGeneratedColumn() id: number;
    @Column({ unique: true }) tradeName: string;
  }

  @Entity()
  class Order {
    @PrimaryGeneratedColumn() id: number;
    @Column() orderNumber: string;
    @Syncable({ position: 'order' }) @OneToMany(() => OrderLine, (line) => line.parentOrder) orderLines: OrderLine[];
    @Syncable() @MorphMany(() => Memo, 'subject') memos: Memo[];
    @Syncable({ create: true, uniqueBy: 'tradeName' }) @ManyToMany(() => Carrier) @JoinTable() carriers: Carrier[];
  }

  @Entity({ schema })
  class OrderLine {
    @PrimaryGeneratedColumn() id: number;
    @Column() unitPrice: number;
    @Column() order: number;
    @ManyToOne(() => Order, (order) => order.orderLines, { nullable: false }) parentOrder: Relation<Order>;
  }

  @Entity({ schema })
  class Memo {
    @PrimaryGeneratedColumn() id: number;
    @Column() subjectType: string;
    @Column() subjectId: number;
    @MorphTo(() => [Order], { type: 'subjectType', id: 'subjectId' }) subject: any;
  }

  @Entity()
  @Tree('closure-table')
  class StorageArea {
    @PrimaryGeneratedColumn() id: number;
    @Column() areaName: string;
    @Syncable() @TreeParent() parentArea: StorageArea;
    @Syncable() @TreeChildren() innerAreas: StorageArea[];
  }

  return { Carrier, Order, OrderLine, Memo, StorageArea };
}

function itFindsItsTables(options: object, schema?: string) {
  const entities = warehouse(schema);
  const { Carrier, Order, OrderLine, Memo, StorageArea } = entities;
  const db = useDatabase(Object.values(entities), options);
  const orders = (): any => db.repo(Order);
  const first = {
    orderNumber: 'N-1',
    orderLines: [{ unitPrice: 1 }, { unitPrice: 2 }],
    memos: [{}],
    carriers: [{ tradeName: 'Rail' }, { tradeName: 'Road' }],
  };

  it('inserts, matches, updates and removes', async () => {
    await orders().sync(first);
    await orders().sync(
      {
        orderNumber: 'N-1',
        orderLines: [{ id: 2, unitPrice: 5 }, { unitPrice: 3 }],
        carriers: [{ tradeName: 'Road' }],
      },
      { uniqueBy: 'orderNumber', scope: { orderNumber: 'N-1' } },
    );

    expect(await db.manager.find(Order, { relations: { carriers: true } })).toMatchObject([
      { id: 1, orderNumber: 'N-1', carriers: [{ id: 2, tradeName: 'Road' }] },
    ]);
    expect(await db.manager.find(OrderLine, { order: { id: 'ASC' }, relations: { parentOrder: true } })).toMatchObject([
      { id: 2, unitPrice: 5, order: 0, parentOrder: { id: 1 } },
      { id: 3, unitPrice: 3, order: 1, parentOrder: { id: 1 } },
    ]);
  });

  it('stores and loads morph rows by the entity name', async () => {
    await orders().sync(first);
    const memos = [{ id: 1, subjectType: 'Order', subjectId: 1 }];
    expect(await db.manager.find(Memo)).toMatchObject(memos);
    expect(await orders().loadRelated(await db.manager.find(Order), 'memos')).toMatchObject([{ memos }]);
  });

  it('removes a root with what it owns', async () => {
    await orders().sync(first);
    await orders().sync([], { strategy: 'replace', scope: { orderNumber: 'N-1' } });
    const counts = [];
    for (const target of [Order, OrderLine, Memo, Carrier]) counts.push(await db.manager.count(target));
    expect(counts).toEqual([0, 0, 0, 2]);
  });

  it('keeps a closure table', async () => {
    const areas: any = db.repo(StorageArea);
    const hall = await areas.sync({
      areaName: 'hall',
      innerAreas: [{ areaName: 'rack', innerAreas: [{ areaName: 'bin' }] }],
    });
    const [rack] = hall.innerAreas;
    await areas.sync({ id: rack.id, parentArea: (await areas.sync({ areaName: 'yard' })).id });

    const ancestors = await db.dataSource.getTreeRepository(StorageArea).findAncestors(rack.innerAreas[0]);
    expect(pluck(ancestors, 'areaName').sort()).toEqual(['bin', 'rack', 'yard']);
  });

  itBehavesLikeAnyShape(db, {
    root: Order,
    graph: (orderNumber, size) => ({ ...first, orderNumber, orderLines: times(size, (unitPrice) => ({ unitPrice })) }),
    edit: (order) => ({ ...order, orderLines: order.orderLines.toReversed(), memos: [], carriers: [] }),
    events: ['update OrderLine', 'update OrderLine', 'remove Memo'],
  });
}

describe('names that are reserved words', () => itFindsItsTables({}));
describe('a snake-case naming strategy', () => itFindsItsTables({ namingStrategy: new SnakeCase() }));
describe('a naming strategy whose names need quotes', () => itFindsItsTables({ namingStrategy: new Spaced() }));
describe('a table prefix', () => itFindsItsTables({ entityPrefix: 'app_' }));

describeOn('postgres')('two schemas, neither on the search path', () => {
  const other = new TestDatabase();
  beforeAll(() => other.open([]));
  afterAll(() => other.close());

  itFindsItsTables({ extra: { options: '-c search_path=public' } }, other.schema);
});
