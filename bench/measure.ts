// Loads cells in interleaved rounds, so that a slow spell of the machine falls on all of them alike.
import type { Lifetime } from '../toolkit/local/lifetime.ts';
import { type Server, startOwned } from './contestants/start-server.ts';
import type { Database } from './database.ts';
import { CONNECTIONS, isWrite } from './names.ts';
import { cpuTimes } from './processes/cpu-time.ts';
import type { LoadOrder, LoadResult } from './processes/load.ts';
import type { Ask } from './workloads.ts';

/** Not counted: it wakes the processes that have waited for their turn. */
const LEAD_IN_SECONDS = 0.15;

export interface Cell {
  /** Cells of one workload are compared, and run next to each other. */
  readonly workload: string;
  readonly label: string;
  readonly server: Server;
  readonly data: Database;
  readonly asks: readonly Ask[];
}

export interface Sample {
  readonly throughput: number;
  readonly p50: number;
  readonly p99: number;
  readonly trips: number | undefined;
  /** Microseconds a request, by process. */
  readonly cpu: Readonly<Record<string, number>>;
}

export interface Measured {
  readonly workload: string;
  readonly label: string;
  readonly samples: Sample[];
}

export interface Timing {
  readonly rounds: number;
  readonly seconds: number;
  /** Seconds of load on each cell before the first round, for the JIT compilers. */
  readonly warmUp: number;
}

export interface Meter {
  warmUp(cells: readonly Cell[], seconds: number): Promise<void>;
  measure(
    cells: readonly Cell[],
    timing: Timing,
    connections: number,
    trips?: () => Promise<number>,
  ): Promise<Measured[]>;
  /** One request at a time, in turns too short to count CPU time. A cell that times out is not asked again. */
  time(cells: readonly Cell[], timing: Timing): Promise<Measured[]>;
}

/** The sample of a read that Rowgate gave up on. */
export const TIMED_OUT: Sample = { throughput: 0, p50: Infinity, p99: Infinity, trips: undefined, cpu: {} };

export const isTimeout = (answer: string): boolean => answer.includes('STATEMENT_TIMEOUT');

async function interleave(cells: readonly Cell[], rounds: number, sample: (cell: Cell) => Promise<Sample>) {
  const results = cells.map((cell) => ({ cell, samples: [] as Sample[] }));
  for (let round = 1; round <= rounds; round++) {
    console.error(`  round ${round} of ${rounds}`);
    // Back and forth, so that nobody always follows the same neighbour.
    for (const { cell, samples } of round % 2 ? results : results.toReversed()) samples.push(await sample(cell));
  }
  return results.map(({ cell: { workload, label }, samples }): Measured => ({ workload, label, samples }));
}

export function startMeter(lifetime: Lifetime): Meter {
  const generator = startOwned<LoadOrder, LoadResult>(lifetime, 'processes/load.ts');
  const keys = new Map<readonly Ask[], string>();

  function load({ workload, label, server, asks }: Cell, connections: number, seconds: number): Promise<LoadResult> {
    const known = keys.get(asks);
    const key = known ?? String(keys.size);
    keys.set(asks, key);
    const port = Number(new URL(server.url).port);
    return generator.ask({ key, asks: known ? undefined : asks, port, connections, seconds }).catch((error) => {
      throw new Error(`${label} failed on ${workload}: ${error.message}`);
    });
  }

  const undo = (cell: Cell) => (isWrite(cell.workload) ? cell.data.reset() : undefined);

  async function sample(cell: Cell, connections: number, seconds: number, trips?: () => Promise<number>) {
    await load(cell, connections, LEAD_IN_SECONDS);
    const pids = { ...cell.server.pids, postgres: cell.data.pid, load: generator.pid };
    const tripsBefore = (await trips?.()) ?? 0;
    const before = cpuTimes(pids);
    const { requests, seconds: elapsed, p50, p99 } = await load(cell, connections, seconds);
    const cpu = Object.entries(cpuTimes(pids)).map(([name, ms]) => [
      name,
      ((ms - (before[name] ?? 0)) * 1000) / requests,
    ]);
    const made = trips && ((await trips()) - tripsBefore) / requests;
    await undo(cell);
    return { throughput: requests / elapsed, p50, p99, trips: made, cpu: Object.fromEntries(cpu) };
  }

  return {
    async warmUp(cells, seconds) {
      for (const cell of cells) {
        await load(cell, CONNECTIONS.direct, seconds);
        await undo(cell);
      }
    },
    measure: (cells, { rounds, seconds }, connections, trips) =>
      interleave(cells, rounds, (cell) => sample(cell, connections, seconds, trips)),
    async time(cells, { rounds, seconds }) {
      const hopeless = new Set<Cell>();
      async function once(cell: Cell): Promise<Sample> {
        if (hopeless.has(cell)) return TIMED_OUT;
        try {
          const { requests, seconds: elapsed, p50, p99 } = await load(cell, 1, seconds);
          return { throughput: requests / elapsed, p50, p99, trips: undefined, cpu: {} };
        } catch (error) {
          if (!isTimeout((error as Error).message)) throw error;
          hopeless.add(cell);
          return TIMED_OUT;
        }
      }
      // Not counted: it prepares the statements, and lets Postgres settle on their plans.
      for (const cell of cells) await once(cell);
      return interleave(cells, rounds, once);
    },
  };
}
