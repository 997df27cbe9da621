import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn, type Relation } from 'typeorm';
import { Syncable, SyncError } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';

@Entity()
class Thread {
  @PrimaryColumn() id: number;
  @Syncable() @OneToMany(() => Message, (message) => message.thread) messages: Message[];
}

@Entity()
class Message {
  @PrimaryColumn() id: number;
  @ManyToOne(() => Thread, (thread) => thread.messages) thread: Relation<Thread>;
  @Column({ type: 'int', nullable: true }) replyToId: number | null;
  @ManyToOne(() => Message, { onDelete: 'CASCADE' }) replyTo: Relation<Message>;
  @Column({ type: 'int', nullable: true }) quotedId: number | null;
  @ManyToOne(() => Message, { onDelete: 'SET NULL' }) quoted: Relation<Message>;
}

@Entity()
class Board {
  @PrimaryColumn() id: number;
  @Syncable({ strategy: 'add' }) @OneToMany(() => Lane, (lane) => lane.board) lanes: Lane[];
}

@Entity()
class Lane {
  @PrimaryColumn() id: number;
  @ManyToOne(() => Board, (board) => board.lanes, { onDelete: 'CASCADE' }) board: Relation<Board>;
  @Syncable({ transfer: true }) @OneToMany(() => Card, (card) => card.lane) cards: Card[];
}

@Entity()
class Card {
  @PrimaryColumn() id: number;
  @ManyToOne(() => Lane, (lane) => lane.cards, { onDelete: 'CASCADE' }) lane: Relation<Lane>;
}

const db = useDatabase([Thread, Message, Board, Lane, Card]);
const sync = (target: any, payload: any, options?: any): Promise<any> => db.syncer.sync(target, payload, options);

it('never lets ON DELETE CASCADE take a row that the payload lists', async () => {
  await sync(Thread, { id: 1, messages: [{ id: 1 }, { id: 2, replyToId: 1 }] });

  await sync(Thread, { id: 1, messages: [{ id: 2 }] }).catch((error) => expect(error).toBeInstanceOf(SyncError));

  expect(await db.rows(Message, 'id')).toContainEqual({ id: 2 });
});

it('returns the NULL that ON DELETE SET NULL stores', async () => {
  await sync(Thread, { id: 1, messages: [{ id: 1 }, { id: 2, quotedId: 1 }] });

  const thread = await sync(Thread, { id: 1, messages: [{ id: 2 }] });

  expect(await db.rows(Message, 'quotedId')).toEqual([{ quotedId: null }]);
  expect(thread.messages[0].quotedId).toBeNull();
});

it('moves a row out before a cascade from two levels up reaches it', async () => {
  await sync(Board, [
    { id: 1, lanes: [{ id: 10, cards: [{ id: 100 }] }] },
    { id: 2, lanes: [{ id: 20 }] },
  ]);

  await sync(Board, [{ id: 2, lanes: [{ id: 20, cards: [100] }] }], { strategy: 'replace', scope: 'all' });

  expect(await db.rows(Card)).toEqual([{ id: 100, laneId: 20 }]);
});
