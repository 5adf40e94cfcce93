// API keys: making, listing and revoking them, and finding the caller behind one.
import * as z from 'zod';
import { run } from '../app/execute.ts';
import { badToken, KEY_PREFIX } from '../auth/authenticate.ts';
import { ApiError, suggest } from '../errors.ts';
import { parseObject } from '../http/parse-input.ts';
import { overBudget } from '../limits.ts';
import type { Caller } from '../model/caller.ts';
import { arrayText } from '../model/postgres-text.ts';
import { type Field, type Resource, visibleFields } from '../model/resource.ts';
import { parseIdText } from '../query/parse-value.ts';
import { selectRows } from '../run/send.ts';
import type { Engine, RequestState } from '../run/state.ts';
import type { Builder } from '../sql/builder.ts';
import { aliasRow } from '../sql/condition.ts';
import { objectJson } from '../sql/json.ts';
import { KEY_DIGEST, KEY_IS_LIVE } from '../sql/stamp.ts';
import type { Accounts } from './options.ts';
import { type Handler, hashSecret, randomSecret, raw, sessionOf } from './requests.ts';
import { assignedTo, lockUser } from './statements.ts';

const MAX_KEYS = 100;

const tableOf = ({ apiKeys }: Accounts): Resource => apiKeys as Resource;

function shownOfKey(table: Resource): Field[] {
  return visibleFields(table).filter(({ name }) => name !== 'hash' && name !== 'userId');
}

function keyJson(b: Builder, table: Resource): string {
  return objectJson(b, shownOfKey(table), { ...aliasRow(b, 'probe'), alias: 'k' });
}

function isCallers(b: Builder, { caller }: RequestState, { id }: Accounts): string {
  return `user_id = ${b.value(caller.id, id.type)}`;
}

function namesAmong(kind: string, known: readonly string[]): z.ZodType<string[] | null | undefined> {
  const name = z.string().refine((given) => known.includes(given), {
    error: ({ input }) => `is not a known ${kind}.${suggest(String(input), known)}`,
    params: { code: 'inclusion' },
  });
  return z.array(name).min(1, 'must name at least one. Leave it out for all').max(known.length).nullish();
}

function parseKey({ model, actions }: Engine, body: Record<string, unknown>) {
  const isFuture = (time: string): boolean => Date.parse(time) > Date.now();
  const schema = z.strictObject({
    name: z.string().regex(/\S/, "can't be blank").max(100),
    actions: namesAmong('action', [...new Set([...actions.values()].flat())]),
    resources: namesAmong('resource', [...model.resources.keys()]),
    expiresAt: z.iso
      .datetime({ offset: true, abort: true })
      .refine(isFuture, 'must be in the future')
      .refine((time) => new Date(time).getUTCFullYear() <= 9999, 'must be before the year 10000')
      .nullish(),
  });
  return parseObject('keys', schema, body);
}

export const createKey: Handler = async (state, accounts, body) => {
  const session = sessionOf(state);
  const { name, actions, resources, expiresAt } = parseKey(state.engine, body);
  const table = tableOf(accounts);
  const key = KEY_PREFIX + randomSecret();
  function insert(b: Builder): void {
    b.add(lockUser(accounts, b.value(state.caller.id, accounts.id.type)));
    const isFull = `(select count(*) from ${table.sql} where ${isCallers(b, state, accounts)}) >= ${MAX_KEYS}`;
    const tooMany = (): ApiError => overBudget('apiKeys', MAX_KEYS, 'You have too many keys. Revoke one first');
    b.add(`select ${b.raise([isFull, tooMany])}`);
    const list = (names?: string[] | null): string => `${b.param(names ? arrayText(names) : null)}::text[]`;
    const expiry = `${b.param(expiresAt ? new Date(expiresAt).toISOString() : null)}::timestamptz`;
    const values = `gen_random_uuid(), user_id, ${b.param(name)}::text, ${b.param(hashSecret(key))}::text, ${list(actions)}, ${list(resources)}, ${expiry}`;
    // A reset that held the user's lock has ended the session. One that waits for it will revoke this key too.
    const own = `select user_id from ${accounts.sessions.sql} where id = ${b.param(session)}::uuid`;
    b.add(`with k as (insert into ${table.sql} (id, user_id, name, hash, actions, resources, expires_at)
      select ${values} from (${own}) s returning *) select ${keyJson(b, table)} from k`);
  }
  const [made] = await run(state, [raw(true, insert)]);
  if (!made?.body) throw badToken('belongs to a session that has ended');
  return JSON.stringify({ ...JSON.parse(made.body), key });
};

export const listKeys: Handler = async (state, accounts) => {
  sessionOf(state);
  const table = tableOf(accounts);
  const list = (b: Builder): void =>
    b.add(`select concat('[', string_agg(${keyJson(b, table)}, ',' order by created_at, id), ']')
      from ${table.sql} k where ${isCallers(b, state, accounts)}`);
  return (await run(state, [raw(false, list)]))[0]?.body ?? '[]';
};

export function revokeKey(idText: string): Handler {
  return async (state, accounts) => {
    sessionOf(state);
    const table = tableOf(accounts);
    const [id = ''] = parseIdText({ ...table, name: 'keys' }, idText);
    const revoke = (b: Builder): void =>
      b.add(
        `delete from ${table.sql} where id = ${b.param(id)}::uuid and ${isCallers(b, state, accounts)} returning id`,
      );
    const [revoked] = await run(state, [raw(true, revoke)]);
    if (!revoked?.body) throw new ApiError('MODEL_NOT_FOUND', 'You have no key with this id.');
    return undefined;
  };
}

/** The caller is cached, and from then on the stamp checks the key. */
export async function findKey(guest: RequestState, accounts: Accounts, key: string): Promise<Caller> {
  const facts = `user_id::text, id, ${KEY_DIGEST}, actions, resources, ${assignedTo(accounts, 'k.user_id')}`;
  const [[found] = []] = await selectRows(guest, {
    text: `select json_build_array(${facts}) from ${tableOf(accounts).sql} k where hash = $1::text and ${KEY_IS_LIVE}`,
    params: [hashSecret(key)],
  });
  if (!found) throw badToken('is not valid', 'the API key is unknown, has expired or was revoked');
  type Names = string[] | null;
  const [user, id, digest, actions, resources, assignedHint] = JSON.parse(found) as [
    ...[string, string, string],
    ...[Names, Names, string[]],
  ];
  return { id: user, claims: { sub: user }, roles: [], assignedHint, key: { id, digest, actions, resources } };
}
