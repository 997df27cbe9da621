import { SyncConfigError } from '../../api/errors';
import type { PolicyOptions } from '../../api/options';
import { getPath, isRecord, type Properties } from '../../util/objects';
import { suggestion } from '../../util/suggestion';
import type { Cell } from '../../values/codec';
import { tryParseCell } from '../cells';
import { type Column, describeColumns, isCreateOrUpdateDate } from '../column';
import type { Entity } from '../entity';
import { clearableColumns, type ForeignKey } from '../foreign-key';
import { propertyAt, type Shape } from '../shape';

/** The server's own values, from `set` and `setOnCreate`. */
export interface Stamps {
  /** Every column that they give, and that a payload therefore does not. */
  readonly onInsert: ReadonlyMap<Column, Cell>;
  readonly onUpdate: ReadonlyMap<Column, Cell>;
}

const NO_STAMPS: Stamps = { onInsert: new Map(), onUpdate: new Map() };

type Refuse = (fault: string) => never;

function cellFor(column: Column, value: unknown, refuse: Refuse, parsedAs = column): [Column, Cell] {
  const isKept = column.role && !isCreateOrUpdateDate(column);
  if (isKept || column.generated === 'increment') refuse('is kept by the library or the database');
  const cell = value === undefined ? undefined : tryParseCell(parsedAs, value);
  if (cell === undefined || (cell === null && !column.nullable)) return refuse('cannot hold that value');
  return [column, cell];
}

/** A to-one is given as an entity, as its key, or as `null`. */
function keyCells(key: ForeignKey, value: unknown, refuse: Refuse): [Column, Cell][] {
  const { columns, references } = key;
  if (value === null) {
    return (clearableColumns(key).length ? clearableColumns(key) : columns).map((column) =>
      cellFor(column, null, refuse),
    );
  }
  if (!isRecord(value) && columns.length > 1) refuse(`needs an object with ${describeColumns(references)}`);
  return columns.map((column, at) =>
    cellFor(column, isRecord(value) ? getPath(value, references[at].path) : value, refuse, references[at]),
  );
}

function cellsOf(shape: Shape, values: Properties, where: string): [Column, Cell][] {
  return Object.entries(values).flatMap(([name, value]) => {
    const refuse: Refuse = (fault) => {
      throw new SyncConfigError(
        `${where}: "${[...shape.path, name].join('.')}" ${fault}${fault.endsWith('?') ? '' : '.'}`,
      );
    };
    const property = propertyAt(shape, name.split('.'));
    if (value === undefined) return refuse('is undefined. To clear it, say null');
    if (property?.kind === 'column') return [cellFor(property.column, value, refuse)];
    if (property?.kind === 'embedded') {
      return isRecord(value) ? cellsOf(property.shape, value, where) : refuse('needs an object');
    }
    const key = property?.kind === 'relation' ? property.relation.heldKey : undefined;
    if (key && !key.type) return keyCells(key, value, refuse);
    const hint = property ? '' : suggestion(name, shape.properties.keys());
    return refuse(`is no column, nor a to-one whose key the entity holds${hint && `.${hint}`}`);
  });
}

/** The layers add up, and for one column the strongest wins. */
export function readStamps({ shape }: Entity, layers: readonly PolicyOptions[], where: string): Stamps {
  if (!layers.some(({ set, setOnCreate }) => set ?? setOnCreate)) return NO_STAMPS;
  const [onInsert, onUpdate] = [new Map<Column, Cell>(), new Map<Column, Cell>()];
  for (const { set = {}, setOnCreate = {} } of layers) {
    for (const [column, cell] of cellsOf(shape, set, `${where}, set`)) {
      onInsert.set(column, cell);
      if (column.updatable && !column.primary) onUpdate.set(column, cell);
    }
    for (const [column, cell] of cellsOf(shape, setOnCreate, `${where}, setOnCreate`)) onInsert.set(column, cell);
  }
  return { onInsert, onUpdate };
}
