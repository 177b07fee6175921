import { Field, ILike, jsonServer, Resource } from 'restorm';
import { sharedSuite, useServer } from './shared-suite';

const target = { server: 'json-server', dialect: jsonServer() } as const;

describe('json-server', () => {
  sharedSuite({
    ...target,
    refuses: [
      'In with 1,005 values',
      'two lower bounds',
      'two lists',
      'Like',
      'Like with inner wildcards',
      'IsNull',
      'Or of ranges',
      'Or across fields',
      'a long In beside an Or',
      "a related record's field",
    ],
  });

  describe('its own ways', () => {
    const open = useServer(target);

    it('embeds parents and children in one request', async () => {
      const { posts, sent } = open();
      const [post] = await posts.find({ take: 1, relations: { author: true, comments: true } });
      expect([post.author.value.name, post.comments.value.length]).toEqual(['Author 1', 3]);
      expect(sent()).toEqual([expect.stringContaining('_expand=author&_embed=comments')]);
    });

    it('matches nothing by a key that no record has, where the server would give all', async () => {
      @Resource('/posts')
      class Draft {
        @Field(() => Number) id!: number;
        @Field(() => String) editor?: string;
      }
      const drafts = open().api.getRepository(Draft);
      expect(await drafts.findBy({ editor: 'Ann' })).toEqual([]);
      expect(await drafts.findBy({ editor: ILike('%') })).toEqual([]);
    });
  });
});
