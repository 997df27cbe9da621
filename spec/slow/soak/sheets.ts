import { EntitySchema } from 'typeorm';

const id = { type: Number, primary: true, generated: true } as const;
/** Each edit leaves its number in one of these, after those that its editor read there. */
const marks = { type: 'text' } as const;
const parent = (target: string) => ({ type: 'many-to-one', target, nullable: true }) as const;
const children = (target: string, inverseSide: string) => ({ type: 'one-to-many', target, inverseSide }) as const;

/** A sheet owns an ordered list of sections, and a section owns items. Nothing cascades, and no index guards a position. */
export const sheetEntities = [
  new EntitySchema<any>({
    name: 'sheet',
    columns: { id, marks, items: { type: Number }, version: { type: Number, version: true } },
    relations: { sections: children('sheet_section', 'sheet') },
  }),
  new EntitySchema<any>({
    name: 'sheet_section',
    columns: { id, marks, position: { type: Number } },
    indices: [{ columns: ['sheet'] }],
    relations: { sheet: parent('sheet'), items: children('sheet_item', 'section') },
  }),
  new EntitySchema<any>({
    name: 'sheet_item',
    columns: { id, marks, remarks: marks },
    indices: [{ columns: ['section'] }],
    relations: { section: parent('sheet_section') },
  }),
];

export const SHEET_POLICY = {
  include: 'all',
  ignore: 'items',
  compute: (sheet: any) => (sheet.items = sheet.sections.flatMap((section: any) => section.items).length),
  relations: { sections: { position: 'position', relations: { items: true } } },
} as const;

/** The edits that have left their numbers in a row, or below it. */
export function marksIn(row: any): number[] {
  const own = `${row.marks} ${row.remarks ?? ''}`.split(' ').filter(Boolean).map(Number);
  return [...own, ...[row.sections, row.items].filter(Array.isArray).flat().flatMap(marksIn)];
}
