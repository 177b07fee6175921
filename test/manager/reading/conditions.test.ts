import { UnsupportedQueryError } from 'restorm';
import { Post } from '../../support/blog';
import { routed } from '../../support/json-store';
import { Item } from '../fixtures';

it.each([
  [
    'an undefined value',
    (posts) => posts.findOne({ where: { id: undefined } }),
    /Post.id: its value is undefined/,
  ],
  [
    'an undefined nested value',
    (posts) => posts.findBy({ location: { city: undefined } }),
    /Post.location.city/,
  ],
  ['an empty id', (posts) => posts.findOneBy({ id: '' }), /not an id/],
  ['undefined conditions', (posts) => posts.findOneBy(undefined), /Pass {} to match everything/],
  [
    'conditions outside where',
    (posts) => posts.find({ title: 'a' }),
    /Conditions go under `where`/,
  ],
  ['an id in place of options', (posts) => posts.findOne(1), /must be an object/],
  ['a misspelt property', (posts) => posts.findBy({ titel: 'a' }), /Post has no such property/],
  ['a list without In', (posts) => posts.findBy({ id: [1, 2] }), /Use In/],
  ['NaN', (posts) => posts.findBy({ views: NaN }), /finite number/],
  ['an unsaved entity', (posts) => posts.findBy({ author: posts.create().author }), /not an id/],
  ['a negative skip', (posts) => posts.find({ skip: -1 }), /skip must be a whole number/],
  ['a take in text', (posts) => posts.find({ take: '5' }), /the text "5"/],
  ['a wrong direction', (posts) => posts.find({ order: { title: 'up' } }), /'ASC' or 'DESC'/],
  ['an order that the dialect lacks', (posts) => posts.find({ order: { title: 'ASC' } }), /order/],
  [
    'a misspelt relation',
    (posts) => posts.find({ relations: { auther: true } }),
    /no relation "auther"/,
  ],
  [
    'a parameter that a filter would replace',
    (posts) => posts.find({ where: { title: 'a' }, params: { title: 'b' } }),
    /sent twice/,
  ],
])('refuses a query with %s, and sends nothing', async (_, call, message) => {
  const { api, server } = await routed({});
  const attempt = call(api.getRepository(Post));
  await expect(attempt).rejects.toThrow(UnsupportedQueryError);
  await expect(attempt).rejects.toThrow(message);
  expect(server.requests).toEqual([]);
});

it('reads a sole id in `where` at its own URL, which a server cannot ignore', async () => {
  const { api, server } = await routed({ 'GET /items': [{ id: 1 }], 'GET /items/2': { id: 2 } });
  const items = api.getRepository(Item);
  expect((await items.findOneBy({ id: 2 })).id).toBe(2);
  expect(await items.exists({ where: { id: 3 } })).toBe(false);
  expect(server.lines()).toEqual(['GET /items/2', 'GET /items/3']);
});

it('counts and tests by conditions alone, and refuses undefined ones', async () => {
  const { api } = await routed({
    'GET /items?name=a': [{ id: 1 }, { id: 2 }],
    'GET /items?name=b': [],
  });
  const items = api.getRepository(Item);
  expect([await items.countBy({ name: 'a' }), await items.existsBy({ name: 'b' })]).toEqual([
    2,
    false,
  ]);
  await expect(items.existsBy(undefined)).rejects.toThrow(UnsupportedQueryError);
});
