import { ValidateBy } from 'class-validator';
import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Invoice {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true, default: 7 }) number: number;
  @Syncable() @OneToMany(() => Line, (line) => line.invoice) lines: Line[];
}

@Entity()
class Line {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) label: string;
  @ManyToOne(() => Invoice, (invoice) => invoice.lines) invoice: Relation<Invoice>;
}

@Entity()
class Article {
  @PrimaryGeneratedColumn() id: number;
  private text: string;

  @ValidateBy({ name: 'isFree', validator: { validate: (_, args) => (args!.object as Article).slug !== 'admin' } })
  @Column('varchar')
  get title(): string {
    return this.text;
  }
  set title(title: string) {
    this.text = title;
    this.slug = title.toLowerCase();
  }

  @Column() slug: string;
}

const db = useDatabase([Invoice, Line, Article]);

it("shows a child's hook in a feed the unique value that the database gave its new parent", async () => {
  db.subscribe({
    listenTo: () => Line,
    afterInsert: ({ entity, manager }: any) =>
      manager.update(Line, entity.id, { label: `No. ${entity.invoice.number}` }),
  });

  await db.repo(Invoice).massSync([{ lines: [{}] }]);

  expect(await db.rows(Line, 'label')).toEqual([{ label: 'No. 7' }]);
});

it("shows a rule and a hook what a sent column's setter derives", async () => {
  await db.manager.insert(Article, { title: 'Old', slug: 'old' });
  const slugs: string[] = [];
  db.subscribe({ beforeUpdate: ({ entity }: any) => slugs.push(entity.slug) });

  expect(faults(await refusal(db.repo(Article).sync({ id: 1, title: 'Admin' })))).toEqual(['invalid_value at title']);
  await db.repo(Article).sync({ id: 1, title: 'New' });

  expect(slugs).toEqual(['new']);
  expect(await db.rows(Article, 'title')).toEqual([{ title: 'New' }]);
});
