import {
  AfterInsert,
  bearerAuth,
  BelongsTo,
  Collection,
  DataSource,
  Field,
  HasMany,
  isDirty,
  jsonApi,
  Lazy,
  Ref,
  Resource,
} from 'restorm';
import { blog, Comment, ids, Post, Tag } from '../support/blog';
import { jsonStore, routed } from '../support/json-store';
import { serve } from '../support/loopback';

it('a cascade spares a child that was moved to another parent and saved', async () => {
  const { api, db } = await jsonStore(blog);
  const manager = api.createEntityManager();
  const post = await manager.findById(Post, 1);
  const [comment] = await post.comments;
  comment.postId = 2;
  await manager.save(comment);
  await manager.remove(post);
  expect(ids(db.comments)).toEqual([1, 3]);
});

it('a cascade spares a child that another parent added and saved', async () => {
  const { api, db } = await jsonStore(blog);
  const manager = api.createEntityManager();
  const [post, other] = await manager.findByIds(Post, [1, 2]);
  other.comments.add((await post.comments.load({ reload: true }))[0]);
  await manager.save(other);
  await manager.remove(post);
  expect(ids(db.comments)).toEqual([1, 3]);
});

it('an entity is saved to the base URL that it was read from', async () => {
  const server = await serve(() => ({ json: { id: 1, label: 'x' } }));
  const tags = new DataSource({
    baseUrl: `${server.url}/{tenant}`,
    params: { tenant: 'main' },
  }).getRepository(Tag);
  const tag = await tags.findById(1, { params: { tenant: 'acme' } });
  tag.label = 'y';
  await tags.save(tag);
  expect(server.lines()).toEqual(['GET /acme/tags/1', 'PATCH /acme/tags/1']);
});

it('save uses the credentials that flush would', async () => {
  const { api, server } = await jsonStore(blog);
  const manager = api.createEntityManager({ auth: bearerAuth('admin') });
  const tag = await manager.findById(Tag, 1, { auth: bearerAuth('ann') });
  tag.label = 'a';
  await manager.flush();
  tag.label = 'b';
  await manager.save(tag);
  expect(server.requests.map((r) => r.headers.authorization)).toEqual(Array(3).fill('Bearer ann'));
});

it('an @AfterInsert that saves its entity again creates cascaded children once', async () => {
  @Resource('/lines')
  class Line {
    @Field() id: number;
    @Field() orderId: number;
  }
  @Resource('/orders')
  class Order {
    @Field() id: number;
    @Field() code: string;
    @HasMany(() => Line, { cascade: true }) @Lazy() readonly lines: Collection<Line>;
    @AfterInsert() async number() {
      this.code = `N${this.id}`;
      await api.manager.save(this);
    }
  }
  const { api, db } = await jsonStore({ orders: [], lines: [] });
  await api.manager.save(api.manager.create(Order, { lines: [{}] }));
  expect(db.lines).toHaveLength(1);
});

it('adding and then removing a ref leaves another parent’s child alone', async () => {
  const { api, db } = await jsonStore(blog);
  const post = await api.manager.findById(Post, 1);
  const ref = api.manager.ref(Comment, 3);
  post.comments.add(ref);
  post.comments.remove(ref);
  await api.manager.save(post);
  expect(db.comments[2].postId).toBe(2);
});

it('a child with an undeclared key stays moved when its old parent is saved last', async () => {
  @Resource('/comments')
  class Note {
    @Field() id: number;
  }
  @Resource('/posts')
  class Page {
    @Field() id: number;
    @HasMany(() => Note, { foreignKey: 'postId' }) @Lazy() readonly notes: Collection<Note>;
  }
  const { api, db } = await jsonStore(blog);
  const [from, to] = await api.manager.find(Page);
  const [note] = await from.notes;
  from.notes.remove(note);
  to.notes.add(note);
  await api.manager.save(to);
  await api.manager.save(from);
  expect(db.comments[0].postId).toBe(2);
});

it('two owners can swap their one-to-one children', async () => {
  const { api, db } = await jsonStore({
    ...blog,
    covers: [
      { id: 1, postId: 1 },
      { id: 2, postId: 2 },
    ],
  });
  const manager = api.createEntityManager();
  const [a, b] = await manager.findByIds(Post, [1, 2], { relations: { cover: true } });
  [a.cover, b.cover] = [b.cover, a.cover];
  await manager.flush();
  expect(db.covers.map((c) => c.postId)).toEqual([2, 1]);
});

it('a PUT keeps the readonly keys inside an edited value', async () => {
  class Address {
    @Field({ readonly: true }) id: number;
    @Field() city: string;
  }
  @Resource({ path: '/shops', update: 'PUT' })
  class Shop {
    @Field() id: number;
    @Field(() => Address) address: Address;
  }
  const { api, db } = await jsonStore({ shops: [{ id: 1, address: { id: 9, city: 'A' } }] });
  const shop = await api.manager.findById(Shop, 1);
  shop.address.city = 'B';
  await api.manager.save(shop);
  expect(db.shops[0].address).toEqual({ id: 9, city: 'B' });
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

it('a cascade removes a child that was saved after the collection loaded', async () => {
  const { api, db } = await jsonStore(blog);
  const manager = api.createEntityManager();
  const post = await manager.findById(Post, 1);
  await post.comments;
  await manager.save(manager.create(Comment, { body: 'x', postId: 1 }));
  await manager.remove(post);
  expect(ids(db.comments)).toEqual([3]);
});

it('a variable of the item path alone is kept for the save', async () => {
  @Resource({ path: '/items', itemPath: '/shops/{shopId}/items/{id}' })
  class Item {
    @Field() id: number;
    @Field() name: string;
  }
  const { api } = await routed({
    'GET /shops/1/items/1': { id: 1, name: 'one' },
    'GET /shops/2/items/1': { id: 1, name: 'two' },
    'PATCH /shops/1/items/1': {},
  });
  const item = await api.manager.findById(Item, 1, { params: { shopId: 1 } });
  item.name = 'x';
  expect(isDirty(await api.manager.save(item))).toBe(false);
});

it('a PUT sends the undeclared key as a later list gave it', async () => {
  @Resource({ path: '/tags', update: 'PUT' })
  class T {
    @Field() id: number;
    @Field() label: string;
  }
  const { api, db } = await jsonStore({ tags: [{ id: 1, label: 'a', owner: 'old' }] });
  const manager = api.createEntityManager();
  const tag = await manager.findById(T, 1);
  db.tags[0].owner = 'new';
  await manager.find(T);
  tag.label = 'b';
  await manager.save(tag);
  expect(db.tags[0].owner).toBe('new');
});

it('a new child that is marked for removal is not created', async () => {
  const { api, writes } = await jsonStore(blog);
  const manager = api.createEntityManager();
  const post = await manager.findById(Post, 1);
  const comment = manager.create(Comment, { body: 'x' });
  post.comments.add(comment);
  await manager.markForRemoval(comment).flush();
  expect(writes()).toEqual([]);
});

it('the reads of a cascaded remove use the credentials of the call', async () => {
  const { api, server } = await jsonStore(blog);
  const post = await api.manager.findById(Post, 1, { auth: bearerAuth('expired') });
  await api.manager.remove(post, { auth: bearerAuth('fresh') });
  expect(new Set(server.requests.slice(1).map((r) => r.headers.authorization))).toEqual(
    new Set(['Bearer fresh']),
  );
});

it('a record that joins the parent it led to can still be saved', async () => {
  @Resource('/teams')
  class Team {
    @Field() id: number;
    @HasMany(() => User, { foreignKey: 'teamId' }) @Lazy() readonly users: Collection<User>;
  }
  @Resource('/users{?lang}')
  class User {
    @Field() id: number;
    @Field() name: string;
    @Field() teamId: number;
    @BelongsTo(() => Team) @Lazy() readonly invitedTo: Ref<Team>;
  }
  const { api } = await jsonStore({ teams: [{ id: 1 }], users: [{ id: 1, invitedToId: 1 }] });
  const user = await api.manager.findById(User, 1);
  const team = await user.invitedTo;
  team.users.add(user);
  await api.manager.save(team);

  expect((await api.manager.reload(User, user)).teamId).toBe(1);
});
