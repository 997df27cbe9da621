import { types } from 'node:util';
import { isInstance } from '../util/objects';
import { type Codec, refuse } from './codec';

/** With the year first, a day is not ambiguous, whatever stands between its parts. */
const ISO =
  /^(\d{4})([-/.])(\d\d?)\2(\d\d?)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s?(Z|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?)?$/i;
const DAY = 86_400_000;

export const pad = (value: number, width = 2): string => String(value).padStart(width, '0');
const localDay = (date: Date): string =>
  `${pad(date.getFullYear(), 4)}-${pad(date.getMonth() + 1)}-${pad(date.getDate())}`;
const localTime = (date: Date): string => `${pad(date.getHours())}:${pad(date.getMinutes())}:${pad(date.getSeconds())}`;
export const localText = (date: Date): string =>
  `${localDay(date)}T${localTime(date)}.${pad(date.getMilliseconds(), 3)}`;
const utcDay = (date: Date): string => date.toISOString().slice(0, 10);
const isLocalMidnight = (date: Date): boolean => localDay(new Date(date.getTime() - 1)) !== localDay(date);

/** The `Date` in an instance of dayjs, moment or Luxon. Any other input is returned as it is. */
function unwrapped(input: unknown): unknown {
  const method = isInstance(input) ? (input.toDate ?? input.toJSDate) : undefined;
  return typeof method === 'function' ? method.call(input) : input;
}

interface IsoParts {
  day: string;
  time: string;
  offset: string;
}

function readIso(input: unknown): IsoParts {
  const text = typeof input === 'string' ? input.trim() : '';
  const match = ISO.exec(text);
  if (!match) {
    const isLocalStyle = /^\d{1,2}[./-]\d{1,2}[./-]\d{2,4}\b/.test(text);
    return refuse(`${isLocalStyle ? 'is ambiguous' : 'is not a date'}: write it in ISO form, such as 2024-03-31`);
  }
  const [, year, , month, date, hour = '00', minute = '00', second = '00', fraction = '', zone = ''] = match;
  const day = `${year}-${pad(+month)}-${pad(+date)}`;
  const midnight = new Date(`${day}T00:00:00Z`);
  if (year === '0000' || midnight.getUTCDate() !== Number(date)) refuse('is a date that does not exist');
  if (hour > '23' || minute > '59' || second > '59') refuse('is a time that does not exist');
  const offset =
    zone.length > 1 ? `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}` : zone.toUpperCase();
  return { day, time: `${hour}:${minute}:${second}.${fraction.padEnd(3, '0').slice(0, 3)}`, offset };
}

/** With no offset, JavaScript reads local time. */
const instantOf = ({ day, time, offset }: IsoParts): Date => new Date(`${day}T${time}${offset}`);

function checkYear(date: Date): Date {
  const years = [date.getUTCFullYear(), date.getFullYear()];
  return years.every((year) => year >= 1 && year <= 9999)
    ? date
    : refuse('is not a date in the years 1 to 9999', { rule: 'range', min: '0001-01-01', max: '9999-12-31' });
}

export function dateCodec(utc: boolean): Codec {
  return {
    family: 'date',
    schema: { type: 'string', format: 'date' },
    isDate: true,
    isLossless: true,
    order: { step: (cell, steps) => new Date(Date.parse(cell as string) + steps * DAY), rank: String },
    parse(given) {
      const input = unwrapped(given);
      // A day comes as a Date at midnight, either UTC or local, and neither may shift.
      if (types.isDate(input)) {
        const isUtc = checkYear(input).getTime() % DAY === 0 || (utc && !isLocalMidnight(input));
        return isUtc ? utcDay(input) : localDay(input);
      }
      const parts = readIso(input);
      if (parts.time === '00:00:00.000') return parts.day;
      const instant = instantOf(parts);
      if (isLocalMidnight(instant)) return localDay(checkYear(instant));
      return refuse('has a time of day, which a date column would lose: send the date alone');
    },
    read: String,
  };
}

const PRINTED = /^(\d{4,})(-\d\d-\d\d)(?: (\d\d:\d\d:\d\d)(?:\.(\d+))?)?(?:([+-])([\d:]+)|(Z))?( BC)?$/;

/** An instant as PostgreSQL or MySQL prints it. Without an offset it is local time, unless `isUtc`. A zero date is NaN. */
export function readInstant(text: string, isUtc = false): number {
  if (text.endsWith('infinity')) return text === 'infinity' ? Infinity : -Infinity;
  const [, digits, day, time = '00:00:00', fraction = '', sign, offset = '0', utc, bc] = PRINTED.exec(text) ?? [];
  const year = bc ? 1 - Number(digits) : Number(digits);
  const clock = `${year < 0 ? '-' : '+'}${pad(Math.abs(year), 6)}${day}T${time}.${fraction.padEnd(3, '0').slice(0, 3)}`;
  if (!sign && !utc && !isUtc) return Date.parse(clock);
  const [hours, minutes = 0, seconds = 0] = offset.split(':').map(Number);
  return Date.parse(`${clock}Z`) + (sign === '-' ? 1000 : -1000) * (hours * 3600 + minutes * 60 + seconds);
}

interface TimestampType {
  /** The digits after the seconds' point. */
  precision: number;
  holdsInfinity?: boolean;
  /** What the driver is given, where that is not the `Date`. */
  format?(date: Date): unknown;
}

/** The cell is milliseconds since 1970. */
export function timestampCodec({ precision, holdsInfinity, format = (date) => date }: TimestampType): Codec {
  const step = 10 ** Math.max(3 - precision, 0);
  return {
    family: 'timestamp',
    schema: { type: 'string', format: 'date-time' },
    isDate: true,
    order: { step: (cell, steps) => new Date((cell as number) + steps * 1000), rank: Number },
    parse(given) {
      const input = unwrapped(given);
      if (holdsInfinity && (input === Infinity || input === -Infinity)) return input;
      const instant = checkYear(types.isDate(input) ? input : instantOf(readIso(input)));
      return Math.round(instant.getTime() / step) * step;
    },
    read: (raw) => readInstant(String(raw)),
    bind: (cell) => (Number.isFinite(cell) ? format(new Date(cell as number)) : String(cell)),
    value: (cell) => (Number.isFinite(cell) ? new Date(cell as number) : cell),
  };
}

const TIME = /^(-?)(\d{1,3}):([0-5]\d)(?::([0-5]\d)(?:\.(\d{1,9}))?)?$/;

/** `least` and `most` are the column's range, in seconds. */
export function timeCodec(precision: number, least = 0, most = 86_400): Codec {
  const scale = 10 ** precision;

  function canonical(text: string): string | undefined {
    const match = TIME.exec(text);
    if (!match) return undefined;
    const [, sign, hours, minutes, seconds = '0', fraction = '0'] = match;
    const ticks = (+hours * 3600 + +minutes * 60 + +seconds) * scale + Math.round(Number(`0.${fraction}`) * scale);
    if (sign ? -ticks < least * scale : ticks > most * scale) return undefined;
    const whole = Math.floor(ticks / scale);
    const rest = pad(ticks % scale, precision).replace(/0+$/, '');
    const clock = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60].map((part) => pad(part));
    return `${ticks ? sign : ''}${clock.join(':')}${rest && `.${rest}`}`;
  }

  return {
    family: 'time',
    // JSON Schema's own `time` needs an offset.
    schema: { type: 'string', pattern: TIME.source },
    order: { step: (cell, steps) => new Date(Date.parse(`1970-01-02T${cell}`) + steps * 1000), rank: String },
    parse(input) {
      const text = types.isDate(input) ? localTime(input) : typeof input === 'string' ? input.trim() : '';
      return canonical(text) ?? refuse('is not a time: write it as 09:30 or 09:30:00');
    },
    read: (raw) => canonical(String(raw)) ?? String(raw),
  };
}
