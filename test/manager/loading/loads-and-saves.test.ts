import { BelongsTo, django, Field, hal, jsonApi, Lazy, Ref, Resource } from 'restorm';
import { blog, Comment, ids, Post } from '../../support/blog';
import { routed } from '../../support/json-store';
import { noContent } from '../../support/loopback';
import { slow } from '../fixtures';

const authors = { 'GET /authors/1': blog.authors[0], 'GET /authors/2': blog.authors[1] };

@Resource('/authors')
class Writer {
  @Field() id: number;
  @Field() name: string;
}

@Resource('/posts')
class Story {
  @Field() id: number;
  @Field() authorId: number;
  @BelongsTo(() => Writer) @Lazy() readonly author: Ref<Writer>;
}
const writer = (id) => ({ data: { type: 'writers', id: String(id), attributes: { name: 'x' } } });

it.each([
  [
    'an id under the relation’s key',
    undefined,
    { ...authors, 'GET /posts/1': { id: 1, author: 1 } },
  ],
  [
    'a HAL link',
    hal(),
    {
      ...authors,
      'GET /posts/1': { id: 1, authorId: 1, _links: { author: { href: '/authors/1' } } },
    },
  ],
  [
    'JSON:API linkage',
    jsonApi(),
    {
      'GET /authors/1': writer(1),
      'GET /authors/2': writer(2),
      'GET /posts/1': {
        data: {
          type: 'stories',
          id: '1',
          relationships: { author: { data: { type: 'writers', id: '1' } } },
        },
      },
    },
  ],
])('a key saved with a 204 outdates %s', async (_, dialect, routes) => {
  const { api } = await routed({ ...routes, 'PATCH /posts/1': noContent }, { dialect });
  const story = await api.manager.findById(Story, 1);
  story.authorId = 2;
  await api.manager.save(story);
  expect((await story.author).id).toBe(2);
});

it('a collection that the reply listed by id includes a child created since', async () => {
  const { api } = await routed(
    {
      'GET /posts/1/': { id: 1, comments: [1] },
      'GET /comments/1/': { id: 1, post: 1 },
      'GET /comments/2/': { id: 2, post: 1 },
      'GET /comments/': [
        { id: 1, post: 1 },
        { id: 2, post: 1 },
      ],
      'POST /comments/': { id: 2, body: 'x', post: 1 },
    },
    { dialect: django() },
  );
  const post = await api.manager.findById(Post, 1);
  await post.comments.create({ body: 'x' });
  expect(ids(await post.comments)).toEqual([1, 2]);
});

it('a load that began before a save does not drop the saved child', async () => {
  const stored = [{ id: 1, postId: 1 }];
  const list = slow(stored);
  const { api } = await routed({
    'GET /posts/1': { id: 1 },
    'GET /posts/1/comments': list.route,
    'GET /comments': list.route,
    'POST /comments': { id: 2, body: 'x', postId: 1 },
  });
  const post = await api.manager.findById(Post, 1);
  const loading = post.comments.load();
  await list.asked;
  post.comments.add(api.manager.create(Comment, { body: 'x' }));
  await api.manager.save(post);
  stored.push({ id: 2, postId: 1 });
  list.release();
  await loading;
  expect(ids(post.comments.value)).toEqual([1, 2]);
});

it('a load that began before a save does not put the old author back', async () => {
  @Resource('/posts')
  class Keyless {
    @Field() id: number;
    @BelongsTo(() => Writer) @Lazy() readonly author: Ref<Writer>;
  }
  const ann = slow(blog.authors[0]);
  const { api } = await routed({
    ...authors,
    'GET /authors/1': ann.route,
    'GET /posts/1': { id: 1, authorId: 1 },
    'PATCH /posts/1': { id: 1, authorId: 2 },
  });
  const post = await api.manager.findById(Keyless, 1);
  const loading = post.author.load();
  await ann.asked;
  post.author.set(await api.manager.findById(Writer, 2));
  await api.manager.save(post);
  ann.release();
  await loading;
  expect((await post.author).id).toBe(2);
});
