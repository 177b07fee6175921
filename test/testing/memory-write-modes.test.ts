import {
  BelongsTo,
  DataSource,
  django,
  Field,
  HasMany,
  jsonApi,
  Lazy,
  rails,
  Resource,
  type Collection,
} from 'restorm';
import { FakeApi } from 'restorm/testing';
import { serveRoutes } from '../support/loopback';

@Resource('/tags')
class Tag {
  @Field(() => Number) id: number;
}

@Resource('/notes')
class Note {
  @Field(() => Number) id: number;
  @Field(() => String) text: string;
}

@Resource('/lines')
class Line {
  @Field(() => Number) id: number;
  @Field(() => Number) orderId: number;
  @Field(() => String) sku: string;
  @HasMany(() => Note, { write: 'nested' }) notes: Note[];
}

@Resource('/orders')
class Order {
  @Field(() => Number) id: number;
  @BelongsTo(() => Note, { write: 'nested' }) note: Note;
  @BelongsTo(() => Tag, { write: 'urls' }) kind: Tag;
  @HasMany(() => Line, { write: 'nested' }) lines: Line[];
  @HasMany(() => Tag, { write: 'link' }) @Lazy() tags: Collection<Tag>;
}

@Resource('/posts')
class Post {
  @Field(() => Number) id: number;
  @HasMany(() => Tag, { write: 'urls' }) @Lazy() tags: Collection<Tag>;
}

async function start(dialect) {
  const fake = new FakeApi();
  fake.seed(Tag, [{ id: 1 }, { id: 2 }]);
  fake.seed(Order, [{ id: 1, tags: [{ id: 1 }] }]);
  fake.seed(Line);
  const { url } = await serveRoutes({});
  const api = new DataSource({ baseUrl: url, dialect, strict: true, transport: fake.transport });
  const [orders, lines] = [api.getRepository(Order), api.getRepository(Line)];
  return { api, fake, orders, lines, tags: api.getRepository(Tag) };
}

it.each([rails(), django()])(
  'stores, edits and deletes nested members under $name',
  async (dialect) => {
    const { fake, orders } = await start(dialect);
    const lines = [{ sku: 'a', notes: [{ text: 'n' }] }, { sku: 'b' }, { sku: 'c' }];
    const { id } = await orders.save(orders.create({ note: { text: 'top' }, lines }));
    const order = await orders.findByIdOrFail(id);
    order.lines[0].notes[0].text = 'deep';
    order.note.text = 'own';
    order.lines.splice(1, 1);
    await orders.save(order);
    expect(fake.stored(Line).map(({ sku, orderId }) => [sku, orderId])).toEqual([
      ['a', id],
      ['c', id],
    ]);
    expect(
      fake
        .stored(Note)
        .map(({ text }) => text)
        .sort(),
    ).toEqual(['deep', 'own']);
  },
);

it.each([rails(), django(), jsonApi()])(
  'stores memberships and URLs under $name',
  async (dialect) => {
    const { orders, tags } = await start(dialect);
    const order = await orders.findByIdOrFail(1);
    order.tags.add(tags.ref(2));
    order.tags.remove(tags.ref(1));
    order.kind = await tags.findByIdOrFail(2);
    await orders.save(order);
    const { kind, tags: stored } = await orders.findByIdOrFail(1, {
      relations: { kind: true, tags: true },
    });
    expect([kind.id, stored.value.map(({ id }) => id)]).toEqual([2, [2]]);
  },
);

it.each([
  [rails(), 404],
  [django(), 409],
])("refuses a nested member with the id of another owner's child: %#", async (dialect, status) => {
  const { fake, orders } = await start(dialect);
  const { lines } = await orders.save(orders.create({ lines: [{ sku: 'theirs' }] }));
  const order = await orders.findByIdOrFail(1);
  orders.merge(order, { lines: [{ sku: 'new' }, { id: lines[0].id, sku: 'taken' }] });
  await expect(orders.save(order)).rejects.toMatchObject({ status });
  expect(fake.stored(Line).map(({ sku }) => sku)).toEqual(['theirs']);
});

it.each([rails(), rails({ format: 'xml' })])(
  'carries out updates that are sent together: %#',
  async (dialect) => {
    const { fake, orders, lines } = await start(dialect);
    const order = await orders.save(orders.create({ lines: [{ sku: 'a' }, { sku: 'b' }] }));
    for (const line of order.lines) line.sku = 'c';
    await lines.save(order.lines);
    expect(fake.stored(Line).map(({ sku }) => sku)).toEqual(['c', 'c']);
  },
);

it.each([django(), rails()])(
  'stores a list of URLs that has no foreign key under $name',
  async (dialect) => {
    const { api, fake, tags } = await start(dialect);
    fake.seed(Post, [{ id: 1, tags: [{ id: 1 }] }]);
    const posts = api.getRepository(Post);
    const stored = async () => (await (await posts.findByIdOrFail(1)).tags).map(({ id }) => id);
    const post = await posts.findByIdOrFail(1);
    post.tags.add(tags.ref(2));
    await posts.save(post);
    expect(await stored()).toEqual([1, 2]);
    post.tags.remove(tags.ref(1));
    await posts.save(post);
    expect(await stored()).toEqual([2]);
  },
);
