// What an app's own SELECT reads and calls. It follows parentheses and clauses, and no more of the grammar than that.
import { ConfigurationError } from '../../errors.ts';
import { dottedAt, isName, isWrite, syntaxAt, type Token } from './tokens.ts';

/** A name in a FROM clause. */
export interface Source {
  readonly at: number;
  readonly parts: readonly string[];
  readonly alias: string | undefined;
}

/** A GROUP BY, with those of its items that are plain columns. */
export interface Grouping {
  readonly at: number;
  readonly sources: readonly Source[];
  readonly columns: string[][];
}

/** A name that may be a column's, with the sources of the select that it stands in. */
interface Mention {
  readonly at: number;
  readonly parts: readonly string[];
  readonly sources: readonly Source[];
}

export interface Scan {
  readonly sources: Source[];
  readonly groupings: Grouping[];
  readonly mentions: Mention[];
  /** The dotted names of the functions that it calls, apart from the aggregates that every database has. */
  readonly calls: string[][];
  /** The names that its WITH clauses declare. */
  readonly declared: Set<string>;
  /** Whether it only compares before it has its rows, so that no row on the way can make it fail or stall. */
  isLeakproof: boolean;
}

/** One level of parentheses or brackets. */
interface Level {
  /** Undefined unless a query has begun at this level. */
  clause: string | undefined;
  wantsSource: boolean;
  sources: Source[];
  /** It is a part of the outermost select list, which sees only the rows of the result. */
  isOutput: boolean;
}

const words = (text: string): ReadonlySet<string> => new Set(text.split(' '));
const CLAUSES = words('with select from where group having window order limit offset fetch union intersect except');
const AFTER_SOURCE = words('join inner left right full cross natural on using for tablesample');
const QUERIES = words('select with values');
const REFUSED = words('into table tablesample ; /*');
const LOCKS = words('update share no key');
const COMPARING = words('( ) , . = <> != < > <= >=');
const COMPUTING = words('like ilike similar cast collate zone overlaps operator array');
/** A subquery after one of these gives a set of rows, and so does not fail when it has several. */
const BEFORE_SET = words('exists in as materialized union intersect except all');
/** A parenthesis after one of these is no call, or is a call of something that is safe on any row. */
const HARMLESS = words(
  'and or not in exists any all some as materialized on using over filter by when then else case between distinct values ' +
    'row coalesce nullif greatest least count sum avg min max row_number rank dense_rank lag lead',
);

export function refuseSelect(problem: string): never {
  throw new ConfigurationError(
    `\`db\` cannot guard this statement, because ${problem}. Use \`repos\` or \`unguarded\`.`,
  );
}

/** Notes the name at `at`, and gives the place of its last token. */
function readName(tokens: readonly Token[], at: number, level: Level, scan: Scan): number {
  const parts = dottedAt(tokens, at);
  const end = at + parts.length * 2 - 2;
  const [before, next] = [syntaxAt(tokens, at - 1), syntaxAt(tokens, end + 1)];
  if (level.clause === 'with' && ['with', 'recursive', ','].includes(before)) scan.declared.add(parts.join('.'));
  else if (next === '(') {
    const isAlias = level.clause === 'from' && (before === ')' || before === 'as');
    if (!isAlias && !HARMLESS.has(parts.join('.'))) {
      scan.calls.push(parts);
      scan.isLeakproof &&= level.isOutput;
    }
  } else if (level.wantsSource) {
    const named = tokens[end + (next === 'as' ? 2 : 1)];
    const hasAlias = isName(named) && !CLAUSES.has(next) && !AFTER_SOURCE.has(next);
    const source = { at, parts, alias: hasAlias ? named?.value : undefined };
    for (const list of [scan.sources, level.sources]) list.push(source);
  } else if (level.clause === 'group' && (before === 'by' || before === ',')) {
    const isWhole = end + 1 === tokens.length || next === ',' || next === ')' || CLAUSES.has(next);
    if (isWhole) scan.groupings.findLast(({ sources }) => sources === level.sources)?.columns.push(parts);
  } else if (parts.length > 1 || (tokens[at]?.kind === 'name' && before !== 'as' && level.clause !== 'order'))
    scan.mentions.push({ at, parts, sources: level.sources });
  level.wantsSource = false;
  return end;
}

function openLevel(tokens: readonly Token[], at: number, outer: Level, scan: Scan): Level {
  const { wantsSource, sources, isOutput } = outer;
  const before = syntaxAt(tokens, at - 1);
  outer.wantsSource = false;
  if (!QUERIES.has(syntaxAt(tokens, at + 1)))
    return { clause: wantsSource ? 'from' : undefined, wantsSource, sources, isOutput };
  scan.isLeakproof &&= isOutput || wantsSource || at === 0 || BEFORE_SET.has(before);
  return { clause: undefined, wantsSource: false, sources: [], isOutput: false };
}

function startsClause(word: string, before: string, { clause }: Level): boolean {
  // As in `timestamp with time zone`, `extract(year from x)`, `is distinct from` and `within group`.
  if (word === 'with') return before === '(' && clause === undefined;
  if (word === 'select') return true;
  return CLAUSES.has(word) && clause !== undefined && before !== 'distinct' && before !== 'within';
}

/** `update`, `share` and their like are not reserved, so anywhere else they are the names of columns. */
function checkPlain(tokens: readonly Token[], at: number, { clause }: Level): void {
  const word = syntaxAt(tokens, at);
  if (word === 'for' && clause !== undefined && LOCKS.has(syntaxAt(tokens, at + 1))) refuseSelect('it locks rows');
  const startsPart = syntaxAt(tokens, at - 1) === '(' && ['as', 'materialized'].includes(tokens[at - 2]?.value ?? '');
  if (REFUSED.has(word) || (startsPart && isWrite(tokens, at)))
    refuseSelect(`it has \`${word}\`, and so is more than a plain select`);
}

export function scanSelect(tokens: readonly Token[]): Scan {
  const scan: Scan = { sources: [], groupings: [], mentions: [], calls: [], declared: new Set(), isLeakproof: true };
  const levels: Level[] = [{ clause: undefined, wantsSource: false, sources: [], isOutput: false }];
  for (let at = 0; at < tokens.length; at++) {
    const level = levels.at(-1) ?? refuseSelect('its parentheses do not match');
    const [word, before] = [syntaxAt(tokens, at), at === 0 ? '(' : syntaxAt(tokens, at - 1)];
    checkPlain(tokens, at, level);
    const isStar = word === '*' && ['(', '.', 'select'].includes(before);
    const computes = tokens[at]?.kind === 'symbol' ? !COMPARING.has(word) && !isStar : COMPUTING.has(word);
    if (computes) scan.isLeakproof &&= level.isOutput;

    if (word === '(' || word === '[') levels.push(openLevel(tokens, at, level, scan));
    else if (word === ')' || word === ']') levels.pop();
    else if (startsClause(word, before, level)) {
      if (word === 'select') level.sources = [];
      if (word === 'group') scan.groupings.push({ at: at + 1, sources: level.sources, columns: [] });
      Object.assign(level, { clause: word, wantsSource: word === 'from' });
      level.isOutput = word === 'select' && levels.length === 1;
    } else if (level.clause === 'from' && (word === 'join' || word === ',')) level.wantsSource = true;
    else if (word === 'rows' && level.wantsSource && syntaxAt(tokens, at + 1) === 'from') at++;
    else if (word === 'only' && level.wantsSource) refuseSelect('it has `only`');
    else if (isName(tokens[at]) && word !== 'lateral' && !CLAUSES.has(word)) at = readName(tokens, at, level, scan);
  }
  if (levels.length !== 1) refuseSelect('its parentheses do not match');
  return scan;
}
