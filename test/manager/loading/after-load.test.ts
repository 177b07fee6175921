import { AfterLoad, BelongsTo, Field, Lazy, Ref, Resource } from 'restorm';
import { Author } from '../../support/blog';
import { jsonStore, routed } from '../../support/json-store';

describe('an @AfterLoad that awaits a relation ends', () => {
  it('when a summary lacks the key', async () => {
    @Resource('/posts')
    class Story {
      @Field() id: number;
      @BelongsTo(() => Author) @Lazy() readonly author: Ref<Author>;
      @AfterLoad() async byline() {
        await this.author;
      }
    }
    const { api } = await routed({
      'GET /posts': [{ id: 1 }],
      'GET /posts/1': { id: 1, authorId: 1 },
      'GET /authors/1': { id: 1 },
    });
    expect((await api.manager.find(Story))[0].author.value.id).toBe(1);
  });
  it('when the parent is in the same batched result', async () => {
    @Resource({ path: '/nodes', batch: true })
    class Node {
      @Field() id: number;
      @Field(() => Number) parentId: number | null;
      @BelongsTo(() => Node) @Lazy() readonly parent: Ref<Node>;
      @AfterLoad() async trail() {
        await this.parent;
      }
    }
    const { api } = await jsonStore({
      nodes: [
        { id: 1, parentId: null },
        { id: 2, parentId: 1 },
        { id: 3, parentId: 2 },
      ],
    });
    const nodes = await api.manager.find(Node);
    expect(nodes.map(({ parent }) => parent.value?.id)).toEqual([undefined, 1, 2]);
  });
});

it("does not apply an @AfterLoad's change twice when a scope reads the record again", async () => {
  @Resource('/tracks')
  class Track {
    @Field() id: number;
    @Field() duration: number;
    @AfterLoad() toMilliseconds() {
      this.duration *= 1000;
    }
  }
  const { api } = await routed({ 'GET /tracks': [{ id: 1, duration: 3 }] });
  const manager = api.createEntityManager();
  await manager.find(Track);
  expect((await manager.find(Track))[0].duration).toBe(3000);
});
