// Reads that mean the same to LoopBack and to Rowgate. What is left out is in docs/filters.md, under the differences.
import fc from 'fast-check';
import { brackets, json } from '../fixtures/shop/shop.ts';
import { MODELS } from './shop-on-loopback.ts';

const VALUES = {
  string: fc.constantFrom('Ann', 'ann', 'Bob', "O'Neil", 'é', 'a_b', '50%', '', 'new', 'paid'),
  number: fc.oneof(fc.nat(12), fc.nat(12).map(String)),
  boolean: fc.boolean(),
  date: fc
    .integer({ min: 1, max: 9 })
    .chain((day) =>
      fc.constantFrom(`2020-01-0${day}T00:00:00.000Z`, `2020-01-0${day}T02:00:00+02:00`, Date.UTC(2020, 0, day)),
    ),
};
const PATTERNS = fc.constantFrom('A%', '%n%', '_nn', '%', 'a\\_b', '%\\%', "%'%", 'É', 'p%d');
const EXPRESSIONS = fc.constantFrom('^A', 'n$', '/^a/i', '/b|d/', '[0-9]+', '^.{3}$');

const keyed = (key, value) => value.map((item) => ({ [key]: item }));
const some = (item, maxLength = 3) => fc.array(item, { minLength: 1, maxLength });
const fieldsOf = (model) =>
  Object.entries({ id: 'number', ...MODELS[model].fields }).filter(([, type]) => type in VALUES);

// One operator to a field, since LoopBack applies no more.
function conditionOn(type) {
  const value = VALUES[type];
  return fc.oneof(
    value,
    fc.constantFrom(null, { neq: null }),
    ...['neq', 'gt', 'gte', 'lt', 'lte'].map((operator) => keyed(operator, value)),
    keyed('inq', fc.array(value, { maxLength: 4 })),
    keyed('nin', some(value)),
    keyed('between', fc.tuple(value, value)),
    ...(type === 'string'
      ? [...['like', 'nlike', 'ilike', 'nilike'].map((name) => keyed(name, PATTERNS)), keyed('regexp', EXPRESSIONS)]
      : []),
  );
}

// LoopBack puts its own condition on the key that it joins by, in place of the filter's.
function whereOn(model, joinedBy?, depth = 2) {
  const single = fc.oneof(
    ...fieldsOf(model)
      .filter(([field]) => field !== joinedBy)
      .map(([field, type]) => keyed(field, conditionOn(type))),
  );
  if (depth === 0) return single;
  const inner = whereOn(model, joinedBy, depth - 1);
  const pair = fc.tuple(single, inner).map(([a, b]) => ({ ...a, ...b }));
  return fc.oneof({ arbitrary: single, weight: 3 }, pair, keyed('and', some(inner, 2)), keyed('or', some(inner)));
}

// LoopBack leaves ties in any order, so the key always comes last.
function orderOn(model) {
  const term = fc.tuple(
    fc.constantFrom(...fieldsOf(model).map(([field]) => field)),
    fc.constantFrom('', ' ASC', ' DESC', ' desc'),
  );
  return fc.tuple(some(term, 2), fc.boolean()).map(([terms, asList]) => {
    const all = [...terms.map((parts) => parts.join('')), 'id'];
    return asList ? all : all.join(', ');
  });
}

// LoopBack cannot include without the keys, so they always stay. In a scope it misreads an object.
function fieldsOn(model, isScope = false) {
  const names = fieldsOf(model).map(([field]) => field);
  const keys = names.filter((name) => /^id$|Id$/.test(name));
  const flags = (list, flag) => Object.fromEntries(list.map((name) => [name, flag]));
  return fc
    .subarray(names.filter((name) => !keys.includes(name)))
    .chain((chosen) =>
      fc.constantFrom(
        [...keys, ...chosen],
        ...(isScope ? [] : [flags([...keys, ...chosen], true), flags(chosen, false)]),
      ),
    );
}

const joinKey = ({ type, through, foreignKey }) => (type === 'belongsTo' || through ? 'id' : foreignKey);

function includeOn(model, depth) {
  const items = Object.entries(MODELS[model].relations).map(([relation, via]) => {
    const nested = depth > 1 ? [keyed(relation, includeOn(via.model, depth - 1))] : [];
    return fc.oneof(
      fc.constant(relation),
      filterOn(via.model, depth - 1, via, true).map((scope) => ({ relation, scope })),
      ...nested,
    );
  });
  return fc.oneof(...items, fc.tuple(...items));
}

function filterOn(model, depth, via?, isScope = false) {
  const isList = !via || via.type === 'hasMany';
  // Through a link table, LoopBack counts `limit` and `skip` over all parents together.
  const isPaged = isList && !(via?.through && isScope);
  const keys = {
    where: whereOn(model, via && joinKey(via)),
    fields: fieldsOn(model, isScope),
    ...(isList && { order: orderOn(model) }),
    ...(isPaged && { limit: fc.nat(6), skip: fc.nat(2) }),
    ...(depth > 0 && { include: includeOn(model, depth) }),
  };
  return fc.record(keys, { requiredKeys: [] });
}

/** Brackets cannot spell what is empty, and LoopBack reads them only five deep and with every value as text. */
function fitsBrackets(value, depth = 0) {
  if (typeof value !== 'object') return depth <= 5 && !(value > 1e11);
  if (value?.limit === 0 || Object.values(value?.fields ?? {}).includes(false)) return false;
  return (
    value !== null &&
    Object.keys(value).length > 0 &&
    Object.values(value).every((item) => fitsBrackets(item, depth + 1))
  );
}

const query = (name, values) =>
  fc
    .tuple(values, fc.boolean())
    .map(([value, flat]) => (flat && fitsBrackets(value) ? brackets(name, value) : json({ [name]: value })));
const at = (paths, queries) => fc.tuple(paths, queries).map((parts) => parts.join('?'));

const id = fc.integer({ min: 1, max: 13 });
const RELATED = Object.keys(MODELS).filter((model) => model !== 'places');

export const lists = fc.oneof(
  ...RELATED.map((model) => at(fc.constant(`/${model}`), query('filter', filterOn(model, 2)))),
);

export const singles = fc.oneof(
  ...RELATED.flatMap((model) => [
    at(fc.constant(`/${model}/count`), query('where', whereOn(model))),
    at(fc.constant(`/${model}/findOne`), query('filter', filterOn(model, 1))),
    at(
      id.map((n) => `/${model}/${n}`),
      query('filter', fc.record({ fields: fieldsOn(model), include: includeOn(model, 3) })),
    ),
  ]),
);

export const children = fc.oneof(
  ...RELATED.flatMap((model) =>
    Object.entries(MODELS[model].relations)
      .filter(([, { type }]) => type === 'hasMany')
      .flatMap(([relation, via]) => [
        at(
          id.map((n) => `/${model}/${n}/${relation}`),
          query('filter', filterOn(via.model, 1, via)),
        ),
        // Through a link table, LoopBack applies a count's `where` to the links.
        at(
          id.map((n) => `/${model}/${n}/${relation}/count`),
          via.through ? fc.constant('') : query('where', whereOn(via.model, joinKey(via))),
        ),
      ]),
  ),
);

const point = fc.record({ lat: fc.integer({ min: -89, max: 89 }), lng: fc.integer({ min: -179, max: 179 }) });
const near = fc.record(
  {
    near: point.chain(({ lat, lng }) => fc.constantFrom({ lat, lng }, `${lat},${lng}`, [lat, lng])),
    maxDistance: fc.integer({ min: 1, max: 9000 }),
    unit: fc.constantFrom('miles', 'kilometers'),
  },
  { requiredKeys: ['near'] },
);
export const nearby = at(
  fc.constant('/places'),
  fc
    .record({ where: keyed('geo', near), limit: fc.nat(9), skip: fc.nat(3) }, { requiredKeys: ['where'] })
    .map((filter) => json({ filter })),
);
