import { feathers, In, UnsupportedQueryError } from 'restorm';
import { sharedSuite, useServer } from './shared-suite';

const target = { server: 'feathers', dialect: feathers() } as const;

describe('Feathers', () => {
  sharedSuite({
    ...target,
    refuses: [
      'In with 1,005 values',
      'Like',
      'Like with inner wildcards',
      'ILike',
      'ILike with regex syntax',
      'ILike with escaped wildcards',
      'Not(ILike)',
      'IsNull',
      'Not(IsNull)',
      "a related record's field",
    ],
  });

  describe('its own ways', () => {
    const open = useServer(target);

    it('refuses a filter that is longer than the server reads, before sending it', async () => {
      const { posts, sent } = open();
      const id = In(Array.from({ length: 400 }, (_, at) => at + 1));
      await expect(posts.findBy({ viewCount: id })).rejects.toBeInstanceOf(UnsupportedQueryError);
      expect(sent()).toEqual([]);
    });

    it('leaves out the fields that were not selected', async () => {
      const [post] = await open().posts.find({ select: ['title'], take: 1 });
      expect([post.id, post.viewCount]).toEqual([1, undefined]);
    });

    it('reports a missing value under its own property', async () => {
      const { authors } = open();
      await expect(authors.save(authors.create({}))).rejects.toMatchObject({
        errors: { name: ["must have required property 'name'"] },
      });
    });
  });
});
