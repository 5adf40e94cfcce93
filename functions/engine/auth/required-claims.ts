// An issuer's `require`: the claims that each of its tokens must have.
import { quote } from '../errors.ts';
import { claimOf } from '../model/caller.ts';
import { isPlainObject } from '../model/validators.ts';

type ClaimValue = string | number | boolean | null;

export type RequiredClaims = Readonly<Record<string, ClaimValue | readonly ClaimValue[]>>;

export type Requirement = readonly [claim: string, allowed: readonly unknown[]];

/** OAuth writes these lists as one text, with spaces between the items. */
const SCOPES = ['scope', 'scp'];

const isValue = (value: unknown): boolean =>
  value === null || typeof value === 'boolean' || Number.isFinite(value) || (typeof value === 'string' && value !== '');

export function parseRequired(required: unknown, refuse: (problem: string) => never): Requirement[] {
  if (!isPlainObject(required) || Object.keys(required).length === 0)
    refuse('needs at least one claim in `require`, such as { azp: "https://app.example.com" }');
  return Object.entries(required).map(([claim, value]) => {
    const allowed: unknown[] = Array.isArray(value) ? [...value] : [value];
    if (claim === '' || allowed.length === 0 || !allowed.every(isValue))
      refuse(
        `needs a value for ${quote(claim)} in \`require\`: a text, a number, true, false, null or a list of those. A variable may be unset, and a nested claim is written as "a.b"`,
      );
    return [claim, allowed];
  });
}

function valuesOf(claim: string, value: unknown): unknown[] {
  if (Array.isArray(value)) return value.filter((item) => item !== null);
  return typeof value === 'string' && SCOPES.includes(claim) ? [value, ...value.split(' ')] : [value];
}

/** Says which requirement the claims fail, without the value that they hold. */
export function findUnmet(
  requirements: readonly Requirement[],
  claims: Readonly<Record<string, unknown>>,
): string | undefined {
  for (const [claim, allowed] of requirements) {
    const value = claimOf(claims, claim) ?? null;
    if (!valuesOf(claim, value).some((held) => allowed.includes(held)))
      return `the claim ${quote(claim)} ${value === null ? 'is missing' : 'has no accepted value'}`;
  }
  return undefined;
}
