// What is measured, and the settings that every contestant shares.

export const WORKLOADS = ['one', 'list', 'nested', 'write'] as const;
/** A search, a grouped sum and a nested create. They run on loopback, and only for `ON_FEATURES`. */
export const FEATURES = ['search', 'sum', 'create'] as const;
export const ON_FEATURES = ['rowgate-node', 'floor-node'] as const;
export const ROWGATES = ['rowgate-workerd', 'rowgate-node'] as const;
/** Who runs the reference app's workloads, and who the tracker's reads. */
export const COMPARED = [...ROWGATES, 'floor-workerd', 'floor-node', 'rls-node', 'loopback4', 'zenstack'] as const;
export const ON_TRACKER = [...ROWGATES, 'rls-workerd', 'rls-node'] as const;
export const CONTESTANTS = [...new Set([...COMPARED, ...ON_TRACKER])];
export const RUNTIMES = ['workerd', 'node'] as const;
/** The tracker's data as it is, and with ten times the rows. */
export const SIZES = ['1x', '10x'] as const;
export const LINKS = ['direct', 'delayed'] as const;
export const SCALINGS = ['rows', 'policy', 'startup'] as const;

export type Workload = (typeof WORKLOADS)[number] | (typeof FEATURES)[number];
export type Contestant = (typeof CONTESTANTS)[number];
export type Link = (typeof LINKS)[number];
export type Size = (typeof SIZES)[number];
export type Scaling = (typeof SCALINGS)[number];

export const isWrite = (workload: string): boolean => workload === 'write' || workload === 'create';
export const isRls = (name: Contestant): boolean => name.startsWith('rls-');

/** The same as the gateway's. */
export const POOL_SIZE = 10;
export const DELAY_MS = 20;
/** With the delay, one request at a time: a queue for the pool would count against whoever sends the most queries. */
export const CONNECTIONS = { direct: 16, delayed: 1 };
/** The share of a round's seconds that a cell gets where only its median time is wanted, which settles sooner. */
export const DELAYED_SHARE = 1 / 3;
export const TRACKER_SHARE = 1 / 16;
export const JWT_SECRET = 'a-secret-for-the-benchmark-0123456789abcdef';
