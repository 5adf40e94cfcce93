// How much one request may ask for.
import { ApiError, ConfigurationError, quote, suggest } from './errors.ts';

export const DEFAULT_LIMITS = {
  bodyBytes: 1024 * 1024,
  jsonDepth: 64,
  arrayRows: 1000,
  batchRequests: 100,
  pageRows: 1000,
  whereDepth: 16,
  conditions: 200,
  inqItems: 1000,
  includeDepth: 4,
  includeRelations: 20,
  statementMs: 5000,
  interactiveMs: 10_000,
  responseBytes: 8 * 1024 * 1024,
  loginFailures: 10,
  loginWindowSeconds: 15 * 60,
  mailsPerHour: 5,
};

export type Limits = Readonly<typeof DEFAULT_LIMITS>;

export function resolveLimits(overrides: Partial<Limits> = {}): Limits {
  for (const [name, value] of Object.entries(overrides)) {
    if (!Object.hasOwn(DEFAULT_LIMITS, name)) {
      throw new ConfigurationError(`Unknown limit ${quote(name)}.${suggest(name, Object.keys(DEFAULT_LIMITS))}`);
    }
    if (!Number.isInteger(value) || value < 1 || value > 2 ** 30) {
      throw new ConfigurationError(`The limit ${quote(name)} must be a whole number from 1 to ${2 ** 30}.`);
    }
  }
  return { ...DEFAULT_LIMITS, ...overrides };
}

/** What a request may use as a whole. It grows with the limits, and only its time shrinks with them. */
export function budgetOf(limits: Limits): Record<'ms' | 'conditions' | 'parameters' | 'rows', number> {
  // As many as a full batch of full filters has.
  const conditions = Math.max(limits.conditions * limits.batchRequests, 20_000);
  return {
    ms: 2 * limits.statementMs,
    conditions,
    parameters: 5 * conditions,
    rows: Math.max(50 * limits.arrayRows, 50_000),
  };
}

/** For a limit that is no option. */
export function overBudget(name: string, max: number, what: string): ApiError {
  return new ApiError('LIMIT_EXCEEDED', `${what} (the limit \`${name}\` is ${max}).`, {
    details: { limit: name, max },
  });
}

const SIZES: readonly (keyof Limits)[] = ['bodyBytes', 'arrayRows', 'batchRequests'];

export function overLimit(limits: Limits, name: keyof Limits, what: string): ApiError {
  return new ApiError(
    SIZES.includes(name) ? 'PAYLOAD_TOO_LARGE' : 'LIMIT_EXCEEDED',
    `${what} (the limit \`${name}\` is ${limits[name]}).`,
    { details: { limit: name, max: limits[name] } },
  );
}
