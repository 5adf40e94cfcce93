import { defineMethod } from 'rowgate';
import * as z from 'zod';
import * as schema from '../../schema/index.ts';

const PAGE_SIZE = 10;

export const nearby = defineMethod(schema, {
  resource: 'locations',
  verb: ['GET', 'POST'],
  path: '/locations/nearby',
  description: 'Locations within `max` miles of `here`, nearest first, ten a page.',
  input: z.strictObject({
    here: z.object({ lat: z.number().min(-90).max(90), lng: z.number().min(-180).max(180) }),
    max: z.number().min(0).optional(),
    page: z.int().min(1).max(1_000_000).default(1),
  }),
  output: 'rows',
  statements: ({ input: { here, max, page }, repos }) => [
    repos.locations.find({
      where: { geo: { near: here, maxDistance: max } },
      limit: PAGE_SIZE,
      skip: (page - 1) * PAGE_SIZE,
    }),
  ],
});
