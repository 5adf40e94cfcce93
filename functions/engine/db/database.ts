// What the engine asks of a driver.

/** A driver takes its parameters in Postgres's text form. */
export interface Statement<Param = string | null> {
  readonly text: string;
  readonly params: readonly Param[];
}

/** Rows as arrays of Postgres's text output. */
export type Rows = (string | null)[][];

export interface Database {
  /** The most in one statement, where that is less than Postgres's own 65,535. */
  readonly maxParameters?: number;
  readonly lacksAdvisoryLocks?: boolean;
  /** One statement by itself is much cheaper than a transaction, and is cancelled when the request gives up on it. */
  readonly favoursOneStatement?: boolean;
  /**
   * Runs the statements in order, in one transaction and one round trip, and gives the rows of each.
   * Rejects with Postgres's error fields (`code`, `constraint`, ...) if one fails, and gives up after `deadline` ms.
   */
  transact(statements: readonly Statement[], deadline: number): Promise<Rows[]>;
}
