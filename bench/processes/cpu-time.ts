import { existsSync, readdirSync, readFileSync } from 'node:fs';

const MS_PER_TICK = 10;

function readStat(pid: string): { pid: number; parent: number; ticks: number }[] {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
      .replace(/^.*\) /s, '')
      .split(' ')
      .map(Number);
    // User and system time, its own and that of children that have ended.
    return [{ pid: Number(pid), parent: fields[1] ?? 0, ticks: fields.slice(11, 15).reduce((a, b) => a + b) }];
  } catch {
    return [];
  }
}

/** Milliseconds of CPU used so far by each process with its descendants. Empty on a system without /proc. */
export function cpuTimes(pids: Readonly<Record<string, number>>): Record<string, number> {
  if (!existsSync('/proc/self/stat')) return {};
  const all = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .flatMap(readStat);
  const total = (root: number): number =>
    all.reduce((sum, { pid, parent, ticks }) => sum + (pid === root ? ticks : parent === root ? total(pid) : 0), 0);
  return Object.fromEntries(Object.entries(pids).map(([name, pid]) => [name, total(pid) * MS_PER_TICK]));
}
