// Numbers that must not pass through a float.

// A longer exponent would let a few bytes stand for thousands of digits.
const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i;
const JSON_NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?$/i;

// TypeScript's library does not declare it yet.
const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };

/** A `numeric` or `bigint` value with every digit. `String(d)` is exact, `Number(d)` is not, and in JSON it is a number. */
export class Decimal {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }

  toString(): string {
    return this.text;
  }

  valueOf(): number {
    return Number(this.text);
  }

  toJSON(): unknown {
    // NaN and Infinity are strings in JSON, as Postgres writes them.
    return JSON_NUMBER.test(this.text) ? rawJSON(this.text) : this.text;
  }
}

export interface Digits {
  /** The number without an exponent or needless zeros. */
  readonly text: string;
  readonly whole: string;
  readonly fraction: string;
}

/** The digits of a number in any spelling, or undefined if it is not one. */
export function digitsOf(value: unknown): Digits | undefined {
  if (!(value instanceof Decimal) && !['number', 'string', 'bigint'].includes(typeof value)) return undefined;
  const spelled = String(value);
  if (/^[1-9]\d*$/.test(spelled)) return { text: spelled, whole: spelled, fraction: '' };
  const match = NUMBER.exec(spelled);
  if (!match) return undefined;
  const [, sign, before = '', after = '', exponent = '0'] = match;
  const point = before.length + Number(exponent);
  const all = '0'.repeat(Math.max(0, -point)) + (before + after).padEnd(point, '0');
  const split = Math.max(0, point);
  let end = all.length;
  while (end > split && all[end - 1] === '0') end--;
  const whole = all.slice(0, split).replace(/^0+/, '');
  const fraction = all.slice(split, end);
  const minus = sign === '-' && (whole || fraction) ? '-' : '';
  return { text: `${minus}${whole || '0'}${fraction && `.${fraction}`}`, whole, fraction };
}

/** An exponent up to this costs nothing to speak of. */
export const SMALL_EXPONENT = 40;
const MAX_ZEROS = 100_000;

/** The zeros that a value's large exponents stand for. Infinite if Postgres could not hold one of its numbers. */
function zerosIn(value: unknown): number {
  if (typeof value === 'number') return value ? Math.max(0, Math.abs(Math.log10(Math.abs(value))) - SMALL_EXPONENT) : 0;
  if (value instanceof Decimal) {
    const [, whole = '', fraction = '', power = 0] = /^[+-]?(\d*)\.?(\d*)(?:e(.*))?/i.exec(value.text) ?? [];
    const exponent = Number(power);
    const fits =
      Math.abs(exponent) < 1000 && whole.length + exponent <= 131_072 && fraction.length - exponent <= 16_383;
    return fits ? Math.max(0, Math.abs(exponent) - SMALL_EXPONENT) : Number.POSITIVE_INFINITY;
  }
  if (typeof value !== 'object' || value === null) return 0;
  return (Array.isArray(value) ? value : Object.values(value)).reduce((sum: number, item) => sum + zerosIn(item), 0);
}

/** Postgres writes a `numeric` out in full, in `jsonb` too, so a few bytes could otherwise come back as megabytes. */
export function hasModestNumbers(value: unknown): boolean {
  return zerosIn(value) <= MAX_ZEROS;
}
