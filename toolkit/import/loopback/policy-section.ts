// One resource's part of the policy.
import type { Judge } from './acl-rules.ts';
import type { Grant } from './find-grant.ts';

export interface Lines {
  resource: string;
  lines: string[];
  /** The row roles that the lines name. */
  roles: Record<string, object>;
}

export interface Section extends Lines {
  judge: Judge;
  /** The filter for the rows that the caller owns, if rows have owners. */
  owner: object | undefined;
  /** The remote methods, other than the standard ones, that the policy accounts for. */
  translated: Set<string>;
}

const cell = (text: string) => (/[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);

export function linesOf({ allow, deny }: Grant, object: string, action: string): string[] {
  const line = (effect: string) => (subject: string) => `p, ${cell(subject)}, ${object}, ${action}, ${effect}`;
  return [...allow.map(line('allow')), ...deny.map(line('deny'))];
}

export function addLines(section: Lines, grant: Grant, action: string): void {
  section.lines = [...new Set([...section.lines, ...linesOf(grant, section.resource, action)])];
}
