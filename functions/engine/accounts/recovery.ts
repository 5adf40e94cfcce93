// Resetting a password and verifying an address. Each mails a token that is good once, for an hour, and only while the
// user still has the address that it went to.
import * as z from 'zod';
import { run } from '../app/execute.ts';
import { ApiError } from '../errors.ts';
import { parseObject } from '../http/parse-input.ts';
import type { Field, Resource } from '../model/resource.ts';
import type { RequestState } from '../run/state.ts';
import type { Builder } from '../sql/builder.ts';
import { clearFailures, countMail, sharesCount } from './failures.ts';
import { type Mail, mailer } from './mail.ts';
import type { Accounts } from './options.ts';
import { hashPassword } from './passwords.ts';
import {
  CHOSEN,
  type Handler,
  hashSecret,
  OFFERED,
  randomSecret,
  raw,
  refuseKey,
  sessionOf,
  sweeping,
} from './requests.ts';
import { byLogin, setPassword } from './statements.ts';

/** The routes exist only where the app has these. */
type Mailing = Accounts & { readonly mailTokens: Resource; readonly email: Field };

/** `address` gives SQL for what the mail counts against, and `user` the rest of a WHERE that finds its user as `u`. */
async function mailToken(
  state: RequestState,
  accounts: Mailing,
  kind: Mail['kind'],
  address: (b: Builder) => string,
  user: (b: Builder) => string,
): Promise<undefined> {
  const { users, id, email, mailTokens } = accounts;
  const send = mailer(state, accounts.sendMail);
  const token = randomSecret();
  function issue(b: Builder): void {
    countMail(b, accounts, kind, address);
    const values = `${b.param(hashSecret(token))}::text, u.${id.sql}, '${kind}', u.${email.sql}, now() + interval '1 hour'`;
    b.add(`insert into ${mailTokens.sql} (hash, user_id, kind, email, expires_at)
      select ${values} from ${users.sql} u where u.${email.sql} is not null and ${user(b)} limit 1 returning email`);
  }
  const [issued] = await run(state, [raw(true, issue), sweeping(mailTokens)]);
  if (issued?.body) send({ kind, to: issued.body, token });
}

function badMailToken(): ApiError {
  return new ApiError('BAD_REQUEST', 'The `token` is not valid. It works once, for an hour. Ask for a new mail.');
}

/** Uses up all of the user's tokens of this kind, or aborts. Gives SQL for the user's id in the statements that follow. */
function redeem(b: Builder, { caller }: RequestState, accounts: Mailing, kind: Mail['kind'], token: string): string {
  const { users, id, email, mailTokens } = accounts;
  const found = (): string => {
    const isOwn = caller.id === null ? '' : `and u.${id.sql}::text = ${b.param(caller.id)}::text`;
    return `select u.${id.sql}::text from ${users.sql} u join ${mailTokens.sql} t on (t.user_id, t.email) = (u.${id.sql}, u.${email.sql}::text collate "C")
      where t.hash = ${b.param(hashSecret(token))}::text and t.kind = '${kind}' and t.expires_at > now() ${isOwn}`;
  };
  // Two tokens of one user take turns here, and the next statement then sees that the first has used up both.
  b.add(`${found()} for no key update of u`);
  const variable = b.variable();
  const user = `current_setting(${variable})::${id.type.sql}`;
  b.add(
    `select set_config(${variable}, min(x.id), true), ${b.raise(['count(*) = 0', badMailToken])} from (${found()}) x(id)`,
  );
  b.add(`delete from ${mailTokens.sql} where user_id = ${user} and kind = '${kind}'`);
  return user;
}

/** An unknown address costs the same statements, and gets the same answer. */
export const reset: Handler = (state, accounts, body) => {
  refuseKey(state);
  const { email: value } = parseObject('reset', z.strictObject({ email: OFFERED }), body);
  const mailing = accounts as Mailing;
  const field = mailing.email;
  const address = (b: Builder): string => `${b.param(value)}::text`;
  const user = (b: Builder): string =>
    `${sharesCount(`u.${field.sql}`, address(b))} and ${byLogin(b, accounts, { field, value })}`;
  return mailToken(state, mailing, 'reset', address, user);
};

export const resetPassword: Handler = async (state, accounts, body, network) => {
  refuseKey(state);
  const { token, newPassword } = parseObject(
    'reset-password',
    z.strictObject({ token: OFFERED, newPassword: CHOSEN }),
    body,
  );
  const hash = await hashPassword(newPassword);
  function replace(b: Builder): void {
    const user = redeem(b, state, accounts as Mailing, 'reset', token);
    clearFailures(b, accounts, user, network);
    setPassword(b, accounts, () => user, hash);
  }
  await run(state, [raw(true, replace)]);
  return undefined;
};

export const verify: Handler = (state, accounts, body) => {
  sessionOf(state);
  parseObject('verify', undefined, body);
  const { users, id, email, verifiedEmail } = accounts as Mailing;
  const isCaller = (b: Builder): string => `u.${id.sql} = ${b.value(state.caller.id, id.type)}`;
  const noAddress = (): ApiError => new ApiError('BAD_REQUEST', 'The account has no email address to verify.');
  return mailToken(
    state,
    accounts as Mailing,
    'verify',
    (b) =>
      `(select concat(u.${email.sql}, ${b.raise([`u.${email.sql} is null`, noAddress])}) from ${users.sql} u where ${isCaller(b)})`,
    (b) => `${isCaller(b)} and u.${verifiedEmail?.sql} is distinct from u.${email.sql}::text collate "C"`,
  );
};

export const confirm: Handler = async (state, accounts, body) => {
  refuseKey(state);
  const { token } = parseObject('confirm', z.strictObject({ token: OFFERED }), body);
  const { users, id, email, verifiedEmail } = accounts as Mailing;
  function mark(b: Builder): void {
    const user = redeem(b, state, accounts as Mailing, 'verify', token);
    b.add(`update ${users.sql} set ${verifiedEmail?.sql} = ${email.sql} where ${id.sql} = ${user}`);
  }
  await run(state, [raw(true, mark)]);
  return undefined;
};
