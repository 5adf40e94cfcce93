// A new account, with its password.
import * as z from 'zod';
import { run } from '../app/execute.ts';
import { ApiError } from '../errors.ts';
import { parseObject } from '../http/parse-input.ts';
import { checkValue } from '../query/parse-body.ts';
import { blank } from '../query/problems.ts';
import type { AnyQuery } from '../run/transaction.ts';
import { hashPassword } from './passwords.ts';
import { CHOSEN, type Handler, raw } from './requests.ts';
import { finishSignup, NEW_USER_ID } from './statements.ts';

export const signup: Handler = async (state, accounts, body) => {
  const { users, logins, signupFields, password } = accounts;
  const guard: AnyQuery = { kind: 'guard', resource: users, action: 'signup', lock: false };
  // Every field goes through one schema, so that one answer names all that is wrong.
  const fields = signupFields
    .flatMap((name) => users.fields.get(name) ?? [])
    .map((field) => {
      const isRequired =
        (field.notNull && !field.hasDefault) ||
        (field === logins[0] && logins.every(({ name }) => (body[name] ?? null) === null));
      const schema = z.unknown().superRefine((value, context) => {
        const problems = (value ?? null) === null && isRequired ? [blank(field.name)] : [];
        if (value !== undefined) checkValue(field, value, problems);
        for (const { code, message } of problems) context.addIssue({ code: 'custom', message, params: { code } });
      });
      return [field.name, isRequired ? schema : schema.optional()];
    });
  let input: { password: string };
  try {
    input = parseObject(
      users.name,
      z.strictObject({ ...Object.fromEntries(fields), password: CHOSEN }),
      body,
    ) as typeof input;
  } catch (error) {
    if (error instanceof ApiError) await run(state, [guard, { kind: 'fail', error }]);
    throw error;
  }
  const { password: chosen, ...user } = input;
  const hash = await hashPassword(chosen);
  const row = password.resource === users ? { ...user, [password.name]: hash } : user;
  const results = await run(state, [
    guard,
    { kind: 'create', resource: users, rows: [row], many: false, unguarded: true },
    // The answer is what the new user would read.
    {
      ...raw(true, (b) => finishSignup(b, accounts, hash)),
      as: { id: '', claims: {}, roles: [] },
      callerId: NEW_USER_ID,
    } as AnyQuery,
  ]);
  return results.at(-1)?.body ?? '{}';
};
