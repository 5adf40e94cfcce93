// A write -> its own statements, those of the writes in its body, and the SELECT of its result.

import type { Builder } from '../builder.ts';
import { writeNested } from './nested.ts';
import type { Write } from './parent.ts';
import { writeResult } from './result.ts';
import { writeRows } from './write-rows.ts';

export function compileWrite(
  b: Builder,
  query: Write<'create' | 'update' | 'upsert' | 'delete' | 'link' | 'unlink'>,
): string {
  const outcome = writeRows(b, query);
  const { writes, due } = writeNested(b, query, outcome);
  return writeResult(b, writes, outcome.answer(), due());
}
