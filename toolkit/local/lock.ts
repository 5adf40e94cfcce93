import { linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { commandLineOf } from './processes.ts';

function liveHolder(file: string): number | undefined {
  try {
    const { pid, commandLine } = JSON.parse(readFileSync(file, 'utf8'));
    return pid !== process.pid && commandLine !== '' && commandLineOf(pid) === commandLine ? pid : undefined;
  } catch {
    return undefined;
  }
}

/** Claims a folder for this process, and gives the function that lets it go. A dead process's claim is taken over. */
export function lockFolder(folder: string, what: string): () => void {
  const file = join(folder, 'rowgate.lock');
  const draft = `${file}.${process.pid}`;
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(draft, JSON.stringify({ pid: process.pid, commandLine: commandLineOf(process.pid) }));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new Error(`Cannot write to ${folder} (${code}). It must be a folder that this user may write to.`);
  }
  try {
    for (;;) {
      try {
        // A link appears whole or not at all, so nobody reads half a claim.
        linkSync(draft, file);
        return () => rmSync(file, { force: true });
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
      }
      const pid = liveHolder(file);
      if (pid) throw new Error(`Rowgate is already running ${what} (process ${pid}). Use that one, or stop it first.`);
      rmSync(file, { force: true });
    }
  } finally {
    rmSync(draft);
  }
}
