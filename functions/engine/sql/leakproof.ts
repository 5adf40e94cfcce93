// Which conditions may meet a row that the caller may not read. Postgres tests conditions in any order that it likes, so
// one that can fail or take long on some values would tell of them, through an error or a timeout.

import { isSortable } from '../model/field-type.ts';
import type { Field } from '../model/resource.ts';
import type { Condition, Operand } from '../query/tree.ts';
import { ALWAYS, and, leavesOf, or } from '../query/tree.ts';

/** A `like` or `contains` costs at most its value's length times the field's. Up to this length it may use an index. */
const SHORT = 64;
/** A regular expression of plain words, perhaps anchored, costs what a `like` does. */
const PLAIN = /^\^?[\p{L}\p{N} _@-]*\$?$/u;

/** Whether the value can be had without parsing, casting or computing it. */
export function isStored({ field, path }: Operand): boolean {
  const { column, type, derived } = field;
  // Its index could not have been built if it failed on any row.
  if (derived?.kind === 'document') return derived.isIndexed;
  if (!column) return false;
  return path ? type.sql === 'jsonb' : isSortable(type) && (type.dimensions === 0 || type.kind !== 'other');
}

export function isLeakproof(where: Condition): boolean {
  return leavesOf(where).every((leaf) => {
    switch (leaf.kind) {
      case 'related':
        return isLeakproof(leaf.where);
      case 'near':
        return leaf.roughly === true;
      case 'null':
        return isStored(leaf) || (!leaf.path && leaf.field.column !== undefined);
      case 'compare':
      case 'in':
      case 'search':
        return isStored(leaf);
      case 'contains':
        return isStored(leaf) && typeof leaf.value === 'string' && leaf.value.length <= SHORT;
      case 'match': {
        const isText = leaf.path !== undefined || leaf.field.type.kind === 'text';
        const isPlain = leaf.value.length <= SHORT && (!leaf.operator.startsWith('~') || PLAIN.test(leaf.value));
        return isStored(leaf) && isText && isPlain;
      }
      default:
        return leaf satisfies never;
    }
  });
}

/** A leakproof condition that holds wherever this one does, for an index to start from. */
export function leakproofPart(where: Condition): Condition {
  if (isLeakproof(where)) return where;
  if ('parts' in where) return (where.kind === 'and' ? and : or)(...where.parts.map(leakproofPart));
  return where.kind === 'near' && where.max !== undefined ? { ...where, roughly: true } : ALWAYS;
}

/** The fields that the condition tests with `like`. Under a nondeterministic collation, even a short one can take minutes. */
export function likedFields(where: Condition): Field[] {
  const fields = leavesOf(where).flatMap((leaf) =>
    leaf.kind === 'match' && !leaf.path && /^(not )?like$/.test(leaf.operator) ? leaf.field : [],
  );
  return [...new Set(fields)];
}

/** Only such a collation changes a text's hash. The planner works this out, so it keeps no index from being used. */
export function isNondeterministic(column: string): string {
  return `hashtext(case when false then ${column}::text else 'a' end) <> hashtext('a' collate "C")`;
}
