// Paths, hidden fields and validation: what goes into `schema/resources.ts`.
import { kebabCase } from 'change-case';
// LoopBack's own inflector, so that every name stays.
import inflection from 'inflection';
import type { Resource } from '../../discover/blueprint.ts';
import { Source } from '../../discover/source/literals.ts';
import { AUTH_MODELS } from './built-in-models.ts';
import { hiddenOf, idsOf, isA, type Model, type Warn } from './model.ts';
import { type App, MODEL_CONFIG } from './read-app.ts';

export function isServed(model: Model, warn: Warn): boolean {
  if (!model.public || !isA(model, ...AUTH_MODELS)) return model.public;
  warn(MODEL_CONFIG, `${model.name}.public`, 'is not served: sessions, roleAssignments and the policy take its place');
  return false;
}

export function pathOf(app: App, model: Model, warn: Warn): string {
  const { http, plural, normalizeHttpPath = app.config.remoting?.rest?.normalizeHttpPath } = model.settings;
  const written = (http?.path ?? plural ?? inflection.pluralize(model.name)).replace(/^\/+|\/+$/g, '');
  const path =
    (normalizeHttpPath ? kebabCase(written) : written).replace(/[/?#]+/g, '-') || inflection.pluralize(model.name);
  if (!/^[^/?#]+$/.test(written)) warn(model.file, 'http.path', `a path is one segment, so it becomes /${path}`);
  return path;
}

/** The limits that a text column does not hold by itself. */
function validationOf(model: Model, { columns }: Resource): Record<string, Source> {
  const entries = columns.flatMap(({ field, type, dimensions }) => {
    const { required, length, type: declared } = model.properties.get(field) ?? {};
    if (
      dimensions ||
      `${declared}`.toLowerCase() !== 'string' ||
      Array.isArray(declared) ||
      hiddenOf(model).includes(field)
    )
      return [];
    // To LoopBack an empty string is as missing as none.
    const limits = [required && '.min(1)', length && type === 'text' && `.max(${length})`].filter(Boolean);
    return limits.length > 0 ? [[field, new Source(`z.string()${limits.join('')}`)]] : [];
  });
  return Object.fromEntries(entries);
}

export function resourceOptions(model: Model, resource: Resource, path: string | undefined, warn: Warn): object {
  const ids = idsOf(model);
  const hidden = hiddenOf(model).filter((name) => model.properties.has(name));
  for (const name of path === undefined ? [] : hidden) {
    if (ids.includes(name)) warn(model.file, 'hidden', `${name} is shown, since a primary key is in every row's URL`);
    else if (model.properties.get(name)?.required && !(name === 'password' && isA(model, 'User'))) {
      warn(model.file, 'hidden', `${name} is required, and a hidden field cannot be sent; give it a default`);
    }
  }
  const validate = path === undefined ? {} : validationOf(model, resource);
  const shown = hidden.filter((name) => !ids.includes(name));
  return {
    public: path === undefined ? false : undefined,
    path: path?.toLowerCase() === resource.resource.toLowerCase() ? undefined : path,
    hidden: shown.length > 0 ? shown : undefined,
    validate: Object.keys(validate).length > 0 ? validate : undefined,
  };
}

/** One setting for the whole API, where LoopBack has one for each model. */
export function replacesOnPut(app: App, models: Model[], warn: Warn): boolean {
  const replacing = models.filter(({ settings }) => settings.replaceOnPUT ?? app.version === 3);
  if (replacing.length === models.length) return true;
  for (const { file } of replacing) warn(file, 'replaceOnPUT', 'the models differ, so PUT merges for all of them');
  return false;
}
