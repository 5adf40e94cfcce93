// A write's filter -> the selection that shapes its answer.

import { quote } from '../errors.ts';
import type { Resource } from '../model/resource.ts';
import { isPlainObject } from '../model/validators.ts';
import { parseFilter } from './parse-filter.ts';
import { badFilter, type ParseState, unwrap } from './parse-state.ts';
import type { Selection } from './tree.ts';

/** To spread into the query. It is empty if the answer is the whole row. */
export function parseAnswer(resource: Resource, input: unknown, outer: ParseState): { selection?: Selection } {
  const [filter, parsing] = unwrap(input, '`filter`', outer);
  if (filter === undefined || filter === '') return {};
  if (!isPlainObject(filter)) throw badFilter('A filter must be an object, such as {"include": "owner"}.');
  const keys = Object.keys(filter);
  // A `where` that was ignored would let a write through that its client meant to be conditional.
  const other = keys.find((key) => key !== 'include' && key !== 'fields');
  if (other !== undefined)
    throw badFilter(
      `The filter of a write shapes its answer. It takes \`include\` and \`fields\`, and not ${quote(other)}.`,
    );
  return keys.length > 0 ? { selection: parseFilter(resource, filter, parsing) } : {};
}
