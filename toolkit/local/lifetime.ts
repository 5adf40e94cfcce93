// How long a local run lasts, and what to stop when it is over.
import { ancestry, commandLineOf } from './processes.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface Lifetime {
  /** Resolves when it is time to stop: with the error, if a failure is the reason. */
  readonly ended: Promise<Error | undefined>;
  isEnding(): boolean;
  end(error?: Error): void;
  /** Adds to what `close` does, which runs last to first. */
  defer(stop: () => unknown): void;
  close(): Promise<void>;
}

export function createLifetime(): Lifetime {
  const { promise: ended, resolve } = Promise.withResolvers<Error | undefined>();
  const stops: (() => unknown)[] = [];
  let ending = false;

  function end(error?: Error) {
    // If something hangs, such as a migration that waits for a lock, leave: the children are tethered.
    if (!ending) setTimeout(() => process.exit(1), 10_000).unref();
    ending = true;
    resolve(error);
  }

  for (const name of SIGNALS) process.on(name, () => end());
  // npm cannot pass on a kill -9, and its shell does not always pass on a SIGTERM.
  const lineage = /^\S*sh -c /.test(commandLineOf(process.ppid)) ? ancestry : () => process.ppid;
  const atStart = lineage();
  if (process.env.npm_lifecycle_event) setInterval(() => lineage() !== atStart && end(), 200).unref();

  return {
    ended,
    isEnding: () => ending,
    end,
    defer: (stop) => void stops.push(stop),
    async close() {
      end();
      for (const stop of stops.toReversed()) await stop();
    },
  };
}
