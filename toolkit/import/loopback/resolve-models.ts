// Applies each model's bases and its entry in model-config.json, and keeps the models that have a table.
import { builtInModels } from './built-in-models.ts';
import type { Acl, Attachment, Property, Settings } from './file-shapes.ts';
import { type Definition, idsOf, type Model, type PlacedAcl, type Warn } from './model.ts';
import { type App, MODEL_CONFIG } from './read-app.ts';

type Inherited = Omit<Model, 'public' | 'schema'>;

const STORELESS_CONNECTORS = /(^|-)(mail|rest|soap|storage|remote|transient|push|swagger)$/;
const DISABLING_CALL = /disableRemoteMethod(?:ByName)?\(\s*(['"`])([\w.]+)\1/g;

export const GENERATED_ID: Property = { type: 'number', id: true, generated: true };

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Objects merge key by key, lists add up, and anything else replaces. */
function merge<T>(base: T, extra: T): T {
  if (Array.isArray(base) && Array.isArray(extra)) return [...new Set([...base, ...extra])] as T;
  if (!isObject(base) || !isObject(extra)) return extra === undefined ? base : extra;
  const keys = new Set([...Object.keys(base), ...Object.keys(extra)]);
  return Object.fromEntries([...keys].map((key) => [key, merge(base[key], extra[key])])) as T;
}

function place(acls: Acl[] = [], file: string, prefix = ''): PlacedAcl[] {
  return acls.map((acl, index) => ({ ...acl, file, key: `${prefix}acls.${index}` }));
}

function inheritProperties(own: Definition, base: Inherited | undefined, settings: Settings): Map<string, Property> {
  const hasOwnId = Object.values(own.properties).some((property) => property?.id);
  const inherited = [...(base?.properties ?? [])].filter(
    ([name, { id }]) => !Object.hasOwn(own.properties, name) && !(id && hasOwnId),
  );
  const properties = new Map<string, Property>();
  for (const [name, property] of [...Object.entries(own.properties), ...inherited]) {
    if (property && !settings.excludeBaseProperties?.includes(name)) properties.set(name, structuredClone(property));
  }
  // LoopBack's PersistedModel has an id of its own, so `idInjection: false` alone does not take the id away.
  const isRemoved = own.properties.id !== undefined || settings.excludeBaseProperties?.includes('id');
  const isInjected = settings.idInjection !== false || (!base && !isRemoved);
  if (isInjected && idsOf({ properties }).length === 0) properties.set('id', { ...GENERATED_ID });
  return properties;
}

function inherit(
  definition: Definition,
  definitions: Map<string, Definition>,
  warn: Warn,
  seen: string[] = [],
): Inherited | undefined {
  const { name, file, settings: own, script = '' } = definition;
  const baseName = own.base ?? own.super ?? 'PersistedModel';
  if (seen.includes(name)) throw new Error(`${file}: base: ${name} extends itself.`);
  const baseDefinition = definitions.get(baseName);
  const base = baseDefinition && inherit(baseDefinition, definitions, warn, [...seen, name]);
  // A plain Model may still lend its properties to others, but only what descends from PersistedModel has a table.
  if (!base && baseName !== 'PersistedModel' && baseName !== 'Model') {
    if (!baseDefinition) warn(file, 'base', `${baseName} is not among the app's models, so ${name} is left out`);
    return undefined;
  }
  const settings = merge(base?.settings ?? {}, own);
  const disabled = [...script.matchAll(DISABLING_CALL)].map((match) => [match[2], false]);
  return {
    name,
    file,
    lineage: [name, ...(base?.lineage ?? [baseName])],
    properties: inheritProperties(definition, base, settings),
    settings,
    acls: [...(base?.acls ?? []), ...place(own.acls, file)],
    sharedMethods: Object.fromEntries(disabled),
  };
}

function attach(app: App, model: Inherited, attachment: Attachment): Model {
  const { relations, methods, options, acls } = attachment;
  const added = place(acls, MODEL_CONFIG, `${model.name}.`);
  const subject = (acl: Acl) => JSON.stringify([acl.property, acl.accessType, acl.principalType, acl.principalId]);
  const settings = merge<Settings>({ ...model.settings, ...options }, { relations, methods });
  const dataSource = app.dataSources[attachment.dataSource || ''];
  const { schema, schemaName } = settings.postgresql ?? {};
  return {
    ...model,
    settings,
    acls: [...model.acls.filter((acl) => !added.some((it) => subject(it) === subject(acl))), ...added],
    sharedMethods: {
      ...app.config.remoting?.sharedMethods,
      ...settings.remoting?.sharedMethods,
      ...model.sharedMethods,
    },
    public: attachment.public !== false,
    schema: schema ?? schemaName ?? dataSource?.schema ?? dataSource?.schemaName ?? 'public',
  };
}

export function resolveModels(app: App, warn: Warn): Model[] {
  const definitions = new Map([...builtInModels(app.version), ...app.definitions].map((it) => [it.name, it]));
  const attachments =
    app.attachments ?? new Map(app.definitions.map(({ name }) => [name, { dataSource: 'db' } as Attachment]));
  const models: Model[] = [];
  const bases = new Set<string>();
  for (const [name, attachment] of attachments) {
    const definition = definitions.get(name);
    const model = definition && inherit(definition, definitions, warn);
    // LoopBack's Email model has neither a table nor routes.
    if (!definition && name !== 'Email') warn(MODEL_CONFIG, name, 'has no model file in the app, and is left out');
    if (!model) continue;
    for (const base of model.lineage) bases.add(base);
    const connector = app.dataSources[attachment.dataSource || '']?.connector ?? '';
    if (attachment.dataSource && model.lineage.includes('PersistedModel') && !STORELESS_CONNECTORS.test(connector)) {
      models.push(attach(app, model, attachment));
    } else if (attachment.public !== false) {
      warn(MODEL_CONFIG, name, 'is not stored in a database, and is left out');
    }
  }
  for (const { name, file } of app.definitions) {
    if (!attachments.has(name) && !bases.has(name))
      warn(file, 'name', `${name} is not in ${MODEL_CONFIG}, and is left out`);
  }
  return models;
}
