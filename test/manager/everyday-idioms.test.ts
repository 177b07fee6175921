import { instanceToInstance, plainToInstance } from 'class-transformer';
import { IsNotEmpty, ValidateIf } from 'class-validator';
import {
  AfterSave,
  BelongsTo,
  Collection,
  django,
  Field,
  HasMany,
  isNew,
  Lazy,
  Ref,
  Relation,
  Resource,
  RestormError,
} from 'restorm';
import { blog, ids, Post as LazyPost } from '../support/blog';
import { jsonStore, routed } from '../support/json-store';

@Resource('/authors')
class Author {
  @Field() id: number;
  @Field() name: string;
}

@Resource('/posts')
class Post {
  @Field() id: number;
  @Field() title: string;
  @Field() authorId: number;
  @BelongsTo(() => Author, { cascade: true }) author?: Relation<Author>;
  @HasMany(() => Comment, { cascade: true }) comments: Comment[] = [];
}

@Resource('/comments')
class Comment {
  @Field() id: number;
  @Field() body: string;
  @Field() postId: number;
  @BelongsTo(() => Post) post?: Relation<Post>;
}

const noContent = () => ({ status: 204 });

async function firstPost(relations = {}) {
  const store = await jsonStore(blog);
  const posts = store.api.getRepository(Post);
  return { ...store, posts, post: await posts.findByIdOrFail(1, { relations }) };
}

describe('a loop over a loaded relation', () => {
  it('deletes every child', async () => {
    const { api, post, writes } = await firstPost({ comments: true });
    for (const comment of post.comments) await api.manager.remove(comment);
    expect(writes()).toEqual([['DELETE /comments/1'], ['DELETE /comments/2']]);
  });

  it('moves every child', async () => {
    const { api, post, db } = await firstPost({ comments: true });
    for (const comment of post.comments)
      await api.manager.save(Object.assign(comment, { postId: 2 }));
    expect(db.comments.map(({ postId }) => postId)).toEqual([2, 2, 2]);
  });

  it('takes every member out of a collection', async () => {
    const { api, writes } = await jsonStore(blog);
    const post = await api.getRepository(LazyPost).findByIdOrFail(1);
    for (const tag of await post.tags) post.tags.remove(tag);
    await api.manager.save(post);
    expect(writes()).toEqual([['PATCH /posts/1', { tagIds: [] }]]);
  });
});

describe('a copy of an entity', () => {
  it('does not empty a relation that was never loaded', async () => {
    const { posts, post, db } = await firstPost();
    await posts.update(1, { ...post, title: 'Edited' });
    expect(db.comments).toEqual(blog.comments);
  });

  it('keeps a foreign key that is given beside the spread handle', async () => {
    const { api, db } = await jsonStore(blog);
    const posts = api.getRepository(LazyPost);
    await posts.update(1, { ...(await posts.findByIdOrFail(1)), authorId: 2 });
    expect(db.posts[0].authorId).toBe(2);
  });

  it('leaves the original free to be saved while the copy is not', async () => {
    const { posts, post, writes } = await firstPost({ comments: true });
    posts.create(post);
    post.comments[0].body = 'Edited';
    await posts.save(post);
    expect(writes()).toEqual([['PATCH /comments/1', { body: 'Edited' }]]);
  });

  it('does not spare the children when the original is removed', async () => {
    const { posts, post, db } = await firstPost({ comments: true });
    posts.create(post);
    await posts.remove(post);
    expect(ids(db.comments)).toEqual([3]);
  });

  it('edits the child that it replaces in a plain list', async () => {
    const { posts, post, writes } = await firstPost({ comments: true });
    post.comments = post.comments.map((each) =>
      each.id === 1 ? { ...each, body: 'Edited' } : each,
    );
    await posts.save(post);
    expect(writes()).toEqual([['PATCH /comments/1', { body: 'Edited' }]]);
  });

  it.each([
    ['instanceToInstance', (article: object) => instanceToInstance(article)],
    ['plainToInstance', (article: object) => plainToInstance(class View {}, article)],
  ])('loads nothing when %s makes it', async (_, copy) => {
    @Resource('/posts')
    class Article {
      @Field() id: number;
      @BelongsTo(() => Author) @Lazy() readonly author: Ref<Author>;
    }
    const { api, server } = await jsonStore(blog);
    const article = await api.getRepository(Article).findByIdOrFail(1);
    await Promise.all(Object.values(copy(article)).filter((each) => each instanceof Promise));
    expect(server.lines()).toEqual(['GET /posts/1']);
  });
});

describe('a many-to-many relation under django()', () => {
  it('is written in the owner, though the target also belongs to that class', async () => {
    @Resource('/users')
    class User {
      @Field() id: number;
      @BelongsTo(() => User) manager?: Relation<User>;
      @HasMany(() => User) @Lazy() readonly friends: Collection<User>;
    }
    const { api, writes } = await routed(
      {
        'GET /users/1/': { id: 1, manager: null, friends: [] },
        'GET /users/2/': { id: 2, manager: 9, friends: [] },
        'PATCH /users/1/': noContent,
        'PATCH /users/2/': noContent,
      },
      { dialect: django() },
    );
    const users = api.getRepository(User);
    const user = await users.findByIdOrFail(1);
    user.friends.add(await users.findByIdOrFail(2));
    await users.save(user);
    expect(writes()).toEqual([['PATCH /users/1/', { friends: [2] }]]);
  });

  it('is written in the owner by an update by id', async () => {
    @Resource('/tags')
    class Tag {
      @Field() id: number;
    }
    @Resource('/articles')
    class Article {
      @Field() id: number;
      @HasMany(() => Tag) tags: Tag[];
    }
    const { api, writes } = await routed(
      {
        'GET /articles/1/': { id: 1, tags: [1] },
        // django-filter ignores a parameter that it does not know.
        'GET /tags/': [{ id: 1 }, { id: 2 }, { id: 3 }],
        'PATCH /articles/1/': noContent,
        'PATCH /tags/1/': noContent,
        'PATCH /tags/3/': noContent,
      },
      { dialect: django() },
    );
    await api.getRepository(Article).update(1, { tags: [{ id: 2 }] });
    expect(writes()).toEqual([['PATCH /articles/1/', { tags: [2] }]]);
  });
});

describe('related data', () => {
  it('edits the children that an update by id names by their ids', async () => {
    const { posts, writes } = await firstPost();
    await posts.update(1, { comments: [{ id: 1, body: 'Edited' }, { id: 2 }] });
    expect(writes()).toEqual([['PATCH /comments/1', { body: 'Edited' }]]);
  });

  it('creates by cascade a parent that was made with new and an id of its own', async () => {
    const { posts, post, db } = await firstPost();
    post.author = Object.assign(new Author(), { id: 77, name: 'Cy' });
    await posts.save(post);
    expect(db.authors).toContainEqual({ id: 77, name: 'Cy' });
  });

  it('refuses a promise that was not awaited', async () => {
    const { posts, post, writes } = await firstPost();
    post.author = Promise.resolve(new Author()) as never;
    const outcome = await posts.save(post).catch((error) => error);
    expect(writes()).toEqual([]);
    expect(outcome).toBeInstanceOf(RestormError);
  });
});

describe('a reply that embeds related records', () => {
  /** A post with comments, and promises for when one of each has been saved. */
  function observed() {
    const done: Record<string, () => void> = {};
    const saved = (name: string) => new Promise<void>((resolve) => (done[name] = resolve));
    @Resource('/comments')
    class Note {
      @Field() id: number;
      @Field() body: string;
      @Field() postId: number;
      @AfterSave() tell() {
        done.note();
      }
    }
    @Resource('/posts')
    class Page {
      @Field() id: number;
      @Field() title: string;
      @HasMany(() => Note, { cascade: true, foreignKey: 'postId' }) comments: Note[];
      @AfterSave() tell() {
        done.page();
      }
    }
    return { Page, Note, noteSaved: saved('note'), pageSaved: saved('page') };
  }

  it('does not undo the edit of a child that the same save has written', async () => {
    const { Page, noteSaved } = observed();
    const row = { id: 1, comments: [{ id: 1, body: 'Old', postId: 1 }] };
    const { api } = await routed({
      'GET /posts/1': row,
      'PATCH /posts/1': () => noteSaved.then(() => ({ json: row })),
      'PATCH /comments/1': noContent,
    });
    const page = await api.getRepository(Page).findByIdOrFail(1);
    page.title = page.comments[0].body = 'New';
    await api.manager.save(page);
    expect(page.comments[0].body).toBe('New');
  });

  it('does not list twice a child that the same save creates', async () => {
    const { Page, Note, pageSaved } = observed();
    const note = { id: 5, postId: 1 };
    const { api } = await routed({
      'GET /posts/1': { id: 1, comments: [] },
      'PATCH /posts/1': { id: 1, comments: [note] },
      'POST /comments': () => pageSaved.then(() => ({ json: note })),
    });
    const page = await api.getRepository(Page).findByIdOrFail(1);
    page.title = 'New';
    page.comments.push(new Note());
    await api.manager.save(page);
    expect(ids(page.comments)).toEqual([5]);
  });

  it('keeps the instance that was assigned, and its later edits', async () => {
    const { api, writes } = await routed({
      'GET /authors/1': { id: 1, name: 'Ann' },
      'POST /posts': { id: 1, authorId: 1, author: { id: 1, name: 'Ann' } },
      'PATCH /authors/1': noContent,
    });
    const author = await api.getRepository(Author).findByIdOrFail(1);
    const post = await api.manager.save(api.manager.create(Post, { author }));
    author.name = 'Anne';
    await api.manager.save(post);
    expect(writes()).toContainEqual(['PATCH /authors/1', { name: 'Anne' }]);
  });
});

it('ends two saves at once whose hooks both save the parent', async () => {
  const { api, db } = await jsonStore(blog);
  @Resource('/posts')
  class Page {
    @Field() id: number;
    @Field() views: number;
    @HasMany(() => Note, { cascade: true, inverse: 'post' }) comments: Note[];
  }
  @Resource('/comments')
  class Note {
    @Field() id: number;
    @Field() body: string;
    @BelongsTo(() => Page) post: Relation<Page>;
    @AfterSave() async count() {
      this.post.views++;
      await api.manager.save(this.post);
    }
  }
  const page = await api.getRepository(Page).findByIdOrFail(1, { relations: { comments: true } });
  await Promise.all(
    page.comments.map((note) => api.manager.save(Object.assign(note, { body: 'Edited' }))),
  );
  expect(db.posts[0].views).toBe(12);
});

it('lets a rule ask whether an entity with relations is new', async () => {
  @Resource('/posts')
  class Article {
    @Field() id: number;
    @Field() @ValidateIf((article) => !isNew(article)) @IsNotEmpty() title: string;
    @BelongsTo(() => Author) author?: Author;
  }
  const articles = (await jsonStore(blog)).api.getRepository(Article);
  const { error } = await articles.trySave(
    articles.merge(await articles.findByIdOrFail(1), { title: '' }),
  );
  expect(error?.errors).toEqual({ title: ['title should not be empty'] });
});

it('writes a nested record below the parent that it was moved to', async () => {
  @Resource('/posts/{postId}/comments')
  class Note {
    @Field() id: number;
    @Field() postId: number;
    @Field() body: string;
  }
  const { api, writes } = await routed({
    'GET /posts/1/comments': [{ id: 1, postId: 1 }],
    'PATCH /posts/1/comments/1': { id: 1, postId: 2 },
    'PATCH /posts/2/comments/1': noContent,
  });
  const notes = api.getRepository(Note);
  const [note] = await notes.findBy({ postId: 1 });
  await notes.save(notes.merge(note, { postId: 2 }));
  await notes.save(notes.merge(note, { body: 'Edited' }));
  expect(writes().at(-1)).toEqual(['PATCH /posts/2/comments/1', { body: 'Edited' }]);
});

it('takes a URL in the reply for a field that is declared as a File', async () => {
  @Resource({ path: '/uploads', bodyType: 'multipart' })
  class Upload {
    @Field() id: number;
    @Field(() => File) file: File | string;
  }
  const { api } = await routed({ 'POST /uploads': { id: 1, file: '/media/a.txt' } });
  const upload = api.manager.create(Upload, { file: new File(['hi'], 'a.txt') });
  await expect(api.manager.save(upload)).resolves.toMatchObject({ file: '/media/a.txt' });
});

it("does not take a DTO's empty initializer for a wish to have no children", async () => {
  const { posts, post, writes } = await firstPost({ comments: true });
  await posts.save(posts.merge(post, plainToInstance(Post, { title: 'Edited' })));
  expect(writes()).toEqual([['PATCH /posts/1', { title: 'Edited' }]]);
});
