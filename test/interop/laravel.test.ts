import { DataSource, EntityValidationError, Field, laravel, Resource } from 'restorm';
import { launch, type RealServer } from '../servers/launch';
import { seed } from '../servers/seed';
import { connect, idsOf } from './blog';
import { filterCases, type FilterName } from './filter-cases';
import { laravelApp as dialect } from './recipes/laravel';
import { sharedSuite } from './shared-suite';

const expressible: FilterName[] = [
  'equality',
  'equality with no match',
  'a boolean',
  'a foreign key',
  'a relation by id',
  'two fields',
  'text full of syntax',
  'a comma in a value',
  'a comma in a list',
  'In',
  'In with 21 values',
  'In with 300 values',
  'Or of equalities',
];

describe('Laravel', () => {
  const refuses = (Object.keys(filterCases) as FilterName[]).filter(
    (name) => !expressible.includes(name),
  );
  sharedSuite({ server: 'laravel', path: '/paginate', dialect, refuses });

  describe('its own ways', () => {
    let server: RealServer;
    beforeAll(async () => void (server = await launch('laravel')));
    afterAll(() => server?.stop());

    it('keeps the times of an application in Oslo, given its zone', async () => {
      @Resource({ path: '/posts', update: 'PUT' })
      class Timed {
        @Field(() => Number) id!: number;
        @Field(() => String) title!: string;
        @Field(() => Date) publishedAt!: Date;
      }
      const open = (timeZone?: string) =>
        new DataSource({
          baseUrl: `${server.url}/paginate`,
          dialect: laravel({ timeZone }),
          headers: { 'x-timezone': 'Europe/Oslo' },
          strict: true,
        }).getRepository(Timed);
      const [posts, unaware] = [open('Europe/Oslo'), open()];
      const publishedAt = new Date('2024-07-01T10:00:00Z');
      const post = await posts.save(posts.create({ title: 'a', publishedAt }));
      post.title = 'b';
      await posts.save(post);
      const again = await unaware.findByIdOrFail(post.id);
      expect(again.publishedAt).toEqual(publishedAt);
      again.title = 'c';
      await expect(unaware.save(again)).rejects.toThrow(/2 h earlier.*`timeZone`/);
      await posts.delete(post.id);
    });

    const paginators = ['paginate', 'simplePaginate', 'cursorPaginate'];
    describe.each(paginators.flatMap((name) => [name, `bare/${name}`]))('%s', (path) => {
      const open = () => connect(`${server.url}/${path}`, dialect);
      const featured = seed.posts
        .filter((post) => post.featured)
        .toSorted((a, b) => b.viewCount - a.viewCount);
      const query = { where: { featured: true }, order: { viewCount: 'DESC' } } as const;

      it('keeps the filter, the order and the page size, which the links drop', async () => {
        const { posts, sent } = open();
        expect(idsOf(await posts.find({ ...query, pageSize: 10 }))).toEqual(idsOf(featured));
        expect(sent()).toHaveLength(3);
      });

      it('skips and takes', async () => {
        const found = await open().posts.find({ ...query, skip: 12, take: 6, pageSize: 5 });
        expect(idsOf(found)).toEqual(idsOf(featured.slice(12, 18)));
      });

      it('counts, with a total or without', async () => {
        const { posts } = open();
        expect(await posts.count({ where: { featured: true } })).toBe(25);
        expect(await posts.count({ where: { title: 'No such post' } })).toBe(0);
      });
    });

    it('files each message of a 422 under its property', async () => {
      const { posts } = connect(`${server.url}/paginate`, dialect);
      const error = await posts
        .save(posts.create({ title: '', viewCount: -1, authorId: 9999 }))
        .catch((reason) => reason);
      expect(error).toBeInstanceOf(EntityValidationError);
      expect(error.errors).toEqual({
        title: ['The title field is required.'],
        viewCount: ['The view count must be at least 0.'],
        authorId: ['The selected author id is invalid.'],
      });
      expect(await posts.count()).toBe(1000);
    });
  });
});
