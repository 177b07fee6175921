import { DataSource, django, Field, isDirty, OptimisticLockError, Resource } from 'restorm';
import { launch, type RealServer } from '../servers/launch';

@Resource({ path: '/locked-comments', locking: 'etag' })
class LockedComment {
  @Field(() => Number) id: number;
  @Field(() => String) body: string;
}

@Resource('/comments')
class Comment {
  @Field(() => Number) id: number;
  @Field(() => String) body: string;
}

describe('a write to Django REST framework, under strict', () => {
  let server: RealServer;
  let api: DataSource;
  beforeAll(async () => {
    server = await launch('django');
    api = new DataSource({ baseUrl: server.url, dialect: django(), strict: true, cache: false });
  });
  afterAll(async () => {
    await api?.destroy();
    await server?.stop();
  });

  it('locks by an ETag that gzip has made weak', async () => {
    const long = (word: string) => `${word} `.repeat(200).trim();
    await api.manager.update(Comment, 1, { body: long('first') });
    const { headers } = await api.request({ url: '/locked-comments/1/' });
    expect(headers.etag).toMatch(/^W\//);

    const comments = api.getRepository(LockedComment);
    const [mine, theirs] = [await comments.findByIdOrFail(1), await comments.findByIdOrFail(1)];
    for (const word of ['second', 'third'])
      await comments.save(Object.assign(mine, { body: long(word) }));
    theirs.body = long('late');
    await expect(comments.save(theirs)).rejects.toThrow(OptimisticLockError);
    expect((await comments.findByIdOrFail(1)).body).toBe(long('third'));
  });

  it('passes when the serializer trims the text back to what it was', async () => {
    const comment = await api.getRepository(Comment).findByIdOrFail(2);
    const { body } = comment;
    await api.manager.save(Object.assign(comment, { body: `  ${body} ` }));
    expect([comment.body, isDirty(comment)]).toEqual([body, false]);
  });
});
