// The wire format of Neon's SQL-over-HTTP endpoint, as `@neondatabase/serverless` speaks it.
import type { IncomingHttpHeaders } from 'node:http';
import type { FieldDef } from 'pg';
import type { Rows, Statement } from '../../functions/engine/db/database.ts';

/** Of a request, and of a response. */
export const MAX_BYTES = 64 * 1024 * 1024;

/** An error of the proxy's own. Unlike Postgres's, most have no code. */
export class ProxyError extends Error {
  readonly status: number;
  readonly code: string;

  constructor(status: number, message: string, code = '') {
    super(message);
    this.status = status;
    this.code = code;
  }
}

export interface StatementResult {
  readonly rows: Rows;
  readonly fields: readonly FieldDef[];
  /** Postgres's command tag, such as `INSERT 0 2`. */
  readonly tag: string;
}

const ISOLATION_LEVELS = new Map([
  ['ReadUncommitted', 'read uncommitted'],
  ['ReadCommitted', 'read committed'],
  ['RepeatableRead', 'repeatable read'],
  ['Serializable', 'serializable'],
]);

const ERROR_FIELDS =
  'message severity code detail hint position internalPosition internalQuery where schema table column dataType constraint file line routine'.split(
    ' ',
  );

export interface NeonRequest {
  readonly statements: readonly Statement[];
  /** For a batch, the BEGIN that its headers ask for. */
  readonly begin: string | undefined;
  readonly arrayMode: boolean;
}

function readParam(value: unknown): string | null {
  if (value === null || typeof value === 'string') return value;
  if (typeof value === 'object') throw new Error('a parameter must be text, a number, a boolean or null');
  return String(value);
}

function readStatement(entry: unknown): Statement {
  const { query, params = [] } = (entry ?? {}) as { query?: unknown; params?: unknown };
  if (typeof query !== 'string' || !Array.isArray(params)) {
    throw new Error('the body must be {query, params} or {queries: [{query, params}]}');
  }
  return { text: query, params: params.map(readParam) };
}

function readBegin(headers: IncomingHttpHeaders): string {
  const modes = ['begin'];
  const level = headers['neon-batch-isolation-level'];
  if (level !== undefined) {
    const words = ISOLATION_LEVELS.get(String(level));
    if (!words) throw new Error('invalid isolation level');
    modes.push(`isolation level ${words}`);
  }
  if (headers['neon-batch-read-only'] === 'true') modes.push('read only');
  if (headers['neon-batch-deferrable'] === 'true') modes.push('deferrable');
  return modes.join(' ');
}

export function readRequest(headers: IncomingHttpHeaders, body: string): NeonRequest {
  if (headers['neon-raw-text-output'] !== 'true') {
    throw new Error('the local gateway answers only in text: send Neon-Raw-Text-Output: true, as the driver does');
  }
  const payload = JSON.parse(body) as { queries?: unknown } | null;
  const queries = payload?.queries;
  const batch = Array.isArray(queries);
  return {
    statements: (batch ? queries : [payload]).map(readStatement),
    begin: batch ? readBegin(headers) : undefined,
    arrayMode: headers['neon-array-mode'] === 'true',
  };
}

function writeResult({ rows, fields, tag }: StatementResult, arrayMode: boolean) {
  const words = tag.split(' ');
  const count = Number.parseInt(words.at(-1) ?? '', 10);
  return {
    fields,
    rows: arrayMode ? rows : rows.map((row) => Object.fromEntries(fields.map(({ name }, i) => [name, row[i]]))),
    command: words[0],
    rowCount: Number.isNaN(count) ? null : count,
    rowAsArray: arrayMode,
  };
}

export function writeResults({ begin, arrayMode }: NeonRequest, results: readonly StatementResult[]): string {
  const written = results.map((result) => writeResult(result, arrayMode));
  return JSON.stringify(begin ? { results: written } : written[0]);
}

export function writeError(error: unknown): string {
  const source = error as Record<string, unknown>;
  const fields = Object.fromEntries(ERROR_FIELDS.map((name) => [name, source[name] ?? null]));
  return JSON.stringify({ ...fields, code: source.code ?? '', severity: source.severity ?? '' });
}
