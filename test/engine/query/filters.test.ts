import { describe, expect, test } from 'vitest';
import { UNGUARDED } from '../../../functions/engine/access/grants.ts';
import { DEFAULT_LIMITS as limits } from '../../../functions/engine/limits.ts';
import { buildModel } from '../../../functions/engine/model/build-model.ts';
import { parseFilter } from '../../../functions/engine/query/parse-filter.ts';
import { startParsing } from '../../../functions/engine/query/parse-state.ts';
import { createBuilder } from '../../../functions/engine/sql/builder.ts';
import { compileRead } from '../../../functions/engine/sql/read/select.ts';
import { places } from '../../fixtures/shop/schema.ts';
import { brackets, idsOf, json, startShop } from '../../fixtures/shop/shop.ts';

const { api, call, find, refused, stored } = await startShop();
const ids = async (query) => idsOf(await call(`GET /customers?${query}`));

describe('in JSON and in brackets', () => {
  test.each([
    [{ name: 'Bob' }, [2]],
    [{ name: 'null' }, [4]],
    [{ age: null }, [3]],
    [{ age: { eq: '20' }, vip: false }, [2, 4]],
    [{ age: { neq: 20 } }, [1]],
    [{ age: { neq: null } }, [1, 2, 4]],
    [{ age: { gt: 20 } }, [1]],
    [{ age: { gte: 20, lt: 30 } }, [2, 4]],
    [{ joined: { lte: '2021-06-01T14:00:00.123456+02:00' } }, [1, 2]],
    [{ joined: { gt: Date.UTC(2021, 11) } }, [4]],
    [{ age: { between: [21, 30] } }, [1]],
    [{ id: { inq: [1, 3, 99] } }, [1, 3]],
    [{ age: { nin: [30] } }, [2, 4]],
    [{ name: { like: '_o%' } }, [2]],
    [{ email: { like: 'a\\_%' } }, [4]],
    [{ email: { nlike: 'a%' } }, [2]],
    [{ name: { like: 'a%', options: 'i' } }, [1]],
    [{ name: { nlike: '%A%', options: 'i' } }, [2, 4]],
    [{ name: { ilike: 'C%' } }, [3]],
    [{ name: { nilike: '%N%' } }, [2, 3]],
    [{ name: { regexp: '^[A-Z]' } }, [1, 2]],
    [{ name: { regexp: '/^[a-b]/i' } }, [1, 2]],
    [{ or: [{ id: 1 }, { and: [{ age: 20 }, { not: { name: 'Bob' } }] }] }, [1, 4]],
    [{ not: { age: 20 } }, [1]],
    [{ orders: { total: { gt: 15 } } }, [1]],
    [{ not: { orders: { status: 'new' } } }, [3, 4]],
    [{ profile: { bio: { like: '%tea' } } }, [1]],
    [{ orders: { tags: { label: 'Gift' }, lines: { shipments: { carrier: 'bike' } } } }, [1]],
    [{ name: "'; drop table customers; --" }, []],
  ])('where %j', async (where, expected) => {
    expect(await ids(json({ filter: { where } }))).toEqual(expected);
    expect(await ids(brackets('filter', { where }))).toEqual(expected);
  });

  test.each([
    [{ order: 'age' }, [2, 4, 1, 3]],
    [{ order: 'age desc' }, [3, 1, 2, 4]],
    [{ order: 'age ASC, id DESC' }, [4, 2, 1, 3]],
    [{ order: ['vip DESC', 'joined desc'] }, [3, 1, 4, 2]],
    [{ limit: 2, skip: 1 }, [2, 3]],
    [{ limit: 0, offset: 3 }, [4]],
  ])('%j', async (filter, expected) => {
    expect(await ids(json({ filter }))).toEqual(expected);
    expect(await ids(brackets('filter', filter))).toEqual(expected);
  });

  test.each([
    ['bio', ['bio']],
    [
      ['bio', 'id'],
      ['id', 'bio'],
    ],
    [{ bio: true, id: false }, ['bio']],
    [{ bio: false }, ['id', 'customerId']],
  ])('fields %j', async (fields, expected) => {
    for (const query of [json({ filter: { fields } }), brackets('filter', { fields })]) {
      expect(Object.keys(await call(`GET /profiles/1?${query}`))).toEqual(expected);
    }
  });
});

test.each([
  [{ where: { id: { inq: [] } } }, []],
  [{ where: { id: { nin: [] }, and: [] } }, [1, 2, 3, 4]],
  [{ where: { orders: {} } }, [1, 2]],
  [{ where: { or: [{}, { vip: 1 }] }, include: '', skip: 0, offset: 0 }, [1]],
  [{ where: null, order: null, limit: null, skip: null, fields: null, include: null, after: null }, [1, 2, 3, 4]],
  [{ where: {}, order: [], fields: [], include: [] }, [1, 2, 3, 4]],
])('the empty parts of %j', async (filter, expected) => expect(await ids(json({ filter }))).toEqual(expected));

test('a list in brackets is indexed, appended or repeated, at any length', async () => {
  const many = Array.from({ length: 300 }, (_, i) => 301 - i);
  for (const key of [(i) => `[${i}]`, () => '[]', () => '']) {
    expect(await ids(many.map((id, i) => `where[id][inq]${key(i)}=${id}`).join('&'))).toEqual([2, 3, 4]);
  }
  expect(await ids('where[id][inq]=2')).toEqual([2]);
  expect(await ids('where[or][][id]=1&where[or][][id]=3')).toEqual([1, 3]);
});

test.each([
  'filter={"where":',
  'filter=[]',
  'filter=name',
  'filter[where]=5',
  'filter[limit]=-1',
  'filter[limit]=1.5',
  'filter[skip]=x',
  'filter[skip]=1&filter[offset]=2',
  'filter[order]=name+sideways',
  'filter[after]=nonsense',
  'where[age]=abc',
  'where[age]=1&where[age]=2',
  'where[age][between]=1',
  'where[age][like]=1',
  'where[age][gt]=null',
  'where[age][near]=1,2',
  'where[joined][gt]=1600000000',
  'where[name][contains]=a',
  'where[name][regexp]=(',
  'where[name][like]=a%5C',
  'where[or][name]=a',
  'where={"name":{}}',
  'where[name]=%00',
  'where[name]=%ED%A0%80',
])('%s is 400', (query) => refused(400, `GET /customers?${query}`));

describe('near', async () => {
  await api.sql(`
    insert into places (name, geo) values ('west', '(179.9,0)'), ('east', '(-179.8,0)'), ('far', '(170,0)'), ('none', null),
      ('pole', '(0,90)'), ('over', '(180,89.8)'), ('south', '(-45,-89.9)');
    insert into places (name, geo) select 'grid', point(x, y) from generate_series(-150, 150, 2) x, generate_series(-70, 70, 2) y;
    analyze places`);
  const names = async (geo, more = {}) => (await find('/places', { where: { geo }, ...more })).map(({ name }) => name);

  test.each([[{ lat: 0, lng: -179.9 }], ['0,-179.9'], [[0, -179.9]]])('%j crosses the date line', async (near) => {
    expect(await names({ near, maxDistance: 20 })).toEqual(['east', 'west']);
    const query = brackets('filter', { where: { geo: { near } }, limit: 3 });
    expect(idsOf(await call(`GET /places?${query}`))).toEqual([2, 1, 3]);
  });

  test('measures in miles unless told otherwise', async () => {
    // A tenth of a degree is 6.909 miles, or 11.119 km.
    const near = '0,180';
    expect(await names({ near, maxDistance: 6.9 })).toEqual([]);
    expect(await names({ near, maxDistance: 6.91 })).toEqual(['west']);
    expect(await names({ near, maxDistance: 11.1, unit: 'kilometers' })).toEqual([]);
    expect(await names({ near, maxDistance: 11120, unit: 'meters' })).toEqual(['west']);
    expect(await names({ near, minDistance: 7, maxDistance: 20 })).toEqual(['east']);
    expect(await names({ near: '0,170', maxDistance: 0 })).toEqual(['far']);
  });

  test('reaches over the poles', async () => {
    expect(await names({ near: '89.9,0', maxDistance: 25 })).toEqual(['pole', 'over']);
    expect(await names({ near: '-90,135', maxDistance: 10 })).toEqual(['south']);
  });

  test.each(['68,149', '-69,-179', '10,10', '88,0'])('finds around %s what a scan of the table finds', async (near) => {
    const [lat, lng] = near.split(',');
    for (const degrees of [3.3, 21.1, 100.1]) {
      const [count] = await stored(`select count(*)::int from places
        where sind(${lat}) * sind(geo[1]) + cosd(${lat}) * cosd(geo[1]) * cosd(geo[0] - ${lng}) >= cosd(${degrees})`);
      const where = { geo: { near, maxDistance: degrees, unit: 'degrees' } };
      expect(await call(`GET /places/count?${json({ where })}`)).toEqual({ count });
    }
  });

  test.each(['10,10', '0,179.99', '90,0'])('reads the GiST index, and not the table, around %s', async (near) => {
    const resource = buildModel({ places }).resources.get('places');
    const selection = parseFilter(resource, { where: { geo: { near, maxDistance: 50 } } }, startParsing(limits));
    const b = createBuilder({ grants: UNGUARDED, limits, index: 0 });
    b.add(compileRead(b, { kind: 'list', resource, selection, paged: true }));
    const [{ text, params }] = b.finish().statements;
    const plan = JSON.stringify(await api.sql(`explain ${text}`, params.map(String)));
    expect(plan).toContain('places_geo_idx');
    expect(plan).not.toContain('Seq Scan');
  });
});
