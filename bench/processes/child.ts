// Both ends of a process of the benchmark's own, which answers messages one at a time.
import { fork } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { signal, tether } from '../../toolkit/local/processes.ts';

export interface Child<In, Out> {
  readonly pid: number;
  ask(message: In): Promise<Out>;
  stop(): Promise<void>;
}

/** `file` is relative to bench/. The process, and any that it starts, ends when this one does. */
export function startChild<In, Out>(file: string): Child<In, Out> {
  const child = fork(`bench/${file}`, {
    detached: true,
    silent: true,
    env: { ...process.env, NODE_ENV: 'production' },
  });
  for (const input of [child.stdout, child.stderr] as Readable[]) {
    // Rowgate logs each refusal, and the same-data check asks for some.
    createInterface({ input }).on('line', (line) => line.includes('"level":"warn"') || console.error(line));
  }
  const pid = child.pid as number;
  tether(child, 'KILL');
  let waiting: PromiseWithResolvers<Out> | undefined;
  child.on('message', ({ value, error }: { value: Out; error?: string }) =>
    error === undefined ? waiting?.resolve(value) : waiting?.reject(new Error(error)),
  );
  child.on('error', (error) => waiting?.reject(error));
  const ended = new Promise((resolve) => child.once('exit', resolve));
  ended.then(() => waiting?.reject(new Error(`bench/${file} ended.`)));
  return {
    pid,
    ask(message) {
      waiting = Promise.withResolvers();
      child.send({ message });
      return waiting.promise;
    },
    async stop() {
      if (child.exitCode === null && child.signalCode === null) signal(-pid, 'SIGTERM');
      await ended;
    },
  };
}

export function answerParent<In, Out>(answer: (message: In) => Out | Promise<Out>): void {
  process.on('message', async ({ message }: { message: In }) => {
    try {
      process.send?.({ value: await answer(message) });
    } catch (error) {
      process.send?.({ error: (error as Error).message });
    }
  });
}
