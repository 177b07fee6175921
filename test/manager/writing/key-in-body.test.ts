import { DataSource, Field, Resource, type ResourceOptions } from 'restorm';
import { serve } from '../../support/loopback';

async function books(options: ResourceOptions, always: boolean, answer: (sent: object) => object) {
  @Resource({ path: '/books', ...options })
  class Book {
    @Field({ always }) id!: number | string;
    @Field(() => String) title!: string;
  }
  const server = await serve(({ method, json }) => ({
    json: method === 'GET' ? { id: 1, title: 'a' } : answer(json as object),
  }));
  const repository = new DataSource({ baseUrl: server.url, strict: true }).getRepository(Book);
  const book = Object.assign(await repository.findByIdOrFail(1), { title: 'b' });
  return { repository, book, sent: () => server.requests.at(-1)!.json };
}

const update = { method: 'PUT', send: 'writable' } as const;

it.each([update, 'PATCH'] as const)('sends a key that is marked `always`: %j', async (update) => {
  const { repository, book, sent } = await books({ update }, true, (body) => body);
  await repository.save(book);
  expect(sent()).toEqual({ id: 1, title: 'b' });
  await repository.update(1, { title: 'c' });
  expect(sent()).toEqual({ id: 1, title: 'c' });
});

it('doubts an update that is answered with another generated id', async () => {
  const { repository, book } = await books({ update }, false, (body) => ({ ...body, id: 2 }));
  await expect(repository.save(book)).rejects.toThrow('may have created a second record');
  expect(book.id).toBe(1);
});

it('follows a key that the server has made of the new title', async () => {
  const { repository, book } = await books({ update }, false, (body) => ({ ...body, id: '1-b' }));
  expect((await repository.save(book)).id).toBe('1-b');
});

it('takes an echo of the body for a success, and other text under its keys for a refusal', async () => {
  const echoed = await books({ update, root: 'content' }, false, (body) => body);
  expect(await echoed.repository.save(echoed.book)).toMatchObject({ id: 1, title: 'b' });
  const refused = await books({ update, root: 'content' }, false, () => ({ title: 'is taken' }));
  await expect(refused.repository.save(refused.book)).rejects.toThrow('title is taken');
});
