// Turns "what is this caller answered" into Casbin's terms, where any allow grants and any deny wins.
import type { Caller } from './acl-rules.ts';

export interface Grant {
  allow: string[];
  deny: string[];
}

const GUEST: Caller = ['$everyone', '$unauthenticated'];
const SIGNED_IN: Caller = ['$everyone', '$authenticated'];

// A refusal rests on the deciding rules of at most two methods. With the role that would allow, three roles show it.
const MOST_ROLES = 3;

/** The roles that tell a caller from any other who is signed in. */
export function rolesOf(caller: Caller): string[] {
  return caller.filter((subject) => !GUEST.includes(subject) && !SIGNED_IN.includes(subject));
}

/** Enough callers to show every outcome of rules about these subjects, those with the fewest roles first. */
export function callersFor(subjects: readonly string[]): Caller[] {
  let sets: string[][] = [[]];
  for (const role of new Set(rolesOf(subjects).filter((it) => it !== '$owner'))) {
    const canAdd = (set: string[]) =>
      set.length < MOST_ROLES && !(role.startsWith('user:') && set.some((it) => it.startsWith('user:')));
    sets = [...sets, ...sets.filter(canAdd).map((set) => [...set, role])];
  }
  if (subjects.includes('$owner')) sets = sets.flatMap((set) => [set, [...set, '$owner']]);
  return [GUEST, ...sets.sort((a, b) => a.length - b.length).map((set) => [...SIGNED_IN, ...set])];
}

export function isGranted({ allow, deny }: Grant, caller: Caller): boolean {
  return allow.some((subject) => caller.includes(subject)) && !deny.some((subject) => caller.includes(subject));
}

/** Never grants a caller whom `allows` refuses. It falls short only where an allow has to beat a deny. */
export function findGrant(callers: readonly Caller[], allows: (caller: Caller) => boolean): Grant {
  const [guest, signedIn] = [allows(GUEST), allows(SIGNED_IN)];
  const allowedAlone = callers.filter((caller) => rolesOf(caller).length === 1 && allows(caller)).flatMap(rolesOf);
  const forGuests = guest ? ['$unauthenticated'] : [];
  const grant: Grant = {
    allow: signedIn ? [guest ? '$everyone' : '$authenticated'] : [...forGuests, ...allowedAlone],
    deny: [],
  };
  for (const caller of callers) {
    if (allows(caller) || !isGranted(grant, caller)) continue;
    const toBlame = rolesOf(caller).filter((role) => !allowedAlone.includes(role));
    grant.deny.push(...(toBlame.length > 0 ? toBlame : rolesOf(caller)));
  }
  return grant;
}
