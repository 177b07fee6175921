import { IsDate } from 'class-validator';
import { BelongsTo, Field, Lazy, Ref, Resource } from 'restorm';
import { memoryLogger } from '../http/connect';
import { upTo } from '../support/blog';
import { jsonStore } from '../support/json-store';

async function open(data = {}) {
  const logger = memoryLogger();
  return { ...(await jsonStore(data, { logger, strict: true })), warnings: logger.warnings };
}

@Resource('/tags')
class Tag {
  @Field() id: number;
}

it('warns of a relation that is typed to be awaited but is not lazy', async () => {
  @Resource('/posts')
  class Post {
    @Field() id: number;
    @BelongsTo(() => Tag) promised: Promise<Tag>;
    @BelongsTo(() => Tag) handled: Ref<Tag>;
    @BelongsTo(() => Tag) @Lazy() lazy: Ref<Tag>;
    @BelongsTo(() => Tag) plain: Tag;
  }
  const { api, warnings } = await open();
  api.getRepository(Post);
  expect(warnings.map((line) => /^Post\.(\w+).*@Lazy/.exec(line)[1])).toEqual([
    'promised',
    'handled',
  ]);
});

it('warns of a date whose type the compiler did not emit', async () => {
  @Resource('/posts')
  class Post {
    @Field() id: number;
    @Field() @IsDate() untyped: unknown;
    @Field(() => Date) @IsDate() typed: Date | null;
  }
  const { api, warnings } = await open();
  api.getRepository(Post);
  expect(warnings).toEqual([expect.stringMatching(/^Post\.untyped.*\(\) => Date/)]);
});

it.each([
  [undefined, 40, 1],
  [undefined, 3, 0],
  [false, 40, 0],
  [true, 40, 0],
])(
  'with batch %s and %i tags, warns %i times of a loop that loads them',
  async (batch, count, times) => {
    @Resource({ path: '/tags', batch })
    class Label extends Tag {}
    @Resource('/posts')
    class Post {
      @Field() id: number;
      @BelongsTo(() => Label) @Lazy() tag;
    }
    const posts = upTo(40).map((id) => ({ id, tagId: (id % count) + 1 }));
    const { api, warnings } = await open({ posts, tags: upTo(count).map((id) => ({ id })) });
    for (const post of await api.manager.find(Post)) await post.tag;
    expect(warnings).toEqual(Array(times).fill(expect.stringContaining('`batch`')));
  },
);

it('spells out the object that a list of relations should be', async () => {
  const { api } = await open();
  const relations = ['author', 'comments.author'] as never;
  await expect(api.manager.find(Tag, { relations })).rejects.toThrow(
    '{ author: true, comments: { author: true } }',
  );
});
