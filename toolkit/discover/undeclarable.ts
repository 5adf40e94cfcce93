// Names what a Postgres database has and a Drizzle schema cannot say. It goes by the migration's own reading.
import pluralize from 'pluralize';
import { type Stored, showName } from '../migrate/catalog/objects.ts';
import { readCatalog } from '../migrate/catalog/read-catalog.ts';
import { queryOn } from '../migrate/connect.ts';
import { UNDECLARABLE_OPTION } from '../migrate/plan/statements.ts';
import { pinSettings } from '../migrate/settings.ts';
import type { Blueprint } from './blueprint.ts';
import { dialectOf, withPostgres } from './connect.ts';

const EMPTY: Record<string, string> = {
  table: 'tables without columns',
  view: 'views without columns',
  enum: 'enums without values',
};

/** What about the object cannot be declared, each as a plural that fits others of its kind. */
function undeclarable(object: Stored): string[] {
  const { noun, relation, source, owner, clauses, extras } = object;
  const nouns = pluralize(noun).replace('indices', 'indexes');
  if (object.inExtension || (relation && source) || (owner && !object.declarable && !source)) return [];
  if (!object.declarable)
    return [EMPTY[noun] ?? (object.kind === 'others' || !relation ? nouns : `${nouns} of this kind`)];
  if (object.kind === 'policies' && relation?.kind === 'tables' && !relation.rowSecurity)
    return ['policies that are not in force'];
  // Everything has an owner, and grants to its owner.
  const { owner: _, grants, ...rest } = extras;
  const isShared = object.kind === 'columns' ? grants : object.kind !== 'enums' && object.revoke?.match(/ FROM .*,/);
  const aspects = Object.entries({
    ...clauses,
    ...rest,
    grants: isShared,
    ...(object.kind === 'indexes' && {
      collation: object.keys.some((key) => key.collation),
      'operator class options': object.keys.some((key) => key.opclassOptions),
    }),
    ...(object.kind === 'fks' && { 'columns to set on delete': object.clearedColumns }),
    ...(object.kind === 'views' && { 'storage options': object.options.some((it) => UNDECLARABLE_OPTION.test(it)) }),
  });
  return aspects.flatMap(([aspect, value]) => (value ? `the ${aspect} of ${nouns}` : []));
}

/** One warning for each kind of thing, in the schemas that the blueprint covers. */
export async function listUndeclarable(url: string, { resources }: Blueprint): Promise<string[]> {
  if (dialectOf(url) === 'mysql') return [];
  const { objects } = await withPostgres(url, async (client) => {
    await client.query('begin isolation level repeatable read read only');
    await pinSettings(queryOn(client));
    return readCatalog(queryOn(client));
  });
  const schemas = new Set(resources.map(({ schema }) => schema));
  const found = objects
    .filter(({ schema }) => schemas.has(schema))
    .flatMap((object) => undeclarable(object).map((what) => ({ what, name: showName(object) })));
  return [...Map.groupBy(found, ({ what }) => what)].map(
    ([what, group]) =>
      `Drizzle cannot declare ${what}, which \`rowgate migrate\` leaves alone: ${group.map(({ name }) => name).join(', ')}`,
  );
}
