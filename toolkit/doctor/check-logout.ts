// Opens a session of its own, uses it, ends it, and sees whether its token is refused at once.
import * as z from 'zod';
import { adviceOn } from './advice.ts';
import { type Answer, ask, NoAnswer, type Target } from './ask.ts';
import { type Finding, fix, ok } from './finding.ts';

export interface Login {
  /** A username or an email address. */
  readonly user: string;
  readonly password: string;
  /** The path of the users' resource. By default from the OpenAPI document, else `users`. */
  readonly usersPath?: string | undefined;
}

/** A cache may keep only a repeated read, and an isolate's first request differs from its later ones. */
const READS = 3;
const DOCUMENT = z.object({ openapi: z.string(), paths: z.record(z.string(), z.unknown()) });
const SESSION = z.object({ token: z.string().regex(/^[\w.-]+$/) });
const CACHE_ADVICE =
  "Turn Hyperdrive's cache off with `npx wrangler hyperdrive update ID --caching-disabled`, and any cache in front of the API. The database must not be a replica.";

/** Undefined if the document shows that there are no built-in accounts. */
async function findUsersPath(target: Target): Promise<string | undefined> {
  const paths = DOCUMENT.safeParse((await ask(target, '/openapi.json')).json).data?.paths;
  if (!paths) return '/users';
  return Object.keys(paths)
    .flatMap((path) => /^(\/[^/\\?#]+)\/login$/.exec(path)?.[1] ?? [])
    .find((users) => ['logout', 'me', 'change-password'].every((name) => `${users}/${name}` in paths));
}

async function logIn(target: Target, users: string, { user, password }: Login): Promise<Answer> {
  const [likely, other] = user.includes('@') ? ['email', 'username'] : ['username', 'email'];
  const answer = await ask(target, `${users}/login`, { body: { [likely]: user, password } });
  // The users may have only the other field. This refusal does not count as a failed login.
  if (answer.error?.code !== 'VALIDATION_FAILED') return answer;
  return ask(target, `${users}/login`, { body: { [other]: user, password } });
}

async function readSelf(target: Target, users: string, token: string): Promise<Answer[]> {
  const answers: Answer[] = [];
  while (answers.length < READS) answers.push(await ask(target, `${users}/me`, { token }));
  return answers;
}

/** The policy may keep users from reading themselves. That refusal comes after the check of the session. */
const isAccepted = ({ status, error }: Answer): boolean =>
  status === 200 || error?.code === 'ACCESS_DENIED' || error?.code === 'MODEL_NOT_FOUND';
const isRefused = ({ error }: Answer): boolean => error?.code === 'INVALID_TOKEN';

async function logOut(target: Target, users: string, token: string): Promise<string | undefined> {
  try {
    const answer = await ask(target, `${users}/logout`, { token, body: {} });
    return answer.status === 204 ? undefined : adviceOn(answer);
  } catch (error) {
    if (error instanceof NoAnswer) return error.message;
    throw error;
  }
}

async function trySession(target: Target, users: string, token: string): Promise<Finding> {
  // The session is ended whatever becomes of the reads.
  const before = await readSelf(target, users, token).catch((error: Error) => error);
  const failure = await logOut(target, users, token);
  if (!(before instanceof Error) && before.some(isRefused))
    return fix('logout', `A new token was refused. Every server needs the same JWT_SECRET. ${CACHE_ADVICE}`);
  if (failure) return fix('logout', `The logout failed, so the doctor's session may last until it expires. ${failure}`);
  if (before instanceof Error) throw before;

  const after = await readSelf(target, users, token);
  if (after.some(isAccepted))
    return fix('logout', `The token still works after its logout, and so would a revoked role. ${CACHE_ADVICE}`);
  const unclear = before.find((answer) => !isAccepted(answer)) ?? after.find((answer) => !isRefused(answer));
  return unclear
    ? fix('logout', `GET ${users}/me failed. ${adviceOn(unclear)}`)
    : ok('logout', 'A token is refused straight after its logout.');
}

export async function checkLogout(target: Target, login: Login): Promise<Finding> {
  const given = login.usersPath?.replace(/^\/|\/$/g, '');
  const users = given ? `/${encodeURIComponent(given)}` : await findUsersPath(target);
  if (!users) return fix('logout', 'The API has no built-in accounts, so it has no logout. Leave out --user.');
  const answer = await logIn(target, users, login);
  const token = answer.status === 200 ? SESSION.safeParse(answer.json).data?.token : undefined;
  if (token) return trySession(target, users, token);
  if (answer.status === 404)
    return fix('logout', `There is no ${users}/login. Give the path of the users' resource with --users-path.`);
  return fix('logout', `The doctor could not log in. ${adviceOn(answer)}`);
}
