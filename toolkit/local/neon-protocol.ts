// The wire format of Neon's SQL-over-HTTP endpoint, as `@neondatabase/serverless` speaks it.
import type { IncomingHttpHeaders } from 'node:http';
import type { Statement } from '../../functions/engine/db/database.ts';
import type { PipelineResult } from '../../functions/engine/db/pg-pipeline.ts';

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
  readonly batch: boolean;
  /** The BEGIN that the batch headers ask for, if they ask for anything. */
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

function readBegin(headers: IncomingHttpHeaders): string | undefined {
  const modes: string[] = [];
  const level = headers['neon-batch-isolation-level'];
  if (level !== undefined) {
    const words = ISOLATION_LEVELS.get(String(level));
    if (!words) throw new Error('invalid isolation level');
    modes.push(`isolation level ${words}`);
  }
  if (headers['neon-batch-read-only'] === 'true') modes.push('read only');
  if (headers['neon-batch-deferrable'] === 'true') modes.push('deferrable');
  return modes.length > 0 ? `begin ${modes.join(' ')}` : undefined;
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
    batch,
    begin: batch ? readBegin(headers) : undefined,
    arrayMode: headers['neon-array-mode'] === 'true',
  };
}

function writeResult({ rows, fields, tag }: PipelineResult, arrayMode: boolean) {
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

export function writeResults({ batch, arrayMode }: NeonRequest, results: readonly PipelineResult[]): string {
  const written = results.map((result) => writeResult(result, arrayMode));
  return JSON.stringify(batch ? { results: written } : written[0]);
}

export function writeError(error: unknown): string {
  const source = error as Record<string, unknown>;
  return JSON.stringify(Object.fromEntries(ERROR_FIELDS.map((name) => [name, source[name] ?? null])));
}
