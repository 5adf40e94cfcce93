// Work that must go on after the response, or after its client has gone.
import type { Env } from '../db/connect.ts';

type WaitUntil = (work: Promise<unknown>) => void;

/** Where `rowgate/node` puts the function that has `close` wait for such work. */
export const WAIT_UNTIL = Symbol.for('rowgate.waitUntil');

// Node cannot import this module, so it is asked for in a way that finds nothing there.
const workers = globalThis.process?.getBuiltinModule?.('cloudflare:workers') as { waitUntil?: WaitUntil } | undefined;

/** Whoever holds `work` deals with its failure. */
export function keepAlive<T>(env: Env, work: Promise<T>): Promise<T> {
  const waitUntil = (env[WAIT_UNTIL] as WaitUntil | undefined) ?? workers?.waitUntil;
  waitUntil?.(work.catch(() => {}));
  return work;
}
