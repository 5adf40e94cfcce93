// Names what an app does in code or in settings that have no counterpart.
import { BUILT_IN_FILE, type Model, type Warn } from './model.ts';
import type { App } from './read-app.ts';

const BEHAVIOUR =
  /\.(observe|beforeRemote|afterRemote(?:Error)?|remoteMethod|validate\w*|disableRemoteMethod\w*|hasMany|belongsTo|hasOne|nestRemoting)\s*\(/g;

export function warnOfCode(app: App, models: Model[], warn: Warn): void {
  for (const { name, file, script = '', settings } of app.definitions) {
    if (!models.some((model) => model.lineage.includes(name))) continue;
    const calls = new Set([...script.matchAll(BEHAVIOUR)].map((match) => match[1]));
    if (calls.size > 0)
      warn(
        file.replace(/on$/i, ''),
        [...calls].join(', '),
        'code is not carried over; write it as hooks or remote methods',
      );
    for (const [mixin, options] of Object.entries(settings.mixins ?? {})) {
      if (options) warn(file, `mixins.${mixin}`, 'is left out, with any properties that it adds');
    }
    for (const key of ['validations', 'protected']) {
      if (Object.keys(settings[key] ?? {}).length > 0) warn(file, key, 'is left out');
    }
  }
  for (const { file, settings } of models.filter((model) => model.file !== BUILT_IN_FILE)) {
    for (const name of Object.keys(settings.methods ?? {}))
      warn(file, `methods.${name}`, 'is left out; write it in functions/methods');
    for (const name of Object.keys(settings.scopes ?? {}))
      warn(file, `scopes.${name}`, 'is left out; send it as a filter');
    if (settings.forceId === false) warn(file, 'forceId', 'a generated id cannot be sent in Rowgate');
  }
}
