// The keys that are read from a LoopBack app's JSON files. Other keys pass through, to be warned of.
import { z } from 'zod';

// LoopBack's generators write "", null and [] for what they leave unset.
const isBlank = (value: unknown) => value === '' || value === null || (Array.isArray(value) && value.length === 0);
const orBlank = <Shape extends z.ZodType>(shape: Shape) =>
  z.preprocess((value) => (isBlank(value) ? undefined : value), shape.optional()).optional();

const text = orBlank(z.string());
const size = z.union([z.number(), z.string().regex(/^\d+$/).transform(Number)]).nullish();
const names = z.union([z.string(), z.array(z.string())]).transform((value) => [value].flat());
const anyObject = z.record(z.string(), z.unknown());
const actions = { onUpdate: text, onDelete: text };

const propertyConstraints = {
  index: z.union([z.boolean(), z.looseObject({ unique: z.boolean().optional(), kind: text, type: text })]).nullish(),
  unique: z.boolean().optional(),
  references: z.looseObject({ model: z.string(), property: text, ...actions }).optional(),
};

export const propertyShape = z.looseObject({
  ...propertyConstraints,
  id: z.union([z.boolean(), z.number()]).optional(),
  name: text,
  length: size,
  limit: size,
  defaultFn: text,
  postgresql: z
    .looseObject({
      ...propertyConstraints,
      column: text,
      columnName: text,
      dataType: text,
      dataLength: size,
      dataPrecision: size,
      dataScale: size,
      dbDefault: orBlank(z.coerce.string()),
      defaultFn: text,
      extension: text,
    })
    .optional(),
});

const aclShape = z.looseObject({
  property: z.union([z.string(), z.array(z.string())]).nullish(),
  accessType: z.string().nullish(),
  principalType: z.string(),
  principalId: z.union([z.string(), z.number().transform(String)]),
  permission: z
    .string()
    .trim()
    .toUpperCase()
    .pipe(z.enum(['ALLOW', 'DENY', 'ALARM', 'AUDIT', 'DEFAULT']))
    .default('DEFAULT'),
});

const relationShape = z.looseObject({
  type: text,
  model: z.string().optional(),
  foreignKey: z.string().optional(),
  primaryKey: z.string().optional(),
  through: z.string().optional(),
  throughTable: text,
  keyThrough: z.string().optional(),
  options: anyObject.optional(),
});

const foreignKeyShape = z.looseObject({
  ...actions,
  name: text,
  foreignKey: text,
  entity: z.union([z.string(), z.object({ name: z.string() }).transform(({ name }) => name)]).optional(),
  entityKey: text,
  sourceProperties: names.optional(),
  targetModel: text,
  targetProperties: names.optional(),
});

const sharedMethods = z.record(z.string(), z.boolean()).optional();

export const settingsShape = z.looseObject({
  base: text,
  super: text,
  plural: text,
  http: z.looseObject({ path: text }).optional(),
  idInjection: z.boolean().optional(),
  replaceOnPUT: z.boolean().optional(),
  defaultPermission: text,
  hidden: names.optional(),
  hiddenProperties: names.optional(),
  excludeBaseProperties: names.optional(),
  ownerRelations: z.union([z.boolean(), z.array(z.string())]).optional(),
  postgresql: z.looseObject({ schema: text, schemaName: text, table: text, tableName: text }).optional(),
  remoting: z.looseObject({ sharedMethods }).optional(),
  relations: orBlank(z.record(z.string(), relationShape)),
  acls: orBlank(z.array(aclShape)),
  indexes: orBlank(
    z.record(z.string(), z.union([anyObject, z.string(), z.array(z.string()), z.literal(false), z.null()])),
  ),
  foreignKeys: orBlank(z.record(z.string(), foreignKeyShape)),
  scope: orBlank(anyObject),
  scopes: orBlank(anyObject),
  mixins: orBlank(anyObject),
  methods: orBlank(anyObject),
});

export const modelFileShape = z.looseObject({
  name: text,
  properties: orBlank(anyObject),
  options: anyObject.optional(),
});

export const modelConfigShape = z
  .object({ _meta: z.looseObject({ sources: z.array(z.string()).optional() }).optional() })
  .catchall(anyObject);

export const attachmentShape = z.looseObject({
  dataSource: z.union([z.string(), z.literal(false)]).nullish(),
  public: z.boolean().optional(),
  options: settingsShape.optional(),
  relations: settingsShape.shape.relations,
  acls: settingsShape.shape.acls,
  methods: settingsShape.shape.methods,
});

export const dataSourcesShape = z.record(
  z.string(),
  z.looseObject({ connector: text, schema: text, schemaName: text }),
);

export const configShape = z.looseObject({
  restApiRoot: z.string().optional(),
  remoting: z
    .looseObject({ sharedMethods, rest: z.looseObject({ normalizeHttpPath: z.boolean().optional() }).optional() })
    .optional(),
});

export const manifestShape = z.looseObject({ dependencies: z.record(z.string(), z.string()).optional() });

export type Property = z.output<typeof propertyShape>;
export type Settings = z.output<typeof settingsShape>;
export type Acl = z.output<typeof aclShape>;
export type RelationSettings = z.output<typeof relationShape>;
export type Attachment = z.output<typeof attachmentShape>;
