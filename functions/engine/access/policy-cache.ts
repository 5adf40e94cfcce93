// An isolate's copy of the stored policy and of role assignments. Every transaction checks it, with a stamp.
import { createHash } from 'node:crypto';
import QuickLRU from 'quick-lru';
import { ApiError, ConfigurationError } from '../errors.ts';
import { type Caller, isNamedRole } from '../model/caller.ts';
import { checkStoredLine, type Line, type PolicySchema } from './check-lines.ts';
import { createGrants, type Grants, narrowed, subjectsOf } from './grants.ts';
import { type PolicyRow, withoutTrailingBlanks } from './parse-policy.ts';
import { createPolicy, type Policy } from './policy.ts';

/** Plain SQL does not move the revision, so this often a transaction compares the lines themselves. */
const AUDIT_MS = 30_000;

const NO_ROLES: readonly string[] = [];

export const CELLS = ['ptype', 'v0', 'v1', 'v2', 'v3', 'v4', 'v5'];

/** What a transaction was compiled for. */
export interface Stamp {
  readonly assigned: readonly string[];
  readonly revision: string | null;
  /** Of the stored lines, when it is time to compare them. */
  readonly digest: string | undefined;
}

/** The database's answer to a stamp that is out of date. */
export type StampMismatch = readonly [
  sessionIsOpen: boolean | null,
  assigned: readonly string[] | null,
  revision: string | null,
  /** Only if the stamp had a digest. */
  linesAgree?: boolean,
];

/** The cache as one transaction uses it. */
export interface PolicySnapshot {
  readonly takenAt: number;
  readonly stamp: Stamp;
  /** These throw while a stored line is malformed. */
  policy(): Policy;
  grants(): Grants;
}

export interface PolicyCache {
  snapshot(caller: Caller): PolicySnapshot;
  /** The database agreed with the snapshot's stamp. */
  confirm(snapshot: PolicySnapshot): void;
  /** It did not, and said what holds instead. True if the stored lines must be read again. */
  refresh(caller: Caller, mismatch: StampMismatch): boolean;
  /** Takes the stored lines, as JSON text, and the revision that was read with them. */
  setLines(snapshot: PolicySnapshot, revision: string | null, lines: string): void;
  /** Has the next transaction compare the stored lines. */
  invalidate(): void;
}

interface CachedPolicy {
  readonly digest: string;
  readonly policy: Policy | ConfigurationError;
  readonly grants: QuickLRU<string, Grants>;
  /** Lives as long as the token cache keeps the caller. */
  readonly byCaller: WeakMap<Caller, { readonly assigned: readonly string[]; readonly grants: Grants }>;
}

export function storedRow(row: Readonly<Record<string, unknown>>): PolicyRow {
  const cells = withoutTrailingBlanks(CELLS.map((cell) => String(row[cell] ?? '').trim()));
  return { source: `casbin_rule:${row.id ?? 'new'}`, cells };
}

const digestOf = (text: string): string => createHash('md5').update(text).digest('hex');

/** `file` is the policy without any stored lines. */
export function createPolicyCache(file: Policy, schema: PolicySchema): PolicyCache {
  const loaded = (digest: string, policy: CachedPolicy['policy']): CachedPolicy => ({
    digest,
    policy,
    grants: new QuickLRU({ maxSize: 200 }),
    byCaller: new WeakMap(),
  });
  const assignments = new QuickLRU<string, readonly string[]>({ maxSize: 5000 });
  let current: CachedPolicy | undefined;
  let revision: string | null = null;
  let auditedAt = Number.NEGATIVE_INFINITY;

  const load = (text: string): CachedPolicy['policy'] => {
    try {
      const stored: Line[] = (JSON.parse(text) as Record<string, unknown>[]).map((row) =>
        checkStoredLine(storedRow(row), schema),
      );
      return createPolicy([...file.lines, ...stored]);
    } catch (error) {
      if (error instanceof ConfigurationError) return error;
      throw error;
    }
  };

  return {
    snapshot(caller) {
      current ??= loaded(digestOf('[]'), file);
      const { digest, policy, grants, byCaller } = current;
      const assigned = (caller.id !== null && assignments.get(caller.id)) || caller.assignedHint || NO_ROLES;
      const due = policy instanceof Error || Date.now() - auditedAt > AUDIT_MS;
      const usable = (): Policy => {
        if (!(policy instanceof Error)) return policy;
        // The line could be a `deny`, so nothing is served without it.
        const where = policy.message.slice(0, policy.message.indexOf(': '));
        throw new ApiError(
          'MISCONFIGURED',
          `The policy line ${where} is malformed. Correct it with SQL; the log says how.`,
          {
            reason: policy.message,
          },
        );
      };
      return {
        takenAt: Date.now(),
        stamp: { assigned, revision, digest: due ? digest : undefined },
        policy: usable,
        grants() {
          const known = byCaller.get(caller);
          if (known?.assigned === assigned) return known.grants;
          const subjects = subjectsOf(usable(), caller, assigned.filter(isNamedRole));
          const { key } = caller;
          const name = JSON.stringify([subjects, key && [key.actions, key.resources]]);
          const create = (): Grants => createGrants(usable(), schema, subjects);
          const found = grants.get(name) ?? (key ? narrowed(create(), schema, key) : create());
          grants.set(name, found);
          byCaller.set(caller, { assigned, grants: found });
          return found;
        },
      };
    },
    confirm({ stamp, takenAt }) {
      if (stamp.digest !== undefined && stamp.digest === current?.digest) auditedAt = takenAt;
    },
    refresh(caller, [, assigned, actual, linesAgree]) {
      if (caller.id !== null && assigned) assignments.set(caller.id, assigned);
      return actual !== revision || linesAgree === false;
    },
    setLines({ takenAt }, actual, lines) {
      const digest = digestOf(lines);
      if (digest !== current?.digest) current = loaded(digest, load(lines));
      [revision, auditedAt] = [actual, takenAt];
    },
    invalidate() {
      auditedAt = Number.NEGATIVE_INFINITY;
    },
  };
}
