// JSON Schema, as far as the document needs it, and the way there from an app's zod schema.
import * as z from 'zod';
import { isPlainObject } from '../model/validators.ts';

export type Schema = Readonly<Record<string, unknown>>;
export type Schemas = Record<string, Schema>;

export const STRING: Schema = { type: 'string' };

/** A component's name may hold few characters, and an export's name many. */
export function componentName(name: string, variant?: string): string {
  const safe = name.replace(/\W/gu, (character) => `-${character.codePointAt(0)?.toString(16)}-`);
  return variant ? `${safe}.${variant}` : safe;
}

export function ref(name: string, variant?: string): Schema {
  return { $ref: `#/components/schemas/${componentName(name, variant)}` };
}

export function arrayOf(items: Schema): Schema {
  return { type: 'array', items };
}

export function objectOf(properties: Schemas, required: readonly string[] = []): Schema {
  return { type: 'object', properties, ...(required.length > 0 && { required }), additionalProperties: false };
}

export function nullable(schema: Schema): Schema {
  if (Object.keys(schema).length === 0) return schema;
  if (schema.type === undefined) return { anyOf: [schema, { type: 'null' }] };
  return {
    ...schema,
    type: [schema.type, 'null'].flat(),
    ...(Array.isArray(schema.enum) && { enum: [...schema.enum, null] }),
  };
}

/** `home` is the component that will hold the result: zod's references are relative to the schema, not the document. */
export function fromZod(schema: z.ZodType, io: 'input' | 'output', home: Schema): Schema {
  const { $schema: _, ...converted } = z.toJSONSchema(schema, {
    io,
    unrepresentable: 'any',
    override({ zodSchema, jsonSchema }) {
      if (zodSchema._zod.def.type === 'date') Object.assign(jsonSchema, { type: 'string', format: 'date-time' });
    },
  });
  return JSON.parse(JSON.stringify(converted), (key, value: unknown) =>
    key === '$ref' && typeof value === 'string' && value.startsWith('#') ? `${home.$ref}${value.slice(1)}` : value,
  );
}

export function propertiesOf(schema: Schema): Schemas {
  return isPlainObject(schema.properties) ? (schema.properties as Schemas) : {};
}
