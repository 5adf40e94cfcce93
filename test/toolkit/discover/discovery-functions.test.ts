import { getTableConfig, type PgTable } from 'drizzle-orm/pg-core';
import * as discover from 'rowgate/discover';
import { afterAll, expect, test } from 'vitest';
import { createEveryFeatureDatabase } from './every-feature.ts';

const { url, drop } = await createEveryFeatureDatabase();
afterAll(drop);

const namesOf = async (options: discover.DiscoveryOptions) =>
  (await discover.discoverModelDefinitions(url, options)).map(({ owner, name }) => `${owner}.${name}`);

test('lists tables and views, but no partitions', async () => {
  const definitions = await discover.discoverModelDefinitions(url);
  expect(definitions).toContainEqual({ type: 'table', name: 'event', owner: 'public' });
  expect(definitions).toContainEqual({ type: 'view', name: 'happy_people', owner: 'public' });
  expect(definitions.map(({ name }) => name)).not.toContain('event_2030');
});

test('narrows the list by schema, owner, all, views and limit', async () => {
  expect(await namesOf({ schema: 'billing' })).toEqual(['billing.accounts', 'billing.person']);
  expect(await namesOf({ owner: 'unrelated', all: true })).toEqual(['unrelated.notes']);
  expect(await namesOf({ all: true })).toEqual(expect.arrayContaining(['unrelated.notes', 'public.person']));
  expect(await namesOf({ views: false })).not.toContain('public.happy_people');
  expect(await namesOf({ limit: 2, offset: 1 })).toEqual(['public.event', 'public.every_type']);
  expect(await namesOf({ schema: "x' or '1'='1" })).toEqual([]);
});

test('describes columns, with a domain as its base type', async () => {
  const properties = await discover.discoverModelProperties(url, 'every_type');
  const column = (name: string) => properties.find(({ columnName }) => columnName === name);
  expect(column('exact')).toEqual({
    owner: 'public',
    tableName: 'every_type',
    columnName: 'exact',
    dataType: 'numeric',
    dataLength: null,
    dataPrecision: 10,
    dataScale: 2,
    nullable: 'YES',
    generated: false,
    type: 'Number',
  });
  expect(column('code')).toMatchObject({ dataType: 'character', dataLength: 3, type: 'String' });
  expect(column('share')).toMatchObject({ dataType: 'integer', type: 'Number' });
  expect(column('place')?.type).toBe('GeoPoint');
});

test('pairs the columns of composite keys', async () => {
  expect(await discover.discoverPrimaryKeys(url, 'likes')).toMatchObject([
    { columnName: 'person_id', keySeq: 1, pkName: 'likes_pkey' },
    { columnName: 'post_id', keySeq: 2, pkName: 'likes_pkey' },
  ]);
  const foreignKeys = await discover.discoverForeignKeys(url, 'like_note');
  expect(foreignKeys).toMatchObject([
    { fkColumnName: 'person_id', keySeq: 1, pkTableName: 'likes', pkColumnName: 'person_id' },
    { fkColumnName: 'post_id', keySeq: 2, pkTableName: 'likes', pkColumnName: 'post_id' },
  ]);
  expect(await discover.discoverExportedForeignKeys(url, 'likes')).toEqual(foreignKeys);
});

test('finds the keys that refer to a table from another schema', async () => {
  expect(await discover.discoverExportedForeignKeys(url, 'accounts', { schema: 'billing' })).toMatchObject([
    { fkOwner: 'public', fkTableName: 'person', pkOwner: 'billing', onDelete: 'SET NULL', onUpdate: 'CASCADE' },
  ]);
});

test('names a model by the options', async () => {
  const shapeWith = async (options: discover.DiscoveryOptions) => {
    const { name, properties } = await discover.discoverSchema(url, 'like_note', options);
    return [name, ...Object.keys(properties)];
  };
  expect(await shapeWith({})).toEqual(['LikeNote', 'id', 'personId', 'postId']);
  expect(await shapeWith({ disableCamelCase: true })).toEqual(['LikeNote', 'id', 'person_id', 'post_id']);
  expect(await shapeWith({ nameMapper: null })).toEqual(['like_note', 'id', 'person_id', 'post_id']);
  expect(await shapeWith({ nameMapper: (type, name) => `${type}:${name}` })).toContain('column:post_id');
});

test('follows relations in both directions, only when asked', async () => {
  expect(Object.keys(await discover.discoverSchemas(url, 'profile'))).toEqual(['public.profile']);
  const schemas = await discover.discoverSchemas(url, 'profile', { relations: true });
  expect(Object.keys(schemas)).toEqual(expect.arrayContaining(['billing.accounts', 'public.like_note']));
  expect(Object.keys(schemas)).not.toContain('public.every_type');
  expect(schemas['public.profile']?.options.relations).toEqual({
    profilePersonIdFkeyrel: { model: 'Person', type: 'belongsTo', foreignKey: 'personId' },
  });
  expect(schemas['public.person']?.options.relations).toMatchObject({
    profile: { model: 'Profile', type: 'hasOne', foreignKey: 'personId' },
    blogPostsByEditor: { model: 'BlogPost', type: 'hasMany', foreignKey: 'editorId' },
  });
});

test('builds Drizzle tables by model name', async () => {
  const models = await discover.discoverAndBuildModels(url, 'like_note', { relations: true });
  expect(getTableConfig(models.BlogPost as PgTable).name).toBe('blog_post');
  expect(Object.keys(models.relations.Likes?.relations ?? {})).toEqual(['person', 'post', 'likeNotes']);
  expect(await discover.discoverAndBuildModels(url, 'like_note')).not.toHaveProperty('Likes');
});

test('names a table that does not exist', async () => {
  await expect(discover.discoverSchema(url, 'Likes')).rejects.toThrow(
    'The table Likes does not exist in the schema public. There is likes in the schema public.',
  );
});
