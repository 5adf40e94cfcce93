// The one Casbin model whose answers can be compiled into SQL.
import { ConfigurationError, quote } from '../errors.ts';
import { type FileContent, linesOf } from './decode-text.ts';

const SECTIONS = new Map([
  ['request_definition', 'r = sub, obj, act'],
  ['policy_definition', 'p = sub, obj, act, eft'],
  ['role_definition', 'g = _, _'],
  ['policy_effect', 'e = some(where (p.eft == allow)) && !some(where (p.eft == deny))'],
  ['matchers', 'm = g(r.sub, p.sub) && keyMatch(r.obj, p.obj) && keyMatch(r.act, p.act)'],
]);

export const MODEL = [...SECTIONS].map(([name, line]) => `[${name}]\n${line}\n`).join('\n');

/** The same for two definitions that differ only in spacing, letter case or the order of their `&&` terms. */
function essence(definition: string): string {
  const [, key, value = ''] = /^(\w*)=?(.*)$/s.exec(definition.replace(/\s/g, '').toLowerCase()) ?? [];
  return `${key}=${value.split('&&').sort().join('&&')}`;
}

/** Without the empty cells and the quotes that a spreadsheet puts around a line. */
function unwrapped(line: string): string {
  return line.replace(/[,;\s]+$/, '').replace(/^"(.*)"$/, '$1');
}

export function checkModel(content: FileContent): void {
  const found = new Set<string>();
  let section = '';
  let pending = '';
  const lines = linesOf(content);
  for (const [index, text] of lines.entries()) {
    const line =
      pending +
      unwrapped(text)
        .replace(/[#;].*/s, '')
        .trim();
    pending = line.endsWith('\\') && index + 1 < lines.length ? line.slice(0, -1) : '';
    if (pending || line === '') continue;
    const heading = /^\[(.*)\]$/.exec(line)?.[1]?.trim().toLowerCase();
    section = heading ?? section;
    const expected = SECTIONS.get(section);
    if (!expected || (heading === undefined && essence(line) !== essence(expected))) {
      const remedy = expected
        ? `[${section}] must be \`${expected}\``
        : `The sections are ${[...SECTIONS.keys()].join(', ')}`;
      throw new ConfigurationError(
        `model.conf:${index + 1}: Rowgate cannot compile ${quote(line)} into SQL. ${remedy}.`,
      );
    }
    if (heading === undefined) found.add(section);
  }
  for (const [name, line] of SECTIONS) {
    if (!found.has(name)) throw new ConfigurationError(`model.conf: [${name}] is missing. Add it, with \`${line}\`.`);
  }
}
