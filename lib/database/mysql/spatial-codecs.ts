import { types } from 'node:util';
import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import { isRecord } from '../../util/objects';
import { binaryCodec } from '../../values/binary';
import { type Codec, type Filled, refuse } from '../../values/codec';
import { lengthOf } from '../../values/column-types';
import { checkGeometry, type Geometry, typeNamed } from '../../values/spatial/geometry';
import { printWkt, readWkt } from '../../values/spatial/wkt';
import { readVector } from '../../values/vector';

const hasEmptyPart = ({ coordinates, geometries }: Geometry): boolean =>
  geometries?.some((part) => part.geometries?.length === 0 || hasEmptyPart(part)) ?? !coordinates?.length;

/** The cell is well-known text, as `find()` gives it. */
export function spatialCodec({ spatialFeatureType }: ColumnMetadata, type: string): Codec {
  const shape = typeNamed(type) ?? typeNamed(spatialFeatureType);
  return {
    family: 'spatial',
    isComposite: true,
    lacksEquality: true,
    parse(input) {
      const geometry = readWkt(input);
      checkGeometry(geometry, shape, 2);
      return hasEmptyPart(geometry)
        ? refuse('is empty or has an empty part, and only a whole collection can be empty')
        : printWkt(geometry);
    },
    read: String,
    normalize(cell) {
      try {
        return printWkt(readWkt(cell));
      } catch {
        // It must be possible to overwrite a malformed shape.
        return cell;
      }
    },
  };
}

/** Stored as single-precision numbers in little-endian order. TypeORM sends those bytes, and mysql2 may read a list. */
export function vectorCodec(column: ColumnMetadata): Codec {
  const bytes = binaryCodec();
  const toCell = (numbers: number[]): string => Buffer.from(new Float32Array(numbers).buffer).toString('latin1');
  const numbersOf = (cell: Filled): number[] => {
    const { buffer } = new Uint8Array(Buffer.from(cell as string, 'latin1'));
    return buffer.byteLength % 4 ? refuse('is not a list of numbers') : [...new Float32Array(buffer)];
  };
  return {
    ...bytes,
    schema: undefined,
    isComposite: true,
    parse(input) {
      const isBytes = types.isUint8Array(input) || (isRecord(input) && input.type === 'Buffer');
      // MySQL takes the length as a limit, and MariaDB as the size.
      return toCell(readVector(isBytes ? numbersOf(bytes.parse(input, 0)) : input, lengthOf(column), Math.fround));
    },
    // mysql2 reads NULL as an empty list.
    read: (raw) => (Array.isArray(raw) ? toCell(raw as number[]) || null : bytes.read(raw)),
    value: numbersOf,
  };
}
