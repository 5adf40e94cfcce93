// JSON without its silent losses, in browsers that lack `JSON.rawJSON` too.

// A pattern for a whole string would overflow the stack on one with millions of escapes.
const ESCAPE_QUOTE_OR_NUMBER = /\\.|"|-?\d[\d.e+-]*/gi;

/** A number's digits from the first to the last that is not zero. */
function significant(number: string): string {
  return /[1-9](?:\d*[1-9])?/.exec(number.replace(/e.*|\./gi, ''))?.[0] ?? '';
}

/** A number that a float would round arrives as a string, which the API takes back as the same number. */
export function parseExact(text: string): unknown {
  if (!/[\d.]{16}|\de/i.test(text)) return JSON.parse(text);
  let isInString = false;
  const exact = text.replace(ESCAPE_QUOTE_OR_NUMBER, (token) => {
    if (token === '"') isInString = !isInString;
    const isKept = isInString || token === '"' || significant(token) === significant(String(Number(token)));
    return isKept ? token : `"${token}"`;
  });
  return JSON.parse(exact);
}

export function stringify(value: unknown): string {
  return JSON.stringify(value, (key, item: unknown) => {
    // JSON would make it null.
    if (typeof item === 'number' && !Number.isFinite(item)) throw new TypeError(`\`${key}\` is ${item}.`);
    return typeof item === 'bigint' || item instanceof RegExp ? String(item) : item;
  });
}

/** JSON would drop `{ownerId: undefined}`, and the condition would then match every row. */
export function requireDefined(where: unknown, name = 'where'): void {
  if (where === undefined) throw new TypeError(`\`${name}\` is undefined. Leave it out, or use null for NULL.`);
  if (typeof where !== 'object' || where === null) return;
  for (const [key, value] of Object.entries(where)) requireDefined(value, `${name}.${key}`);
}
