import { EntityValidationError, Field, In, Resource } from 'restorm';
import { application, range } from './application';
import { idsOf } from './blog';
import { Author, Post, Tag, wordpress } from './recipes/wordpress';

describe('WordPress', () => {
  const { connect, stored } = application('wordpress', {
    path: '/wp-json/wp/v2',
    user: 'admin',
    password: 'testonly',
  });
  const open = () => {
    const { api, sent } = connect(wordpress);
    return {
      api,
      posts: api.getRepository(Post),
      authors: api.getRepository(Author),
      tags: api.getRepository(Tag),
      sent,
    };
  };

  it('filters, orders and selects', async () => {
    const { posts } = open();
    const found = await posts.find({
      where: { author: In([2, 3]) },
      order: { date: 'ASC' },
      take: 4,
    });
    expect(idsOf(found)).toEqual([1, 3, 4, 6]);
    expect(idsOf(await posts.findBy({ status: 'draft' }))).toEqual([120]);
    const [last] = await posts.find({ order: { title: 'DESC' }, select: ['title'], take: 1 });
    expect([last.title, last.status]).toEqual(['Post 99', undefined]);
  });

  it('pages and counts, though a page past the last is a 400', async () => {
    const { posts } = open();
    const order = { id: 'ASC' } as const;
    expect(idsOf(await posts.find({ order }))).toEqual(range(1, 119));
    expect(idsOf(await posts.find({ order, skip: 95, take: 10 }))).toEqual(range(96, 105));
    expect(await posts.find({ skip: 300, take: 10 })).toEqual([]);
    expect([await posts.count(), await posts.countBy({ author: 3 })]).toEqual([119, 40]);
  });

  it('reads a record and its lazy relations', async () => {
    const { posts } = open();
    const post = await posts.findByIdOrFail(1);
    const noonInOslo = new Date('2020-01-01T11:00Z');
    expect(post).toMatchObject({ title: 'Post 1', date: noonInOslo, dateGmt: noonInOslo });
    expect((await post.tags).map(({ name }) => name)).toEqual(['Tag 2', 'Tag 3']);
    expect(await (await post.author).posts).toHaveLength(40);
    expect(await posts.findById(999)).toBeNull();
  });

  it('batches, and asks by itself for a draft that the list hides', async () => {
    const { posts, authors, sent } = open();
    const found = await posts.find({ take: 10, relations: { author: true, tags: true } });
    expect(idsOf(await found[0].tags).sort()).toEqual([2, 6]);
    expect(sent()).toHaveLength(3);
    expect(idsOf(await posts.findByIds([1, 2, 120]))).toEqual([1, 2, 120]);
    expect(sent()).toEqual([expect.stringContaining('include=1,2,120'), 'GET /posts/120']);
    const all = await authors.find({ relations: { posts: true } });
    const lists = await Promise.all(all.map((author) => author.posts));
    expect(lists.map(({ length }) => length)).toEqual([0, 39, 40, 40]);
    expect(sent()).toHaveLength(3);
  });

  it('creates, edits, moves, clears and deletes', async () => {
    const { posts, tags } = open();
    const date = new Date('2021-07-01T10:00Z');
    const post = await posts.save(
      posts.create({
        title: "It's -- new",
        status: 'publish',
        date,
        author: { id: 2 },
        tags: [{ id: 2 }],
      }),
    );
    const at = `/posts/${post.id}?context=edit`;
    expect(await stored(at)).toMatchObject({
      title: { raw: "It's -- new" },
      date: '2021-07-01T12:00:00',
      author: 2,
      tags: [2],
    });
    const tag = await tags.save(tags.create({ name: 'Tag 9' }));
    post.tags.add(tag);
    await posts.save(posts.merge(post, { title: 'A & "B"', author: { id: 3 } }));
    expect(await stored(at)).toMatchObject({
      title: { raw: 'A & "B"' },
      author: 3,
      tags: [2, tag.id],
    });
    await posts.update(post.id, { title: '"C"...' });
    await posts.save(posts.merge(post, { tags: [] }));
    expect(await stored(at)).toMatchObject({ title: { raw: '"C"...' }, tags: [] });
    await Promise.all([posts.remove(post), tags.remove(tag)]);
    expect([await stored(at), await stored(`/tags/${tag.id}`)]).toEqual([404, 404]);
  });

  it('reloads a record as it was read', async () => {
    @Resource('/posts')
    class Source {
      @Field(() => Number) id!: number;
      @Field(() => String, { name: ['content', 'raw'] }) content!: string;
    }
    const sources = open().api.getRepository(Source);
    const source = await sources.findByIdOrFail(2, { params: { context: 'edit' } });
    await open().api.getRepository(Source).update(2, { content: 'Edited' });
    await sources.reload(source);
    expect(source.content).toBe('Edited');
  });

  it('files a refusal under its field', async () => {
    const { posts } = open();
    const error = await posts
      .update(1, { title: 'No', date: new Date('+012020-01-01') })
      .catch((each) => each);
    expect(error).toBeInstanceOf(EntityValidationError);
    expect([error.source, Object.keys(error.errors)]).toEqual(['server', ['date']]);
    expect((await stored('/posts/1')).title.rendered).toBe('Post 1');
  });
});
