// A key that is read as another row's key would send a write to that row. These codecs refuse such keys.
import { SyncConfigError } from '../api/errors';
import { type Codec, refined } from './codec';
import type { ColumnTypes } from './column-types';

/** For a column of any key. `name` is the property's, as in `Order.id`. */
export function keyCodec(codec: Codec, name: string, { checkTextKey }: ColumnTypes): Codec {
  if (codec.isText && checkTextKey) return refined(codec, checkTextKey);
  if (codec.family !== 'integer') return codec;
  return {
    ...codec,
    // SQLite's integers have 64 bits, and elsewhere a migration may have widened the column.
    read(raw) {
      const value = codec.read(raw) as number;
      if (Math.abs(value) > Number.MAX_SAFE_INTEGER) {
        throw new SyncConfigError(
          `${name} holds a key past 2^53, where a number loses digits. Declare it as a bigint.`,
        );
      }
      return value;
    },
  };
}

/** What a dialect selects in place of a text that the driver would read as another. */
export const MISREAD_TEXT = 'typeorm-syncable: misread';

/** For a text column by which rows are written or linked, on a driver that can misread it. */
export function refusingMisreadText(codec: Codec, name: string, advice: string): Codec {
  return {
    ...codec,
    readsText: true,
    read(raw) {
      if (raw !== MISREAD_TEXT) return codec.read(raw);
      throw new SyncConfigError(`${name} holds a key that the driver reads as another. ${advice}, or change the key.`);
    },
  };
}
