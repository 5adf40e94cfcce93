// Never run: `npm run typecheck` holds the client's types to these.
import { createClient, isRequestError } from 'rowgate/client';
import { expectTypeOf } from 'vitest';
import type * as methods from '../../../functions/methods/index.ts';
import type * as schema from '../../../schema/index.ts';
import type { resources } from '../../../schema/resources.ts';

const api = createClient<typeof schema, typeof methods>({ url: '' });
const projects = api.resource('projects');

const [project] = await projects.find({
  fields: ['name', 'balance'],
  include: ['owner', { relation: 'transfers', scope: { fields: 'createdAt' } }],
});
expectTypeOf<keyof NonNullable<typeof project>>().toEqualTypeOf<'name' | 'balance' | 'owner' | 'transfers'>();
expectTypeOf(project?.balance).toEqualTypeOf<number | string | undefined>();
expectTypeOf(project?.owner?.username).toEqualTypeOf<string | undefined>();
expectTypeOf(project?.transfers[0]?.createdAt).toEqualTypeOf<string | undefined>();
// @ts-expect-error: not among the scope's fields
project?.transfers[0]?.amount;

for await (const page of projects.related(1, 'transfers').pages()) {
  expectTypeOf(page[0]?.userId).toEqualTypeOf<number | null | undefined>();
}
expectTypeOf((await api.call('GET /projects/{id}/show-balance', { id: 1 })).name).toEqualTypeOf<string | undefined>();
expectTypeOf((await api.call('GET /list-projects'))[0]?.id).toEqualTypeOf<number | undefined>();
await api.call('POST /locations/nearby', { here: { lat: 1, lng: 2 } });

// @ts-expect-error: no such resource
api.resource('project');
// @ts-expect-error: no such field
await projects.find({ where: { nam: 'x' } });
// @ts-expect-error: no such relation
await projects.find({ include: 'owners' });
// @ts-expect-error: a name is text
await projects.create({ name: 5 });
// @ts-expect-error: to-one
projects.related(1, 'owner');
// @ts-expect-error: no id
await api.call('PATCH /projects/{id}/donate', { amount: 5 });
// @ts-expect-error: no `here`
await api.call('GET /locations/nearby');
// @ts-expect-error: the wrong verb
await api.call('GET /projects/{id}/donate', { id: 1, amount: 5 });

const made = await projects.create(
  { name: 'x', transfers: { create: [{ amount: 5 }], update: [{ id: 1, amount: { $inc: '0.1' } }], delete: [2] } },
  { filter: { fields: ['id'], include: 'transfers' }, idempotencyKey: 'k' },
);
expectTypeOf<keyof typeof made>().toEqualTypeOf<'id' | 'transfers'>();
expectTypeOf((await projects.create([{ name: 'x' }], { filter: { include: 'owner' } }))[0]?.owner?.id).toEqualTypeOf<
  number | undefined
>();
expectTypeOf(
  (await projects.updateById(1, { balance: { $inc: -1 } }, { idempotencyKey: 'k' })).name,
).toEqualTypeOf<string>();
await projects.updateAll({}, { balance: { $inc: 1 } });
await api.resource('locations').updateById(1, { products: { set: [1, 2] } });
// @ts-expect-error: a name is no number
await projects.updateById(1, { name: { $inc: 1 } });
// @ts-expect-error: a new row has nothing to add to
await projects.create({ balance: { $inc: 1 } });
// @ts-expect-error: no such field in the nested row
await projects.create({ transfers: { create: [{ amont: 5 }] } });
// @ts-expect-error: rows, where operations belong
await projects.create({ transfers: [{ amount: 5 }] });
// @ts-expect-error: a bulk update does not nest
await projects.updateAll({}, { transfers: { delete: [1] } });
// @ts-expect-error: a write's filter has no `where`
await projects.create({ name: 'x' }, { filter: { fields: ['id'], where: { id: 1 } } });

export function messagesOf(error: unknown): string[] | undefined {
  return isRequestError(error, 'VALIDATION_FAILED') ? error.details.messages.name : undefined;
}

// Computed fields are known to a schema's type that also holds the app's resources.
const full = createClient<typeof schema & { resources: typeof resources }>({ url: '' });
const [counted] = await full.resource('projects').find({
  search: 'apollo',
  where: { transferCount: { gt: 1 } },
  order: ['transferCount DESC', 'owner.username'],
  include: 'transferCount',
});
expectTypeOf(counted?.transferCount).toEqualTypeOf<number | undefined>();
// @ts-expect-error: a count is a number
await full.resource('projects').find({ where: { transferCount: true } });
// @ts-expect-error: not without the resources
await projects.find({ include: 'transferCount' });
// @ts-expect-error: to-many
await projects.find({ order: 'transfers.amount' });
// @ts-expect-error: no such field
await projects.find({ order: 'owner.name' });

const { rows, total } = await api.resource('transfers').findAndCount({
  groupBy: ['project.name', { month: 'createdAt', timeZone: 'Europe/Paris', as: 'month' }],
  aggregate: { n: 'count', total: { sum: 'amount' }, users: { countDistinct: 'userId' }, last: { max: 'createdAt' } },
  having: { n: { gt: 1 } },
  order: 'total DESC',
});
expectTypeOf(total).toEqualTypeOf<number>();
expectTypeOf(rows[0]).branded.toEqualTypeOf<
  | {
      'project.name': string | null;
      month: string;
      n: number;
      total: number | string | null;
      users: number;
      last: string | null;
    }
  | undefined
>();
const [summed] = await projects.find({ include: { relation: 'transfers', scope: { aggregate: { n: 'count' } } } });
expectTypeOf(summed?.transfers[0]?.n).toEqualTypeOf<number | undefined>();
// @ts-expect-error: no such field
await projects.find({ aggregate: { total: { sum: 'balances' } } });
// @ts-expect-error: groups have no fields to choose
await projects.find({ groupBy: 'ownerId', fields: 'name' });
// @ts-expect-error: one row is no list
await projects.findOne({ groupBy: 'ownerId' });
expectTypeOf(await projects.csv({ limit: 1e6 })).toEqualTypeOf<ReadableStream<Uint8Array>>();
