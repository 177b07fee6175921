import { Body, Controller, Patch, Post, ValidationPipe } from '@nestjs/common';
import * as mappedTypes from '@nestjs/mapped-types';
import * as swagger from '@nestjs/swagger';
import { jsonStore } from '../support/json-store';
import { boot } from './app';
import { Article, data, Place } from './entities';

/** An application that creates articles from `Dto`, and merges it into the first. */
async function taking(Dto: new () => object, options = {}) {
  const { api, writes } = await jsonStore(data);
  const articles = api.getRepository(Article);
  const bodies = [];
  const pipe = new ValidationPipe({
    transform: true,
    whitelist: true,
    expectedType: Dto,
    ...options,
  });
  @Controller()
  class Articles {
    @Post() create(@Body(pipe) dto: object) {
      bodies.push(dto);
      return articles.save(articles.create(dto));
    }
    @Post('as-it-is') save(@Body(pipe) article: object) {
      return articles.save(article as Article);
    }
    @Patch() async patch(@Body(pipe) dto: object) {
      return articles.save(articles.merge(await articles.findById(1), dto));
    }
    @Patch('blind') update(@Body(pipe) dto: object) {
      return articles.update(1, dto);
    }
  }
  return { ...(await boot({ controllers: [Articles] })), writes, bodies };
}

describe('an entity class as a @Body()', () => {
  it('keeps its fields through a whitelist, and builds dates and values', async () => {
    const { call, bodies, writes } = await taking(Article);
    const publishedAt = '2024-03-01T10:00:00.000Z';
    await call('POST /', { title: 'T', publishedAt, place: { city: 'Oslo', x: 1 }, admin: true });
    expect(bodies[0]).toBeInstanceOf(Article);
    expect(bodies[0].place).toBeInstanceOf(Place);
    expect(bodies[0].publishedAt).toEqual(new Date(publishedAt));
    expect(writes()).toEqual([
      [
        'POST /articles',
        { title: 'T', tags: [], published_at: publishedAt, place: { city: 'Oslo' } },
      ],
    ]);
  });

  it('is refused for a broken rule, an ambiguous date or an unknown property alone', async () => {
    const { call } = await taking(Article, { forbidNonWhitelisted: true });
    const body = { title: '', publishedAt: '03/04/2025', place: { city: '' }, admin: 1, tags: [] };
    expect((await call('POST /', body)).body.message).toEqual([
      'property admin should not exist',
      'title should not be empty',
      'publishedAt must be a Date instance',
      'place.city should not be empty',
    ]);
    expect((await call('POST /', { title: 'T', authorId: 1 })).status).toBe(201);
  });

  it.each(['/', '/as-it-is'])('writes no readonly field and no other record (%s)', async (path) => {
    const { call, writes } = await taking(Article, { whitelist: false });
    const author = { id: 1, name: 'Mallory' };
    await call(`POST ${path}`, { id: 7, title: 'T', views: '5', admin: true, author });
    expect(writes()).toEqual([['POST /articles', { id: 7, title: 'T', tags: [], authorId: 1 }]]);
  });

  it("cannot update a record by giving that record's id", async () => {
    const { call, writes } = await taking(Article);
    await call('POST /', { id: 2, title: 'Mine' });
    await call('PATCH /', { id: 2, title: 'Mine', tags: ['a'], views: '0' });
    expect(writes().map(([line]) => line)).toEqual(['POST /articles', 'PATCH /articles/1']);
    expect(writes()[1][1]).toEqual({ title: 'Mine' });
  });
});

describe.each([
  ['@nestjs/mapped-types', mappedTypes],
  ['@nestjs/swagger', swagger],
])('the mapped types of %s', (_, { OmitType, PartialType, PickType }) => {
  const strict = { forbidNonWhitelisted: true };

  it('pick fields, with their rules and types', async () => {
    class Dto extends PickType(Article, ['title', 'publishedAt', 'authorId']) {}
    const { call, bodies } = await taking(Dto, strict);
    expect((await call('POST /', { tags: [] })).body.message).toEqual([
      'property tags should not exist',
      'title should not be empty',
    ]);
    await call('POST /', { title: 'T', publishedAt: '2024-03-01', authorId: 1 });
    expect(bodies).toEqual([{ title: 'T', publishedAt: new Date('2024-03-01'), authorId: 1 }]);
  });

  it('omit fields, and keep the defaults of the rest', async () => {
    class Dto extends OmitType(Article, ['id', 'author']) {}
    const { call, bodies } = await taking(Dto, strict);
    expect((await call('POST /', { id: 1, title: 'T' })).status).toBe(400);
    await call('POST /', { title: 'T' });
    expect(bodies).toEqual([{ title: 'T', tags: [] }]);
  });

  it.each(['/', '/blind'])('patch what the body names, not the defaults (%s)', async (path) => {
    class Dto extends PartialType(OmitType(Article, ['id'])) {}
    const { call, writes } = await taking(Dto, strict);
    expect((await call(`PATCH ${path}`, { title: '' })).status).toBe(400);
    await call(`PATCH ${path}`, { title: 'New' });
    await call(`PATCH ${path}`, { tags: [] });
    expect(writes()).toEqual([
      ['PATCH /articles/1', { title: 'New' }],
      ['PATCH /articles/1', { tags: [] }],
    ]);
  });

  it('patch nothing for an empty body', async () => {
    const { call, writes } = await taking(class extends PartialType(Article) {});
    expect((await call('PATCH /', {})).status).toBe(200);
    expect(writes()).toEqual([]);
  });
});
