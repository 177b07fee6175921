// JSON:API 1.0 by Fortune, in memory, with pages of 50 at most.
const fortune = require('fortune');
const fortuneHttp = require('fortune-http');
const jsonApi = require('fortune-json-api');
const host = require('./host.cjs');

const recordTypes = {
  author: { name: String, posts: [Array('post'), 'author'] },
  post: {
    title: String,
    viewCount: Number,
    featured: Boolean,
    publishedAt: Date,
    author: ['author', 'posts'],
    comments: [Array('comment'), 'post'],
  },
  comment: { body: String, post: ['post', 'comments'] },
};

let lastId = 1000;

/** Numbers new records, whose ids would otherwise be random text, and refuses negative views. */
function check({ request }, record, update) {
  const values = update?.replace ?? record;
  if (request.method !== 'delete' && values.viewCount < 0) {
    const source = { pointer: '/data/attributes/view-count' };
    throw Object.assign(new fortune.errors.BadRequestError('must not be negative'), { source });
  }
  if (request.method === 'create') return { ...record, id: record.id ?? ++lastId };
  return update ?? null;
}

host(async ({ authors, posts, comments }) => {
  const store = fortune(recordTypes, {
    hooks: { author: [check], post: [check], comment: [check] },
    adapter: [fortune.adapters.memory, { recordsPerType: 0 }],
  });
  await store.create('author', authors);
  await store.create(
    'post',
    posts.map(({ authorId, publishedAt, ...values }) => ({
      ...values,
      author: authorId,
      publishedAt: publishedAt && new Date(publishedAt),
    })),
  );
  await store.create(
    'comment',
    comments.map(({ id, body, postId }) => ({ id, body, post: postId })),
  );

  const options = { jsonSpaces: 0, maxLimit: 50 };
  const listener = fortuneHttp(store, { serializers: [[jsonApi, options]] });
  // The listener rejects after it has answered with an error.
  return (request, response) => listener(request, response).catch(() => {});
});
