import type { Driver } from 'typeorm';
import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import { SyncConfigError } from '../api/errors';
import { type Codec, refuse } from './codec';

/** SQLite's integers have 64 bits, and elsewhere a migration may have widened the column. */
function withoutRounding(integer: Codec, { entityMetadata, propertyPath }: ColumnMetadata): Codec {
  const name = `${entityMetadata.name}.${propertyPath}`;
  const fail = (): never => {
    throw new SyncConfigError(`${name} holds a key past 2^53, where a number loses digits. Declare it as a bigint.`);
  };
  return {
    ...integer,
    read(raw) {
      const value = integer.read(raw) as number;
      return Math.abs(value) > Number.MAX_SAFE_INTEGER ? fail() : value;
    },
  };
}

function withoutByteOrderMark(text: Codec): Codec {
  return {
    ...text,
    parse(input, maxDepth) {
      const cell = text.parse(input, maxDepth) as string;
      return cell.startsWith('\ufeff') ? refuse('starts with a byte order mark, which sql.js cannot read back') : cell;
    },
  };
}

/** Refuses the keys that would be read as another row's, whose place in a write they would then take. */
export function keyCodec(codec: Codec, column: ColumnMetadata, driver: Driver): Codec {
  if (codec.family === 'integer') return withoutRounding(codec, column);
  return codec.family === 'text' && driver.options.type === 'sqljs' ? withoutByteOrderMark(codec) : codec;
}

/** What a dialect selects in place of a text that the driver would read as another. */
export const MISREAD_TEXT = 'typeorm-syncable: misread';

/** For the text by which rows are written or linked, on the drivers that can misread it. */
export function refusingMisreadText(codec: Codec, column: ColumnMetadata, driver: Driver): Codec {
  const isText = codec.family === 'text' && /char|text/.test(String(driver.normalizeType(column)));
  if (!isText || !['sqljs', 'mysql', 'mariadb'].includes(driver.options.type)) return codec;
  const remedy =
    driver.options.type === 'sqljs' ? 'Use better-sqlite3' : 'Use utf8mb4 for the column and the connection';
  return {
    ...codec,
    readsText: true,
    read(raw) {
      if (raw !== MISREAD_TEXT) return codec.read(raw);
      throw new SyncConfigError(
        `${column.entityMetadata.name}.${column.propertyPath} holds a key that the driver reads as another. ${remedy}, or change the key.`,
      );
    },
  };
}
