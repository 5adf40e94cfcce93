// Which statements a connection has prepared, and under which names.

const CAPACITY = 200;

// A table changed under a prepared statement, or someone deallocated it.
const OUTDATED = new Set(['0A000', '26000']);

export interface PreparedStatements {
  /** Starts a pipeline. Gives the names that must be closed first. */
  begin(): string[];
  find(text: string): string | undefined;
  /** Names a statement that is about to be parsed, at this position in the pipeline. */
  add(text: string, position: number): string;
  /** Records that the pipeline stopped at this position. */
  fail(position: number, code: string): void;
}

function createPreparedStatements(): PreparedStatements {
  // In order of last use.
  const names = new Map<string, string>();
  let added: { text: string; position: number }[] = [];
  let toClose: string[] = [];
  let serial = 0;

  function forget(text: string) {
    const name = names.get(text);
    if (name !== undefined) toClose.push(name);
    names.delete(text);
  }

  return {
    begin() {
      const closing = toClose;
      toClose = [];
      added = [];
      return closing;
    },
    find(text) {
      const name = names.get(text);
      // The order only matters once a statement has to go.
      if (name !== undefined && names.size >= CAPACITY / 2 && names.delete(text)) names.set(text, name);
      return name;
    },
    add(text, position) {
      if (names.size >= CAPACITY) forget(names.keys().next().value as string);
      const name = `rowgate_${serial++}`;
      names.set(text, name);
      added.push({ text, position });
      return name;
    },
    fail(position, code) {
      // Postgres skipped everything after the failure. Closing a name that it never parsed is harmless.
      for (const entry of added) if (entry.position >= position) forget(entry.text);
      if (OUTDATED.has(code)) for (const text of [...names.keys()]) forget(text);
    },
  };
}

const byClient = new WeakMap<object, PreparedStatements>();

export function preparedStatementsOf(client: object): PreparedStatements {
  const prepared = byClient.get(client) ?? createPreparedStatements();
  byClient.set(client, prepared);
  return prepared;
}
