import {
  django,
  EntityValidationError,
  feathers,
  hal,
  HttpError,
  jsonApi,
  jsonServer,
  rails,
  rest,
  type Dialect,
} from 'restorm';
import type { Answer } from '../support/loopback';
import { connect, xml } from './fixtures';

async function refusal(dialect: Dialect, answer: Answer) {
  const { posts } = await connect(dialect, { status: 422, ...answer });
  return posts.save(posts.create({ title: 'A' })).catch((error) => error);
}

const snake = rest({ naming: 'snake_case' });

describe('a refusal', () => {
  it.each([
    ['messages by key', { view_count: ['bad'] }],
    ['one message by key', { view_count: 'bad' }],
    ['messages under errors', { message: 'Invalid', errors: { view_count: ['bad'] } }],
    ['keys in another case', { title: 'Invalid', status: 400, errors: { ViewCount: ['bad'] } }],
    ['a JSON path', { errors: { '$.view_count': ['bad'] } }],
    ['a list of fields', { errors: [{ field: 'view_count', message: 'bad' }] }],
    ['a bare list of fields', [{ field: 'view_count', message: 'bad' }]],
    ['a list with paths', { errors: [{ path: 'view_count', msg: 'bad', location: 'body' }] }],
    [
      'a list with codes only',
      { errors: [{ resource: 'Post', field: 'view_count', code: 'bad' }] },
    ],
    [
      'RFC 9457 pointers',
      { title: 'Invalid', errors: [{ pointer: '#/view_count', detail: 'bad' }] },
    ],
    ['RFC 7807 parameters', { 'invalid-params': [{ name: 'view_count', reason: 'bad' }] }],
    ['violations', { violations: [{ propertyPath: 'view_count', title: 'bad' }] }],
    ['locations', { detail: [{ loc: ['body', 'view_count'], msg: 'bad', type: 'x' }] }],
    ['Ajv errors', { name: 'BadRequest', data: [{ instancePath: '/view_count', message: 'bad' }] }],
    ['a nested error', { error: { code: 7, details: [{ field: 'view_count', message: 'bad' }] } }],
    ['one error with a field', { error: { param: 'view_count', message: 'bad' } }],
    [
      'a pointer through the wrap',
      { errors: [{ pointer: '/blog_post/view_count', detail: 'bad' }] },
    ],
    ['full messages', { errors: ['View count bad'] }],
    ["NestJS's messages", { statusCode: 400, error: 'Bad Request', message: ['view_count bad'] }],
    [
      "class-validator's objects",
      { message: [{ property: 'view_count', constraints: { a: 'bad' } }] },
    ],
    ['details by key', { view_count: [{ message: 'bad', code: 'min' }] }],
    ['one field at the top', { field: 'view_count', detail: 'bad' }],
    ["OData's target", { error: { code: 'X', message: 'bad', target: 'view_count' } }],
    [
      "OData's details",
      { error: { code: 'X', message: 'No', details: [{ target: 'view_count', message: 'bad' }] } },
    ],
    [
      "an older OData's message",
      { 'odata.error': { message: { lang: 'en', value: 'bad' }, target: 'view_count' } },
    ],
    [
      "WordPress's params",
      { code: 'rest_invalid_param', message: 'No', data: { params: { view_count: 'bad' } } },
    ],
    ["WordPress's missing params", { message: 'bad', data: { params: ['view_count'] } }],
    ['vnd.error', { _embedded: { errors: [{ path: '/view_count', message: 'bad' }] } }],
  ])('with %s arrives under the property', async (_, json) => {
    const error = await refusal(snake, { json });
    expect(error).toBeInstanceOf(EntityValidationError);
    expect(error.errors).toEqual({ viewCount: ['bad'] });
  });

  it.each([
    [{ stops: [{}, { city_name: ['a', 'b'] }] }],
    [{ stops: { 1: { city_name: ['a', 'b'] } } }],
    [{ errors: { 'stops[1].city_name': ['a', 'b'] } }],
    [{ errors: { 'stops.1.city_name': ['a', 'b'] } }],
    [{ errors: ['a', 'b'].map((detail) => ({ pointer: '/stops/1/city_name', detail })) }],
  ])('keeps every message about the second element of %j', async (json) => {
    expect((await refusal(snake, { json })).errors).toEqual({ 'stops.1.cityName': ['a', 'b'] });
  });

  it.each([
    [{ non_field_errors: ['No'], title: ['bad'] }],
    [{ base: ['No'], title: ['bad'] }],
    [{ errors: [{ message: 'No' }, { field: 'title', message: 'bad' }] }],
    [{ errors: ['No', 'Title bad'] }],
  ])('keeps what %j says of the whole record', async (json) => {
    expect((await refusal(snake, { json })).errors).toEqual({ '': ['No'], title: ['bad'] });
  });

  it.each([
    '<errors><error>View count bad</error></errors>',
    '<errors><error field="view_count">bad</error></errors>',
    '<errors><view_count>bad</view_count></errors>',
    '<problem><errors><i><pointer>#/view_count</pointer><detail>bad</detail></i></errors></problem>',
  ])('in the XML %s arrives under the property', async (text) => {
    const error = await refusal(rest({ naming: 'snake_case', format: 'xml' }), xml(text, 422));
    expect(error.errors).toEqual({ viewCount: ['bad'] });
  });

  it.each([
    [{ detail: 'Malformed request.' }],
    [{ type: 'about:blank', title: 'Bad Request', status: 400 }],
    [{ title: 'Bad Request' }],
    [{ error: 'invalid_token', error_description: 'Expired' }],
    [{ error: { name: 'AuthError', message: 'Expired' } }],
    [{ errors: [{ status: '400', title: 'Unknown include', source: { parameter: 'include' } }] }],
    [{ errors: { detail: 'Bad Request' } }],
    [{ message: 'Bad', path: '/blog_posts' }],
    [{}],
    [null],
  ])('stays an HttpError when %j is not about values', async (json) => {
    const error = await refusal(snake, { status: 400, json });
    expect(error).toBeInstanceOf(HttpError);
    expect(error.body).toEqual(json);
  });

  it("does not take a problem's title for the field of that name", async () => {
    const json = { title: 'You have no credit left.' };
    const headers = { 'content-type': 'application/problem+json' };
    expect(await refusal(snake, { status: 409, headers, json })).toMatchObject({
      code: 'CONFLICT',
      message: expect.stringContaining(json.title),
    });
    expect((await refusal(snake, { json })).errors).toEqual({ title: [json.title] });
  });

  it.each([
    [{ detail: [{ loc: ['query', 'limit'], msg: 'is too high' }] }, 'limit: is too high'],
    [{ limit: ['is too high'] }, 'limit: is too high'],
    [{ errorMessage: 'The limit is too high' }, 'The limit is too high'],
  ])('of a read has the explanation in %j', async (json, explanation) => {
    const { posts } = await connect(snake, { status: 422, json });
    await expect(posts.find()).rejects.toThrow(explanation);
  });

  it.each([rest, jsonServer, django, feathers, rails, jsonApi, hal])(
    'as problem details is understood by %p',
    async (dialect) => {
      const error = await refusal(dialect(), {
        headers: { 'content-type': 'application/problem+json' },
        json: { title: 'Invalid', errors: [{ pointer: '#/title', detail: 'bad' }] },
      });
      expect(error.errors).toEqual({ title: ['bad'] });
    },
  );
});
