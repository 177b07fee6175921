import { serve } from '../support/loopback';
import { compilers, createProject, type Project, tarball } from './support/project';

const program = `
  import assert from 'node:assert/strict';
  import { test } from 'node:test';
  import { DataSource, django, Field, MoreThan, Resource, RestormError } from 'restorm';
  import { FakeApi, UnmatchedRequestError } from 'restorm/testing';

  @Resource('/posts')
  class Post {
    @Field(() => Number) id!: number;
    @Field(() => Number) viewCount!: number;
  }

  void test('the kit', async () => {
    const fake = new FakeApi();
    const baseUrl = 'http://127.0.0.1:' + process.argv[2];
    const api = new DataSource({ baseUrl, dialect: django(), transport: fake.transport });
    fake.seed(Post, [{ viewCount: 1 }, { viewCount: 9 }]);
    fake.stub('GET /health', { body: { ok: true } });

    const posts = api.getRepository(Post);
    const [post] = await posts.findBy({ viewCount: MoreThan(5) });
    post.viewCount++;
    await posts.save(post);
    const views: number[] = fake.stored(Post).map(({ viewCount }) => viewCount);
    assert.deepEqual(views, [1, 10]);
    assert.deepEqual(await api.at('health').get(), { ok: true });
    await assert.rejects(
      api.at('other').get(),
      (error) => error instanceof UnmatchedRequestError && error instanceof RestormError,
    );
    // @ts-expect-error A seed is typed by its entity.
    assert.throws(() => fake.seed(Post, [{ viewCont: 1 }]), /no such property/);
  });`;

let project: Project;
beforeAll(async () => {
  project = await createProject([tarball, ...compilers]);
});

it.each(['commonjs', 'module'])(
  "restorm/testing compiles in a %s project, and runs under Node's own test runner",
  async (type) => {
    const server = await serve(() => ({ status: 500 }));
    project.write({
      [`${type}/package.json`]: { type },
      [`${type}/kit.ts`]: program,
      [`${type}/tsconfig.json`]: {
        compilerOptions: {
          target: 'ES2022',
          module: 'node16',
          types: ['node'],
          strict: true,
          experimentalDecorators: true,
        },
      },
    });
    await project.run('tsc', ['-p', type]);
    const args = ['--test-reporter=tap', `${type}/kit.js`, new URL(server.url).port];
    expect(await project.run('node', args)).toContain('# pass 1');
    expect(server.requests).toEqual([]);
  },
);
