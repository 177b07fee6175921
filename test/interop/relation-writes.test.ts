import {
  BelongsTo,
  DataSource,
  django,
  Field,
  HasMany,
  HasOne,
  isDirty,
  isNew,
  jsonApi,
  Lazy,
  rails,
  Resource,
  type Collection,
  type Dialect,
  type Ref,
} from 'restorm';
import { launch, type RealServer, type ServerName } from '../servers/launch';

/** One server for a whole block, and a strict data source that must log no warning. */
function connect(name: ServerName, dialect: Dialect) {
  let server: RealServer;
  const warnings: string[] = [];
  const context = {
    api: undefined as DataSource,
    url: '',
    writes: [] as string[],
    raw: async (url: string) => (await context.api.request({ url })).body,
  };
  beforeAll(async () => {
    server = await launch(name);
    context.url = server.url;
    const warn = (message) => void warnings.push(message);
    context.api = new DataSource({
      baseUrl: server.url,
      dialect,
      strict: true,
      logger: { log() {}, debug() {}, warn, error: warn },
      middleware: [
        (request, next) => {
          if (request.method !== 'GET')
            context.writes.push(`${request.method} ${request.url.replace(server.url, '')}`);
          return next(request);
        },
      ],
    });
  });
  afterEach(() => {
    context.writes.length = 0;
    expect(warnings).toEqual([]);
  });
  afterAll(async () => {
    await context.api?.destroy();
    await server?.stop();
  });
  return context;
}

function shop(path: string, foreignKeys: boolean) {
  const by = (foreignKey: string) => (foreignKeys ? { foreignKey } : {});
  @Resource('/addresses')
  class Address {
    @Field(() => Number) id: number;
    @Field(() => String) city: string;
  }
  @Resource('/notes')
  class Note {
    @Field(() => Number) id: number;
    @Field(() => String) text: string;
  }
  @Resource('/invoices')
  class Invoice {
    @Field(() => Number) id: number;
    @Field(() => String) number: string;
  }
  @Resource('/lines')
  class Line {
    @Field(() => Number) id: number;
    @Field(() => String) sku: string;
    @Field(() => Number) quantity: number;
    @HasMany(() => Note, { write: 'nested', ...by('lineId') }) notes: Note[];
  }
  @Resource({ path, name: 'order' })
  class Order {
    @Field(() => Number) id: number;
    @Field(() => String) code: string;
    @BelongsTo(() => Address, { write: 'nested' }) address: Address;
    @HasOne(() => Invoice, { write: 'nested', ...by('orderId') }) invoice: Invoice;
    @HasMany(() => Line, { write: 'nested', ...by('orderId') }) lines: Line[];
  }
  return { Order, Line, Note, Invoice };
}

const brief = (lines) =>
  lines
    .map(({ id, sku, quantity, notes }) => [
      id,
      sku,
      quantity,
      (notes ?? []).map((n) => [n.id, n.text]),
    ])
    .sort();

function nestedSuite(context: ReturnType<typeof connect>, foreignKeys: boolean, slash: string) {
  const { Order, Line, Note } = shop('/orders', foreignKeys);
  const stored = (order) => context.raw(`/orders/${order.id}${slash}`);
  const create = (values) =>
    context.api.manager.save(context.api.getRepository(Order).create({ code: 'A', ...values }));
  const abc = () => create({ lines: ['a', 'b', 'c'].map((sku) => ({ sku, quantity: 1 })) });

  it('creates three levels in one request, and gives each new record its own id', async () => {
    const order = context.api.getRepository(Order).create({
      code: 'A',
      address: { city: 'Oslo' },
      lines: [
        { sku: 'z', quantity: 1, notes: [{ text: 'gift' }, { text: 'rush' }] },
        { sku: 'a', quantity: 2 },
        { sku: 'z', quantity: 1, notes: [{ text: 'other' }] },
      ],
    });
    const [lines, address] = [[...order.lines], order.address];
    await context.api.manager.save(order);
    expect(context.writes).toEqual([`POST /orders${slash}`]);
    const row = await stored(order);
    expect(brief(lines)).toEqual(brief(row.lines));
    expect(new Set(order.lines)).toEqual(new Set(lines));
    expect([address.id, order.address === address]).toEqual([row.address.id, true]);
    expect([order, address, ...lines, ...lines[0].notes].filter(isDirty)).toEqual([]);
  });

  it('edits, adds and deletes in one request', async () => {
    const order = await context.api.getRepository(Order).findByIdOrFail((await abc()).id);
    const [a, b, c] = order.lines;
    const added = Object.assign(new Line(), { sku: 'a', quantity: 1 });
    order.lines = [a, c];
    order.lines.push(added);
    c.quantity = 5;
    a.notes.push(Object.assign(new Note(), { text: 'late' }));
    await context.api.manager.save(order);
    await context.api.manager.save(order);
    expect(context.writes.slice(1)).toEqual([`PATCH /orders/${order.id}${slash}`]);
    expect(brief((await stored(order)).lines)).toEqual(brief([a, c, added]));
    expect([c.quantity, a.notes[0].id > 0, order.lines.includes(b)]).toEqual([5, true, false]);
  });

  it('edits the record that the owner points at', async () => {
    const order = await create({ address: { city: 'Oslo' } });
    const { id } = order.address;
    await context.api.manager.save(
      context.api.getRepository(Order).merge(order, { address: { city: 'Bern' } }),
    );
    expect((await stored(order)).address).toEqual({ id, city: 'Bern' });
    expect(isDirty(order.address)).toBe(false);
  });

  it('puts a refusal on the right members, and keeps every edit', async () => {
    const orders = context.api.getRepository(Order);
    const order = await abc();
    const added = Object.assign(new Line(), {
      sku: 'd',
      notes: [Object.assign(new Note(), { text: '' })],
    });
    order.lines[2].quantity = 0;
    order.lines.shift();
    order.lines.unshift(added);
    const { error } = await orders.trySave(order);
    expect(Object.keys(error.errors).sort()).toEqual(['lines.0.notes.0.text', 'lines.2.quantity']);
    expect(isNew(added)).toBe(true);

    order.lines[2].quantity = 3;
    added.notes[0].text = 'fixed';
    await orders.save(order);
    const { lines } = await stored(order);
    expect(lines.map(({ sku, quantity }) => sku + quantity)).toEqual(['b1', 'c3', 'd1']);
    expect(brief(lines)).toEqual(brief(order.lines));
  });

  it('keeps a line that another client has added since the read', async () => {
    const order = await abc();
    const theirs = await context.api.getRepository(Order).findByIdOrFail(order.id);
    theirs.lines.push(Object.assign(new Line(), { sku: 'x', quantity: 1 }));
    await context.api.manager.save(theirs);
    const mine = Object.assign(new Line(), { sku: 'x', quantity: 1 });
    order.lines.push(mine);
    await context.api.manager.save(order);
    expect((await stored(order)).lines).toHaveLength(5);
    expect(mine.id).toBe(theirs.lines.at(-1).id + 1);
  });
}

describe('Rails', () => {
  const context = connect('rails', rails({ children: 'filter' }));
  nestedSuite(context, true, '');

  it('creates, replaces and deletes a one-to-one', async () => {
    const { Order, Invoice } = shop('/orders', true);
    const orders = context.api.getRepository(Order);
    const order = await orders.save(orders.create({ invoice: { number: '1' } }));
    const numbers = async () =>
      (await context.raw(`/invoices?order_id=${order.id}`)).map(({ id, number }) => [id, number]);
    expect(await numbers()).toEqual([[order.invoice.id, '1']]);
    order.invoice = Object.assign(new Invoice(), { number: '' });
    expect((await orders.trySave(order)).error.errors).toEqual({
      'invoice.number': ["can't be blank"],
    });
    order.invoice.number = '2';
    await orders.save(order);
    expect(await numbers()).toEqual([[order.invoice.id, '2']]);
    order.invoice = null;
    await orders.save(order);
    expect(await numbers()).toEqual([]);
  });

  it('edits the stored one-to-one in update(id)', async () => {
    const orders = context.api.getRepository(shop('/orders', false).Order);
    const { id, invoice } = await orders.save(orders.create({ invoice: { number: '1' } }));
    const byDefault = new DataSource({ baseUrl: context.url, dialect: rails(), strict: true });
    await byDefault
      .getRepository(shop('/orders', false).Order)
      .update(id, { invoice: { number: '2' } });
    await byDefault.destroy();
    expect(await context.raw(`/invoices/${invoice.id}`)).toMatchObject({ number: '2' });
  });

  it('moves the notes of a line before it destroys that line', async () => {
    const orders = context.api.getRepository(shop('/orders', true).Order);
    const lines = ['a', 'b'].map((sku) => ({ sku, quantity: 1, notes: [{ text: sku }] }));
    const order = await orders.save(orders.create({ lines }));
    const [a, b] = order.lines;
    b.notes.push(...a.notes.splice(0));
    order.lines = [b];
    await orders.save(order);
    const stored = (await context.raw(`/orders/${order.id}`)).lines;
    expect(stored.map(({ notes }) => notes.map(({ text }) => text).sort())).toEqual([['a', 'b']]);
  });

  it('takes nested attributes in XML', async () => {
    const { Order, Line } = shop('/plain_orders', true);
    const dialect = rails({ format: 'xml', suffix: '.xml', children: 'filter' });
    const api = new DataSource({ baseUrl: context.url, dialect, strict: true });
    const orders = api.getRepository(Order);
    const order = await orders.save(orders.create({ lines: [{ sku: 'b' }, { sku: 'a' }] }));
    const lines = [...order.lines, Object.assign(new Line(), { sku: 'c' })];
    lines[0].quantity = 3;
    await orders.save(Object.assign(order, { lines: [...lines] }));
    expect(brief(lines)).toEqual(brief(await context.raw(`/lines?order_id=${order.id}`)));
    expect(lines.map(({ quantity }) => quantity)).toEqual([3, 1, 1]);
    await api.destroy();
  });

  it('reads the lines that a reply leaves out, and reports what was not permitted', async () => {
    const { Order } = shop('/plain_orders', true);
    const orders = context.api.getRepository(Order);
    const order = await orders.save(orders.create({ lines: [{ sku: 'b' }, { sku: 'a' }] }));
    expect(brief(order.lines)).toEqual(brief(await context.raw(`/lines?order_id=${order.id}`)));

    order.lines.pop();
    await expect(orders.save(order)).rejects.toThrow(
      /Order.lines was written nested.*still has Line/,
    );
    expect(isDirty(order)).toBe(true);
    const other = orders.create({ code: 'B', invoice: { number: '1' } });
    await expect(orders.save(other)).rejects.toThrow(/has no new Invoice/);
    expect([isNew(other), isNew(other.invoice)]).toEqual([false, true]);
  });

  it('links by a PUT and a DELETE of the membership', async () => {
    @Resource('/authors')
    class Author {
      @Field(() => Number) id: number;
    }
    @Resource('/posts')
    class Post {
      @Field(() => Number) id: number;
      @HasMany(() => Author, { path: '/posts/{id}/readers', write: 'link' })
      @Lazy()
      readers: Collection<Author>;
    }
    const authors = context.api.getRepository(Author);
    const post = await context.api.getRepository(Post).findByIdOrFail(1);
    post.readers.add(authors.ref(1), authors.ref(2));
    await context.api.manager.save(post);
    post.readers.remove(authors.ref(1), authors.ref(3));
    await context.api.manager.save(post);
    expect(context.writes).toEqual(
      ['PUT 1', 'PUT 2', 'DELETE 1', 'DELETE 3'].map((each) =>
        each.replace(' ', ' /posts/1/readers/'),
      ),
    );
    expect((await context.raw('/posts/1/readers')).map(({ id }) => id)).toEqual([2]);
    expect([(await post.readers).map(({ id }) => id), isDirty(post)]).toEqual([[2], false]);
  });
});

describe('Django REST framework', () => {
  const context = connect('django-shop', django());
  nestedSuite(context, false, '/');

  it('follows lines that the server creates anew, and keeps their undeclared keys', async () => {
    const { Order, Line } = shop('/recreated-orders', false);
    const body = {
      code: 'A',
      lines: [{ sku: 'a', colour: 'red', notes: [{ text: 'n' }] }, { sku: 'b' }],
    };
    const { id } = (await context.api.request({ method: 'POST', url: '/orders/', body })).body;
    const order = await context.api.getRepository(Order).findByIdOrFail(id);
    const lines = [...order.lines, Object.assign(new Line(), { sku: 'c' })];
    order.lines = [...lines];
    lines[1].quantity = 4;
    await context.api.manager.save(order);
    const row = await context.raw(`/orders/${id}/`);
    expect(brief(lines)).toEqual(brief(row.lines));
    expect([row.lines[0].colour, row.lines[1].quantity]).toEqual(['red', 4]);
  });

  it('reports a nested serializer that is read-only', async () => {
    const orders = context.api.getRepository(shop('/shown-orders', false).Order);
    const order = orders.create({ code: 'A', lines: [{ sku: 'a' }] });
    await expect(orders.save(order)).rejects.toThrow(/has no new Line/);
    expect(order.lines.map(isNew)).toEqual([true]);
  });

  describe.each(['urls', 'link'] as const)(
    'hyperlinked rows without ids, with members by %s',
    (write) => {
      @Resource('/people')
      class Person {
        @Field(() => Number) id: number;
        @Field(() => String, { readonly: true }) url: string;
        @Field(() => String) name: string;
      }
      @Resource('/teams')
      class Team {
        @Field(() => Number) id: number;
        @Field(() => String) name: string;
        @BelongsTo(() => Person, { write: 'urls', cascade: true }) @Lazy() lead: Ref<Person>;
        @HasMany(() => Person, { write, cascade: true }) @Lazy() members: Collection<Person>;
      }

      it('creates, changes and clears links', async () => {
        const [people, teams] = [
          context.api.getRepository(Person),
          context.api.getRepository(Team),
        ];
        const [ann, bob, cy] = ['Ann', 'Bob', 'Cy'].map((name) => people.create({ name }));
        const { id } = await teams.save(
          teams.create({ name: 'T', lead: ann, members: [ann, bob] }),
        );
        await people.save(cy);
        const links = async () => {
          const { lead, members } = await context.raw(`/teams/${id}/`);
          return [lead, ...members.sort()];
        };
        expect(await links()).toEqual([ann.url, ...[ann.url, bob.url].sort()]);

        const team = (await teams.find()).find((each) => each.id === id);
        team.members.remove(people.ref(ann.id));
        team.members.add((await people.find()).find(({ url }) => url === cy.url));
        team.lead.set(people.ref(bob.id));
        await teams.save(team);
        expect(await links()).toEqual([bob.url, ...[bob.url, cy.url].sort()]);
        expect((await team.members).map(({ name }) => name).sort()).toEqual(['Bob', 'Cy']);

        await teams.save(teams.merge(team, { lead: null, members: [] }));
        expect([await links(), isDirty(team)]).toEqual([[null], false]);
      });
    },
  );
});

describe('Fortune', () => {
  const context = connect('fortune', jsonApi({ naming: 'kebab-case' }));
  @Resource('/authors')
  class Author {
    @Field(() => Number) id: number;
  }
  @Resource('/comments')
  class Comment {
    @Field(() => Number) id: number;
    @Field(() => String) body: string;
  }
  @Resource('/posts')
  class Post {
    @Field(() => Number) id: number;
    @BelongsTo(() => Author, { write: 'link' }) @Lazy() author: Ref<Author>;
    @HasMany(() => Comment, { write: 'link', cascade: true }) @Lazy() comments: Collection<Comment>;
  }
  const linkage = async (name: string) =>
    (await context.raw(`/posts/1/relationships/${name}`)).data;

  it('adds and removes members at the relationship endpoint', async () => {
    const post = await context.api.getRepository(Post).findByIdOrFail(1);
    const [first, ...rest] = await post.comments;
    const added = context.api.getRepository(Comment).create({ body: 'New' });
    post.comments.add(added);
    post.comments.remove(first);
    await context.api.manager.save(post);
    const url = '/posts/1/relationships/comments';
    expect(context.writes.sort()).toEqual([`DELETE ${url}`, 'POST /comments', `POST ${url}`]);
    expect((await linkage('comments')).map(({ id }) => Number(id))).toEqual(
      [...rest, added].map(({ id }) => id),
    );
  });

  it('sets and clears a to-one there', async () => {
    const post = await context.api.getRepository(Post).findByIdOrFail(1);
    post.author.set(context.api.getRepository(Author).ref(3));
    await context.api.manager.save(post);
    expect(Number((await linkage('author')).id)).toBe(3);
    post.author.set(null);
    await context.api.manager.save(post);
    expect([await linkage('author'), isDirty(post)]).toEqual([null, false]);
    expect(context.writes).toEqual(Array(2).fill('PATCH /posts/1/relationships/author'));
  });
});
