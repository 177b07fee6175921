import { BelongsTo, EntityValidationError, Field, FlushError, isDirty, Resource } from 'restorm';
import { failure, gate } from '../../http/connect';
import { Author, blog, Comment, Post, upTo } from '../../support/blog';
import { jsonStore } from '../../support/json-store';

async function start(intercept?, options = {}) {
  const store = await jsonStore(blog, options, intercept);
  return {
    ...store,
    manager: store.api.createEntityManager(),
    lines: () => store.writes().map(([line]) => line),
  };
}

it('flushes parents before children, whatever the order given, and passes their new ids down', async () => {
  const { manager, writes } = await start();
  const author = manager.create(Author, { name: 'Cy' });
  const post = manager.create(Post, { title: 'New', author });
  const comment = manager.create(Comment, { body: 'Hi', post });
  await manager.persist(comment, post).flush();
  await manager.flush();
  expect(writes()).toEqual([
    ['POST /authors', { name: 'Cy' }],
    ['POST /posts', { title: 'New', authorId: 3 }],
    ['POST /comments', { body: 'Hi', postId: 4 }],
  ]);
  expect([comment.postId, post.authorId, [author, post, comment].some(isDirty)]).toEqual([
    4,
    3,
    false,
  ]);
});

it('orders records that point at each other by ids that the caller chose', async () => {
  const { manager, lines } = await start();
  manager.persist(
    manager.create(Comment, { body: 'a', postId: 70 }),
    manager.create(Post, { id: 70, title: 'a' }),
  );
  await manager.flush();
  expect(lines()).toEqual(['POST /posts', 'POST /comments']);
});

it('finds the edits of everything that the scope loaded, and sends independent ones at once', async () => {
  const all = gate();
  let waiting = 0;
  const { manager, lines } = await start(({ method }) =>
    method === 'GET' ? undefined : ++waiting === 3 ? all.open() : all.opened,
  );
  const [post] = await manager.find(Post);
  post.title = 'Edited';
  (await post.author).name = 'Edited';
  manager.markForRemoval(await manager.findById(Comment, 3));
  await manager.flush();
  expect(lines().sort()).toEqual(['DELETE /comments/3', 'PATCH /authors/1', 'PATCH /posts/1']);
});

it('removes a record after whatever pointed at it has moved away or gone', async () => {
  const { manager, lines } = await start();
  const [first, third] = await manager.findByIds(Post, [1, 3]);
  manager.markForRemoval(await manager.findById(Author, 1), third);
  first.authorId = 2;
  await manager.flush();
  expect(lines().at(-1)).toBe('DELETE /authors/1');
  expect(lines()).toHaveLength(3);
});

it('moves a child between two loaded parents with one write', async () => {
  const { manager, writes } = await start();
  const [from, to] = await manager.findByIds(Post, [1, 2], { relations: { comments: true } });
  const [comment] = from.comments.value;
  from.comments.remove(comment);
  to.comments.add(comment);
  await manager.flush();
  expect([writes(), isDirty(from), isDirty(to)]).toEqual([
    [['PATCH /comments/1', { postId: 2 }]],
    false,
    false,
  ]);
});

it('validates everything before the first write', async () => {
  const { manager, lines } = await start();
  manager.persist(manager.create(Author, { name: 'Valid' }), manager.create(Post, { title: '' }));
  await expect(manager.flush()).rejects.toThrow(EntityValidationError);
  expect(lines()).toEqual([]);
});

it('lists what was done, what failed and what was not tried, and then sends only the rest', async () => {
  let isDown = true;
  const { manager, lines, server } = await start(({ path }) =>
    path === '/posts' && isDown ? { status: 503 } : undefined,
  );
  const post = manager.create(Post, {
    title: 'New',
    author: { name: 'Cy' },
    comments: [{ body: 'Hi' }],
  });
  const error = await failure(manager.persist(post).flush());
  expect(error).toBeInstanceOf(FlushError);
  expect(error.done).toEqual([{ entity: post.author.value, operation: 'insert' }]);
  expect(error.failed).toEqual([
    { entity: post, operation: 'insert', error: expect.objectContaining({ status: 503 }) },
  ]);
  expect(error.notTried).toEqual([{ entity: post.comments.value[0], operation: 'insert' }]);

  isDown = false;
  server.requests.length = 0;
  await manager.flush();
  expect([lines(), post.authorId, post.comments.value[0].postId]).toEqual([
    ['POST /posts', 'POST /comments'],
    3,
    4,
  ]);
});

it('never creates twice for a flush beside a flush or a save', async () => {
  const { manager, lines } = await start();
  const post = manager.create(Post, { title: 'New', author: { name: 'Cy' } });
  manager.persist(post);
  await Promise.all([
    manager.flush(),
    manager.save(post),
    manager.save(post.author.value),
    manager.flush(),
  ]);
  expect(lines()).toEqual(['POST /authors', 'POST /posts']);
});

it('refuses new entities that each need the id of the other', async () => {
  @Resource('/authors')
  class Twin {
    @Field() id: number;
    @BelongsTo(() => Twin, { cascade: true }) twin;
  }
  const { manager, lines } = await start();
  const one = manager.create(Twin);
  one.twin = manager.create(Twin, { twin: one });
  await expect(manager.save(one)).rejects.toThrow(/need each other's ids/);
  expect(lines()).toEqual([]);
});

it('lets persist and markForRemoval undo each other, and clear forget both', async () => {
  const { manager, lines } = await start();
  const [fresh, kept] = [manager.create(Author, { name: 'a' }), await manager.findById(Author, 1)];
  await manager.persist(fresh).markForRemoval(fresh, kept).persist(kept).flush();
  manager.persist(fresh).markForRemoval(kept).clear();
  await manager.flush();
  expect(lines()).toEqual([]);
  expect(await manager.findById(Author, 1)).not.toBe(kept);
});

it('gives each write of one call its own idempotency key, the same on every try', async () => {
  const { manager, server } = await start(({ json }) =>
    json?.name === '2' ? { status: 400 } : undefined,
  );
  const authors = upTo(2).map((name) => manager.create(Author, { name: String(name) }));
  for (let round = 0; round < 2; round++)
    await expect(manager.save(authors, { idempotencyKey: 'k' })).rejects.toThrow(FlushError);
  const keysOf = (name) =>
    server.requests
      .filter(({ json }) => json['name'] === name)
      .map(({ headers }) => headers['idempotency-key']);
  expect(keysOf('2')).toEqual([keysOf('2')[0], keysOf('2')[0]]);
  expect(keysOf('1')).toEqual([expect.not.stringContaining(keysOf('2')[0] as string)]);
});

it('throws outside a scope, and names the fix', async () => {
  const { api } = await start();
  expect(() => api.manager.persist(new Author())).toThrow(/needs a scope.*createEntityManager/);
  await expect(api.manager.flush()).rejects.toThrow(/needs a scope/);
});

it('a new child that is marked for removal is not created', async () => {
  const { api, writes } = await jsonStore(blog);
  const manager = api.createEntityManager();
  const post = await manager.findById(Post, 1);
  const comment = manager.create(Comment, { body: 'x' });
  post.comments.add(comment);
  await manager.markForRemoval(comment).flush();
  expect(writes()).toEqual([]);
});
