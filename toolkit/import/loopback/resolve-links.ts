// Fills in the relations' defaults, and adds the key properties and link models that LoopBack would.

// LoopBack's own inflector, so that every name stays.
import inflection from 'inflection';
import { AUTH_MODELS } from './built-in-models.ts';
import type { RelationSettings } from './file-shapes.ts';
import { idsOf, isA, type Link, type Model, type Warn } from './model.ts';
import { GENERATED_ID } from './resolve-models.ts';

/** LoopBack's camel case: underscores go, and other capitals stay as they are. */
function lowerCamel(name: string): string {
  const joined = name.replace(/_+(.)/g, (_, letter: string) => letter.toUpperCase());
  return joined.charAt(0).toLowerCase() + joined.slice(1);
}

const keyFor = (model: Model) => `${lowerCamel(model.name)}Id`;
const idOf = (model: Model) => idsOf(model)[0] ?? 'id';

/** A key property takes the type of what it refers to, even if it was declared with another. */
function defineKey(holder: Model, name: string, referred: Model, referredName: string): void {
  const { type = 'number', generated, postgresql } = referred.properties.get(referredName) ?? {};
  const { dataType, dataLength } = postgresql ?? {};
  const property = holder.properties.get(name) ?? { postgresql: { dataType, dataLength } };
  holder.properties.set(name, { ...property, type: generated ? 'number' : type });
}

function belongsTo(
  source: Model,
  name: string,
  target: Model,
  { foreignKey, primaryKey }: RelationSettings = {},
): Link {
  const [from, to] = [foreignKey || `${name}Id`, primaryKey || idOf(target)];
  defineKey(source, from, target, to);
  return { name, type: 'belongsTo', source, target, from, to, isServed: true };
}

function has(source: Model, name: string, target: Model, { type, foreignKey, primaryKey }: RelationSettings): Link {
  const [from, to] = [primaryKey || idOf(source), foreignKey || keyFor(source)];
  defineKey(target, to, source, from);
  return { name, type: type === 'hasOne' ? 'hasOne' : 'hasMany', source, target, from, to, isServed: true };
}

/** The link model of a hasAndBelongsToMany, which LoopBack makes up if the app has none. */
function linkModel(models: Model[], source: Model, target: Model, { through, throughTable }: RelationSettings): Model {
  const names =
    through || throughTable ? [`${through || throughTable}`] : [source.name + target.name, target.name + source.name];
  const existing = models.find((model) => names.some((name) => name.toLowerCase() === model.name.toLowerCase()));
  if (existing) return existing;
  const name = names[0] ?? '';
  const properties = new Map([['id', { ...GENERATED_ID }]]);
  const model = {
    ...source,
    name,
    lineage: [name],
    properties,
    settings: {},
    acls: [],
    sharedMethods: {},
    public: false,
  };
  models.push(model);
  return model;
}

function hasThrough(
  links: Link[],
  source: Model,
  name: string,
  target: Model,
  model: Model,
  settings: RelationSettings,
): Link {
  const keysTo = (end: Model) =>
    links
      .filter((link) => link.source === model && link.type === 'belongsTo' && link.target === end)
      .map((link) => link.from);
  const choose = (wanted: string, keys: string[]) => (model.properties.has(wanted) ? wanted : (keys[0] ?? wanted));
  const from = choose(settings.foreignKey || keyFor(source), keysTo(source));
  const to = choose(
    settings.keyThrough || keyFor(target),
    keysTo(target).filter((key) => key !== from),
  );
  const ends = { from: settings.primaryKey || idOf(source), to: idOf(target) };
  return { name, type: 'hasMany', source, target, ...ends, through: { model, from, to }, isServed: true };
}

/** The columns that LoopBack made for a relation that is itself left out. Without them a migration would drop data. */
function keepColumns(source: Model, name: string, target: Model | undefined, settings: RelationSettings): void {
  const { type, polymorphic, foreignKey, through } = settings;
  const add = (holder: Model, key: unknown, property: object) => {
    if (!holder.properties.has(`${key}`)) holder.properties.set(`${key}`, { ...property });
  };
  if (polymorphic) {
    const holder = type === 'belongsTo' ? source : target;
    if (!holder || through) return;
    const given = (typeof polymorphic === 'object' ? polymorphic : {}) as Record<string, string | undefined>;
    const selector = typeof polymorphic === 'string' ? polymorphic : (given.selector ?? given.as ?? name);
    const key = given.foreignKey ?? `${lowerCamel(selector)}Id`;
    if (given.idType) add(holder, key, { type: given.idType, index: true });
    else defineKey(holder, key, source, idOf(source));
    add(holder, given.discriminator ?? `${lowerCamel(selector)}Type`, { type: 'string', index: true });
  } else if (type === 'referencesMany' && target) {
    add(source, foreignKey || `${lowerCamel(target.name)}Ids`, { type: ['any'] });
  } else if (type === 'embedsOne' || type === 'embedsMany') {
    const { model = name, property } = settings;
    const key =
      property ?? lowerCamel(type === 'embedsOne' ? model : (target?.settings.plural ?? inflection.pluralize(model)));
    add(source, key === name ? `_${name}` : key, { type: 'object' });
  }
}

function reasonToLeaveOut(link: Link, { scope, options }: RelationSettings): string | undefined {
  const ends: [Model, string][] = [
    [link.source, link.from],
    [link.target, link.to],
  ];
  if (link.through) ends.push([link.through.model, link.through.from], [link.through.model, link.through.to]);
  const missing = ends.find(([model, name]) => !model.properties.has(name));
  if (missing) return `${missing[0].name} has no property ${missing[1]}`;
  if (link.through && link.through.from === link.through.to) return 'both ends have the same key';
  if (link.source.properties.has(link.name)) return 'a property has the same name';
  if (scope && typeof scope === 'object' && 'where' in scope) return 'without its scope it would hold other rows';
  return options?.disableInclude ? 'it could be included, against its disableInclude' : undefined;
}

/** Adds to `models` and to their properties. */
export function resolveLinks(models: Model[], warn: Warn): Link[] {
  const links: Link[] = [];
  const named = (name?: string) => models.find((model) => model.name === name);
  const declared = models.flatMap((source) =>
    Object.entries(source.settings.relations ?? {}).map(([name, settings]) => ({ source, name, settings })),
  );
  // A relation through a model goes by that model's own belongsTo relations, so those come first.
  declared.sort((a, b) => Number(a.settings.type !== 'belongsTo') - Number(b.settings.type !== 'belongsTo'));

  for (const { source, name, settings } of declared) {
    const { type, through } = settings;
    const target = named(settings.model);
    const isAuth = isA(source, ...AUTH_MODELS) || (target ? isA(target, ...AUTH_MODELS) : name === 'accessTokens');
    const leaveOut = (reason: string) => isAuth || warn(source.file, `relations.${name}`, `is left out: ${reason}`);
    if (settings.polymorphic || !/^(belongsTo|hasOne|hasMany|hasAndBelongsToMany)$/.test(`${type}`)) {
      keepColumns(source, name, target, settings);
      leaveOut(`Rowgate has no ${settings.polymorphic ? 'polymorphic' : type} relations`);
      continue;
    }
    if (!target || (through && !named(through))) {
      leaveOut(`${target ? through : settings.model} is not an imported model`);
      continue;
    }

    let link: Link;
    if (type === 'belongsTo') link = belongsTo(source, name, target, settings);
    else if (type !== 'hasAndBelongsToMany' && !through) link = has(source, name, target, settings);
    else {
      const model = linkModel(models, source, target, settings);
      for (const end of type === 'hasAndBelongsToMany' ? [source, target] : []) {
        const half = belongsTo(model, lowerCamel(end.name), end);
        if (!links.some((it) => it.source === model && it.name === half.name)) links.push(half);
      }
      link = hasThrough(links, source, name, target, model, settings);
    }
    const reason = reasonToLeaveOut(link, settings);
    if (reason) leaveOut(reason);
    else if (settings.scope && !isAuth)
      warn(source.file, `relations.${name}.scope`, 'is left out; send it as a filter');
    if (!reason && !isAuth && source.public && !target.public) {
      warn(source.file, `relations.${name}`, `is not served, since ${target.name} is not public`);
    }
    links.push({ ...link, isServed: !reason && !isAuth });
  }
  return links;
}
