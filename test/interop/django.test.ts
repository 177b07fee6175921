import { django, Like, UnsupportedQueryError } from 'restorm';
import { launch, type RealServer } from '../servers/launch';
import { seed } from '../servers/seed';
import { connect, idsOf } from './blog';
import { sharedSuite } from './shared-suite';

describe('Django REST framework', () => {
  sharedSuite({
    server: 'django',
    dialect: django(),
    refuses: [
      'a comma in a list',
      'empty text',
      'text with a space around it',
      'Not',
      'Not(In)',
      'two lower bounds',
      'two lists',
      'Not(ILike)',
      'Or of ranges',
      'Or across fields',
      'a long In beside an Or',
    ],
  });

  describe('its three paginators', () => {
    let server: RealServer | undefined;
    beforeAll(async () => {
      server = await launch('django');
    });
    afterAll(() => server?.stop());

    it('refuse a value that Python would trim away', async () => {
      const { posts } = connect(server.url, django());
      for (const title of ['\u0085', 'a\u001f'])
        await expect(posts.findBy({ title })).rejects.toBeInstanceOf(UnsupportedQueryError);
    });

    it('do not match a pattern before a final line break', async () => {
      const { posts } = connect(server.url, django());
      const { title } = await posts.findByIdOrFail(60);
      await posts.update(60, { title: 'abc\n' });
      try {
        expect(idsOf(await posts.findBy({ title: Like('a_c_') }))).toEqual([60]);
        expect(await posts.findBy({ title: Like('a_c') })).toEqual([]);
      } finally {
        await posts.update(60, { title });
      }
    });

    it('show a filter that the view does not have', async () => {
      const { posts } = connect(server.url, django({ filters: { eq: '{key}__unknown' } }));
      await expect(posts.findBy({ featured: true })).rejects.toThrow(/may have ignored it/);
    });

    describe.each(['', '/offset', '/cursor'])('at "%s/posts/"', (prefix) => {
      const open = () => connect(server.url + prefix, django());

      it('give the same rows, in as many requests as there are pages', async () => {
        const { posts, sent } = open();
        expect(idsOf(await posts.find())).toEqual(idsOf(seed.posts));
        expect(sent()).toHaveLength(40);
      });

      it('honour the page size', async () => {
        const page = await open().posts.findPage({ pageSize: 7 });
        expect(idsOf((await page.next()).items)).toEqual([8, 9, 10, 11, 12, 13, 14]);
      });

      it('give exactly the window asked for, above the cap on a page', async () => {
        const found = await open().posts.find({ skip: 130, take: 75, pageSize: 200 });
        expect(idsOf(found)).toEqual(idsOf(seed.posts.slice(130, 205)));
      });

      it('count the matches', async () => {
        expect(await open().posts.count({ where: { featured: true } })).toBe(25);
      });
    });
  });
});
