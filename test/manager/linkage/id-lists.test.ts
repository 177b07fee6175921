import {
  BelongsTo,
  Collection,
  Field,
  HasMany,
  isDirty,
  jsonApi,
  Lazy,
  Ref,
  Resource,
} from 'restorm';
import { blog, ids, Post, Tag } from '../../support/blog';
import { jsonStore, routed } from '../../support/json-store';
import { Cart, Label, shop } from '../../support/shop';
import { start } from '../fixtures';

describe('a list of ids', () => {
  it('is read anew by a reload, under an unsaved edit of another field', async () => {
    const { manager, db } = await start();
    const post = await manager.findById(Post, 1, { relations: { tags: true } });
    post.title = 'Mine';
    db.posts[0].tagIds = [3, 1];
    expect(ids(await post.tags.load({ reload: true }))).toEqual([3, 1]);
    expect([post.tagIds, post.title]).toEqual([[3, 1], 'Mine']);
  });

  it('is sent without a member that has been deleted', async () => {
    const { manager, db } = await start();
    const post = await manager.findById(Post, 1);
    await manager.remove((await post.tags)[0]);
    post.tags.add(await manager.findById(Tag, 3));
    await manager.flush();
    expect([db.posts[0].tagIds, post.tagIds, isDirty(post)]).toEqual([[1, 3], [1, 3], false]);
  });
});

it('refuses to guess at the far side of a list of ids', async () => {
  @Resource('/tags')
  class Label {
    @Field() id: number;
    @HasMany(() => Story) @Lazy() stories;
  }
  @Resource('/posts')
  class Story {
    @Field() id: number;
    @Field(() => [Number]) tagIds: number[];
    @HasMany(() => Label, { foreignKey: 'tagIds' }) @Lazy() labels;
  }
  const { manager, server } = await start();
  const label = await manager.findById(Label, 1);
  await expect(label.stories.load()).rejects.toThrow(/Story.labels holds the Label.*`path`/);
  await expect(label.stories.create({})).rejects.toThrow(/Edit Story.labels instead/);
  expect(server.lines()).toEqual(['GET /tags/1']);
});

it('a new member survives an edit of the list of ids', async () => {
  const { api, db } = await jsonStore(blog);
  const post = await api.manager.findById(Post, 1);
  post.tags.add(api.manager.create(Tag, { label: 'new' }));
  post.tagIds.push(3);
  await api.manager.save(post);
  expect([...db.posts[0].tagIds].sort()).toEqual([1, 2, 3, 4]);
});

it('JSON:API: a later edit of the list keeps a child created through it', async () => {
  @Resource('/notes')
  class Note {
    @Field() id: string;
    @Field() text: string;
    @BelongsTo(() => Page) @Lazy() readonly page: Ref<Page>;
  }
  @Resource('/pages')
  class Page {
    @Field() id: string;
    @HasMany(() => Note) @Lazy() readonly notes: Collection<Note>;
  }
  const { api, writes } = await routed(
    {
      'GET /pages/1': {
        data: {
          type: 'pages',
          id: '1',
          relationships: { notes: { data: [{ type: 'notes', id: '1' }] } },
        },
      },
      'POST /notes': { data: { type: 'notes', id: '2', attributes: { text: 'x' } } },
      'PATCH /pages/1': () => ({ status: 204 }),
    },
    { dialect: jsonApi() },
  );
  const page = await api.manager.findById(Page, '1');
  await page.notes.create({ text: 'x' });
  page.notes.add(api.manager.ref(Note, '5'));
  await api.manager.save(page);
  expect(ids(writes().at(-1)[1].data.relationships.notes.data)).toEqual(['1', '2', '5']);
});

it('collection.create sends none of the owner’s other edits', async () => {
  const { api, db } = await jsonStore(blog);
  const post = await api.manager.findById(Post, 1);
  post.title = 'Not ready';
  await post.tags.create({ label: 'x' });
  expect(db.posts[0].title).toBe('First');
});

it('JSON:API: an `add` keeps a child that was created by its key since the owner was read', async () => {
  @Resource('/songs')
  class Song {
    @Field({ readonly: true }) id: number;
    @Field() albumId: number;
  }
  @Resource('/albums')
  class Album {
    @Field() id: number;
    @HasMany(() => Song) @Lazy() readonly songs: Collection<Song>;
  }
  let members = ['1'];
  const album = () => {
    const songs = { data: members.map((id) => ({ type: 'songs', id })) };
    return { json: { data: { type: 'albums', id: '1', relationships: { songs } } } };
  };
  const song = (id) => {
    const data = members.includes(id) ? { type: 'albums', id: '1' } : null;
    return { json: { data: { type: 'songs', id, relationships: { album: { data } } } } };
  };
  const join = (id) => {
    members.push(id);
    return song(id);
  };
  const { api } = await routed(
    {
      'GET /albums/1': album,
      ...Object.fromEntries(['1', '2', '3'].map((id) => [`GET /songs/${id}`, () => song(id)])),
      'POST /songs': () => join('3'),
      // The server takes each of the three ways to link a song.
      'PATCH /songs/2': () => join('2'),
      'POST /albums/1/relationships/songs': ({ json }) => {
        members.push(...json.data.map(({ id }) => id));
        return { status: 204 };
      },
      'PATCH /albums/1': ({ json }) => {
        members = json.data.relationships.songs.data.map(({ id }) => id);
        return album();
      },
    },
    { dialect: jsonApi() },
  );
  const found = await api.manager.findById(Album, 1);
  await api.manager.save(api.manager.create(Song, { albumId: 1 }));
  found.songs.add(api.manager.ref(Song, 2));
  await api.manager.save(found);
  expect(members.toSorted()).toEqual(['1', '2', '3']);
});

it('keeps each of the members that are added at once through several instances', async () => {
  const { api, db } = await jsonStore({ ...shop, carts: [{ id: 1, labelIds: [] }] });
  const add = async (id: number) => {
    const cart = await api.manager.findByIdOrFail(Cart, 1);
    cart.labels.add(api.manager.ref(Label, id));
    await api.manager.save(cart);
  };
  await Promise.all([1, 2, 3].map(add));
  expect(db.carts[0].labelIds.sort()).toEqual([1, 2, 3]);
});
