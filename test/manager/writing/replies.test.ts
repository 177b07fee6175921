import { Field, isDirty, Resource, ResponseParseError } from 'restorm';
import { Post } from '../../support/blog';
import { routed } from '../../support/json-store';

describe("a write's reply", () => {
  async function patchedWith(answer) {
    const { api } = await routed({
      'GET /posts/1': { id: 1, title: 'a', views: 1 },
      'PATCH /posts/1': () => answer,
    });
    const post = Object.assign(await api.manager.findById(Post, 1), { title: 'b' });
    return { post, saving: api.manager.save(post) };
  }

  it.each([
    [{ status: 204 }],
    [{ status: 200 }],
    [{ body: 'OK', headers: { 'content-type': 'text/plain' } }],
    [{ json: true }],
    [{ json: [1] }],
    [{ json: {} }],
    [{ json: { views: 'updated' } }],
    [{ status: 202, json: { id: 77, title: 'a job' } }],
  ])('of %j leaves the values, and the entity clean', async (answer) => {
    const { post, saving } = await patchedWith(answer);
    await saving;
    expect([post.id, post.title, post.views, isDirty(post)]).toEqual([1, 'b', 1, false]);
  });

  it('that holds the record is taken', async () => {
    const { post, saving } = await patchedWith({ json: { id: 1, title: 'B', slug: 'b' } });
    await saving;
    expect([post.title, post.slug, isDirty(post)]).toEqual(['B', 'b', false]);
  });

  it('that is a login page confirms nothing', async () => {
    const { post, saving } = await patchedWith({
      body: '<html><title>Log in</title></html>',
      headers: { 'content-type': 'text/html' },
    });
    await expect(saving).rejects.toThrow(ResponseParseError);
    expect(isDirty(post)).toBe(true);
  });

  it('that cannot be read never leads to a second create', async () => {
    const { api, writes } = await routed({ 'POST /posts': { id: 5, views: 'many' } });
    const post = api.manager.create(Post, { title: 'a' });
    await expect(api.manager.save(post)).rejects.toMatchObject({ path: 'Post.views' });
    await api.manager.save(post);
    expect([post.id, writes().length]).toEqual([5, 1]);
  });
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
