// What one request has used so far, over all its transactions.

export interface Usage {
  trips: number;
  /** Spent waiting for the database. Waits that overlap count once, and the time between them does not count. */
  databaseMs(): number;
  wait<T>(work: Promise<T>): Promise<T>;
  /** In all its filters. */
  conditions: number;
  /** For each transaction of writes that the app's code began, whether it was committed. */
  readonly commits: Promise<boolean>[];
}

export function createUsage(): Usage {
  let [waits, since, spent] = [0, 0, 0];
  return {
    trips: 0,
    conditions: 0,
    commits: [],
    databaseMs: () => spent + (waits > 0 ? performance.now() - since : 0),
    async wait(work) {
      if (waits++ === 0) since = performance.now();
      try {
        return await work;
      } finally {
        if (--waits === 0) spent += performance.now() - since;
      }
    },
  };
}

/** For code outside a request, which may run for as long as it likes. Each of its calls has a request's limits. */
export function unmetered(): Usage {
  return {
    trips: 0,
    get conditions() {
      return 0;
    },
    set conditions(_) {},
    get commits() {
      return [];
    },
    databaseMs: () => 0,
    wait: (work) => work,
  };
}
