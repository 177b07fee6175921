// Whatever is sent whole must not change the values that were not edited.
import {
  DataSource,
  Field,
  HasMany,
  isDirty,
  odata,
  Resource,
  type Dialect,
  type FieldOptions,
  type ResourceOptions,
} from 'restorm';
import { serve } from '../../support/loopback';

/** A server that shows `row`, and answers a write with `after`. */
async function start(row: object, after?: object, dialect?: Dialect) {
  const bodies = [];
  const server = await serve(({ method, json }) => {
    if (method !== 'GET') bodies.push(json);
    if (bodies.length === 0) return { json: row };
    return after ? { json: after } : { status: 204 };
  });
  const { manager } = new DataSource({ baseUrl: server.url, dialect, strict: true, retry: false });
  return { manager, bodies };
}

const RENDERED = { name: ['title', 'rendered'], writeName: 'title' };
const shown = { rendered: 'Q&amp;A' };
const withSource = { ...shown, raw: 'Q&A' };

function pageClass(update: ResourceOptions['update'], options: FieldOptions) {
  @Resource('/pages', { update })
  class Page {
    @Field(() => Number) id: number;
    @Field(() => Number) rank: number;
    @Field(() => String, options) title: string;
  }
  return Page;
}

async function rerank(Page: ReturnType<typeof pageClass>, row: object, after?: object) {
  const { manager, bodies } = await start(
    { id: 1, rank: 1, ...row },
    after && { id: 1, rank: 2, ...after },
  );
  const page = await manager.findById(Page, 1);
  page.rank = 2;
  const error = await manager.save(page).then(() => undefined, String);
  return { error, bodies, page };
}

function bookClass(options: FieldOptions) {
  const Page = pageClass('PATCH', options);
  @Resource('/books')
  class Book {
    @Field(() => Number) id: number;
    @HasMany(() => Page, { write: 'nested' }) pages: InstanceType<typeof Page>[];
  }
  return Book;
}

async function rerankFirst(options: FieldOptions, more: object, ids = [1, 2], dialect?: Dialect) {
  const book = (rank: number, [a, b]: number[]) => ({
    id: 1,
    pages: [
      { id: a, rank, ...more },
      { id: b, rank: 5, ...more },
    ],
  });
  const { manager, bodies } = await start(book(1, [1, 2]), book(2, ids), dialect);
  const found = await manager.findById(bookClass(options), 1);
  found.pages[0].rank = 2;
  return { found, bodies, save: () => manager.save(found) };
}

describe('a rendered text', () => {
  describe.each(['all', 'writable', 'open'] as const)('under send: %s', (send) => {
    const Page = pageClass({ method: 'PUT', send }, RENDERED);

    it.each([
      [withSource, 'Q&A'],
      [{ rendered: 'Plain' }, 'Plain'],
    ])('goes back as its source: %j', async (title, source) => {
      expect(await rerank(Page, { title })).toMatchObject({
        error: undefined,
        bodies: [{ title: source }],
      });
    });

    it('is a doubt if the source is unknown', async () => {
      const { error, bodies } = await rerank(Page, { title: shown });
      expect(error).toMatch(/Page.title was not edited/);
      expect(bodies).toEqual([]);
    });
  });

  it('goes back as its source in the members of a whole list', async () => {
    const { save, bodies } = await rerankFirst(RENDERED, { title: withSource });
    await save();
    expect(bodies[0].pages.map(({ title }) => title)).toEqual(['Q&A', 'Q&A']);
  });

  it('is left out of an OData deep update', async () => {
    const { save, bodies } = await rerankFirst(RENDERED, { title: shown }, [1, 2], odata());
    await save();
    expect(bodies).toEqual([{ pages: [{ id: 1, rank: 2 }, { id: 2 }] }]);
  });

  it('follows the same rule in a value object', async () => {
    class Teaser {
      @Field(() => Number) width: number;
      @Field(() => String, RENDERED) title: string;
    }
    @Resource('/ads')
    class Ad {
      @Field(() => Number) id: number;
      @Field(() => Teaser) teaser: Teaser;
    }
    const edit = async (title: object, patch: object) => {
      const { manager, bodies } = await start({ id: 1, teaser: { width: 1, title } });
      const ad = await manager.findById(Ad, 1);
      Object.assign(ad.teaser, patch);
      await manager.save(ad);
      return bodies[0].teaser;
    };
    expect(await edit(withSource, { width: 2 })).toEqual({ width: 2, title: 'Q&A' });
    expect(await edit(shown, { title: '<b>New</b>' })).toEqual({ width: 1, title: '<b>New</b>' });
    await expect(edit(shown, { width: 2 })).rejects.toThrow('Ad.teaser.title was not edited');
  });
});

describe('a writeOnly value', () => {
  it('is a doubt before a whole list is sent without it, unless the server is said to keep it', async () => {
    const { save, bodies } = await rerankFirst({ writeOnly: true }, {}, [3, 4]);
    await expect(save()).rejects.toThrow(/Page.title .* creates the members anew/);
    expect(bodies).toEqual([]);
    await (await rerankFirst({ writeOnly: true, confirm: false }, {})).save();
  });

  it('is a doubt in patched members only if the server recreates them', async () => {
    await (await rerankFirst({ writeOnly: true }, {}, [1, 2], odata())).save();
    const { save } = await rerankFirst({ writeOnly: true }, {}, [3, 4], odata());
    await expect(save()).rejects.toThrow(/Page.title .* creates the members anew/);
  });

  it("is a doubt where the members go back in their owner's PUT", async () => {
    const Page = pageClass('PATCH', { writeOnly: true });
    @Resource('/books', { update: 'PUT' })
    class Book {
      @Field(() => Number) id: number;
      @Field(() => String) name: string;
      @HasMany(() => Page, { write: 'nested' }) pages: InstanceType<typeof Page>[];
    }
    const { manager, bodies } = await start({ id: 1, name: 'a', pages: [{ id: 1, rank: 1 }] });
    const book = await manager.findById(Book, 1);
    book.name = 'b';
    await expect(manager.save(book)).rejects.toThrow(/Page.title .* creates the members anew/);
    expect(bodies).toEqual([]);
  });

  it('goes with every member if it is marked `always`', async () => {
    const { found, save, bodies } = await rerankFirst(
      { writeOnly: true, always: true },
      {},
      [3, 4],
    );
    for (const page of found.pages) page.title = `secret ${page.rank}`;
    await save();
    found.pages[0].title = 'another';
    await save();
    expect(bodies[1].pages.map(({ title }) => title)).toEqual(['another', 'secret 5']);
  });

  it.each(['all', 'writable'] as const)(
    'is a doubt in an unedited value object under send: %s',
    async (send) => {
      class Login {
        @Field(() => String) user: string;
        @Field(() => String, { writeOnly: true }) pin: string;
      }
      @Resource('/hooks', { update: { method: 'PUT', send } })
      class Hook {
        @Field(() => Number) id: number;
        @Field(() => Number) rank: number;
        @Field(() => Login) login: Login;
      }
      const { manager, bodies } = await start({ id: 1, rank: 1, login: { user: 'a' } });
      await expect(manager.update(Hook, 1, { rank: 2 })).rejects.toThrow('Hook.login.pin is');
      expect(bodies).toEqual([]);
    },
  );
});

describe('a field that an update leaves out', () => {
  it.each(['open', 'writable', 'changes'] as const)(
    'is a doubt if a PUT of %s erases it',
    async (send) => {
      const Page = pageClass({ method: 'PUT', send }, { update: false });
      const { error, page } = await rerank(Page, { title: 'A' }, { title: null });
      expect(error).toMatch(/Page.title was left out/);
      expect([page.title, isDirty(page)]).toEqual([null, false]);
      expect((await rerank(Page, { title: 'A' }, { title: 'A' })).error).toBeUndefined();
    },
  );

  it('may be cleared by a PATCH', async () => {
    const { error } = await rerank(pageClass('PATCH', {}), { title: 'A' }, { title: null });
    expect(error).toBeUndefined();
  });
});

it("keeps the undeclared keys beside a nested name under send: 'open'", async () => {
  const Page = pageClass({ method: 'PUT', send: 'open' }, { name: ['meta', 'title'] });
  const meta = { title: 'A', other: 1 };
  expect((await rerank(Page, { meta })).bodies[0].meta).toEqual(meta);
  const { manager, bodies } = await start({ id: 1, rank: 1, meta });
  await manager.update(Page, 1, { title: 'B' });
  expect(bodies[0].meta).toEqual({ title: 'B', other: 1 });
});

describe.each(['PATCH', 'PUT'] as const)('a time inside a value object, under %s,', (update) => {
  class Slot {
    @Field(() => String) room: string;
    @Field(() => Date) start: Date;
  }
  @Resource({ path: '/talks', update })
  class Talk {
    @Field(() => Number) id: number;
    @Field(() => [Slot]) slots: Slot[];
  }

  it.each(['2024-01-01T09:00:00.654321', '2024-01-01T09:00:00+02:00'])(
    'goes back as %s unless it is edited',
    async (text) => {
      const slot = { room: 'a', start: text };
      const { manager, bodies } = await start({ id: 1, slots: [slot, slot] });
      const talk = await manager.findByIdOrFail(Talk, 1);
      talk.slots[0].room = 'b';
      talk.slots[1].start.setTime(0);
      await manager.save(talk);
      expect(bodies[0].slots).toEqual([
        { room: 'b', start: text },
        { room: 'a', start: '1970-01-01T00:00:00.000Z' },
      ]);
    },
  );
});
