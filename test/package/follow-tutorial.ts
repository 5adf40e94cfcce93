// Does what docs/tutorial.md says, block by block, and holds each command to the output printed below it.
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { codeBlocksOf } from '../support/code-blocks.ts';
import { npmStart, sh } from './user-shell.ts';

/** `home` is a folder in which `npx rowgate` works. */
export async function followTutorial(home: string): Promise<void> {
  const app = join(home, 'notes');
  // What one terminal would remember from command to command.
  const memory = join(home, 'terminal.sh');
  writeFileSync(memory, '');
  let origin = '';
  const type = (command: string) =>
    sh(`. ${memory}; set -a\n${command}\n{ export -p; printf 'cd %q\\n' "$PWD"; } > ${memory}`, home);

  for (const { language, code, path } of codeBlocksOf('docs/tutorial.md')) {
    if (language === 'ts') writeFileSync(join(app, path), code);
    else if (language === 'csv') appendFileSync(join(app, 'policies/policy.csv'), code);
    else if (code === 'npm start\n') origin = await npmStart(app);
    else {
      for (const [, line, printed] of code.matchAll(/^([^#\n].*)(?:\n# (.*))?/gm)) {
        const command = line.replace('http://127.0.0.1:8787', origin);
        if (printed === undefined) await type(command);
        else
          await vi.waitFor(async () => expectOutput(await type(command), printed), { timeout: 90_000, interval: 1000 });
      }
    }
  }
}

/** A reader takes a moment between saving a file and trying it, so the caller tries until this holds. */
function expectOutput(output: string, printed: string): void {
  if (printed.endsWith('…')) expect(output.slice(0, printed.length - 1)).toBe(printed.slice(0, -1));
  else expect(output).toBe(printed);
}
