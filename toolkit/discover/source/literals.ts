// Values as TypeScript source. All text from a database or a model file reaches generated code through here.

const IDENTIFIER = /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u;

/** Source that is already written, to be placed in a literal as it is. */
export class Source {
  readonly text: string;
  constructor(text: string) {
    this.text = text;
  }
}

export function quote(text: string): string {
  const body = JSON.stringify(text).slice(1, -1);
  return `'${body.replace(/\\.|'/g, (match) => ({ '\\"': '"', "'": "\\'" })[match] ?? match)}'`;
}

export function isIdentifier(name: string): boolean {
  return IDENTIFIER.test(name);
}

export function propertyKey(name: string): string {
  if (name === '__proto__') return `[${quote(name)}]`;
  return isIdentifier(name) ? name : quote(name);
}

export function member(object: string, name: string): string {
  return isIdentifier(name) ? `${object}.${name}` : `${object}[${quote(name)}]`;
}

export function sqlTemplate(text: string): string {
  return `sql\`${text.replace(/[\\`]|\$(?=\{)/g, '\\$&').replaceAll('\r', '\\r')}\``;
}

/** On one line, without the properties that are undefined. */
export function literal(value: unknown): string {
  if (value instanceof Source) return value.text;
  if (typeof value === 'string') return quote(value);
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return String(value);
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  if (entries.length === 0) return '{}';
  return `{ ${entries.map(([key, item]) => `${propertyKey(key)}: ${literal(item)}`).join(', ')} }`;
}

/** A call, without a last argument that is an empty options object. */
export function call(callee: string, ...args: unknown[]): string {
  const written = args.map(literal);
  if (written.at(-1) === '{}') written.pop();
  return `${callee}(${written.join(', ')})`;
}

/** Items between brackets, one to a line. */
export function block(open: string, items: string[], close: string, indent = ''): string {
  if (items.length === 0) return open + close;
  return `${open}\n${items.map((item) => `${indent}  ${item},\n`).join('')}${indent}${close}`;
}
