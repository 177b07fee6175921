import fc from 'fast-check';
import { DataSource, Field, MissingParameterError, Resource } from 'restorm';
import { serve } from '../support/loopback';

@Resource('/owners/{owner}/things')
class Thing {
  @Field() id: string;
  @Field() name: string;
}

const text = fc.string({
  minLength: 1,
  unit: fc.oneof(
    fc.constantFrom(...'./\\?#&=%+,;:[]{} \n\t"', '%2F', '%2e', '..'),
    fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
  ),
});

it('delivers any id, path variable or filter text unchanged, or refuses a dot segment', async () => {
  const server = await serve(({ query }) => ({ json: query.has('name') ? [] : { name: 'found' } }));
  const things = new DataSource({ baseUrl: server.url }).getRepository(Thing);
  await fc.assert(
    fc.asyncProperty(text, text, async (id, owner) => {
      const params = { owner };
      if ([id, owner].some((each) => each === '.' || each === '..')) {
        return expect(things.findById(id, { params })).rejects.toThrow(MissingParameterError);
      }
      const thing = await things.findById(id, { params });
      await things.remove(thing);
      await things.findBy({ name: id }, { params });
      const [read, removal, list] = server.requests.splice(0);
      expect(read.url.split('/').map(decodeURIComponent)).toEqual([
        '',
        'owners',
        owner,
        'things',
        id,
      ]);
      expect([thing.id, removal.url, [...list.query]]).toEqual([id, read.url, [['name', id]]]);
    }),
    {
      seed: 1,
      numRuns: 250,
      examples: [
        ['..', 'a'],
        ['a', '.'],
      ],
    },
  );
});
