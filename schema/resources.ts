import { caller, defineResources } from 'rowgate';
import * as z from 'zod';
import * as schema from './index.ts';

const name = z.string().regex(/\S/, "can't be blank");

// What Drizzle cannot say of a table.
export const resources = defineResources(schema, {
  users: {
    hidden: ['emailVerified'],
    validate: {
      username: z.string().regex(/^[^\s@\p{C}]+$/u, 'must be one word without an @'),
      email: z.email('must be an email address'),
    },
  },
  teams: { defaults: { ownerId: caller.id } },
  projects: {
    defaults: { ownerId: caller.id },
    validate: { name },
    search: { fields: ['name'] },
    computed: { transferCount: { count: 'transfers' } },
  },
  locations: { validate: { name } },
  products: { validate: { name } },
});

// Further options for `createApi`, such as `cors`, `basePath`, `issuers` and `limits`.
export const settings = { strictWrites: true } as const;
