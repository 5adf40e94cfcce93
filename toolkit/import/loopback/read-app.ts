// Finds and reads a LoopBack app's files. None of its code is run.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, join, posix } from 'node:path';
import { pascalCase } from 'change-case';
import type { z } from 'zod';
import * as shapes from './file-shapes.ts';
import type { Definition, Warn } from './model.ts';
import { checkShape, readJson, readText } from './read-json.ts';

export const MODEL_CONFIG = 'server/model-config.json';

export interface App {
  version: 2 | 3;
  definitions: Definition[];
  /** Undefined if the app has no model-config.json. */
  attachments: Map<string, shapes.Attachment> | undefined;
  dataSources: z.output<typeof shapes.dataSourcesShape>;
  config: z.output<typeof shapes.configShape>;
  /** The roles that the app's JavaScript resolves. */
  resolvedRoles: Set<string>;
}

function filesIn(root: string, folder: string, pattern: RegExp, { recursive = false } = {}): string[] {
  if (!statSync(join(root, folder), { throwIfNoEntry: false })?.isDirectory()) return [];
  return readdirSync(join(root, folder), { withFileTypes: true })
    .filter(({ name }) => !/^[._]/.test(name) && name !== 'node_modules')
    .flatMap((entry) => {
      const path = posix.join(folder, entry.name);
      if (entry.isDirectory()) return recursive ? filesIn(root, path, pattern, { recursive }) : [];
      return pattern.test(entry.name) ? [path] : [];
    })
    .sort();
}

/** `"string"` and `["string"]` stand for `{ "type": ... }`, and an object without a type is a nested model. */
function readProperty(value: unknown, file: string, name: string): shapes.Property | null {
  if (value === null || value === false) return null;
  const { type, id, required } = value as Record<string, unknown>;
  const full = type === undefined ? { type: value, id: id === true, required: required === true } : value;
  return checkShape(shapes.propertyShape, full, file, 'properties', name);
}

function readDefinition(root: string, file: string): Definition {
  const { name, properties = {}, options, ...rest } = readJson(root, file, shapes.modelFileShape);
  const script = file.replace(/\.json$/i, '.js');
  return {
    name: name ?? pascalCase(basename(file).replace(/\.json$/i, '')),
    file,
    properties: Object.fromEntries(
      Object.entries(properties).map(([key, value]) => [key, readProperty(value, file, key)]),
    ),
    settings: checkShape(shapes.settingsShape, { ...rest, ...options }, file),
    script: existsSync(join(root, script)) ? readText(root, script, { fatal: false }) : undefined,
  };
}

function findResolvedRoles(root: string): Set<string> {
  const scripts = ['server', 'common'].flatMap((folder) => filesIn(root, folder, /\.[cm]?[jt]s$/, { recursive: true }));
  const calls = scripts.flatMap((file) => [
    ...readText(root, file, { fatal: false }).matchAll(/registerResolver\(\s*(['"`])(.+?)\1/g),
  ]);
  return new Set(calls.map((match) => match[2] ?? ''));
}

export function readApp(root: string, warn: Warn): App {
  if (!statSync(root, { throwIfNoEntry: false })?.isDirectory()) {
    throw new Error(`${root} is not a folder. Give a LoopBack app's folder, or a mysql:// URL.`);
  }
  const optional = <Shape extends z.ZodType>(file: string, shape: Shape) =>
    existsSync(join(root, file)) ? readJson(root, file, shape) : undefined;

  const modelConfig = optional(MODEL_CONFIG, shapes.modelConfigShape);
  const { _meta, ...entries } = modelConfig ?? {};
  const sources = (_meta?.sources ?? [])
    .filter((source) => source.startsWith('.'))
    .map((source) => posix.join('server', source));
  const folders = new Set(['common/models', 'server/models', ...sources].map((folder) => folder.replace(/\/$/, '')));
  const definitions = [...folders]
    .flatMap((folder) => filesIn(root, folder, /\.json$/i))
    .map((file) => readDefinition(root, file));
  if (definitions.length === 0) {
    throw new Error(
      `${root} has no model JSON files in common/models or server/models, as a LoopBack 2 or 3 app does.`,
    );
  }

  if (!modelConfig) warn(MODEL_CONFIG, '(file)', 'is missing, so every model is taken to be public');
  for (const file of filesIn(root, 'server', /^model-config\..+\.js(on)?$/))
    warn(file, '(file)', `is not read; only ${MODEL_CONFIG} is`);
  const attachments = Object.entries(entries).map(
    ([name, entry]) => [name, checkShape(shapes.attachmentShape, entry, MODEL_CONFIG, name)] as const,
  );
  const range = optional('package.json', shapes.manifestShape)?.dependencies?.loopback ?? '';
  return {
    version: /^\D*2\b/.test(range) ? 2 : 3,
    definitions,
    attachments: modelConfig && new Map(attachments),
    dataSources: optional('server/datasources.json', shapes.dataSourcesShape) ?? {},
    config: optional('server/config.json', shapes.configShape) ?? {},
    resolvedRoles: findResolvedRoles(root),
  };
}
