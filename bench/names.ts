// What is measured, and the settings that every contestant shares.

export const WORKLOADS = ['one', 'list', 'nested', 'write'] as const;
export const ROWGATES = ['rowgate-workerd', 'rowgate-node'] as const;
export const CONTESTANTS = [...ROWGATES, 'floor-workerd', 'floor-node', 'loopback4', 'zenstack'] as const;
export const LINKS = ['direct', 'delayed'] as const;
export const SCALINGS = ['rows', 'policy', 'startup'] as const;

export type Workload = (typeof WORKLOADS)[number];
export type Contestant = (typeof CONTESTANTS)[number];
export type Link = (typeof LINKS)[number];
export type Scaling = (typeof SCALINGS)[number];

/** The same as the gateway's. */
export const POOL_SIZE = 10;
export const DELAY_MS = 20;
/** With the delay, one request at a time: a queue for the pool would count against whoever sends the most queries. */
export const CONNECTIONS = { direct: 16, delayed: 1 };
export const JWT_SECRET = 'a-secret-for-the-benchmark-0123456789abcdef';
