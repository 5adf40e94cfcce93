// A password that is on no command line and in no shell's history.
import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { encodingOf } from '../functions/engine/access/decode-text.ts';

async function prompt(question: string): Promise<string> {
  // What is typed is echoed to nowhere.
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output, terminal: true });
  process.stderr.write(question);
  const answer = await terminal.question('').catch(() => '');
  terminal.close();
  process.stderr.write('\n');
  return answer;
}

async function firstLineOfInput(): Promise<string> {
  const bytes = await buffer(process.stdin);
  return new TextDecoder(encodingOf(bytes)).decode(bytes).split(/[\r\n]/)[0] ?? '';
}

export async function readPassword(): Promise<string> {
  const password =
    process.env.ROWGATE_PASSWORD || (await (process.stdin.isTTY ? prompt('Password: ') : firstLineOfInput()));
  if (!password) throw new Error('--user needs a password. Type it, pipe it in, or set ROWGATE_PASSWORD.');
  return password;
}
