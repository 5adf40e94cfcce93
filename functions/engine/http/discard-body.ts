// The unread rest of a refused request. An answer closes the connection under a client that is still sending, which then
// sees a broken pipe in place of the refusal, and tries again. So the rest is read and dropped, within bounds.
import type { Limits } from '../limits.ts';

const MAX_BODIES = 16;
const MAX_PAUSE_MS = 500;
const MAX_TOTAL_MS = 3000;

/** The size of the next chunk, or undefined if the body ends, breaks or stalls. */
function skipChunk(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<number | undefined> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => resolve(undefined), MAX_PAUSE_MS);
    reader
      .read()
      .then(
        ({ value }) => resolve(value?.length),
        () => resolve(undefined),
      )
      .finally(() => clearTimeout(timer));
  });
}

export async function discardBody({ body, headers }: Request, limits: Limits): Promise<void> {
  let room = MAX_BODIES * limits.bodyBytes;
  if (!body || body.locked || Number(headers.get('content-length')) > room) return;
  const reader = body.getReader();
  const until = Date.now() + MAX_TOTAL_MS;
  while (room > 0 && Date.now() < until) room -= (await skipChunk(reader)) ?? room;
}
