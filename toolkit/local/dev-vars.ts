// `.dev.vars`, where wrangler finds a local Worker's secrets. Rowgate owns a few lines of it, and the user the rest.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { parseEnv } from 'node:util';

const FILE = '.dev.vars';

function readText(file: string): string {
  if (!existsSync(file)) return '';
  const bytes = readFileSync(file);
  // PowerShell's `>` writes UTF-16. The decoder drops the byte-order mark.
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  try {
    if (encoding === 'utf-8' && bytes.includes(0)) throw new Error('UTF-16 without a mark');
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Error(`${file} is not UTF-8 text. Save it as UTF-8, and try again.`);
  }
}

export function readDevVars(file = FILE): Partial<Record<string, string>> {
  return parseEnv(readText(file).replace(/\r\n?/g, '\n'));
}

function assignment(name: string, value: string): string {
  // Dotenv has no escape for a quote. Single quotes also keep a shell from expanding the value.
  const quote = /^[\w@:/.%+=-]*$/.test(value) ? '' : ["'", '`'].find((mark) => !value.includes(mark));
  if (quote === undefined) throw new Error(`${name} holds both ' and \`, which ${FILE} cannot. Leave one out.`);
  return `${name}=${quote}${value}${quote}`;
}

/** Sets these variables and keeps every other line. The old lines of those in `keepAsComment` stay, commented out. */
export function writeDevVars(values: Record<string, string>, keepAsComment: readonly string[] = [], file = FILE): void {
  const before = readText(file);
  let lines = before === '' ? [] : before.replace(/(\r\n|\r|\n)$/, '').split(/\r\n|\r|\n/);
  for (const [name, value] of Object.entries(values)) {
    const sets = (line: string) => new RegExp(`^\\s*(export\\s+)?${name}\\s*=`).test(line);
    const last = lines.findLastIndex(sets);
    if (last >= 0 && parseEnv(lines[last] ?? '')[name] === value) continue;
    const replacement = (line: string) => (keepAsComment.includes(name) ? [`# ${line}`] : []);
    lines = lines.flatMap((line, position) => {
      if (!sets(line)) return line;
      return position === last ? [...replacement(line), assignment(name, value)] : replacement(line);
    });
    if (last < 0) lines.push(assignment(name, value));
  }
  const newline = before.includes('\r\n') ? '\r\n' : '\n';
  const after = Buffer.from(lines.join(newline) + newline);
  // A write makes a running `wrangler dev` reload.
  if (!existsSync(file) || !after.equals(readFileSync(file))) writeFileSync(file, after, { mode: 0o600 });
}
