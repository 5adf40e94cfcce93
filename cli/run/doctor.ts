// `rowgate doctor`: its flags and what it prints.
import { counted } from '../../toolkit/counted.ts';
import { parseRoot } from '../../toolkit/doctor/address.ts';
import { examine } from '../../toolkit/doctor/examine.ts';
import { readPassword } from '../read-password.ts';
import { printable } from '../report.ts';

export interface DoctorFlags {
  readonly user?: string;
  readonly usersPath?: string;
  readonly timeout: number;
}

export async function runDoctor(url: string, { user, usersPath, timeout }: DoctorFlags): Promise<void> {
  if (user === '') throw new Error('--user needs a username or an email address.');
  if (user === undefined && usersPath !== undefined) throw new Error('--users-path needs --user.');
  const askLogin = user === undefined ? undefined : async () => ({ user, usersPath, password: await readPassword() });
  const findings = await examine({ root: parseRoot(url), timeoutMs: timeout * 1000 }, askLogin);
  for (const { verdict, check, text } of findings)
    console.log(`${(verdict === 'fix' ? 'FIX' : verdict).padEnd(6)}${check.padEnd(10)}${printable(text)}`);
  const faults = findings.filter(({ verdict }) => verdict === 'fix').length;
  if (faults > 0) throw new Error(`${counted(faults, 'thing')} to fix.`);
  console.log('Nothing to fix.');
}
