// Reads a LoopBack app's files as editors save them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { z } from 'zod';

function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  // Without a byte-order mark, the zero half of the first character gives UTF-16 away.
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

export function readText(root: string, file: string, { fatal = true } = {}): string {
  const bytes = readFileSync(join(root, file));
  try {
    return new TextDecoder(encodingOf(bytes), { fatal }).decode(bytes);
  } catch {
    throw new Error(`${file} is neither UTF-8 nor UTF-16. Save it as UTF-8.`);
  }
}

/** Checks a value from a file, and names the first key that is wrong. */
export function checkShape<Shape extends z.ZodType>(
  shape: Shape,
  value: unknown,
  file: string,
  ...at: string[]
): z.output<Shape> {
  const result = shape.safeParse(value);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const key = [...at, ...(issue?.path ?? [])].join('.');
  throw new Error(`${file}: ${key ? `${key}: ` : ''}${issue?.message}.`);
}

export function readJson<Shape extends z.ZodType>(root: string, file: string, shape: Shape): z.output<Shape> {
  const text = readText(root, file);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    const message = (error as Error).message.replace(/ is not valid JSON$/, '').replace(/\s+/g, ' ');
    // V8 quotes the text around the mistake, and outside a model's file that may be a password.
    const reason = /models\//.test(file) ? message : message.replace(/^(Unexpected token) .*/, '$1');
    throw new Error(`${file} is not valid JSON: ${reason}.`);
  }
  return checkShape(shape, value, file);
}
