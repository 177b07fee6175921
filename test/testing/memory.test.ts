import {
  ConfigurationError,
  ConflictError,
  django,
  EntityValidationError,
  Field,
  hal,
  jsonApi,
  jsonServer,
  MoreThan,
  Not,
  OptimisticLockError,
  rails,
  Repository,
  Resource,
  rest,
} from 'restorm';
import { FakeApi, UnmatchedRequestError } from 'restorm/testing';
import { faked, linesOf } from './setup';

class Place {
  @Field(() => String) zipCode!: string;
  @Field(() => Number, { readonly: true }) geoRank?: number;
}

@Resource({ path: '/articles', root: 'payload.article', wrap: 'article' })
class Article {
  @Field(() => Number) id!: number;
  @Field(() => String) title!: string;
  @Field(() => String) status = 'draft';
  @Field(() => Number) viewCount?: number | null;
  @Field(() => [String]) tags?: string[];
  @Field(() => Date, { name: 'on', format: 'unix', readonly: true }) createdAt?: Date;
  @Field(() => [Place]) homePlaces?: Place[];
  @Field(() => BigInt) serial?: bigint;
  @Field(() => Object) cover?: unknown;
}

const titles = (articles: { title: string }[]) => articles.map(({ title }) => title);

describe('seeded records', () => {
  it('come back with every value, from entities or plain data, and are stored as copies', async () => {
    const { api, fake, server } = await faked({ dialect: django() });
    const data = {
      title: 'Plain',
      createdAt: new Date(1e12),
      homePlaces: [{ zipCode: '01', geoRank: 3 }],
      serial: 9007199254740993n,
    };
    const entity = Object.assign(new Article(), { id: 7, title: 'Entity', tags: ['a'] });
    const expected = [
      { id: 7, title: 'Entity', status: 'draft', tags: ['a'] },
      { id: 8, status: 'draft', ...data },
    ];
    expect(fake.seed(Article, [entity, data])).toEqual(expected);
    entity.tags.push('later');
    fake.stored(Article)[0].tags.push('later');
    const articles = api.getRepository(Article);
    expect(await articles.find()).toEqual(expected);
    for (const where of [
      { homePlaces: { zipCode: '01' } },
      { serial: MoreThan(9007199254740992n) },
      { createdAt: MoreThan(new Date(5e11)) },
    ])
      expect(titles(await articles.findBy(where as never))).toEqual(['Plain']);
    expect(titles(await articles.findBy({ tags: 'a' } as never))).toEqual(['Entity']);
    expect(server.requests).toEqual([]);
  });

  it('show a write, while the call shows the body that production would send', async () => {
    const { api, fake } = await faked({ dialect: django() });
    fake.seed(Article);
    const articles = api.getRepository(Article);
    await articles.save(articles.create({ title: 'A', homePlaces: [{ zipCode: '02' }] }));
    expect(fake.calls[0].body).toEqual({
      article: { title: 'A', status: 'draft', home_places: [{ zip_code: '02' }] },
    });
    expect(fake.stored(Article)).toEqual([
      { id: 1, title: 'A', status: 'draft', homePlaces: [{ zipCode: '02' }] },
    ]);
  });

  it('never reuse an id, refuse one that is taken, and keep awkward ones', async () => {
    @Resource('/keys')
    class Key {
      @Field(() => String, { primary: true }) code!: string;
    }
    const { api, fake } = await faked({ dialect: rails() });
    fake.seed(Key, [{ code: 'a/b,c.d' }, { code: '0' }, {}]);
    const keys = api.getRepository(Key);
    await keys.delete('1');
    expect((await keys.save(keys.create())).code).toBe('2');
    expect(await keys.findByIds(['0', 'a/b,c.d'])).toEqual([{ code: '0' }, { code: 'a/b,c.d' }]);
    await expect(keys.save(keys.create({ code: '0' }))).rejects.toBeInstanceOf(ConflictError);
  });

  it('give only the selected fields, and leave null out of Not as SQL does', async () => {
    const { api, fake } = await faked();
    fake.seed(
      Article,
      [1, 2, null].map((viewCount) => ({ title: `${viewCount}`, viewCount })),
    );
    const where = { viewCount: Not(1) };
    const [only, ...others] = await api.getRepository(Article).find({ where, select: ['title'] });
    expect([only.id, only.title, only.viewCount, others]).toEqual([2, '2', undefined, []]);
  });

  it('take an upload, and keep it', async () => {
    const { api, fake } = await faked({ bodyType: 'multipart' });
    fake.seed(Article);
    const articles = api.getRepository(Article);
    await articles.save(articles.create({ title: 'A', cover: Buffer.from([255]) }));
    expect(fake.stored(Article)[0].cover).toEqual(Buffer.from([255]));
    expect(titles(await articles.find())).toEqual(['A']);
  });

  it('filter by a raw parameter that is a key, and refuse one that is not', async () => {
    const { api, fake } = await faked({ params: { locale: 'en' } });
    fake.seed(Article, [{ title: 'A' }, { title: 'B', status: 'live' }]);
    const articles = api.getRepository(Article);
    expect(titles(await articles.find({ params: { status: 'live' } }))).toEqual(['B']);
    await expect(articles.find({ params: { q: 'x' } })).rejects.toThrow('the parameter "q"');
  });

  it('are shared by classes over one collection, and narrowed by a query in the path', async () => {
    @Resource('/articles?status=live')
    class Live {
      @Field(() => Number) id!: number;
      @Field(() => String) title!: string;
      @Field(() => String) status!: string;
    }
    const { api, fake } = await faked();
    fake.seed(Article, [{ title: 'A' }, { title: 'B', status: 'live' }]);
    fake.seed(Live);
    expect(titles(await api.getRepository(Live).find())).toEqual(['B']);
  });

  it('run without the middleware and the cache that serve the real API', async () => {
    const { api, fake } = await faked({
      cache: { ttl: Infinity },
      middleware: [async (request, next) => ({ ...(await next(request)), body: undefined })],
    });
    fake.seed(Article, [{ id: 1, title: 'Old' }]);
    const articles = api.getRepository(Article);
    await articles.find();
    fake.seed(Article, [{ id: 1, title: 'New' }]);
    expect(titles(await articles.find())).toEqual(['New']);
  });

  it('give way to stubs, which speak the real dialect, as endpoints do', async () => {
    class Articles extends Repository.for(Article) {
      top = this.endpoint({ path: '/articles/top', returns: [Article], root: 'results' });
    }
    const { api, fake } = await faked({ dialect: django() });
    fake.seed(Article, [{ title: 'Stored' }]);
    const articles = api.getRepository(Articles);
    await expect(articles.top()).rejects.toBeInstanceOf(UnmatchedRequestError);
    fake.stub('GET /articles/top', { body: { results: [{ id: 9, view_count: 5 }], next: null } });
    fake.stub('PATCH /articles/:id', { status: 400, body: { view_count: ['too low'] } });
    fake.stub('GET /articles/2', { body: { payload: { article: { id: 2, view_count: 1 } } } });
    expect(await articles.top()).toMatchObject([{ id: 9, viewCount: 5 }]);
    expect(await articles.findById(2)).toMatchObject({ viewCount: 1 });
    const refusal = articles.update(1, { viewCount: -1 });
    await expect(refusal).rejects.toBeInstanceOf(EntityValidationError);
    await expect(refusal).rejects.toMatchObject({ errors: { viewCount: ['too low'] } });
    expect(titles(await articles.find())).toEqual(['Stored']);
  });

  it('are gone after a reset', async () => {
    const { api, fake } = await faked();
    fake.seed(Article, [{ title: 'A' }]);
    await api.getRepository(Article).find();
    fake.reset();
    expect([fake.stored(Article), fake.calls]).toEqual([[], []]);
    await expect(api.getRepository(Article).find()).rejects.toBeInstanceOf(UnmatchedRequestError);
    expect(fake.seed(Article, [{}])[0].id).toBe(1);
  });

  it.each([
    [[{ titel: 'A' }], /Article.titel: there is no such property/],
    [[{ viewCount: 'many' }], /Article.viewCount: .*number/],
    [[null], /plain data or an instance of Article/],
    [{ title: 'A' }, /a list of records/],
  ])('cannot be %j', async (records, message) => {
    const { fake } = await faked();
    expect(() => fake.seed(Article, records as never)).toThrow(ConfigurationError);
    expect(() => fake.seed(Article, records as never)).toThrow(message);
    expect(fake.stored(Article)).toEqual([]);
  });
});

describe.each([
  ['rest', rest()],
  ['jsonServer', jsonServer()],
  ['rails with XML', rails({ format: 'xml' })],
  ['jsonApi', jsonApi()],
  ['hal', hal()],
])('under %s', (_, dialect) => {
  it.each([
    ['etag', 'PATCH'],
    ['etag', 'PUT'],
    ['version', 'PATCH'],
    ['version', 'PUT'],
  ] as const)('locking by %s refuses a stale %s', async (locking, update) => {
    @Resource({ path: '/notes', itemPath: '/note/{key}/view', locking, update })
    class Note {
      @Field(() => Number) id!: number;
      @Field(() => String) bodyText!: string;
      @Field(() => String) kept!: string;
      @Field(() => Number, { version: locking === 'version' }) lockVersion?: number;
    }
    const { api, fake } = await faked({ dialect });
    fake.seed(Note, [{ id: 1, bodyText: 'A', kept: 'yes' }]);
    const notes = api.getRepository(Note);
    const [note] = await notes.find();
    for (note.bodyText of ['B', 'C']) await notes.save(note);
    fake.seed(Note, [{ id: 1, kept: 'changed elsewhere' }]);
    note.bodyText = 'D';
    await expect(notes.save(note)).rejects.toBeInstanceOf(OptimisticLockError);
    expect(fake.stored(Note)).toMatchObject([{ bodyText: 'C' }]);
    await notes.save(await notes.reload(note));
    expect(fake.stored(Note)).toMatchObject([{ bodyText: 'D', kept: 'changed elsewhere' }]);
    expect(linesOf(fake).at(-1)).toMatch(`${update} /note/1/view`);
  });

  it('a discriminator keeps subclasses in one collection', async () => {
    const types = { dog: () => Dog, cat: () => Cat };
    @Resource({ path: '/pets', discriminator: { property: 'petKind', types } })
    class Pet {
      @Field(() => Number) id!: number;
    }
    class Dog extends Pet {
      @Field(() => Number) barkLevel?: number;
    }
    class Cat extends Pet {}
    const { api, fake } = await faked({ dialect });
    fake.seed(Pet, [new Cat(), { petKind: 'dog', barkLevel: 2 } as never]);
    const dogs = api.getRepository(Dog);
    await dogs.save(dogs.create({ barkLevel: 3 }));
    const pets = await api.getRepository(Pet).find();
    expect(pets.map((pet) => pet.constructor)).toEqual([Cat, Dog, Dog]);
    expect((await dogs.find()).map(({ barkLevel }) => barkLevel)).toEqual([2, 3]);
    expect(fake.stored(Cat)).toEqual([{ id: 1 }]);
  });
});

it('refuses path variables that are not an object', () => {
  @Resource('/notes')
  class Note {
    @Field(() => Number) id!: number;
  }
  expect(() => new FakeApi().seed(Note, [], null)).toThrow('must be an object');
});
