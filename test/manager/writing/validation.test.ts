import { IsNotEmpty, Length } from 'class-validator';
import { EntityValidationError, Field, isNew, Resource, rest } from 'restorm';
import { failure } from '../../http/connect';
import { blog, Post } from '../../support/blog';
import { jsonStore, routed } from '../../support/json-store';

describe('validation', () => {
  it('refuses before sending, with nested paths, and the entity can be mended', async () => {
    const { api, writes } = await jsonStore(blog);
    const posts = api.getRepository(Post);
    const post = posts.create({
      title: '',
      views: -1,
      location: { city: '' },
      comments: [{ body: 'ok' }, { body: '' }],
    });
    const error = await failure(posts.save(post));
    expect(error).toBeInstanceOf(EntityValidationError);
    expect(error.source).toBe('client');
    expect(Object.keys(error.errors)).toEqual([
      'title',
      'views',
      'location.city',
      'comments.1.body',
    ]);
    expect(error.messages).toContain('location.city should not be empty');
    expect((await posts.validate(post)).errors).toEqual(error.errors);
    expect(await posts.trySave(post)).toMatchObject({
      ok: false,
      entity: post,
      error: { errors: error.errors },
    });
    expect(writes()).toEqual([]);

    posts.merge(post, { title: 'a', views: 0, location: { city: 'b' }, comments: [] });
    expect(await posts.trySave(post)).toEqual({ ok: true, entity: post, error: undefined });
  });

  it('checks a plain object put where a value class belongs, and values that JSON would turn into null', async () => {
    const { api } = await jsonStore(blog);
    const post = await api.manager.findById(Post, 1);
    Object.assign(post, {
      location: { city: '' },
      publishedAt: new Date(NaN),
      extra: { n: [Infinity] },
    });
    const { errors } = await failure(api.manager.save(post));
    expect(Object.keys(errors).sort()).toEqual(['extra.n.0', 'location.city', 'publishedAt']);
  });

  it('checks only what a patch or a partly loaded entity holds', async () => {
    @Resource('/users')
    class User {
      @Field() id: number;
      @Field() @IsNotEmpty() name = '';
      @Field() @Length(2) city: string;
      @Field() @IsNotEmpty() role = 'member';
    }
    const { api, writes } = await routed({
      'GET /users': [{ id: 1, city: 'Oslo' }],
      'PATCH /users/1': {},
    });
    const users = api.getRepository(User);
    const [user] = await users.find();
    await users.save(Object.assign(user, { city: 'Rome' }));
    await users.update(1, { role: 'member' });
    await expect(users.update(1, { city: 'x' })).rejects.toMatchObject({
      errors: { city: [expect.any(String)] },
    });
    expect(writes().map(([, body]) => body)).toEqual([{ city: 'Rome' }, { role: 'member' }]);
  });

  it("gives a server's refusal the same shape, under property names", async () => {
    const errors = {
      published_at: ['is in the past', 'is a Sunday'],
      author: ['must exist'],
      location: { zip: ['is unknown'] },
      comments: [{}, { post_id: ['is wrong'] }],
      base: ['Try later'],
      captcha: ['is missing'],
    };
    const { api } = await routed(
      { 'POST /posts': () => ({ status: 422, json: { errors } }) },
      { dialect: rest({ naming: 'snake_case' }) },
    );
    const post = api.manager.create(Post, { title: 'a' });
    const error = await failure(api.manager.save(post));
    expect(error).toMatchObject({ source: 'server', code: 'VALIDATION', cause: { status: 422 } });
    expect(error.errors).toEqual({
      publishedAt: ['is in the past', 'is a Sunday'],
      authorId: ['must exist'],
      'location.zip': ['is unknown'],
      'comments.1.postId': ['is wrong'],
      '': ['Try later'],
      captcha: ['is missing'],
    });
    expect(isNew(post)).toBe(true);
  });

  it('leaves other failures to be thrown by trySave', async () => {
    const { api } = await routed({ 'POST /posts': () => ({ status: 500 }) });
    await expect(
      api.manager.trySave(Post, api.manager.create(Post, { title: 'a' })),
    ).rejects.toMatchObject({ status: 500 });
  });
});
