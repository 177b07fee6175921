import { Field, hal, HasMany, Lazy, Resource, rest } from 'restorm';
import { memoryLogger } from '../http/connect';
import { routed } from '../support/json-store';
import { idsOf } from './fixtures';

@Resource('/pets')
class Pet {
  @Field(() => Number) id!: number;
  @Field(() => String) object?: string;
}

@Resource('/owners')
class Owner {
  @Field(() => Number) id!: number;
  @HasMany(() => Pet) @Lazy() pets;
  @Lazy(() => [Pet], { name: 'strays_url' }) strays;
}

const at = (href: string, rest = {}, links = {}) => ({
  ...rest,
  _links: { self: { href }, ...links },
});

it.each(['items', 'results', 'data'])(
  "prefers the resource's own plural to sideloaded `%s`",
  async (key) => {
    const { api } = await routed(
      { 'GET /pets': { [key]: [{ id: 8 }, { id: 9 }], pets: [{ id: 1 }] } },
      { dialect: rest() },
    );
    expect(idsOf(await api.manager.find(Pet))).toEqual([1]);
  },
);

describe('several lists in _embedded', () => {
  const find = async (_embedded) => {
    const { api } = await routed({ 'GET /pets': { _embedded } }, { dialect: hal() });
    return idsOf(await api.manager.find(Pet));
  };

  it('are one list where the server splits it by subclass', async () => {
    const dogs = [at('/dogs/2', { name: 'b', barks: true })];
    expect(await find({ dogs, pets: [at('/pets/1', { name: 'a' })] })).toEqual([2, 1]);
  });

  it.each([
    [{ pets: [at('/pets/1', {}, { seenBy: { href: '/vets/2' } })], vets: [at('/vets/2')] }],
    [{ pets: [at('/pets/1', { vetId: 2 })], vets: [at('/vets/2', { vetId: 2 })] }],
    [{ pets: [at('/pets/1', { name: 'a' })], offers: [at('/offers/2', { price: 1 })] }],
    [{ pets: [at('/pets/1')], facets: [{ id: 2 }] }],
  ])('are not where the others are sideloaded (%#)', async (embedded) => {
    expect(await find(embedded)).toEqual([1]);
  });
});

describe("a relation's link", () => {
  it('is the `url` of a nested list object, which may hold only a page', async () => {
    const pets = { object: 'list', data: [{ id: 1 }], has_more: true, url: '/pets?owner=1' };
    const { api } = await routed(
      { 'GET /owners/1': { id: 1, pets }, 'GET /pets?owner=1': [{ id: 1 }, { id: 2 }] },
      { dialect: rest() },
    );
    expect(idsOf(await (await api.manager.findByIdOrFail(Owner, 1)).pets)).toEqual([1, 2]);
  });

  it.each(['/strays{/name}', '/strays{?since,all}', '/strays{/name}{?all}'])(
    'may be the template %s',
    async (url) => {
      const { api, server } = await routed(
        { 'GET /owners/1': { id: 1, strays_url: url }, 'GET /strays': [{ id: 3 }] },
        { dialect: rest() },
      );
      expect(idsOf(await (await api.manager.findByIdOrFail(Owner, 1)).strays)).toEqual([3]);
      expect(server.requests[1].url).toBe('/strays');
    },
  );

  it('is warned of once if it is deprecated', async () => {
    const logger = memoryLogger();
    const owner = at(
      '/owners/1',
      {},
      { pets: { href: '/old', deprecation: 'https://docs.example/why' } },
    );
    const { api } = await routed(
      { 'GET /owners/1': owner, 'GET /old': [] },
      { dialect: hal(), logger, strict: true },
    );
    const found = await api.manager.findByIdOrFail(Owner, 1);
    expect(logger.warnings).toEqual([]);
    await found.pets;
    await found.pets.load({ reload: true });
    expect(logger.warnings).toEqual([expect.stringContaining('https://docs.example/why')]);
  });
});

it.each([{ has_more_pets: true }, { 'pets@odata.nextLink': '/owners/1/pets?skip=1' }])(
  'loads a relation whose embedded rows are only a page, going by %j',
  async (sign) => {
    const { api } = await routed(
      {
        'GET /owners/1': { id: 1, pets: [{ id: 1 }], ...sign },
        'GET /owners/1/pets': [{ id: 1 }, { id: 2 }],
      },
      { dialect: rest() },
    );
    expect(idsOf(await (await api.manager.findByIdOrFail(Owner, 1)).pets)).toEqual([1, 2]);
  },
);
