// The mail that carries a token. Rowgate writes it, and the app sends it.
import type { Env } from '../db/connect.ts';
import { ApiError } from '../errors.ts';
import { isLocal, oneLine } from '../http/local-log.ts';
import type { RequestState } from '../run/state.ts';
import { keepAlive } from '../run/wait-until.ts';

export interface Mail {
  readonly kind: 'reset' | 'verify';
  /** The address as it is stored, and not as the request spelt it. */
  readonly to: string;
  /** For `POST /users/reset-password` or `POST /users/confirm`. */
  readonly token: string;
  /** A plain message with the token in it, for an app that writes none of its own. */
  readonly subject: string;
  readonly text: string;
}

/** It is given no request, so a link that it builds cannot take its host from one. */
export type SendMail = (mail: Mail, env: Env) => unknown;

/** The variable by which `rowgate/testing` asks for each mail on the console, after this name. */
export const TEST_MAIL = 'ROWGATE_TEST_MAIL';

const WORDS = {
  reset: ['Reset your password', 'choose a new password'],
  verify: ['Confirm your email address', 'confirm your email address'],
} as const;

function senderFor(sendMail: SendMail | undefined, env: Env): SendMail {
  if (isLocal(env))
    return ({ to, subject, text }) => console.log(`Mail to ${oneLine(to)}, not sent: ${subject}\n${text}`);
  if (env[TEST_MAIL] === 'true') {
    return (mail) => {
      console.log(TEST_MAIL + JSON.stringify(mail));
      return sendMail?.(mail, env);
    };
  }
  if (sendMail) return sendMail;
  throw new ApiError('MISCONFIGURED', 'No mail can be sent, because the option `accounts.sendMail` is missing.');
}

/** Gives a function that sends after the answer, so that the answer's timing tells nothing of the address. */
export function mailer(
  { env, report }: RequestState,
  sendMail: SendMail | undefined,
): (mail: Pick<Mail, 'kind' | 'to' | 'token'>) => void {
  const send = senderFor(sendMail, env);
  return (mail) => {
    const [subject, purpose] = WORDS[mail.kind];
    const text = `Use this code within an hour to ${purpose}:\n\n${mail.token}\n\nIf you did not ask for it, you can ignore this message.`;
    const answered = new Promise((resolve) => setTimeout(resolve, 1));
    keepAlive(env, answered.then(() => send({ ...mail, subject, text }, env)).catch(report));
  };
}
