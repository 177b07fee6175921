import { isNew, jsonApi, rails } from 'restorm';
import { seed } from '../servers/seed';
import { idsOf } from './blog';
import { filterCases, type FilterName } from './filter-cases';
import { sharedSuite, useServer } from './shared-suite';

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
  'empty text',
  'text with a space around it',
  'In',
  'In with 21 values',
  'Or of equalities',
];
// WEBrick takes 2,083 characters in a request line.
const tooLong: FilterName[] = ['In with 300 values', 'In with 1,005 values'];
const refuses = (Object.keys(filterCases) as FilterName[]).filter(
  (name) => !expressible.includes(name) && !tooLong.includes(name),
);

describe.each([
  ['JSON', rails({ order: 'sort' })],
  ['XML', rails({ order: 'sort', format: 'xml', suffix: '.xml' })],
])('Rails in %s', (_, dialect) => {
  sharedSuite({ server: 'rails', dialect, refuses, tooLong });

  describe('its own ways', () => {
    const open = useServer({ server: 'rails', dialect });

    it("fills a new record with the server's defaults, and saves it", async () => {
      const { posts } = open();
      const post = await posts.fetchDefaults();
      expect([isNew(post), post.viewCount, post.featured]).toEqual([true, 0, false]);
      post.title = 'From defaults';
      expect((await posts.save(post)).id).toBe(1001);
    });

    it('stores empty text as that, and not as NULL', async () => {
      const { authors } = open();
      await authors.update(1, { name: '' });
      expect((await open().authors.findById(1)).name).toBe('');
    });

    it('reports several refusals, each under its property', async () => {
      const { posts } = open();
      await expect(posts.save(posts.create({ title: '', viewCount: -1 }))).rejects.toMatchObject({
        errors: { title: ["can't be blank"], viewCount: ['must be greater than or equal to 0'] },
      });
    });
  });
});

describe("Rails' JSON:API list", () => {
  const open = useServer(
    { server: 'rails', dialect: jsonApi({ naming: 'kebab-case' }) },
    '/jsonapi',
  );

  it('gives every record, across all pages', async () => {
    const found = await open().posts.find({ pageSize: 50 });
    expect(found.map((p) => [p.id, p.viewCount, p.authorId])).toEqual(
      seed.posts.map((p) => [p.id, p.viewCount, p.authorId]),
    );
  });

  it('gives exactly the window asked for, and the total', async () => {
    const [found, total] = await open().posts.findAndCount({ skip: 130, take: 75 });
    expect([idsOf(found), total]).toEqual([idsOf(seed.posts.slice(130, 205)), 1000]);
  });

  it('includes relations in the same request', async () => {
    const { posts, sent } = open();
    const found = await posts.find({ take: 2, relations: { author: true, comments: true } });
    expect(found.map((p) => [p.author.value.name, idsOf(p.comments.value)])).toEqual([
      ['Author 1', [1, 2, 3]],
      ['Author 2', [4, 5, 6]],
    ]);
    expect(sent()).toHaveLength(1);
  });
});
