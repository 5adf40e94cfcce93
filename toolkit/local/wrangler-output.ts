// What `npm start` shows of wrangler's output: the app's own lines, and wrangler's warnings and errors.
import { join, sep } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { PACKAGE_ROOT } from '../manifest.ts';

/** Wrangler's account of its own start, and its line for each request that Rowgate has already explained. */
const CHATTER =
  /^(?:Using (?:secrets|vars) defined in |⎔ |🪵 |\[wrangler:info\] (?:Ready on |[A-Z]+ \S+ [45]\d\d )|(?:Binding {2,}|env\.\w+ .* {2,})\S)/u;
const BINDINGS = /^Your Worker has access to the following bindings:/;

const NOT_THE_APP = [`${sep}node_modules${sep}`, `${sep}.wrangler${sep}`, join(PACKAGE_ROOT, 'functions', 'engine')];

/** Gives a function from each line to what is shown of it, if anything. */
export function createFilter(root: string): (line: string) => string | undefined {
  let isHidden = true;
  return (line) => {
    const text = stripVTControlCharacters(line);
    const isFrame = /^ +at /.test(text);
    // A blank line goes with the line before it.
    if (text.trim() !== '')
      isHidden = isFrame
        ? !text.includes(root) || NOT_THE_APP.some((folder) => text.includes(folder))
        : CHATTER.test(text) || BINDINGS.test(text);
    if (isHidden) return undefined;
    return isFrame ? line.replace('file://', '').replace(root + sep, '') : line;
  };
}
