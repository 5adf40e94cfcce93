// Reads every object of a database, and links each to what it depends on. It takes no lock that blocks a read or a write.
import type { Query } from '../connect.ts';
import { type Catalog, keyOf, type Stored } from './objects.ts';
import { DEPENDENCIES, OBJECTS } from './queries.ts';

type Row = Stored & {
  oid: number;
  namespace: number | null;
  objectType: string;
  objectName: string;
  comment: string | null;
  relationId: string | null;
  sourceId?: string | null;
  ownerId?: string | null;
};

function toObject(row: Row, schemas: ReadonlyMap<number | null, string>): Row {
  const type = row.objectType.replace(/^.* (?=column|constraint)| object$/, '').toUpperCase();
  return {
    ...row,
    noun: row.noun ?? row.objectType,
    schema: schemas.get(row.namespace) ?? '',
    name:
      row.name ?? row.objectName.replace(/^(public|pg_catalog)\./, '').replace(`${schemas.get(row.namespace)}.`, ''),
    identity: { type, name: row.objectName },
    definition: row.definition ?? null,
    clauses: row.clauses ?? {},
    extras: { ...row.extras, comment: row.comment && `COMMENT ON ${type} ${row.objectName} IS ${row.comment}` },
    needs: new Set(),
    dependents: new Set(),
  };
}

function need(object: Stored | undefined, needed: Stored | undefined): void {
  if (!object || !needed || object === needed) return;
  object.needs.add(needed);
  needed.dependents.add(object);
}

function link(object: Row, byId: ReadonlyMap<string | null | undefined, Stored>): void {
  const relation = byId.get(object.relationId);
  const source = byId.get(object.sourceId);
  // A column that a table inherits can outlive its source. A partition's cannot.
  const owner = object.kind === 'columns' && !relation?.source ? relation : (source ?? byId.get(object.ownerId));
  const inExtension = object.inExtension || relation?.inExtension;
  const isOnTable = !relation || (relation.kind === 'tables' && relation.declarable);
  // `discover` cannot write a foreign key to a table that it leaves out.
  const target = object.kind === 'fks' ? byId.get(object.columnsTo[0])?.relation : undefined;
  const declarable = Boolean(object.declarable && !inExtension && isOnTable && (!target || target.declarable));
  Object.assign(object, { relation, source, owner, inExtension, declarable });
  if (relation) Object.assign(object, { schema: relation.schema, table: relation.name });
  need(object, relation);
  need(object, owner);
}

/** Postgres makes up the names of a partition's indexes and keys, so these are known by what they are copies of. */
function stableKey(object: Stored): string {
  const isCopy = object.relation && object.source && object.kind !== 'columns';
  const name = isCopy ? stableKey(object.source as Stored) : object.name;
  return keyOf(object.kind === 'others' ? object.noun : object.kind, { ...object, name });
}

/** Must run in a transaction whose settings are pinned. */
export async function readCatalog(query: Query): Promise<Catalog> {
  const [session] = await query<{ path: string; version: number; user: string }>(
    `select current_setting('search_path') as path, current_setting('server_version_num')::int as version, user`,
  );
  // Postgres leaves out of the SQL that it prints each schema that is on the path.
  await query('set local search_path = public');
  const rows: Row[] = [];
  for (const text of OBJECTS) for (const row of await query<Row>(text)) rows.push(row);
  const dependencies = await query<{ id: string; needId: string; isPart: boolean }>(DEPENDENCIES);
  await query(`select set_config('search_path', $1, true)`, [session?.path]);

  const schemas = new Map(rows.filter(({ kind }) => kind === 'schemas').map(({ oid, name }) => [oid, name]));
  const all = rows.map((row) => toObject(row, schemas));
  const byId = new Map(all.map((object) => [object.id, object]));
  // Other sessions' temporary objects are in no schema that was read.
  const objects = all.filter(
    ({ namespace, relationId }) => (!namespace || schemas.has(namespace)) && (!relationId || byId.has(relationId)),
  );
  for (const object of objects) link(object, byId);
  for (const object of objects) object.key = stableKey(object);

  const wholes = new Map(dependencies.filter(({ isPart }) => isPart).map(({ id, needId }) => [id, needId]));
  const find = (id: string | undefined): Stored | undefined =>
    id ? (byId.get(id) ?? find(wholes.get(id))) : undefined;
  for (const { id, needId, isPart } of dependencies) {
    const object = find(id);
    if (!isPart && object?.key) need(object, find(needId));
  }
  return { objects, byId, version: session?.version ?? 0, user: session?.user ?? '' };
}
