// What the engine asks of a driver.

/** A driver takes its parameters in Postgres's text form. */
export interface Statement<Param = string | null> {
  readonly text: string;
  readonly params: readonly Param[];
}

/** Rows as arrays of Postgres's text output. */
export type Rows = (string | null)[][];

/** A statement, or as plain text a command that controls the transaction. */
export type Part =
  Statement | 'begin' | 'commit' | 'rollback' | `${'savepoint' | 'release' | 'rollback to savepoint'} trip`;

/** A connection that is kept from one round trip to the next. */
export interface Connection {
  /** In one round trip. Gives the rows of each part, or rejects with the first failure. */
  send(parts: readonly Part[]): Promise<Rows[]>;
  /** One that is broken is dropped, and not used again. */
  close(isBroken: boolean): void;
}

export const asStatement = (part: Part): Statement => (typeof part === 'string' ? { text: part, params: [] } : part);

export interface Database {
  /** The most in one statement, where that is less than Postgres's own 65,535. */
  readonly maxParameters?: number | undefined;
  readonly lacksAdvisoryLocks?: boolean | undefined;
  /** One statement by itself is much cheaper than a transaction, and is cancelled when the request gives up on it. */
  readonly favoursOneStatement?: boolean;
  /**
   * Runs the statements in order, in one transaction and one round trip, and gives the rows of each.
   * Rejects with Postgres's error fields (`code`, `constraint`, ...) if one fails, and gives up after `deadline` ms.
   */
  transact(statements: readonly Statement[], deadline: number): Promise<Rows[]>;
  /** Absent in a transaction that is already open. */
  readonly connect?: () => Promise<Connection>;
  /** In such a transaction, the time that it has left, and the time since it began. */
  clock?(): { readonly leftMs: number; readonly ageMs: number };
}
