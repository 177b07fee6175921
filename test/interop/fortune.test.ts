import { jsonApi, linksOf, offset } from 'restorm';
import { seed } from '../servers/seed';
import { idsOf } from './blog';
import { sharedSuite, useServer } from './shared-suite';

const target = {
  server: 'fortune',
  dialect: jsonApi({
    naming: 'kebab-case',
    filters: {
      gte: 'filter[{key}][min]',
      lte: 'filter[{key}][max]',
      null: (key, isNull) => ({ [`filter[${key}][exists]`]: !isNull }),
    },
    keySeparator: false,
  }),
  // Fortune has no filter on the id, and cuts a list of ids at its page size without a next link.
  batch: { style: 'path', max: 50 },
} as const;

describe('Fortune', () => {
  sharedSuite({
    ...target,
    refuses: [
      'a comma in a value',
      'a comma in a list',
      'empty text',
      'Not',
      'Not(In)',
      'MoreThan',
      'LessThan',
      'an open range',
      'two lower bounds',
      'two lists',
      'Like',
      'Like with inner wildcards',
      'ILike',
      'ILike with regex syntax',
      'ILike with escaped wildcards',
      'Not(ILike)',
      'Or of ranges',
      'Or across fields',
      'a long In beside an Or',
      "a related record's field",
    ],
  });

  describe('its own ways', () => {
    const open = useServer(target);

    it('includes nested relations in one request', async () => {
      const { authors, sent } = open();
      const [author] = await authors.find({ take: 1, relations: { posts: { comments: true } } });
      expect(idsOf(author.posts.value[0].comments.value)).toEqual([1, 2, 3]);
      expect(sent()).toEqual([expect.stringContaining('include=posts.comments')]);
    });

    it('leaves out the fields that were not selected, and still includes', async () => {
      const options = { select: ['title'], relations: { author: true }, take: 1 } as const;
      const [post] = await open().posts.find(options);
      expect([post.viewCount, post.author.value.name]).toEqual([undefined, 'Author 1']);
    });

    it('shows the links of a record', async () => {
      const post = await open().posts.findByIdOrFail(3);
      expect(linksOf(post)).toMatchObject({
        self: { href: expect.stringMatching(/\/posts\/3$/) },
        author: { href: expect.stringMatching(/\/posts\/3\/author$/) },
      });
    });

    it('writes a to-many relationship', async () => {
      const { posts, comments } = open();
      const post = await posts.findById(2, { relations: { comments: true } });
      post.comments.remove(post.comments.value[0]);
      post.comments.add(await comments.findByIdOrFail(300));
      await posts.save(post);
      expect(idsOf(await (await open().posts.findByIdOrFail(2)).comments)).toEqual([5, 6, 300]);
    });

    it.each([
      ['an earlier save', 10, (manager, comment) => manager.save(comment)],
      ['the same flush', 20, (manager, comment) => manager.persist(comment)],
    ])('keeps in that list a child that %s gives the owner', async (_, id, write) => {
      const { api, Post, Comment } = open();
      const manager = api.createEntityManager();
      const post = await manager.findById(Post, id);
      const own = manager.create(Comment, { body: 'Own key', post });
      await write(manager, own);
      post.comments.add(await manager.findById(Comment, 200 + id));
      await manager.flush();
      const stored = await (await open().posts.findById(id)).comments;
      expect(idsOf(stored).toSorted()).toEqual(
        [3 * id - 2, 3 * id - 1, 3 * id, 200 + id, own.id].toSorted(),
      );
    });

    it('forgets such a child once a reload shows that it has left', async () => {
      const { api, Post, Comment } = open();
      const manager = api.createEntityManager();
      const post = await manager.findById(Post, 45);
      const { id } = await manager.save(manager.create(Comment, { body: 'Passing', post }));
      await open().comments.update(id, { postId: 46 });
      post.comments.remove((await post.comments.load({ reload: true }))[0]);
      await manager.flush();
      expect((await open().comments.findById(id)).postId).toBe(46);
    });

    it('keeps a new child while two owners swap theirs', async () => {
      const { api, Post, Comment } = open();
      const manager = api.createEntityManager();
      const [one, two] = await manager.findByIds(Post, [35, 36]);
      const [[ofOne], [ofTwo]] = [await one.comments, await two.comments];
      one.comments.remove(ofOne);
      two.comments.remove(ofTwo);
      one.comments.add(ofTwo);
      two.comments.add(ofOne);
      const fresh = manager.create(Comment, { body: 'New', post: one });
      await manager.persist(fresh).flush();
      const stored = await open().comments.findByIds(idsOf([ofOne, ofTwo, fresh]));
      expect(stored.map(({ postId }) => postId)).toEqual([36, 35, 35]);
    });

    it('does not take back a child that another owner has listed since', async () => {
      const { api, Post, Comment } = open();
      const manager = api.createEntityManager();
      const [former, next] = await manager.findByIds(Post, [30, 31]);
      next.comments.add(await manager.findById(Comment, 88));
      await manager.flush();
      former.comments.add(await manager.findById(Comment, 250));
      await manager.flush();
      expect((await open().comments.findById(88)).postId).toBe(31);
    });

    it("filters a collection by its members' key", async () => {
      const post = await open().posts.findByIdOrFail(40);
      const [{ body }] = await post.comments;
      expect(idsOf(await post.comments.find({ where: { body } }))).toEqual([118]);
    });
  });

  describe('paged by offset', () => {
    const pagination = offset({ param: 'page[offset]', sizeParam: 'page[limit]', size: 100 });
    const open = useServer({ ...target, dialect: jsonApi({ naming: 'kebab-case', pagination }) });

    it.each([
      [33, 140],
      [925, 100],
    ])('skips %d and takes %d exactly, above the cap on a page', async (skip, take) => {
      const found = await open().posts.find({ skip, take });
      expect(idsOf(found)).toEqual(idsOf(seed.posts.slice(skip, skip + take)));
    });
  });
});
