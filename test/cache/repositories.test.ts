import { Keyv } from 'keyv';
import { BelongsTo, bearerAuth, Field, jsonServer, Repository, Resource } from 'restorm';
import type { CacheOptions, Relation } from 'restorm';
import { serve } from '../support/loopback';
import { connect, gate } from './setup';

@Resource({ path: '/authors', cache: false })
class Author {
  @Field(() => Number) id!: number;
  @Field(() => String) name!: string;
}

@Resource('/posts')
class Post {
  @Field(() => Number) id!: number;
  @Field(() => String) title!: string;
  @Field(() => Number) authorId!: number;
  @BelongsTo(() => Author) author?: Relation<Author>;
}

@Resource('/tags')
class Tag {
  @Field(() => Number) id!: number;
}

class Posts extends Repository.for(Post) {
  popular = this.endpoint({ method: 'GET', path: '/charts/popular', returns: [Post] });
  retitleAll = this.endpoint({ method: 'POST', path: '/jobs/retitle' });
}

type Row = Record<string, unknown>;

/** A small API in json-server's manner that sends no cache headers, except on a 404. */
async function blog(cache: CacheOptions, beforeReply?: (method: string) => unknown) {
  const tables: Record<string, Row[]> = {
    posts: [1, 2].map((id) => ({ id, title: `old ${id}`, authorId: 1 })),
    authors: [{ id: 1, name: 'Ann' }],
    tags: [{ id: 1 }],
  };
  const answer = (method: string, path: string, query: URLSearchParams, body: Row) => {
    if (path === '/jobs/retitle') return tables.posts.map((post) => (post.title = 'bulk')).length;
    const [, table, id] = (path === '/charts/popular' ? '/posts' : path).split('/');
    const rows = tables[table];
    const row = rows.find((one) => String(one.id) === id);
    if (method === 'POST') return rows[rows.push({ ...body, id: rows.length + 1 }) - 1];
    if (method === 'PATCH') return Object.assign(row, body);
    if (method === 'DELETE') return rows.splice(rows.indexOf(row), 1)[0];
    const show = (one: Row) => (query.has('_expand') ? { ...one, author: tables.authors[0] } : one);
    return id ? row && show(row) : rows.map(show);
  };
  const server = await serve(async ({ method, path, query, json }) => {
    const found = structuredClone(answer(method, path, query, json as Row));
    await beforeReply?.(method);
    if (Array.isArray(found))
      return { json: found, headers: { 'x-total-count': `${found.length}` } };
    return found ? { json: found } : { status: 404, headers: { 'cache-control': 'max-age=600' } };
  });
  const client = connect(server.url, { ttl: Infinity, ...cache }, { dialect: jsonServer() });
  const posts = client.api.getRepository(Posts);
  /** Reads two posts, their list and the tags, and tells which of them reached the server. */
  const fetched = async () => {
    server.requests.length = 0;
    await posts.findById(1);
    await posts.findById(2);
    await posts.find();
    await client.api.getRepository(Tag).find();
    return server.requests.map(({ path }) => path);
  };
  await fetched();
  return { ...client, server, tables, posts, fetched };
}

describe.each([
  ['memory', (): CacheOptions => ({})],
  ['a Keyv', (): CacheOptions => ({ store: new Keyv() })],
])('in %s', (_name, cache) => {
  it('repeated finds send nothing, and give entities of their own', async () => {
    const { posts, fetched } = await blog(cache());
    (await posts.findById(1)).title = 'unsaved';
    expect(await fetched()).toEqual([]);
    expect((await posts.findById(1)).title).toBe('old 1');
  });

  it("another user's save outdates the item and the lists, and nothing else", async () => {
    const { posts, fetched } = await blog(cache());
    await posts.popular();
    await posts.update(1, { title: 'new' }, { auth: bearerAuth('bob') });
    expect(await fetched()).toEqual(['/posts/1', '/posts']);
    expect((await posts.findById(1)).title).toBe('new');
    expect((await posts.popular())[0].title).toBe('new');
  });

  it('a write with the cache off outdates all the same', async () => {
    const { posts } = await blog(cache());
    await posts.delete(1, { cache: false });
    expect(await posts.findById(1)).toBeNull();
  });

  it('a create outdates the lists and a cached "not found", and no item', async () => {
    const { posts, fetched, server } = await blog(cache());
    expect([await posts.findById(3), await posts.findById(3)]).toEqual([null, null]);
    expect(server.lines().filter((line) => line === 'GET /posts/3')).toHaveLength(1);
    await posts.save(posts.create({ title: 'third', authorId: 1 }));
    expect(await fetched()).toEqual(['/posts']);
    expect((await posts.findById(3)).title).toBe('third');
  });

  it('a write endpoint without an id outdates every item', async () => {
    const { posts, fetched } = await blog(cache());
    await posts.retitleAll();
    expect(await fetched()).toEqual(['/posts/1', '/posts/2', '/posts']);
  });

  it('a write to an uncached resource outdates the replies that include it', async () => {
    const { api, posts, fetched } = await blog(cache());
    const relations = { author: true } as const;
    const names = async () => [
      (await posts.findById(1, { relations })).author.name,
      (await posts.find({ relations }))[0].author.name,
    ];
    expect(await names()).toEqual(['Ann', 'Ann']);
    await api.getRepository(Author).update(1, { name: 'Anna' });
    expect(await names()).toEqual(['Anna', 'Anna']);
    expect(await fetched()).toEqual([]);
  });

  it("raw writes and a repository's reads reach each other, both ways", async () => {
    const { posts, get, send, fetched } = await blog(cache());
    await send('PATCH', '/posts/1', { body: { title: 'raw' } });
    expect(await fetched()).toEqual(['/posts/1', '/posts']);
    expect((await get('/posts/1')).body).toMatchObject({ title: 'raw' });
    await posts.update(1, { title: 'mapped' });
    expect((await get('/posts/1')).body).toMatchObject({ title: 'mapped' });
  });

  it('a write that timed out outdates, since the server may have made it', async () => {
    const reply = gate();
    const { posts } = await blog(cache(), (method) => method === 'PATCH' && reply.pass());
    const update = posts.update(1, { title: 'late' }, { timeout: 200 });
    await expect(update).rejects.toMatchObject({ code: 'TIMEOUT' });
    await reply.reached;
    expect((await posts.findById(1)).title).toBe('late');
  });

  it('reload sees a change that was made elsewhere, and so do later finds', async () => {
    const { posts, tables } = await blog(cache());
    const post = await posts.findById(1);
    tables.posts[0].title = 'elsewhere';
    await posts.reload(post);
    expect([post.title, (await posts.findById(1)).title]).toEqual(['elsewhere', 'elsewhere']);
  });

  it('api.cache clears by id, by entity, by resource, or all', async () => {
    const { api, posts, fetched } = await blog(cache());
    await api.cache.clear(Post, 1);
    expect(await fetched()).toEqual(['/posts/1', '/posts']);
    await api.cache.clear(await posts.findById(2));
    expect(await fetched()).toEqual(['/posts/2', '/posts']);
    await api.cache.clear(Post);
    expect(await fetched()).toEqual(['/posts/1', '/posts/2', '/posts']);
    await api.cache.clear();
    expect(await fetched()).toEqual(['/posts/1', '/posts/2', '/posts', '/tags']);
  });
});
