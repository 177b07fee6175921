import { IsOptional, IsString } from 'class-validator';
import { DataSource, Field, Resource } from '../../../src';
import { serve } from '../../support/loopback';

@Resource('/books')
class Book {
  @Field() id: number;
  @Field() @IsString() title: string;
  @Field() @IsString() isbn: string;
  @Field() @IsOptional() @IsString() note: string;
}

const book = (id: number) => ({ id, title: 't', isbn: 'x' });

async function call(json: unknown, path = '/books/{id}/more', asEntity = false) {
  const server = await serve(({ url }) => ({ json: url === '/books/3' ? book(3) : json }));
  const books = new DataSource({ baseUrl: server.url, strict: true }).getRepository(Book);
  const input = asEntity ? await books.findByIdOrFail(3) : path.includes('{') ? { id: 3 } : {};
  return books.endpoint({ path, returns: Book })(input);
}

describe.each([false, true])('an endpoint that is due one entity, given an entity: %s', (given) => {
  it.each([
    [[]],
    [[book(7)]],
    [[{ id: 7, text: 'a review' }]],
    [[{ id: 3, text: 'a review' }]],
    [{ data: [book(7)] }],
    [{ data: [] }],
    [{ count: 1, next: null, results: [{ id: 7 }] }],
    [{ id: 7, text: 'a review' }],
    [{ id: 7, title: 'a review', note: '', stars: 5 }],
  ])('doubts %j', async (json) => {
    await expect(call(json, undefined, given)).rejects.toThrow(/but one Book was due/);
  });

  it.each([
    [[book(3)], 3],
    [book(7), 7],
    [{ data: book(7), books: [book(8)] }, 7],
    [{ id: 7, title: 'a summary' }, 7],
    [{ ...book(7), a: 1, b: 2, c: 3, d: [] }, 7],
    [{ id: 3, queued: true }, 3],
  ])('takes %j', async (json, id) => {
    expect(await call(json, undefined, given)).toMatchObject({ id });
  });
});

it('takes a list as the answer to a lookup by a field', async () => {
  expect(await call([book(7)], '/books?isbn=x')).toMatchObject({ id: 7 });
  expect(await call([], '/books?isbn=x')).toBeNull();
  await expect(call([book(7)], '/books?isbn=y')).rejects.toThrow(/is a list/);
});
