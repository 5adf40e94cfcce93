// Names a catalog's tables and columns, and finds the relations that its foreign keys imply.
import type { Blueprint, Resource } from './blueprint.ts';
import { type Catalog, type ForeignKey, findTable, isUnique } from './catalog.ts';
import { claim, identifier, plural, reservedMemberNames, reservedResourceNames, singular } from './names.ts';

export interface Naming {
  resource(table: string): string;
  field(column: string): string;
  toMany(target: Resource): string;
}

const API_NAMING: Naming = { resource: plural, field: identifier, toMany: (target) => target.resource };

interface Reference {
  child: Resource;
  parent: Resource;
  key: ForeignKey;
  /** What the child calls its parent. */
  role: string;
}

function roleOf(parent: Resource, key: ForeignKey): string {
  const name = identifier(key.columns[0] ?? '');
  return key.columns.length > 1 || name === 'id' ? singular(parent.name) : name.replace(/(?<=.)Id$/, '');
}

/** The two halves of a link table: foreign keys that together are its primary key, or all of its columns. */
function linkedBy(link: Resource, references: Reference[]): [Reference, Reference] | undefined {
  const keyColumns = link.primaryKey?.columns ?? link.columns.map((column) => column.name);
  const [first, second, ...others] = references.filter(
    ({ child, key }) => child === link && key.columns.every((column) => keyColumns.includes(column)),
  );
  if (!first || !second || others.length > 0) return undefined;
  const halves = [first.key.columns, second.key.columns];
  const isWhole = keyColumns.every((column) => halves.flat().includes(column));
  return isWhole && halves.every((half) => half.length < keyColumns.length) ? [first, second] : undefined;
}

function addRelations(resources: Resource[], { toMany }: Naming): void {
  const taken = new Map<Resource, Set<string>>();
  function nameOn(resource: Resource, ...candidates: string[]): string {
    const fields = resource.columns.map((column) => column.field.toLowerCase());
    const names = taken.get(resource) ?? new Set([...reservedMemberNames(), ...fields]);
    taken.set(resource, names);
    return claim(names, ...candidates);
  }
  const references = resources.flatMap((child) =>
    child.foreignKeys.flatMap((key): Reference[] => {
      const parent = findTable(resources, key.target);
      return parent ? [{ child, parent, key, role: roleOf(parent, key) }] : [];
    }),
  );

  for (const { child, parent, key, role } of references) {
    const name = nameOn(child, role, identifier(`${role} ${singular(parent.name)}`));
    child.relations.push({ name, kind: 'one', target: parent, from: key.columns, to: key.targetColumns });
  }

  for (const { child, parent, key, role } of references) {
    const kind = isUnique(child, key.columns) ? 'one' : 'many';
    const plain = kind === 'one' ? singular(child.name) : toMany(child);
    const qualified = identifier(`${plain} by ${role}`);
    // Of several keys to one parent, only the one named after it gets the plain name, whatever their order.
    const hasRivals = references.some((it) => it.child === child && it.parent === parent && it.key !== key);
    const name =
      hasRivals && role !== singular(parent.name) ? nameOn(parent, qualified) : nameOn(parent, plain, qualified);
    parent.relations.push({ name, kind, target: child, from: key.targetColumns, to: key.columns });
  }

  for (const link of resources) {
    const pair = linkedBy(link, references);
    if (!pair) continue;
    for (const [near, far] of [pair, [pair[1], pair[0]] as const]) {
      const plain = near.parent === far.parent ? plural(far.role) : toMany(far.parent);
      near.parent.relations.push({
        name: nameOn(near.parent, plain, identifier(`${plain} via ${link.resource}`)),
        kind: 'many',
        target: far.parent,
        from: near.key.targetColumns,
        to: far.key.targetColumns,
        through: { link, from: near.key.columns, to: far.key.columns },
      });
    }
  }
}

export function nameResources(catalog: Catalog, naming = API_NAMING): Blueprint {
  const taken = reservedResourceNames();
  // The default schema's tables have first choice of names, then its views.
  const rank = ({ schema, kind }: Catalog['tables'][number]) =>
    (schema === catalog.defaultSchema ? 0 : 2) + (kind === 'table' ? 0 : 1);
  const resources = catalog.tables
    .filter((table) => table.columns.length > 0)
    .sort((a, b) => rank(a) - rank(b))
    .map((table): Resource => {
      const name = naming.resource(table.name);
      const elsewhere = table.schema === catalog.defaultSchema ? [] : [identifier(`${name} in ${table.schema}`)];
      const fields = reservedMemberNames();
      return {
        ...table,
        resource: claim(taken, name, ...elsewhere),
        columns: table.columns.map((column) => ({ ...column, field: claim(fields, naming.field(column.name)) })),
        relations: [],
      };
    });
  addRelations(resources, naming);
  return { resources, enums: catalog.enums, sequences: catalog.sequences };
}
