// What a request's own filter tells about where its rows are.
import type { Grants } from '../../access/grants.ts';
import { foreignKeyOf } from '../../model/constraints.ts';
import type { FieldType } from '../../model/field-type.ts';
import { canLookUp, indexesOf, isUniqueBy } from '../../model/indexes.ts';
import { type Field, fieldAt, type Join, type Resource } from '../../model/resource.ts';
import { ALWAYS, and, type Condition, fixedFields, or, partsOf, type Value } from '../../query/tree.ts';
import { leakproofPart, likedFields } from '../leakproof.ts';

/** Whether the condition names its rows one by one, by their key or by other unique fields. */
export function namesRows(resource: Resource, where: Condition): boolean {
  const named = partsOf(where).flatMap((part) => {
    if (part.kind === 'related') return namesRows(part.join.target, part.where) ? part.join.from : [];
    return part.kind === 'in' && !part.negated && !part.path ? part.field : [];
  });
  return (
    isUniqueBy(resource, [...fixedFields(where), ...named]) ||
    partsOf(where).some((part) => part.kind === 'or' && part.parts.every((one) => namesRows(resource, one)))
  );
}

/** Whether its rows are those of a named row's relation, as a relation route's are. */
export function isUnderRow(where: Condition): boolean {
  return partsOf(where).some(
    (part) => part.kind === 'related' && (namesRows(part.join.target, part.where) || isUnderRow(part.where)),
  );
}

/** Whether an index of the join's target can answer for one row at a time. */
export function canProbe({ to }: Join, where: Condition): boolean {
  return [...to, ...fixedFields(where)].some((field) => canLookUp(field));
}

function lookupOf(part: Condition, fixed: readonly Field[], grants: Grants): Condition {
  const isOpen = (field: Field): boolean => grants.field(field, 'read') === ALWAYS;
  // Only the outermost `like` is kept from a collation that makes it slow.
  const nested = (where: Condition): Condition =>
    and(...partsOf(lookupsIn(where, grants)).filter((one) => likedFields(one).length === 0));
  if (part.kind === 'or') return or(...part.parts.map(nested));
  if (part.kind === 'related') {
    const { from, to } = part.join;
    const isIndexed = from.some((field) => canLookUp(field, fixed)) && [...from, ...to].every(isOpen);
    const where = isIndexed ? nested(part.where) : ALWAYS;
    return where === ALWAYS ? ALWAYS : { ...part, where };
  }
  if (part.kind === 'search') {
    const { derived } = part.field;
    return derived?.kind === 'document' && derived.fields.every(isOpen) ? part : ALWAYS;
  }
  if (!('field' in part) || !isOpen(part.field)) return ALWAYS;
  const { field } = part;
  if ('negated' in part ? part.negated : 'operator' in part && /<>|not/.test(part.operator)) return ALWAYS;
  const isPlain = ['compare', 'in', 'null'].includes(part.kind) && !('path' in part && part.path);
  const isIndexed = isPlain
    ? canLookUp(field, fixed)
    : indexesOf(field.resource).some(({ isSpecial, about }) => isSpecial && about.includes(field));
  return isIndexed ? part : ALWAYS;
}

/**
 * The part of a filter that an index can answer. It holds wherever the filter does. It is tested without any grant, so it
 * is leakproof, and about no field that the caller may not read.
 */
export function lookupsIn(where: Condition, grants: Grants): Condition {
  const safe = leakproofPart(where);
  const fixed = fixedFields(safe).filter((field) => grants.field(field, 'read') === ALWAYS);
  return and(...partsOf(safe).map((part) => lookupOf(part, fixed, grants)));
}

interface KnownValue {
  readonly value: Value;
  readonly type: FieldType;
}

/** Two things that each equal a third must equal each other. Texts under two collations need not. */
function isExact(join: Join, index: number): boolean {
  const [from, to] = [fieldAt(join.from, index), fieldAt(join.to, index)];
  const back = { from: join.to, to: join.from, target: from.resource };
  const isText = from.type.kind === 'text' && Boolean(foreignKeyOf(join) ?? foreignKeyOf(back));
  const isAlike = from.type.sql === to.type.sql && from.type.dimensions + to.type.dimensions === 0;
  return isAlike && (isText || ['integer', 'bigint', 'uuid'].includes(from.type.kind));
}

function knownValue(field: Field, where: Condition): KnownValue | undefined {
  for (const part of partsOf(where)) {
    if (part.kind === 'compare' && part.operator === '=' && part.field === field && !part.path)
      return { value: part.value, type: field.type };
    const at = part.kind === 'related' ? part.join.from.indexOf(field) : -1;
    const known = part.kind === 'related' && at >= 0 && isExact(part.join, at);
    const found = known && knownValue(fieldAt(part.join.to, at), part.where);
    if (found) return found;
  }
  return undefined;
}

/** The one key that the join follows from every row that meets the condition, if there is only one. */
export function knownKey(join: Join, where: Condition): KnownValue[] | undefined {
  const values = join.from.flatMap((field, i) => (isExact(join, i) && knownValue(field, where)) || []);
  return values.length === join.from.length ? values : undefined;
}
