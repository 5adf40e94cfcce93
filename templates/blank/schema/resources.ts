import { defineResources } from 'rowgate';
import * as z from 'zod';
import * as schema from './index.ts';

// What Drizzle cannot say of a table.
export const resources = defineResources(schema, {
  users: {
    validate: {
      username: z.string().regex(/^[^\s@\p{C}]+$/u, 'must be one word without an @'),
      email: z.email('must be an email address'),
    },
  },
});

// Further options for `createApi`, such as `cors`, `basePath`, `issuers` and `limits`.
export const settings = { strictWrites: true } as const;
