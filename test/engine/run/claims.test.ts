import { defineRelations } from 'drizzle-orm';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import { caller, idempotencyKeysTable } from 'rowgate';
import { expect, test } from 'vitest';
import { buildEngine } from '../../../functions/engine/build-engine.ts';
import { parseKey } from '../../../functions/engine/run/idempotency.ts';

const notes = pgTable('notes', { id: integer().primaryKey(), org: text() });
const marks = pgTable('marks', { id: integer().primaryKey(), org: text() });
const relations = defineRelations({ notes, marks }, (r) => ({
  notes: { marks: r.many.marks({ from: r.notes.id, to: r.marks.id }) },
}));
const schema = { notes, marks, relations, keys: idempotencyKeysTable() };

function hashUnder(options, claims) {
  const engine = buildEngine({ schema, policy: { lines: '' }, ...options });
  return parseKey({ engine, caller: { id: '1', claims, roles: [] } }, 'key', ['POST', '/notes']).request;
}

test("an app that uses no claim stores the request's hash alone", () => {
  const roles = { notes: { $own: { org: caller.id } } };
  expect(hashUnder({ roles }, { org: 'north' })).toBe('XYoqBnfYl22_ZtpzWsWuRh3JY1qe_9VGWKAbnQIhZmo');
});

test.each([
  ['a default', { resources: { notes: { defaults: { org: caller.claim('o.id') } } } }],
  ['`createWith`', { resources: { notes: { createWith: { marks: { org: caller.claim('o.id') } } } } }],
  ['a role', { roles: { notes: { $in: { or: [{ id: 1 }, { not: { org: { nin: caller.claim('o.id') } } }] } } } }],
])('a claim that %s uses is part of the hash, though the order of a list is not', (_, options) => {
  const [hash, ...others] = [['a', 'b'], ['a'], 'a', undefined].map((id) => hashUnder(options, { o: { id } }));
  expect(new Set([hash, ...others]).size).toBe(4);
  expect(hashUnder(options, { o: { id: ['b', 'a'], name: 'x' } })).toBe(hash);
});
