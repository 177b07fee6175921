import { setTimeout } from 'node:timers/promises';
import {
  BelongsTo,
  Collection,
  DataSource,
  Field,
  HasMany,
  jsonServer,
  Lazy,
  Ref,
  Resource,
} from 'restorm';
import { serve } from './loopback';

// Unlike the blog's, these ids are readonly, so a record that is created by mistake gets a new id.

@Resource('/labels')
export class Label {
  @Field({ readonly: true }) id: number;
  @Field() text: string;
}

@Resource('/buyers')
export class Buyer {
  @Field({ readonly: true }) id: number;
  @Field() name: string;
}

@Resource('/items')
export class Item {
  @Field({ readonly: true }) id: number;
  @Field() count: number;
  @Field(() => Number) cartId: number | null;
}

@Resource('/carts')
export class Cart {
  @Field({ readonly: true }) id: number;
  @Field() note: string;
  @Field(() => Number) buyerId: number | null;
  @Field(() => [Number]) labelIds: number[];
  @BelongsTo(() => Buyer) @Lazy() readonly buyer: Ref<Buyer | null>;
  @HasMany(() => Label) @Lazy() readonly labels: Collection<Label>;
  @HasMany(() => Item, { cascade: true }) @Lazy() readonly items: Collection<Item>;
}

/** A cart whose relations are plain properties with initializers. */
@Resource({ path: '/carts', name: 'cart' })
export class PlainCart {
  @Field({ readonly: true }) id: number;
  @Field() note: string;
  @Field(() => [Number]) labelIds: number[];
  @HasMany(() => Label) labels: Label[] = [];
  @HasMany(() => Item, { cascade: true }) items: Item[] = [];
}

export const shop = {
  labels: [1, 2, 3].map((id) => ({ id, text: `label ${id}` })),
  buyers: [
    { id: 1, name: 'Ann' },
    { id: 2, name: 'Bob' },
  ],
  carts: [
    { id: 1, note: 'First', buyerId: 1, labelIds: [1, 2] },
    { id: 2, note: 'Second', buyerId: 1, labelIds: [] },
  ],
  items: [
    { id: 1, count: 10, cartId: 1 },
    { id: 2, count: 20, cartId: 1 },
    { id: 3, count: 30, cartId: 2 },
  ],
};

/** The cart of each item, by the item's id. */
export const cartsOfItems = ({ items }) =>
  Object.fromEntries(items.map(({ id, cartId }) => [id, cartId]));

/**
 * The shop on a server that checks `If-Match`, which json-server does not. With `embeds`, a cart
 * shows its items, and a write of the cart replaces them. With `summaries`, a list of carts shows
 * only ids and notes. `maxAge` is the number of seconds for which a read may be cached.
 */
export async function shopServer({ embeds = false, summaries = false, maxAge = 0 } = {}) {
  const db = JSON.parse(JSON.stringify(shop));
  let lastId = 100;
  const etagOf = (row) => `"${Buffer.from(JSON.stringify(row)).toString('base64')}"`;

  const server = await serve(async ({ method, path, query, headers, json }) => {
    // A small write that is sent beside a PUT is applied first.
    if (method === 'PUT') await setTimeout(40);
    const [, table, id] = path.split('/');
    const show = (row) =>
      embeds && table === 'carts'
        ? { ...row, items: db.items.filter(({ cartId }) => cartId === row.id) }
        : row;
    const caching = method === 'GET' && maxAge ? { 'cache-control': `max-age=${maxAge}` } : {};

    if (method === 'POST') {
      db[table].push({ ...(json as object), id: ++lastId });
      return { status: 201, json: db[table].at(-1) };
    }
    if (!id) {
      const rows = db[table]
        .filter(
          ({ cartId }) => !query.has('cartId') || query.getAll('cartId').includes(`${cartId}`),
        )
        .map((row) =>
          summaries && table === 'carts' ? { id: row.id, note: row.note } : show(row),
        );
      return { json: rows, headers: { ...caching, 'x-total-count': `${rows.length}` } };
    }

    const row = db[table].find((each) => each.id === Number(id));
    if (!row) return { status: 404, json: {} };
    if (headers['if-match'] && headers['if-match'] !== etagOf(row))
      return { status: 412, json: {} };
    if (method === 'DELETE') {
      db[table] = db[table].filter((each) => each !== row);
      return { status: 204 };
    }
    if (method !== 'GET') {
      const { items, ...fields } = json as { items?: object[] };
      Object.assign(row, fields);
      if (items) db.items = [...db.items.filter(({ cartId }) => cartId !== row.id), ...items];
    }
    return { json: show(row), headers: { ...caching, etag: etagOf(row) } };
  });
  const dialect = jsonServer({ include: false });
  return { api: new DataSource({ baseUrl: server.url, dialect, retry: false }), server, db };
}
