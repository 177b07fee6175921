import { Field, Resource } from 'restorm';
import { memoryLogger, start } from '../../http/connect';

@Resource('/shops')
class Shop {
  @Field(() => Number) id!: number;
  @Field(() => String) owner!: string;
  @Field(() => String) slug!: string;
  @Field(() => Number) vatRate!: number;
  @Field(() => Number) price!: number;
}

const json = { id: 1, owner: 'ann-lee', slug: 'ann-lee', vatRate: 0.12, price: 0.12 };

describe('a create that is echoed with a null id', () => {
  const echo = { id: null, owner: 'bo' };

  it.each([200, 201])('throws under `strict`, with status %i', async (status) => {
    const { api } = await start({ strict: true }, () => ({ status, json: echo }));
    const shops = api.getRepository(Shop);
    await expect(shops.save(shops.create({ owner: 'bo' }))).rejects.toThrow('blank "id"');
  });

  it('takes the id from `Location`', async () => {
    const headers = { location: '/shops/4' };
    const { api } = await start({ strict: true }, () => ({ status: 201, json: echo, headers }));
    const shops = api.getRepository(Shop);
    await expect(shops.save(shops.create({ owner: 'bo' }))).resolves.toBeInstanceOf(Shop);
  });
});

describe('the Content-Range of a write', () => {
  it.each([
    ['*/0', 1],
    ['*/*', 0],
    ['0-0/*', 0],
    ['*/1', 0],
  ])('%s gives %i warnings', async (range, count) => {
    const logger = memoryLogger();
    const headers = { 'content-range': range };
    const { api } = await start({ logger }, () => ({ status: 204, headers }));
    await api.getRepository(Shop).update(1, { owner: 'bo' });
    expect(logger.warnings).toHaveLength(count);
  });

  it('fails an update and a delete of no rows under `strict`', async () => {
    const { api } = await start({ strict: true }, ({ method }) =>
      method === 'GET' ? { json } : { status: 204, headers: { 'content-range': '*/0' } },
    );
    const shops = api.getRepository(Shop);
    await expect(shops.update(1, { owner: 'bo' })).rejects.toThrow('counts no rows');
    await expect(shops.delete(1)).rejects.toThrow('counts no rows');
  });
});

describe('a reply that shows the old value after a small edit', () => {
  const save = async (edit: Partial<Shop>) => {
    const { api } = await start({ strict: true }, () => ({ json }));
    const shops = api.getRepository(Shop);
    return shops.save(Object.assign((await shops.findById(1))!, edit));
  };

  it.each([{ owner: 'ann_lee' }, { vatRate: 0.125 }])('has ignored %j', async (edit) => {
    await expect(save(edit)).rejects.toThrow('did not take the new value');
  });

  it.each([{ slug: 'ann_lee' }, { owner: 'Ann Lee' }, { price: 0.125 }, { vatRate: 0.1201 }])(
    'may have normalised %j',
    async (edit) => {
      await expect(save(edit)).resolves.toMatchObject(json);
    },
  );
});

it.each([
  ['Saved with no errors', 0],
  ['Updated without errors', 0],
  ['Updated with errors', 1],
  ['Not updated, no errors', 1],
])('the message "%s" gives %i warnings', async (message, count) => {
  const logger = memoryLogger();
  const { api } = await start({ logger }, () => ({ json: { error: false, message } }));
  await api.getRepository(Shop).update(1, { owner: 'bo' });
  expect(logger.warnings).toHaveLength(count);
});
