// A LoopBack model, as it stands once its bases and its entry in model-config.json are applied.
import type { Acl, Property, Settings } from './file-shapes.ts';

/** Says that what a file holds under a key cannot be carried over. */
export type Warn = (file: string, key: string, text: string) => void;

export interface Definition {
  name: string;
  file: string;
  /** `null` takes an inherited property away. */
  properties: Record<string, Property | null>;
  settings: Settings;
  /** The JavaScript beside the JSON. It is searched, never run. */
  script?: string;
}

export interface PlacedAcl extends Acl {
  file: string;
  key: string;
}

export interface Model {
  name: string;
  file: string;
  /** Its own name, then those of its bases. */
  lineage: string[];
  properties: Map<string, Property>;
  settings: Settings;
  acls: PlacedAcl[];
  /** Patterns of remote methods, and whether they are on. */
  sharedMethods: Record<string, boolean>;
  public: boolean;
  schema: string;
}

/** A relation with every default filled in. Keys are property names. */
export interface Link {
  name: string;
  type: 'belongsTo' | 'hasOne' | 'hasMany';
  source: Model;
  target: Model;
  from: string;
  to: string;
  through?: { model: Model; from: string; to: string };
  /** False if it only tells who owns a row, and is not to be a relation. */
  isServed: boolean;
}

export const BUILT_IN_FILE = 'built into LoopBack';

export function isA(model: Model, ...bases: string[]): boolean {
  return bases.some((base) => model.lineage.includes(base));
}

/** The properties of the primary key, in order. */
export function idsOf({ properties }: Pick<Model, 'properties'>): string[] {
  return [...properties]
    .filter(([, property]) => property.id)
    .sort(([, a], [, b]) => Number(a.id) - Number(b.id))
    .map(([name]) => name);
}

export function hiddenOf({ settings }: Model): string[] {
  return settings.hiddenProperties ?? settings.hidden ?? [];
}

export function tableNameOf({ name, settings }: Model): string {
  return settings.postgresql?.table ?? settings.postgresql?.tableName ?? name.toLowerCase();
}
