import {
  BelongsTo,
  changesOf,
  django,
  Field,
  HasMany,
  isDirty,
  Lazy,
  Resource,
  rest,
  revert,
} from 'restorm';
import { failure, gate } from '../../http/connect';
import { Author, blog, Comment, Cover, ids, Post, Tag } from '../../support/blog';
import { jsonStore, routed } from '../../support/json-store';

async function start(intercept?) {
  const store = await jsonStore(blog, {}, intercept);
  const manager = store.api.createEntityManager();
  const post = await manager.findById(Post, 1);
  /** Saves twice, since the second save must have nothing left to send. */
  const save = async (entity = post) => {
    await manager.save(await manager.save(entity));
    expect(isDirty(entity)).toBe(false);
    return store.writes();
  };
  return { ...store, manager, post, save };
}

describe('a to-one relation', () => {
  it.each([
    ['an entity', (manager) => manager.findById(Author, 2), 2],
    ['a ref', (manager) => [manager.ref(Author, 2)], 2],
    ['null', () => null, null],
  ])('set to %s moves the foreign key', async (_, make, authorId) => {
    const { manager, post, save } = await start();
    await post.author;
    post.author.set([await make(manager)].flat()[0]);
    expect(changesOf(post)).toEqual({ authorId: { from: 1, to: authorId } });
    expect((await post.author)?.id ?? null).toBe(authorId);
    expect(await save()).toEqual([['PATCH /posts/1', { authorId }]]);
  });

  it('set to a new entity creates that first, even if a reload comes in between', async () => {
    const { manager, post, save, db } = await start();
    post.author.set(manager.create(Author, { name: 'Cy' }));
    db.posts[0].authorId = 2;
    await manager.reload(Post, post);
    expect(await save()).toEqual([
      ['POST /authors', { name: 'Cy' }],
      ['PATCH /posts/1', { authorId: 3 }],
    ]);
    expect([post.authorId, post.author.value.name]).toEqual([3, 'Cy']);
  });

  it('is reverted with its key', async () => {
    const { manager, post } = await start();
    const ann = await post.author;
    post.author.set(await manager.findById(Author, 2));
    revert(post, 'author');
    expect([post.authorId, post.author.value === ann, isDirty(post)]).toEqual([1, true, false]);
  });

  it('refuses a new entity that nothing would create', async () => {
    const { manager, writes } = await start();
    const comment = manager.create(Comment, { body: 'a', post: { title: 'New' } });
    await expect(manager.save(comment)).rejects.toThrow(
      /Comment.post joins a Post that is not saved yet/,
    );
    expect(writes()).toEqual([]);
  });

  it('that is a plain property is written from whichever side was edited, but not from both', async () => {
    @Resource('/posts')
    class Entry {
      @Field() id: number;
      @Field() authorId: number;
      @BelongsTo(() => Author) author: Author;
    }
    const { manager, writes } = await start();
    const entry = await manager.findById(Entry, 1, { relations: { author: true } });
    const bob = await manager.findById(Author, 2);
    await manager.save(Object.assign(entry, { author: bob }));
    expect(entry.authorId).toBe(2);
    await manager.save(Object.assign(entry, { authorId: 1 }));
    expect(entry.author).toBeUndefined();
    await expect(manager.save(Object.assign(entry, { author: bob, authorId: 7 }))).rejects.toThrow(
      /both edited/,
    );
    expect(writes().map(([, body]) => body)).toEqual([{ authorId: 2 }, { authorId: 1 }]);
  });

  it('that the child holds lets go of the old child before it takes the new one', async () => {
    const { post, save } = await start();
    post.cover = Object.assign(new Cover(), { url: 'b.png' });
    expect(await save()).toEqual([
      ['PATCH /covers/1', { postId: null }],
      ['POST /covers', { url: 'b.png', postId: 1 }],
    ]);
  });
});

describe.each([true, false])('a collection (loaded: %p)', (isLoaded) => {
  it("of children is edited through the children's keys", async () => {
    const { manager, post, save } = await start();
    if (isLoaded) await post.comments;
    const [one, three] = await manager.findByIds(Comment, [1, 3]);
    post.comments.add(three, manager.create(Comment, { body: 'New' }));
    post.comments.remove(one);
    expect((await save()).sort()).toEqual([
      ['PATCH /comments/1', { postId: null }],
      ['PATCH /comments/3', { postId: 1 }],
      ['POST /comments', { body: 'New', postId: 1 }],
    ]);
    expect([one.postId, three.postId, three.post.value === post, isDirty(three)]).toEqual([
      null,
      1,
      true,
      false,
    ]);
    expect(ids(await post.comments)).toEqual([2, 3, 4]);
  });

  it('of ids is edited in the owner, and keeps an id whose record is not to be seen', async () => {
    const { manager, post, save, db } = await start();
    db.posts[0].tagIds.push(99);
    await manager.reload(Post, post);
    if (isLoaded) await post.tags;
    post.tags.add(manager.ref(Tag, 3), manager.create(Tag, { label: 'new' }));
    post.tags.remove(await manager.findById(Tag, 2));
    expect((await save())[0]).toEqual(['POST /tags', { label: 'new' }]);
    expect([db.posts[0].tagIds.toSorted(), post.tagIds]).toEqual([
      [1, 3, 4, 99],
      db.posts[0].tagIds,
    ]);
    expect(ids(await post.tags)).toEqual([1, 3, 4]);
  });

  it('creates a member at once', async () => {
    const { post, writes, save } = await start();
    if (isLoaded) await Promise.all([post.comments, post.tags]);
    expect(await post.comments.create({ body: 'New' })).toMatchObject({ id: 4, postId: 1 });
    await post.tags.create({ label: 'new' });
    expect(writes()).toEqual([
      ['POST /comments', { body: 'New', postId: 1 }],
      ['POST /tags', { label: 'new' }],
      ['PATCH /posts/1', { tagIds: [2, 1, 4] }],
    ]);
    expect([(await save()).length, ids(await post.comments), ids(await post.tags)]).toEqual([
      3,
      [1, 2, 4],
      [2, 1, 4],
    ]);
  });

  it('keeps its edits through a load, and drops them on revert', async () => {
    const { manager, post } = await start();
    if (isLoaded) await post.comments;
    post.comments.add(await manager.findById(Comment, 3));
    expect(ids(await post.comments.load({ reload: true }))).toEqual([1, 2, 3]);
    expect(ids(changesOf(post).comments.to)).toEqual([1, 2, 3]);
    expect([ids(revert(post).comments.value), isDirty(post)]).toEqual([[1, 2], false]);
  });

  it('keeps a member that is added while a save is in flight', async () => {
    const [arrived, answer] = [gate(), gate()];
    const { manager, post, db } = await start(({ method }) =>
      method === 'PATCH' ? (arrived.open(), answer.opened) : undefined,
    );
    if (isLoaded) await post.tags;
    const [one, three] = await manager.findByIds(Tag, [1, 3]);
    post.tags.remove(one);
    const saving = manager.save(post);
    await arrived.opened;
    post.tags.add(three);
    answer.open();
    await saving;
    expect([db.posts[0].tagIds, isDirty(post)]).toEqual([[2], true]);
    await manager.save(post);
    expect(db.posts[0].tagIds).toEqual([2, 3]);
  });
});

it('gives an added child its key when the child is saved on its own', async () => {
  const { manager, post, save } = await start();
  const comment = manager.create(Comment, { body: 'New' });
  post.comments.add(comment);
  await manager.save(comment);
  expect(await save()).toEqual([['POST /comments', { body: 'New', postId: 1 }]]);
});

it('takes sorting for an edit only where the owner stores the order', async () => {
  const { post, save } = await start();
  (await post.comments).reverse();
  (await post.tags).reverse();
  expect(await save()).toEqual([['PATCH /posts/1', { tagIds: [1, 2] }]]);
});

it("cascades edits to loaded children, and reports a child's refusal on its path", async () => {
  const { manager, post } = await start(({ json }) =>
    json?.body === 'Bad' ? { status: 422, json: { errors: { body: ['is rude'] } } } : undefined,
  );
  const [one, two] = await post.comments;
  one.body = 'Good';
  two.body = 'Bad';
  expect((await failure(manager.save(post))).errors).toEqual({ 'comments.1.body': ['is rude'] });
  expect([isDirty(one), isDirty(two)]).toEqual([false, true]);
});

it('cascades a removal to children first, and spares shared records', async () => {
  const { manager, post, writes } = await start();
  await Promise.all([post.tags, post.author]);
  await manager.remove(post);
  const lines = writes().flat();
  expect([lines.pop(), lines.sort()]).toEqual([
    'DELETE /posts/1',
    ['DELETE /comments/1', 'DELETE /comments/2', 'DELETE /covers/1'],
  ]);
});

it('takes a removed child out of its loaded parent', async () => {
  const { manager, post, save } = await start();
  await manager.remove((await post.comments)[0]);
  expect([ids(post.comments.value), await save()]).toEqual([[2], [['DELETE /comments/1']]]);
});

describe('nested data in create and merge', () => {
  it('names an existing record by its id, and never edits it', async () => {
    const { manager, save } = await start();
    const post = manager.create(Post, {
      title: 'a',
      author: { id: 2, name: 'Hijacked' },
      tags: [{ id: 3, label: 'x' }],
    });
    expect(await save(post)).toEqual([['POST /posts', { title: 'a', authorId: 2, tagIds: [3] }]]);
    expect([(await post.author).name, (await post.tags)[0].label]).toEqual(['Bob', 'tag 3']);
  });

  it("edits a present member, but cannot take over another owner's child", async () => {
    const duplicate = ({ method }) => (method === 'POST' ? { status: 409, json: {} } : undefined);
    const { manager, post, writes, db } = await start(duplicate);
    await post.comments;
    manager.merge(Post, post, {
      comments: [{ id: 1, body: 'Edited' }, { id: 2 }, { id: 3, body: 'Hijacked' }],
    });
    await expect(manager.save(post)).rejects.toMatchObject({ status: 409 });
    expect(
      writes()
        .map(([line]) => line)
        .sort(),
    ).toEqual(['PATCH /comments/1', 'POST /comments']);
    expect(db.comments[2]).toEqual(blog.comments[2]);
  });
});

it('takes a child that was moved by its own key out of its loaded parent', async () => {
  const { manager, post, save } = await start();
  const [one] = await post.comments;
  await manager.save(Object.assign(one, { postId: 2 }));
  expect([ids(post.comments.value), await save()]).toEqual([
    [2],
    [['PATCH /comments/1', { postId: 2 }]],
  ]);
});

it('moves a child back after only its new parent was saved', async () => {
  const { manager, post, save, db } = await start();
  const [[one], other] = [await post.comments, await manager.findById(Post, 2)];
  post.comments.remove(one);
  other.comments.add(one);
  await manager.save(other);
  other.comments.remove(one);
  post.comments.add(one);
  await manager.flush();
  expect([db.comments[0].postId, (await save()).length]).toEqual([1, 2]);
});

describe('children whose key nothing declares', () => {
  @Resource({ path: '/comments', batch: true })
  class Note {
    @Field() id: number;
    @Field() body: string;
  }
  @Resource({ path: '/posts', name: 'post' })
  class Page {
    @Field() id: number;
    @HasMany(() => Note, { cascade: true, name: 'comments' }) @Lazy() notes;
  }

  it('are batched and written by the key that reads filter on', async () => {
    const { manager, server, writes } = await start();
    const pages = await manager.find(Page);
    for (const page of pages) await page.notes;
    expect(server.requests.filter(({ path }) => path === '/comments')).toHaveLength(1);
    await pages[0].notes.create({ body: 'a' });
    pages[1].notes.add(manager.create(Note, { body: 'b' }), pages[0].notes.value[0]);
    await manager.save(pages[1]);
    expect(writes().sort()).toEqual([
      ['PATCH /comments/1', { postId: 2 }],
      ['POST /comments', { body: 'a', postId: 1 }],
      ['POST /comments', { body: 'b', postId: 2 }],
    ]);
    expect(ids(pages[0].notes.value)).toEqual([2, 4]);
  });

  it('cannot be taken over by an id in nested data', async () => {
    const { manager, writes } = await start();
    await expect(manager.save(manager.create(Page, { notes: [{ id: 1 }] }))).rejects.toThrow(
      /no key links/,
    );
    expect(writes()).toEqual([]);
  });

  it.each([
    ['django', django(), '/', ['POST /comments/', { body: 'a', post: 1 }]],
    ['rest', rest(), '', ['POST /posts/1/comments', { body: 'a' }]],
  ])('are created where %s reads them', async (_, dialect, slash, write) => {
    const { api, writes } = await routed(
      { [`GET /posts/1${slash}`]: { id: 1 }, [write[0] as string]: { id: 5 } },
      { dialect },
    );
    const page = await api.manager.findById(Page, 1);
    await page.notes.create({ body: 'a' });
    page.notes.add(api.manager.create(Note, { body: 'a' }));
    await api.manager.save(page);
    expect(writes()).toEqual([write, write]);
  });
});
