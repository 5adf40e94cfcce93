// The seam between a test and whatever serves the app.

export interface RuntimeOptions {
  /** The file whose default export is the app. */
  readonly worker: string;
  readonly databaseUrl: string;
  /** Default: `wrangler.toml`. */
  readonly config?: string | undefined;
  /** The app's variables. One that is `undefined` is left unset, even if the runtime would set it. */
  readonly env: Readonly<Record<string, string | undefined>>;
  /** Holds the app to the `[[ratelimits]]` of wrangler.toml. Otherwise its bindings let everything through. */
  readonly rateLimits?: boolean | undefined;
  /** Receives each line that the app writes to its console. */
  readonly log: (line: string) => void;
}

export interface RunningApp {
  /** The origin, with no trailing slash. */
  readonly url: string;
  /** Round trips to the database so far. */
  trips(): number;
  /** Runs the app's `scheduled` handler, and rejects if that does. */
  scheduled?(cron: string): Promise<void>;
  stop(): Promise<void>;
}

export type Runtime = (options: RuntimeOptions) => Promise<RunningApp>;
