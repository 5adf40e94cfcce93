// The fenced blocks of a Markdown page.
import { readFileSync } from 'node:fs';

/** `path` is the file that a block's first line names, as in `// schema/notes.ts`. */
export function codeBlocksOf(page: string) {
  const text = readFileSync(page, 'utf8');
  return [...text.matchAll(/^( *)```(\w*)\n(.*?)^\1```/gms)].map(({ 1: indent, 2: language, 3: body, index }) => {
    const code = body.replace(new RegExp(`^${indent}`, 'gm'), '');
    const line = text.slice(0, index).split('\n').length;
    return { language, code, line, path: /^\/\/ ([\w/.-]+\.ts)\b/.exec(code)?.[1] };
  });
}
