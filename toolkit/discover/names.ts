// The names that tables, columns and relations get in the API.
import { camelCase, split } from 'change-case';
import * as pgCore from 'drizzle-orm/pg-core';
import pluralize from 'pluralize';

const KEYWORDS = `arguments await break case catch class const continue debugger default delete do else enum eval export
  exports extends false finally for function if implements import in instanceof interface let new null package private
  protected public return static super switch this throw true try typeof undefined var void while with yield`;
const IN_GENERATED_CODE = 'sql sqlType t relations unmanaged module require crypto accountTables roleAssignmentsTable';

/** What a resource cannot be called: it is an export of a generated module, and a path beside the engine's own. */
export function reservedResourceNames(): Set<string> {
  const imported = Object.keys(pgCore).filter((name) => /^[a-z]/.test(name));
  const names = [...`${KEYWORDS} ${IN_GENERATED_CODE} health batch`.split(/\s+/), ...imported];
  return new Set(names.map((name) => name.toLowerCase()));
}

/** What a field or a relation cannot be called: the words of a `where`, and the members of a Drizzle table. */
export function reservedMemberNames(): Set<string> {
  return new Set(['and', 'or', 'not', 'constructor', 'getsql', 'enablerls']);
}

/** A camelCase identifier, whatever the text. */
export function identifier(text: string): string {
  const name = camelCase(text, { mergeAmbiguousCharacters: true }).replace(/\P{ID_Continue}/gu, '');
  return /^\p{ID_Start}/u.test(name) ? name : `_${name || 'unnamed'}`;
}

function inflect(text: string, change: (word: string) => string): string {
  const words = split(text);
  const last = words.pop()?.toLowerCase() ?? '';
  return identifier([...words, /^[a-z]+$/.test(last) ? change(last) : last].join(' '));
}

export const plural = (text: string) => inflect(text, pluralize.plural);
export const singular = (text: string) => inflect(text, pluralize.singular);

/** Takes the first candidate that is free, ignoring case, or else the last with a number from 2. */
export function claim(taken: Set<string>, ...candidates: string[]): string {
  const isFree = (name: string) => !taken.has(name.toLowerCase());
  let name = candidates.find(isFree);
  for (let number = 2; name === undefined || !isFree(name); number++) name = `${candidates.at(-1)}${number}`;
  taken.add(name.toLowerCase());
  return name;
}
