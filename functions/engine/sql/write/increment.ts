// `{"$inc": n}`: a field's new value from its locked old one.

import { fieldRefusal, refusal } from '../../access/grants.ts';
import { type ApiError, validationError } from '../../errors.ts';
import type { FieldType } from '../../model/field-type.ts';
import type { Field } from '../../model/resource.ts';
import { cannotIncrement } from '../../query/parse-increment.ts';
import type { Bound, Increment } from '../../query/tree.ts';
import { type Builder, type Check, sqlType } from '../builder.ts';
import { type AliasedRow, column, fieldReadable, granted } from '../condition.ts';

const RANGES: Readonly<Record<string, string>> = {
  int2: '-32768 and 32767',
  int4: '-2147483648 and 2147483647',
  int8: '-9223372036854775808 and 9223372036854775807',
  float4: '-3.4028e38 and 3.4028e38',
  float8: '-1.7976e308 and 1.7976e308',
};

const WORDS = { '>': 'more than', '>=': 'at least', '<': 'less than', '<=': 'at most' };

function fits(sum: string, { sql, size, scale = 0 }: FieldType): string {
  if (RANGES[sql]) return `${sum} between ${RANGES[sql]}`;
  return size === undefined ? `abs(${sum}) < 'Infinity'` : `abs(round(${sum}, ${scale})) < 1e${size - scale}`;
}

/** As a `numeric`, which cannot overflow where the field's own type would. */
function exactSum(b: Builder, field: Field, { by }: Increment, row: AliasedRow): string {
  return `(${column(field, row.alias)}::numeric + ${b.param(by)}::numeric)`;
}

/** A sum that does not fit is refused by `incrementChecks`. It must not fail here, perhaps ahead of the grants. */
export function incremented(b: Builder, field: Field, increment: Increment, row: AliasedRow): string {
  const { type } = field;
  const [stored, exact] = [column(field, row.alias), exactSum(b, field, increment, row)];
  // A float loses digits on its way to a `numeric`.
  const sum = type.kind === 'float' ? `${stored} + ${b.value(increment.by, type)}` : `${exact}::${sqlType(type)}`;
  return `case when ${fits(exact, type)} then ${sum} else ${stored} end`;
}

function holdsIn(from: string, condition: string, error: () => ApiError): Check[] {
  return condition === 'true' ? [] : [[`exists(select from ${from} where (${condition}) is not true)`, error]];
}

/** Must come before any check on the new rows, which hold every sum, and so tell something about the stored values. */
export function addendCheck(b: Builder, field: Field, from: string, row: AliasedRow): Check[] {
  const error = (): ApiError => refusal(b.grants, 'read', `${field.resource.name}.${field.name}`);
  return holdsIn(from, fieldReadable(b, field, row), error);
}

/** `both` has each row as it is, `before`, and as it would be, `after`. */
export function incrementChecks(
  b: Builder,
  field: Field,
  increment: Increment,
  both: string,
  [before, after]: readonly [AliasedRow, AliasedRow],
): Check[] {
  const { resource, name, type } = field;
  const mustHold = (condition: string, error: () => ApiError): Check[] => holdsIn(both, condition, error);
  const invalid = (code: string, message: string) => () =>
    validationError(resource.name, [{ field: name, code, message }]);
  const mayUpdate = (row: AliasedRow): Check[] =>
    mustHold(granted(b, b.grants.field(field, 'update'), row), () => fieldRefusal(b.grants, 'update', field));
  const within = ({ operator, value }: Bound): Check[] =>
    mustHold(
      `${column(field, after.alias)} ${operator} ${b.param(value)}::${type.kind === 'float' ? type.sql : 'numeric'}`,
      invalid(`numericality.${operator.startsWith('>') ? 'min' : 'max'}`, `must stay ${WORDS[operator]} ${value}`),
    );
  return [
    ...mayUpdate(before),
    ...mustHold(`${column(field, before.alias)} is not null`, () =>
      validationError(resource.name, [cannotIncrement(field, 'it is null')]),
    ),
    ...mustHold(fits(exactSum(b, field, increment, before), type), invalid('overflow', 'would not fit its column')),
    ...mayUpdate(after),
    ...increment.bounds.flatMap(within),
  ];
}
