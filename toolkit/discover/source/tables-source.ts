// Writes `schema/tables.ts`.
import { showName } from '../../migrate/catalog/objects.ts';
import { UNDECLARABLE_OPTION } from '../../migrate/plan/statements.ts';
import type { Blueprint, Resource } from '../blueprint.ts';
import { findTable, type QualifiedName } from '../catalog.ts';
import { claim, identifier, reservedResourceNames } from '../names.ts';
import { columnSource, type Scope, sequenceOptions } from './column-source.ts';
import { constraintsSource } from './constraints-source.ts';
import { block, call, propertyKey, quote, sqlTemplate } from './literals.ts';

const SQL_TYPE = `/** A column of a type that Drizzle has no builder for. The API serves it as text. */
const sqlType = (column: string, type: string) => customType<{ data: string }>({ dataType: () => type })(column);`;

const UNMANAGED = '/** Policies of tables whose row-level security is off. `rowgate migrate` leaves them alone. */';

const FACTORIES = {
  table: 'pgTable',
  view: 'pgView',
  materializedView: 'pgMaterializedView',
  enum: 'pgEnum',
  sequence: 'pgSequence',
};

/** Parents before their children, as far as cycles allow. */
function parentsFirst(resources: Resource[]): Resource[] {
  const ordered: Resource[] = [];
  const seen = new Set<Resource>();
  function visit(resource: Resource | undefined): void {
    if (!resource || seen.has(resource)) return;
    seen.add(resource);
    for (const key of resource.foreignKeys) visit(findTable(resources, key.target));
    ordered.push(resource);
  }
  resources.forEach(visit);
  return ordered;
}

function optionValue(text: string): unknown {
  if (/^(true|on|yes|false|off|no)$/i.test(text)) return /^(true|on|yes)$/i.test(text);
  return Number.isNaN(Number(text)) ? text : Number(text);
}

function viewSuffix({ definition, options }: NonNullable<Resource['view']>): string {
  const entries = options
    .filter((option) => !UNDECLARABLE_OPTION.test(option))
    .map((option) => option.split('='))
    .map(([key = '', value = '']) => [identifier(key), optionValue(value)]);
  const settings = entries.length > 0 ? call('.with', Object.fromEntries(entries)) : '';
  return `${settings}.as(${sqlTemplate(definition.trim().replace(/;$/, ''))})`;
}

export function tablesSource({ resources, enums, sequences }: Blueprint): string {
  const imports = new Set<string>();
  const declarations: string[] = [];
  const taken = new Set([...reservedResourceNames(), ...resources.map((it) => it.resource.toLowerCase())]);
  const schemaNames = new Map<string, string>();
  const enumNames: (QualifiedName & { variable: string })[] = [];
  const scope: Scope = {
    use(name) {
      imports.add(name);
      return name;
    },
    enumName: (name) => findTable(enumNames, name)?.variable ?? scope.use('text'),
  };

  function declare(wanted: string, source: string): string {
    const variable = claim(taken, identifier(wanted));
    declarations.push(`export const ${variable} = ${source};`);
    return variable;
  }

  function factory(schema: string, kind: keyof typeof FACTORIES): string {
    if (schema === 'public') return scope.use(FACTORIES[kind]);
    const variable = schemaNames.get(schema) ?? declare(`${schema} schema`, call(scope.use('pgSchema'), schema));
    schemaNames.set(schema, variable);
    return `${variable}.${kind}`;
  }

  function resourceSource(resource: Resource, later: Resource[]): string {
    const name = quote(resource.name);
    const columns = resource.columns.map(
      (field) => `${propertyKey(field.field)}: ${columnSource(scope, resource, field)}`,
    );
    if (resource.view) {
      const view = factory(resource.schema, resource.kind === 'view' ? 'view' : 'materializedView');
      return `${view}(${name}, ${block('{', columns, '}')})${viewSuffix(resource.view)}`;
    }
    const table = factory(resource.schema, 'table') + (resource.rowSecurity ? '.withRLS' : '');
    const constraints = constraintsSource(scope, resource, resources);
    if (constraints.length === 0) return `${table}(${name}, ${block('{', columns, '}')})`;
    // TypeScript cannot infer the types of tables that refer to each other.
    const closesCycle = resource.foreignKeys.some((key) => findTable(later, key.target));
    if (closesCycle) scope.use('type PgTableExtraConfigValue');
    const extras = `(t)${closesCycle ? ': PgTableExtraConfigValue[]' : ''} => ${block('[', constraints, ']', '  ')}`;
    return block(`${table}(`, [name, block('{', columns, '}', '  '), extras], ')');
  }

  for (const { schema, name, values } of enums) {
    if (values.length === 0) continue;
    enumNames.push({ schema, name, variable: declare(`${name} enum`, call(factory(schema, 'enum'), name, values)) });
  }
  for (const sequence of sequences) {
    declare(sequence.name, call(factory(sequence.schema, 'sequence'), sequence.name, sequenceOptions(sequence)));
  }
  const ordered = parentsFirst(resources);
  for (const [place, resource] of ordered.entries()) {
    const source = resourceSource(resource, ordered.slice(place + 1));
    declarations.push(`export const ${resource.resource} = ${source};`);
  }

  const dormant = resources.flatMap(({ schema, name: table, rowSecurity, rowPolicies = [] }) =>
    rowSecurity ? [] : rowPolicies.map(({ name }) => quote(showName({ schema, table, name }))),
  );
  if (dormant.length > 0) declarations.push(`${UNMANAGED}\nexport const unmanaged = ${block('[', dormant, ']')};`);

  const body = [...(imports.has('customType') ? [SQL_TYPE] : []), ...declarations].join('\n\n');
  const names = [...imports].sort((a, b) => a.replace('type ', '').localeCompare(b.replace('type ', ''), 'en'));
  const sqlImport = body.includes('sql`') ? "import { sql } from 'drizzle-orm';\n" : '';
  return `${sqlImport}import ${block('{', names, '}')} from 'drizzle-orm/pg-core';\n\n${body}\n`;
}
