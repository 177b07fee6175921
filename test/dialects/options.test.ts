import {
  ConfigurationError,
  cursor,
  feathers,
  Field,
  hal,
  jsonApi,
  nextLink,
  pageNumber,
  Resource,
  rest,
  UnsupportedQueryError,
} from 'restorm';
import { connect } from './fixtures';

describe("a function among a dialect's options", () => {
  it.each([[undefined], [{}], [{ a: undefined }], ['a=1']])(
    'cannot drop a filter or an order by giving %j',
    async (result) => {
      const rule = () => result as never;
      for (const dialect of [rest, feathers]) {
        const { posts, lines } = await connect(dialect({ filters: { eq: rule }, order: rule }));
        await expect(posts.findBy({ title: 'a' })).rejects.toThrow(UnsupportedQueryError);
        await expect(posts.find({ order: { id: 'ASC' } })).rejects.toThrow(UnsupportedQueryError);
        expect(lines()).toEqual([]);
      }
    },
  );
});

it('sends a JSON:API field called `type` that cannot be the type of the resource', async () => {
  @Resource('/seats')
  class Seat {
    @Field(() => String) id!: string;
    @Field(() => Number) type!: number;
  }
  const { api, last } = await connect(jsonApi(), { status: 204 });
  await api.manager.update(Seat, '1', { type: 2 });
  expect(last().json).toEqual({ data: { type: 'seats', id: '1', attributes: { type: 2 } } });
});

it.each([
  () => rest(null),
  () => hal(null),
  () => rest({ order: true as never }),
  () => rest({ root: [5] as never }),
  () => rest({ filters: { gt: true as never } }),
  () => rest({ children: 'filters' as never }),
  () => rest({ foreignKeys: 'own' as never }),
  () => rest({ arrayFormat: 'bracket' as never }),
  () => rest({ parse: 'data' as never }),
  () => rest({ suffix: true as never }),
  () => hal({ idOf: 'id' as never }),
  () => pageNumber(null),
  () => pageNumber({ param: '' }),
  () => cursor({ next: 5 as never }),
  () => nextLink({ total: true as never }),
  () => nextLink({ sizeParam: true as never }),
])('an option of the wrong kind is refused at once: %s', (build) => {
  expect(build).toThrow(ConfigurationError);
});
