import { BelongsTo, Field, HasMany, jsonApi, Lazy, Resource } from 'restorm';
import { routed } from '../../support/json-store';
import { noContent } from '../../support/loopback';

@Resource({
  discriminator: { property: 'type', types: { photos: () => Photo, videos: () => Video } },
})
class Attachment {
  @Field() id: string;
}
@Resource({ name: 'photos', path: '/photos' })
class Photo extends Attachment {}
@Resource({ name: 'videos', path: '/videos' })
class Video extends Attachment {}
@Resource()
class Post {
  @Field() id: string;
  @HasMany(() => Attachment) @Lazy() files;
  @BelongsTo(() => Attachment) @Lazy() hero;
}

const [photo, video] = ['photos', 'videos'].map((type) => ({ type, id: '1' }));

async function open() {
  const relationships = { hero: { data: photo }, files: { data: [photo, video] } };
  const { api, writes } = await routed(
    {
      'GET /posts/1': { data: { type: 'posts', id: '1', relationships } },
      'PATCH /posts/1': noContent,
    },
    { dialect: jsonApi() },
  );
  return { manager: api.manager, writes, post: await api.manager.findByIdOrFail(Post, '1') };
}

describe('members of two subclasses with one id', () => {
  it("are told apart by a ref's class", async () => {
    const { manager, post, writes } = await open();
    post.files.remove(manager.ref(Video, '1'));
    post.hero.set(manager.ref(Video, '1'));
    await manager.save(post);
    expect(writes()[0][1].data.relationships).toEqual({
      hero: { data: video },
      files: { data: [photo] },
    });
  });

  it('cannot be named by data that has only the id', async () => {
    const { manager, post } = await open();
    expect(() => manager.merge(Post, post, { files: [{ id: '1' }] })).toThrow(
      /several members.*"type"/,
    );
  });
});
