// Clients generated from the documents that real frameworks serve, with no edit and no config.
import { ILike, In, MoreThan } from 'restorm';
import { launch, type RealServer } from '../servers/launch';
import { launchNest } from '../servers/nest-blog';
import { generate, load, type Generated } from '../support/generated';

interface Case {
  name: string;
  start(): Promise<RealServer>;
  document: string;
  repository: string;
  total: number;
  /** A relation, its key, and how many records point at record 2. */
  link: [relation: string, key: string, count: number];
  parentName: string;
  text: string;
  data: object;
  /** An edit that only the server can refuse, and the property at fault. */
  refused: [object, string];
  recordUrl(id: number): string;
  more?(client: Generated): Promise<void>;
}

const cases: Case[] = [
  {
    name: 'FastAPI',
    start: () => launch('fastapi'),
    document: '/openapi.json',
    repository: 'heroes',
    total: 250,
    link: ['team', 'teamId', 50],
    parentName: 'Team 2',
    text: 'name',
    data: { secretName: 'Hidden', addresses: [{ zipCode: '1234' }] },
    // A year that JavaScript can write, and Python cannot hold.
    refused: [{ seenAt: new Date(Date.UTC(12_000, 0)) }, 'seenAt'],
    recordUrl: (id) => `/heroes/${id}`,
    async more({ heroes }) {
      expect(await heroes.countBy({ teamId: In([1, 2]) })).toBe(100);
    },
  },
  {
    name: 'Django REST framework',
    start: () => launch('django'),
    document: '/schema/',
    repository: 'posts',
    total: 1000,
    link: ['author', 'authorId', 10],
    parentName: 'Author 2',
    text: 'title',
    data: { viewCount: 3 },
    refused: [{ authorId: 9999 }, 'authorId'],
    recordUrl: (id) => `/posts/${id}/`,
    async more({ posts, offsetPosts, cursorPosts, products, tags }) {
      const where = { viewCount: MoreThan(1000), title: ILike('post%') };
      const top = await posts.find({ where, order: { viewCount: 'DESC' }, take: 2 });
      expect(top.map((each: Generated) => each.viewCount)).toEqual([1008, 1007]);
      for (const other of [offsetPosts, cursorPosts])
        expect(await other.find({ take: 120 })).toHaveLength(120);
      const product = await products.insert({
        name: 'Lamp',
        tags: [await tags.insert({ name: 'New' })],
      });
      expect(await (await products.findByIdOrFail(product.id)).tags).toMatchObject([
        { name: 'New' },
      ]);
    },
  },
  {
    name: 'NestJS',
    start: launchNest,
    document: '/api-json',
    repository: 'posts',
    total: 1000,
    link: ['author', 'authorId', 10],
    parentName: 'Author 2',
    text: 'title',
    data: {},
    refused: [{ title: '' }, 'title'],
    recordUrl: (id) => `/posts/${id}`,
  },
];

describe.each(cases)('a client generated from $name', (each) => {
  const [relation, key, count] = each.link;
  let server: RealServer;
  let client: Generated;
  let records: Generated;
  const stored = (id: number) => fetch(server.url + each.recordUrl(id));

  beforeAll(async () => {
    server = await each.start();
    client = load(await generate(server.url + each.document)).createClient({ baseUrl: server.url });
    records = client[each.repository];
  });
  afterAll(async () => {
    await client?.dataSource.destroy();
    await server?.stop();
  });

  it('lists across pages', async () => {
    const ids = (await records.find()).map(({ id }: Generated) => id);
    expect(ids).toEqual(Array.from({ length: each.total }, (_, index) => index + 1));
  });

  it('filters, and follows a relation both ways', async () => {
    const found = await records.findBy({ [key]: 2 });
    expect(found.map((record: Generated) => record[key])).toEqual(Array(count).fill(2));
    const parent = await found[0][relation];
    expect(parent.name).toBe(each.parentName);
    expect(await parent[each.repository]).toHaveLength(count);
  });

  it('creates, edits and deletes', async () => {
    const record = await records.insert({ ...each.data, [each.text]: 'First', [key]: 2 });
    expect(await (await stored(record.id)).json()).toMatchObject({ [each.text]: 'First' });
    record[each.text] = 'Second';
    record[key] = 3;
    await records.save(record);
    expect(await (await stored(record.id)).json()).toMatchObject({ [each.text]: 'Second' });
    expect((await records.findByIdOrFail(record.id))[key]).toBe(3);
    const { id } = record;
    await records.remove(record);
    expect((await stored(id)).status).toBe(404);
  });

  it("has the server's refusal on the right field", async () => {
    const [edit, property] = each.refused;
    const { error } = await records.trySave(records.merge(await records.findByIdOrFail(1), edit));
    expect(error.source).toBe('server');
    expect(Object.keys(error.errors)).toEqual([property]);
  });

  if (each.more) it('uses what else the document offers', () => each.more!(client));
});
