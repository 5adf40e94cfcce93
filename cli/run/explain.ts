// `rowgate explain`: its arguments, its database and what it prints.
import { FIELD_ACTIONS } from '../../functions/engine/access/check-lines.ts';
import { isAboutRow } from '../../functions/engine/access/matrix.ts';
import type { Database } from '../../functions/engine/db/database.ts';
import { runPipeline } from '../../functions/engine/db/pg-pipeline.ts';
import { ApiError, quote, suggest } from '../../functions/engine/errors.ts';
import { type Caller, GUEST, isNamedRole } from '../../functions/engine/model/caller.ts';
import { parseIdText } from '../../functions/engine/query/parse-value.ts';
import type { Engine, RequestState } from '../../functions/engine/run/state.ts';
import { createUsage } from '../../functions/engine/run/usage.ts';
import { type Explanation, explainAccess, hasAccount, type Question } from '../../toolkit/check/explain.ts';
import { loadEngine } from '../../toolkit/check/load-engine.ts';
import { readDevVars } from '../../toolkit/local/dev-vars.ts';
import { withConnection } from '../../toolkit/migrate/connect.ts';
import { alignColumns } from '../format-matrix.ts';

export interface ExplainFlags {
  readonly user?: string;
  readonly role?: readonly string[];
  readonly claim?: readonly string[];
  readonly json?: boolean;
}

function unknown(what: string, name: string, known: Iterable<string>): never {
  const names = [...known];
  throw new Error(`Unknown ${what} ${quote(name)}.${suggest(name, names) || ` Use one of: ${names.join(', ')}.`}`);
}

function parseQuestion(engine: Engine, action: string, object: string, id: string | undefined): Question {
  const { resources } = engine.model;
  const [name = '', ...rest] = resources.has(object) ? [object] : object.split('.');
  const resource = resources.get(name) ?? unknown('resource', name, resources.keys());
  const fieldName = rest.join('.');
  const field =
    rest.length > 0
      ? (resource.fields.get(fieldName) ??
        resource.computed.get(fieldName) ??
        unknown('field', fieldName, [...resource.fields.keys(), ...resource.computed.keys()]))
      : undefined;
  if (field?.hidden) throw new Error(`${quote(object)} is hidden, so no request can reach it.`);
  const actions = field ? FIELD_ACTIONS : (engine.actions.get(resource) ?? []);
  if (!actions.includes(action)) unknown('action', action, actions);
  if (id !== undefined && (action === 'create' || !isAboutRow(engine, resource, action)))
    throw new Error(`${quote(action)} is not about a stored row. Leave out the id.`);
  return { action, resource, field, id: id === undefined ? undefined : parseIdText(resource, id) };
}

function parseClaim(text: string): [string, unknown] {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  try {
    if (name) return [name, value.startsWith('[') ? JSON.parse(value) : value];
  } catch {}
  throw new Error(`--claim takes name=text or name=["a","b"], not ${quote(text)}.`);
}

function parseCaller({ user, role: roles = [], claim = [] }: ExplainFlags): Caller {
  if (user === '') throw new Error('--user needs an id. Leave it out for a guest.');
  if (user === undefined && roles.length + claim.length > 0) throw new Error('--role and --claim need --user.');
  const reserved = roles.find((role): boolean => !isNamedRole(role));
  if (reserved !== undefined) throw new Error(`No token can confer ${quote(reserved)}. --role takes a named role.`);
  return user === undefined ? GUEST : { id: user, roles, claims: Object.fromEntries(claim.map(parseClaim)) };
}

function describe({ verdict, reason, roles, decisions, rules, sql }: Explanation): string {
  const names = (held: boolean | null): string =>
    roles.flatMap((role) => (role.held === held ? role.name : [])).join(', ');
  const summary = [
    ['Roles held:', names(true)],
    ['Not held:', names(false)],
    ['On some rows:', names(null)],
  ];
  const sections = decisions.map(({ action, object, granted, lines }) => {
    const cells = lines.map(({ source, text, role, held }) => [
      `  ${source}`,
      text,
      held ? `applies, as ${role}` : held === null ? `applies where ${role} is held` : `${role} is not held`,
    ]);
    const outcome = granted === null ? 'depends on the row' : granted ? 'granted' : 'not granted';
    return [`${action} on ${object}: ${outcome}`, ...(cells.length > 0 ? alignColumns(cells) : ['  no line matches'])];
  });
  const params = sql.params.map((value, i) => `  $${i + 1} = ${JSON.stringify(value)}`);
  return [
    [`${verdict.toUpperCase()}: ${reason}.`],
    alignColumns(summary.filter(([, list]) => list)),
    ...sections,
    ...(rules.length > 0 ? [['Beside the policy:', ...rules.map(({ object, text }) => `  ${object} ${text}`)]] : []),
    ['SQL for the rows on which it is granted:', `  ${sql.text}`, ...params],
  ]
    .map((lines) => lines.join('\n'))
    .join('\n\n');
}

export async function runExplain(
  action: string,
  object: string,
  id: string | undefined,
  flags: ExplainFlags,
): Promise<void> {
  const caller = parseCaller(flags);
  const engine = await loadEngine();
  const question = parseQuestion(engine, action, object, id);
  const url = process.env.DATABASE_URL?.trim() || readDevVars().DATABASE_URL;
  if (!url)
    throw new Error(
      'DATABASE_URL is not set, here or in .dev.vars. Set it, or start the local database with `rowgate db`.',
    );

  const explanation = await withConnection(url, async (client) => {
    const database: Database = { transact: (statements) => runPipeline(client, statements, { prepare: false }) };
    const state: RequestState = {
      engine,
      caller,
      database,
      usage: createUsage(),
      env: {},
      contextOf: () => ({}),
      report: console.error,
    };
    if (!(await hasAccount(state, engine.accounts)))
      console.warn(`warning: no built-in account has the id ${quote(caller.id ?? '')}.`);
    return explainAccess(state, question);
  }).catch((error: unknown) => {
    // A client is not told the details. Whoever runs this has the database.
    throw error instanceof ApiError && error.reason ? new Error(`${error.message} (${error.reason})`) : error;
  });
  console.log(flags.json ? JSON.stringify(explanation, null, 2) : describe(explanation));
}
