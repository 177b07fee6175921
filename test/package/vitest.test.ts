import { createProject, tarball } from './support/project';

// In JavaScript, with the decorators called by hand, so that no compiler setting is under test.
const spec = `
  import { expect, test } from 'vitest';
  import { BelongsTo, DataSource, Field, HasMany, Lazy, Resource } from 'restorm';
  import { FakeApi } from 'restorm/testing';

  class Author {}
  class Comment {}
  class Post {}
  for (const type of [Author, Comment, Post]) Field(() => Number)(type.prototype, 'id');
  Field(() => Number)(Comment.prototype, 'postId');
  Field(() => Number)(Post.prototype, 'authorId');
  BelongsTo(() => Author)(Post.prototype, 'author');
  HasMany(() => Comment)(Post.prototype, 'comments');
  for (const name of ['author', 'comments']) Lazy()(Post.prototype, name);
  for (const type of [Author, Comment, Post]) Resource('/' + type.name.toLowerCase() + 's')(type);

  test.each(['toEqual', 'toStrictEqual', 'toMatchObject'])('%s', async (matcher) => {
    const fake = new FakeApi();
    const { manager } = new DataSource({ baseUrl: 'http://127.0.0.1:1', transport: fake.transport });
    fake.seed(Author, [{}, {}]);
    fake.seed(Post, [{ authorId: 1 }, { authorId: 2 }]);
    fake.seed(Comment, [{ postId: 1 }, { postId: 2 }]);
    const handles = async (id) => {
      const { author, comments } = await manager.findById(Post, id);
      return [author, comments, manager.ref(Author, id)];
    };
    const [one, same, other] = [await handles(1), await handles(1), await handles(2)];
    const compare = () =>
      one.forEach((held, at) => {
        expect({ held })[matcher]({ held: same[at] });
        expect({ held }).not[matcher]({ held: other[at] });
        expect(() => expect({ held })[matcher]({ held: other[at] })).toThrow(/^expected/);
      });
    compare();
    await Promise.all([...one, ...same, ...other]);
    compare();
  });`;

it('under vitest, handles are equal only if they name the same records', async () => {
  const project = await createProject([tarball, 'vitest@3']);
  project.write({ 'handles.test.mjs': spec });
  expect(await project.run('vitest', ['run'], { NO_COLOR: '1' })).toMatch(/Tests +3 passed/);
});
