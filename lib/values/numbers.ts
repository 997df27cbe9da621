import { type Codec, type Filled, refuse } from './codec';

const WHOLE = /^[+-]?\d+(\.00?)?$/;
const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i;

/** The input's digits, once they are known to be one number that can be read in only one way. */
function digitsOf(input: unknown): string {
  if (typeof input === 'bigint' || (typeof input === 'number' && Number.isFinite(input))) return String(input);
  if (typeof input !== 'string') return refuse('is not a number');
  const text = input.trim();
  if (NUMBER.test(text)) return text;
  return refuse(
    /^[+-]?[\d.]*\d[, '\u00a0]\d[\d,. '\u00a0]*$/.test(text)
      ? 'is ambiguous: write a number with a point for decimals, and no comma or other separator'
      : 'is not a number',
  );
}

function wholeOf(input: unknown): bigint {
  if (typeof input === 'number' && Number.isInteger(input) && !Number.isSafeInteger(input)) {
    refuse('is past 2^53, where a JSON number loses digits: send it as a string');
  }
  const digits = digitsOf(input);
  if (!WHOLE.test(digits)) refuse('is not a whole number');
  if (digits.length > 40) refuse('is out of range', { rule: 'range' });
  return BigInt(digits.split('.')[0]);
}

const NUMERIC = {
  isNumber: true,
  order: { step: (cell: Filled, steps: number) => Math.trunc(Number(cell)) + steps, rank: Number },
};
const WHOLE_NUMBER = { ...NUMERIC, isLossless: true, joinsExactly: true, isFoundByList: true };

const INTEGER_BITS: Record<string, number | undefined> = { tinyint: 8, smallint: 16, int2: 16, mediumint: 24 };

/** The least and the greatest value of one of SQL's integer types. */
export function integerRange(type: string, unsigned = false): [min: number, max: number] {
  const size = 2 ** (INTEGER_BITS[type] ?? 32);
  return unsigned ? [0, size - 1] : [-size / 2, size / 2 - 1];
}

export function integerCodec([min, max]: [number, number], takesBooleans = false): Codec {
  return {
    ...WHOLE_NUMBER,
    family: 'integer',
    schema: { type: 'integer', ...(max < Number.MAX_SAFE_INTEGER && { minimum: min, maximum: max }) },
    hydratesFrom: 'driverNumber',
    parse(input) {
      const isExact = Number.isSafeInteger(input) || (takesBooleans && typeof input === 'boolean');
      const value = Number(isExact ? input : wholeOf(input));
      if (value < min || value > max) {
        refuse(`is out of range: the column holds ${min} to ${max}`, { rule: 'range', min, max });
      }
      return value + 0;
    },
    read: Number,
  };
}

export function bigintCodec(unsigned = false): Codec {
  const [min, max] = unsigned ? [0n, 2n ** 64n - 1n] : [-(2n ** 63n), 2n ** 63n - 1n];
  return {
    ...WHOLE_NUMBER,
    family: 'bigint',
    schema: { anyOf: [{ type: 'string', pattern: '^-?\\d+$' }, { type: 'integer' }] },
    order: { step: (cell, steps) => BigInt(cell) + BigInt(steps), rank: Number },
    parse(input) {
      const value = wholeOf(input);
      if (value < min || value > max) {
        refuse(`is out of range: the column holds ${min} to ${max}`, { rule: 'range', min: `${min}`, max: `${max}` });
      }
      return String(value);
    },
    read: String,
  };
}

/** Plain notation, rounded half away from zero as the databases do. */
function toScale(digits: string, scale: number | undefined): string {
  const match = NUMBER.exec(digits);
  if (!match) return digits;
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  const places = fraction.length - Number(exponent);
  const kept = scale ?? Math.max(places, 0);
  let units = whole + fraction;
  if (places <= kept) units += '0'.repeat(kept - places);
  else {
    const divisor = 10n ** BigInt(places - kept);
    units = String((BigInt(units) + divisor / 2n) / divisor);
  }
  units = units.replace(/^0+/, '');
  const padded = units.padStart(kept + 1, '0');
  const text = kept ? `${padded.slice(0, -kept)}.${padded.slice(-kept)}` : padded;
  return sign === '-' && units ? `-${text}` : text;
}

export const withoutTrailingZeros = (text: string): string => (text.includes('.') ? text.replace(/\.?0*$/, '') : text);

export function decimalCodec(precision: number | undefined, scale: number | undefined): Codec {
  const usual = scale ? new RegExp(`^(?:0|-?[1-9]\\d*)\\.\\d{${scale}}$`) : undefined;
  const atScale = (text: string): string => (usual?.test(text) ? text : toScale(text, scale));
  const wholeDigits = precision === undefined ? Infinity : precision - (scale ?? 0);
  const shortEnough = Math.min(wholeDigits + 1 + (scale ?? 0), 15);
  return {
    ...NUMERIC,
    family: 'decimal',
    schema: { anyOf: [{ type: 'string', pattern: '^-?\\d+(\\.\\d+)?$' }, { type: 'number' }] },
    isLossless: true,
    hydratesFrom: 'driver',
    parse(input) {
      if (typeof input === 'string' && input.length <= shortEnough && usual?.test(input)) return input;
      if (typeof input === 'number' && Math.abs(input) > Number.MAX_SAFE_INTEGER) wholeOf(input);
      const digits = digitsOf(input);
      if (digits.length > 2000) refuse('has too many digits');
      const cell = atScale(digits);
      if (cell.length > wholeDigits && cell.replace(/^-?0?|\..*/g, '').length > wholeDigits) {
        const max = atScale(`${'9'.repeat(precision ?? 0)}e${-(scale ?? 0)}`);
        refuse(`is out of range: the column holds ${wholeDigits} digits before the point`, {
          rule: 'range',
          min: `-${max}`,
          max,
        });
      }
      return cell;
    },
    read: (raw) => atScale(String(raw)),
    // A driver can be set to parse it as a number, which holds 15 digits.
    readsText: (precision ?? Infinity) > 15,
    normalize: scale === undefined ? (cell) => withoutTrailingZeros(cell as string) : undefined,
  };
}

/** `narrow` rounds a number as a single-precision column does. */
export function floatCodec(narrow?: (value: number) => number): Codec {
  return {
    ...NUMERIC,
    family: 'float',
    schema: { type: 'number' },
    hydratesFrom: 'driver',
    parse(input) {
      const value = Number(typeof input === 'number' && Number.isFinite(input) ? input : digitsOf(input));
      const stored = narrow ? narrow(value) : value;
      if (!Number.isFinite(stored) || (stored === 0 && value !== 0)) {
        refuse("is out of the column's range", { rule: 'range' });
      }
      return value + 0;
    },
    read: Number,
    normalize: narrow && ((cell) => narrow(cell as number)),
  };
}

const TRUTHS = new Map<string, boolean>([
  ...['true', 't', '1', 'on', 'yes', 'y'].map((word) => [word, true] as const),
  ...['false', 'f', '0', 'off', 'no', 'n'].map((word) => [word, false] as const),
]);

export function booleanCodec(): Codec {
  return {
    family: 'boolean',
    schema: { type: 'boolean' },
    isLossless: true,
    opposite: (cell) => !cell,
    parse(input) {
      if (typeof input === 'boolean') return input;
      const word = typeof input === 'string' || typeof input === 'number' ? String(input).trim().toLowerCase() : '';
      return TRUTHS.get(word) ?? refuse('is not a boolean: send true or false');
    },
    read: Boolean,
  };
}
