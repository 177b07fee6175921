import {
  BelongsTo,
  DataSource,
  Field,
  isDirty,
  OptimisticLockError,
  Repository,
  Resource,
} from 'restorm';
import { failure } from '../http/connect';
import { Author, blog, ids, Post, Tag } from '../support/blog';
import { jsonStore, routed } from '../support/json-store';
import { serve } from '../support/loopback';

const noContent = () => ({ status: 204 });

it('an entity that iterate met again still loads its relations into the scope', async () => {
  const { api, writes } = await jsonStore(blog);
  const manager = api.createEntityManager();
  const post = await manager.findById(Post, 1);
  for await (const each of manager.iterate(Post, { take: 1 })) expect(each).toBe(post);
  (await post.author).name = 'Edited';
  await manager.flush();
  expect(writes()).toEqual([['PATCH /authors/1', { name: 'Edited' }]]);
});

it('an endpoint that sends no body leaves an edited `always` field dirty', async () => {
  @Resource('/docs')
  class Doc {
    @Field() id: number;
    @Field({ always: true }) title: string;
  }
  class Docs extends Repository.for(Doc) {
    star = this.endpoint({ method: 'POST', path: '/docs/{id}/star' });
  }
  const { api, writes } = await routed({
    'GET /docs/1': { id: 1, title: 'a' },
    'POST /docs/1/star': noContent,
  });
  const docs = api.getRepository(Docs);
  const doc = await docs.findById(1);
  doc.title = 'b';
  await docs.star(doc);
  expect([writes(), isDirty(doc)]).toEqual([[['POST /docs/1/star']], true]);
});

it('a new member survives an edit of the list of ids', async () => {
  const { api, db } = await jsonStore(blog);
  const post = await api.manager.findById(Post, 1);
  post.tags.add(api.manager.create(Tag, { label: 'new' }));
  post.tagIds.push(3);
  await api.manager.save(post);
  expect([...db.posts[0].tagIds].sort()).toEqual([1, 2, 3, 4]);
});

@Resource({
  path: '/pets',
  batch: true,
  discriminator: { property: 'kind', types: { dog: () => Dog, cat: () => Cat } },
})
class Pet {
  @Field() id: number;
  @Field() name: string;
}
class Dog extends Pet {
  @BelongsTo(() => Author, { eager: true }) author?: Author;
}
class Cat extends Pet {
  @BelongsTo(() => Author, { eager: true }) author?: Author;
}

it('a flush sends the edit of a summary whose subclass was learnt later', async () => {
  const { api, writes } = await routed({
    'GET /pets': [{ id: 1, name: 'a' }],
    'GET /pets/1': { id: 1, name: 'a', kind: 'dog' },
    'PATCH /pets/1': noContent,
  });
  const manager = api.createEntityManager();
  const [pet] = await manager.find(Pet);
  pet.name = 'b';
  await manager.findById(Pet, 1);
  await manager.flush();
  expect(writes()).toEqual([['PATCH /pets/1', { name: 'b' }]]);
});
const pets = ['dog', 'cat'].map((kind, i) => ({ id: i + 1, kind, authorId: 1 }));

it('an eager relation that two subclasses declare is loaded for both', async () => {
  const { api } = await routed({ 'GET /pets': pets, 'GET /authors/1': blog.authors[0] });
  expect((await api.manager.find(Pet)).map((pet: Dog) => pet.author?.name)).toEqual(['Ann', 'Ann']);
});

it('a batch for one subclass does not hide a record from another', async () => {
  const { api } = await jsonStore({ ...blog, pets });
  const manager = api.createEntityManager();
  const options = { relations: { author: false } };
  const [, cat] = await Promise.all([
    manager.findByIds(Dog, [1, 2], options),
    manager.findById(Cat, 2, options),
  ]);
  expect(cat).toBeInstanceOf(Cat);
});

it('a collection of ids does not drop the params of a find', async () => {
  const { api } = await jsonStore(blog);
  const post = await api.manager.findById(Post, 1);
  expect(ids(await post.tags.find({ params: { label: 'tag 1' } }))).toEqual([1]);
});

it('a save that waited for a remove does not report success', async () => {
  const { api } = await jsonStore(blog);
  const tag = await api.manager.findById(Tag, 1);
  const removing = api.manager.remove(tag);
  await new Promise(setImmediate);
  tag.label = 'x';
  await expect(api.manager.save(tag)).rejects.toThrow(/has been removed/);
  await removing;
});

describe('under unsaved edits, the lock does not move on', () => {
  @Resource({ path: '/docs', locking: 'etag' })
  class Doc {
    @Field() id: number;
    @Field() text: string;
    @Field() pinned: boolean;
  }
  class Docs extends Repository.for(Doc) {
    pin = this.endpoint({ method: 'POST', path: '/docs/{id}/pin', returns: Doc });
  }
  it.each([
    ['through update(id)', (docs) => docs.update(1, { pinned: true })],
    ['through an endpoint', (docs, doc) => docs.pin(doc)],
  ])('%s', async (_, act) => {
    let [row, version] = [{ id: 1, text: 'old' }, 1];
    const server = await serve(({ method, headers, json }) => {
      if (headers['if-match'] && headers['if-match'] !== `"${version}"`) return { status: 412 };
      if (method !== 'GET') [row, version] = [{ ...row, ...(json as object) }, version + 1];
      return { json: row, headers: { etag: `"${version}"` } };
    });
    const docs = new DataSource({ baseUrl: server.url }).createEntityManager().getRepository(Docs);
    const doc = await docs.findById(1);
    doc.text = 'mine';
    [row, version] = [{ id: 1, text: 'theirs' }, 2];
    await act(docs, doc);
    expect(await failure(docs.save(doc))).toBeInstanceOf(OptimisticLockError);
  });
});
