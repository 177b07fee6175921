import { rails } from 'restorm';
import { connect, xml } from './fixtures';

describe('rails()', () => {
  it('wraps a body in the root, and reads a reply with or without one', async () => {
    const { posts, last } = await connect(rails({ suffix: '.json' }), {
      json: { blog_post: { id: 1, view_count: 2 } },
    });
    expect(await posts.save(posts.create({ viewCount: 1 }))).toMatchObject({ id: 1, viewCount: 2 });
    expect([last().url, last().json]).toEqual([
      '/blog_posts.json',
      { blog_post: { view_count: 1 } },
    ]);
  });

  it('writes typed XML with dashes', async () => {
    const { posts, last } = await connect(rails({ format: 'xml' }), { status: 204 });
    await posts.update(1, { title: null, viewCount: 3, tags: ['a'], place: { cityName: 'A&B' } });
    expect(last().headers['content-type']).toMatch(/^application\/xml/);
    expect(last().text).toContain(
      '<blog-post><title nil="true"/><view-count type="integer">3</view-count>' +
        '<tags type="array"><tag>a</tag></tags><place><city-name>A&amp;B</city-name></place></blog-post>',
    );
  });

  it('reads dashed XML at any depth, and still filters with underscores', async () => {
    const { posts, last } = await connect(
      rails({ format: 'xml' }),
      xml(`<blog-posts type="array"><blog-post>
        <id type="integer">1</id><view-count nil="true"/><author-id type="integer">7</author-id>
        <stops type="array"><stop><city-name>Oslo</city-name></stop></stops>
      </blog-post></blog-posts>`),
    );
    const [post] = await posts.findBy({ viewCount: 1 });
    expect(post).toMatchObject({ viewCount: null, stops: [{ cityName: 'Oslo' }] });
    expect([post.author.id, last().url]).toEqual([7, '/blog_posts?view_count=1']);
  });

  it('finds children under their parent', async () => {
    const { posts, last } = await connect(rails(), { json: [{ id: 1 }] });
    const [post] = await posts.find();
    await post.comments;
    expect(last().url).toBe('/blog_posts/1/comments');
  });

  it.each([
    [{ view_count: ['is odd'], author: ['must exist'] }],
    [{ errors: { view_count: ['is odd'], author: ['must exist'] } }],
    [{ errors: ['View count is odd', 'Author must exist'] }],
    [['View count is odd', 'Author must exist']],
  ])('reads the refusal %j', async (json) => {
    const { posts } = await connect(rails(), { status: 422, json });
    await expect(posts.update(1, { viewCount: 1 })).rejects.toMatchObject({
      errors: { viewCount: ['is odd'], author: ['must exist'] },
    });
  });
});
