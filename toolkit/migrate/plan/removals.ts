// What has to go, for good or for the moment, given what depends on what. Nothing is ever dropped with CASCADE.
import type { Stored } from '../catalog/objects.ts';

export interface Removals {
  /** Those that need a statement, each after whatever depends on it. */
  readonly order: Stored[];
  /** Gone for good, with their parts. */
  readonly gone: Set<Stored>;
  /** Dropped to be created again, with their parts. */
  readonly lifted: Set<Stored>;
  /** Gone, though the schema could not have declared them, or was not meant to. */
  readonly lost: Stored[];
}

interface Causes {
  readonly undeclared: ReadonlySet<Stored>;
  readonly redefined: ReadonlySet<Stored>;
  /** Columns. */
  readonly retyped: ReadonlySet<Stored>;
  readonly isDeclared: (object: Stored) => boolean;
}

/** Postgres's own text for these creates them again. */
export const canPutBack = ({ noun, kind, relation }: Stored) =>
  noun === 'trigger' || noun === 'rule' || (kind === 'indexes' && relation?.kind === 'views');

/** Postgres rebuilds plain indexes and keys itself. It refuses the rest, or reads their SQL with the old type's casts. */
function hindersRetyping(object: Stored, retyped: ReadonlySet<Stored>): boolean {
  if (object.kind === 'indexes') return object.where !== null || object.keys.some(({ column }) => !column);
  // One end at a time, the two ends may have types that cannot be compared.
  if (object.kind === 'fks') return [...object.needs].filter((it) => retyped.has(it)).length > 1;
  return /^(views|policies|checks)$/.test(object.kind) || canPutBack(object);
}

export function findRemovals({ undeclared, redefined, retyped, isDeclared }: Causes): Removals {
  const removals: Removals = { order: [], gone: new Set(), lifted: new Set(), lost: [] };
  const { order, gone, lifted, lost } = removals;

  function follow(object: Stored, fate: Set<Stored>): boolean {
    if (gone.has(object) || lifted.has(object)) return false;
    fate.add(object);
    for (const dependent of object.dependents) {
      if (dependent.owner === object) follow(dependent, fate);
      else makeWay(dependent, object, fate);
    }
    return true;
  }

  function remove(object: Stored, fate: Set<Stored>): void {
    if (follow(object, fate)) order.push(object);
  }

  /** `fate` is that of `cause`, which the object depends on. Postgres refuses for whatever is passed over here. */
  function makeWay(object: Stored, cause: Stored, fate: Set<Stored>): void {
    if (undeclared.has(object)) remove(object, gone);
    // What holds rows is never rebuilt for the sake of something else.
    else if (object.kind === 'tables' || (object.relation?.kind === 'tables' && object.kind === 'columns')) return;
    else if (object.owner) makeWay(object.owner, cause, fate);
    else if (isDeclared(object) || (fate === lifted && canPutBack(object))) remove(object, lifted);
    else if (object.relation === (cause.relation ?? cause) && follow(object, gone)) {
      lost.push(object);
      // Postgres drops the others along with their column.
      if (canPutBack(object)) order.push(object);
    }
  }

  for (const object of undeclared) remove(object, gone);
  for (const object of redefined) remove(object, lifted);
  for (const dependent of [...retyped].flatMap((column) => [...column.dependents])) {
    const canReturn = !dependent.source && (isDeclared(dependent) || canPutBack(dependent));
    if (canReturn && hindersRetyping(dependent, retyped)) remove(dependent, lifted);
  }
  return removals;
}
