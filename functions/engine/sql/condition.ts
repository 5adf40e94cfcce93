// Conditions and grants -> SQL. Every table that a caller's condition reaches goes through `readable` here.

import { type Grants, lenient, requireGrant, UNGUARDED } from '../access/grants.ts';
import { type FieldType, isSortable, TEXT } from '../model/field-type.ts';
import { arrayText } from '../model/postgres-text.ts';
import {
  type Computed,
  type Field,
  fieldAt,
  isUntyped,
  type Join,
  type Relation,
  type Resource,
  sameFields,
} from '../model/resource.ts';
import { documentSql, wordsSql } from '../model/search.ts';
import { computedScope } from '../query/parse-where.ts';
import type { Match, Test } from '../query/tree.ts';
import {
  ALWAYS,
  and,
  type Condition,
  NEVER,
  type Operand,
  partsOf,
  reachesOtherRows,
  type Value,
} from '../query/tree.ts';
import type { Builder } from './builder.ts';
import { nearby } from './distance.ts';
import { isLeakproof, isNondeterministic, leakproofPart, likedFields } from './leakproof.ts';
import { aggregated, asBase, baseParam, hasBase, isCitext, nullTest } from './other-types.ts';
import { canProbe, namesRows } from './shapes/lookups.ts';

/** A row in a statement. */
export interface AliasedRow {
  readonly alias: string;
  /** Whose view of the row this is. */
  readonly grants: Grants;
  /**
   * How a row role reaches through a relation. `probe` starts from the row, and is for one row. `each` is for several
   * that are found in some other way, and probes where an index allows it. `set` gathers all of the caller's keys, which
   * an index can then look up. `shapes/find-rows.ts` chooses between the last two.
   */
  readonly shape: 'set' | 'each' | 'probe';
  /** The condition is a role's own. */
  readonly isRole?: boolean;
  /** For an unguarded row that is the response, what its ETag and cursor may depend on. */
  readonly disclosed?: Grants | undefined;
  /** The row that this one was included from, and by which join. */
  readonly parent?: { readonly join: Join; readonly row: AliasedRow } | undefined;
}

export function aliasRow(b: Builder, shape: AliasedRow['shape'], grants = b.grants): AliasedRow {
  return { alias: b.alias(), grants, shape };
}

export function all(...parts: readonly string[]): string {
  return parts.filter((part) => part !== 'true').join(' and ') || 'true';
}

export function column(field: Field, alias: string): string {
  return isUntyped(field) ? `to_jsonb(${alias}.${field.sql})` : `${alias}.${field.sql}`;
}

/** True where the grant holds, and otherwise false or NULL. A role's own filter sees all rows. */
export function granted(b: Builder, grant: Condition, row: AliasedRow): string {
  return condition(b, grant, { ...row, grants: UNGUARDED, isRole: true });
}

export function readable(b: Builder, resource: Resource, row: AliasedRow): string {
  return granted(b, requireGrant(row.grants, resource, 'read'), row);
}

export function fieldReadable(b: Builder, field: Field, row: AliasedRow): string {
  return granted(b, row.grants.field(field, 'read'), row);
}

/** The operand as the caller sees it: NULL where they may not read the field. */
export function operand(b: Builder, { field, path }: Operand, row: AliasedRow): string {
  const { derived } = field;
  if (derived?.kind === 'document')
    return documentSql(
      derived.language,
      derived.fields.map((part) => operand(b, { field: part }, row)),
    );
  const whole = derived?.kind === 'computed' ? computedValue(b, derived, row) : column(field, row.alias);
  const value = path ? `(${whole} #>> ${b.param(arrayText(path))}::text[])` : whole;
  return onlyIf(fieldReadable(b, field, row), value);
}

/** Following a key that the caller may not read would give it away. */
function joined(b: Builder, { from, to }: Join, source: AliasedRow, target: AliasedRow): string {
  return all(
    ...from.flatMap((field, i) => [
      `${column(fieldAt(to, i), target.alias)} = ${column(field, source.alias)}`,
      fieldReadable(b, field, source),
      fieldReadable(b, fieldAt(to, i), target),
    ]),
  );
}

/** A row of the relation's target, and SQL for its being one of those that the parent's relation leads to. */
export function follow(
  b: Builder,
  { join, onward, many }: Relation,
  parent: AliasedRow,
): [row: AliasedRow, within: string] {
  const row = {
    ...aliasRow(b, many ? 'each' : parent.shape, parent.grants),
    parent: onward ? undefined : { join, row: parent },
  };
  if (!onward) return [row, joined(b, join, parent, row)];
  const link = aliasRow(b, 'each', parent.grants);
  const linked = all(joined(b, join, parent, link), joined(b, onward, link, row), readable(b, join.target, link));
  return [row, `exists(select from ${join.target.sql} ${link.alias} where ${linked})`];
}

/** Over the related rows that the caller may read, and before the computed field's own rule. */
export function computedValue(b: Builder, computed: Computed, parent: AliasedRow): string {
  const { aggregate, relation, input } = computed;
  const [row, within] = follow(b, relation, { ...parent, grants: lenient(parent.grants) });
  const rows = `${relation.target.sql} ${row.alias} where ${visible(b, relation.target, computedScope(computed), row, within)}`;
  if (aggregate === 'exists') return `exists(select from ${rows})`;
  return `(select ${aggregate}(${input ? aggregated(operand(b, { field: input }, row), input.type) : '*'}) from ${rows})`;
}

/** In a form that `=` works on. */
export function equatable(sql: string, type: FieldType): string {
  const isArray = type.dimensions > 0;
  if (!isSortable(type)) return `${sql}::${type.sql === 'json' ? 'jsonb' : 'text'}${isArray ? '[]' : ''}`;
  // The column may be of `bit`, and Postgres compares only arrays of one type.
  return isArray && type.sql === 'varbit' ? `${sql}::varbit[]` : sql;
}

function sides(b: Builder, subject: Operand & { value: Value }, row: AliasedRow, isList = false): [string, string] {
  const declared = subject.path ? TEXT : subject.field.type;
  if (hasBase(declared) && isSortable(declared) && typeof subject.value === 'string')
    return [asBase(operand(b, subject, row)), baseParam(b, subject.value, declared, isList)];
  // Postgres would raise an error for a caller's id that does not fit a type which only it can check.
  const asText = declared.kind === 'other' && typeof subject.value !== 'string';
  const type = asText ? { ...TEXT, dimensions: declared.dimensions } : declared;
  const left = `${operand(b, subject, row)}${asText ? `::text${type.dimensions > 0 ? '[]' : ''}` : ''}`;
  const valueType = isList ? { ...type, dimensions: 1 } : type;
  return [equatable(left, type), equatable(b.value(subject.value, valueType), valueType)];
}

const IGNORING_CASE: Readonly<Partial<Record<Match, Match>>> = { like: 'ilike', 'not like': 'not ilike', '~': '~*' };

/** Any type is matched as its text, which would lose what makes `citext` different. */
function matches(b: Builder, sql: string, { field, path, operator, value }: Test & { kind: 'match' }): string {
  const pattern = `${b.param(value)}::text`;
  const folded = !path && hasBase(field.type) && IGNORING_CASE[operator];
  const test = (how: Match): string => `${sql}::text ${how} ${pattern}`;
  return folded ? `case when ${isCitext(sql)} then ${test(folded)} else ${test(operator)} end` : test(operator);
}

/** Whether the condition picks out the caller's own rows, which are few. */
export function isAnchored(where: Condition): boolean {
  switch (where.kind) {
    case 'and':
      return where.parts.some(isAnchored);
    case 'or':
      return where.parts.every(isAnchored);
    case 'related':
      return isAnchored(where.where);
    case 'compare':
      return where.operator === '=' && typeof where.value !== 'string';
    case 'in':
      return !where.negated && typeof where.value !== 'string';
    default:
      return false;
  }
}

function related(b: Builder, join: Join, where: Condition, row: AliasedRow): string {
  const { from, to, target } = join;
  const { parent } = row;
  const leadsBack = parent && sameFields(from, parent.join.to) && sameFields(to, parent.join.from);
  // A role that reaches back to the including row can be asked of that row, with no look-up.
  if (leadsBack && row.grants === UNGUARDED && sameFields(to, target.key)) {
    // Postgres expects this form to hold for most rows, as it does, and so keeps to an index that is already in order.
    return `(case when ${granted(b, where, { ...parent.row, shape: row.shape })} then true end) is not null`;
  }
  const isNamed = row.shape === 'set' && !row.isRole && namesRows(target, where);
  const inner: AliasedRow = { ...row, alias: b.alias(), parent: undefined, shape: isNamed ? 'each' : row.shape };
  const table = `${target.sql} ${inner.alias}`;
  const isProbed = row.isRole && row.shape !== 'set' && canProbe(join, where);
  const isOwn = row.grants === UNGUARDED && from.length === 1 && isAnchored(where);
  if (isOwn && !isProbed && row.shape !== 'probe' && fieldAt(to, 0).type.dimensions === 0) {
    const keys = `select ${column(fieldAt(to, 0), inner.alias)} from ${table} where ${condition(b, where, { ...inner, shape: 'set' })}`;
    return `${column(fieldAt(from, 0), row.alias)} = any(array(${keys}))`;
  }
  const conditions = visible(b, target, where, inner, joined(b, join, row, inner));
  // The offset keeps Postgres from planning the probe a second time, as a hash of the whole table.
  return `exists(select from ${table} where ${conditions}${isOwn || isProbed ? ' offset 0' : ''})`;
}

function condition(b: Builder, where: Condition, row: AliasedRow): string {
  if (where === ALWAYS) return 'true';
  if (where === NEVER) return 'false';
  switch (where.kind) {
    case 'and':
    case 'or':
      return `(${where.parts.map((part) => condition(b, part, row)).join(` ${where.kind} `)})`;
    case 'not':
      // A set is NULL for a NULL key where a probe is false, and under `not` that matters.
      return `not (${condition(b, where.part, { ...row, shape: 'probe' })})`;
    case 'unless':
      return `(${condition(b, where.part, row)}) is not true`;
    case 'null':
      return nullTest(operand(b, where, row), where.path ? TEXT : where.field.type, where.negated);
    case 'compare':
      return sides(b, where, row).join(` ${where.operator} `);
    case 'in': {
      const [left, list] = sides(b, where, row, true);
      return `${left} ${where.negated ? '<> all' : '= any'}(${list})`;
    }
    case 'match':
      return matches(b, operand(b, where, row), where);
    case 'contains': {
      const [left, right] = sides(b, where, row);
      // Everything contains an empty list, which an empty claim must not turn into a role.
      return `${left} @> ${typeof where.value === 'string' ? right : `nullif(${right}, '{}')`}`;
    }
    case 'search': {
      const [document, words] = [operand(b, where, row), wordsSql(where.field, b.param(where.value))];
      // A subquery hides the words from the planner, which then keeps one plan for a prepared statement.
      return `${document} @@ ${where.alone ? `(select ${words})` : words}`;
    }
    case 'near':
      return nearby(b, operand(b, where, row), where);
    case 'related':
      return related(b, where.join, where.where, row);
  }
}

/**
 * Gives SQL for the rows `within` some bound on which a grant holds and that meet the condition. What is not leakproof is
 * tested last, and only on those rows, which a CASE ensures and an AND does not:
 *
 *   <within, leakproof conditions, grant> and case when <the same> then <other conditions> end
 */
export function filterOf(b: Builder, where: Condition, row: AliasedRow): (within: string, grant: string) => string {
  const safe = partsOf(leakproofPart(where)).map((part) => ({
    sql: condition(b, part, row),
    // A `like` waits for the grant only if its column's collation can make it slow.
    slow: likedFields(part).map((field) => isNondeterministic(column(field, row.alias))),
  }));
  const rest = and(...partsOf(where).filter((part) => !isLeakproof(part)));
  const last = rest === ALWAYS ? undefined : condition(b, rest, row);
  return (within, grant) => {
    const tests = safe.map(({ sql, slow }) =>
      slow.length > 0
        ? `(case when ${slow.join(' or ')} then ${onlyIf(all(within, grant), sql)} else ${sql} end)`
        : sql,
    );
    const first = all(within, ...tests, grant);
    return last === undefined ? first : all(first, onlyIf(first, last));
  };
}

/** The rows `within` the resource that the caller may read and that meet the condition. */
export function visible(b: Builder, resource: Resource, where: Condition, row: AliasedRow, within = 'true'): string {
  const grant = readable(b, resource, row);
  const isOpen = row.grants === UNGUARDED || (all(within, grant) === 'true' && !reachesOtherRows(where));
  return isOpen ? all(within, condition(b, where, row), grant) : filterOf(b, where, row)(within, grant);
}

/** An expression that is evaluated only where `when` holds, and is NULL elsewhere. */
export function onlyIf(when: string, sql: string): string {
  return when === 'true' ? sql : `(case when ${when} then ${sql} end)`;
}
