import {
  ClassSerializerInterceptor,
  Controller,
  Get,
  Query,
  ValidationPipe,
  type INestApplication,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { ApiQuery, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import {
  Field,
  jsonServer,
  listQueryParser,
  Repository,
  Resource,
  type ListOptions,
} from 'restorm';
import { InjectRepository, ListQuery, RestormModule } from 'restorm/nestjs';
import { jsonStore } from '../support/json-store';
import { boot, platforms, type Platform } from './app';

@Resource('/films')
class Film {
  @Field() id: number;
  @Field({ enum: ['drama', 'comedy'] }) genre: string;
  @Field() year: number;
  @Field() budget: number;
}

@Controller('films')
class FilmsController {
  constructor(@InjectRepository(Film) private readonly films: Repository<Film>) {}

  @Get()
  @ApiQuery({ name: 'locale', required: false })
  list(
    @ListQuery(Film, {
      filterable: { genre: ['eq', 'in'], year: ['gte', 'lte'] },
      sortable: ['year'],
      maxTake: 3,
      ignore: ['locale'],
    })
    query: ListOptions<Film>,
    @Query('locale') _locale?: string,
  ) {
    return this.films.findPage(query);
  }

  @Get('by-hand')
  byHand(@Query() query: Record<string, unknown>) {
    return this.films.find(listQueryParser(Film)(query));
  }
}

const films = [1990, 2010, 1970, 2000, 1980].map((year, at) => ({
  id: at + 1,
  genre: at === 1 ? 'comedy' : 'drama',
  year,
}));

async function start(platform: Platform, setUp?: (app: INestApplication) => unknown) {
  const { server } = await jsonStore({ films });
  const imports = [
    RestormModule.forRoot({ baseUrl: server.url, dialect: jsonServer(), strict: true }),
    RestormModule.forFeature([Film]),
  ];
  return {
    server,
    ...(await boot({ imports, controllers: [FilmsController] }, { platform, setUp })),
  };
}

describe.each(platforms)('on %s', (platform) => {
  it.each([false, true])(
    'answers with items and a total (global pipe and serializer: %s)',
    async (isGlobal) => {
      const { call } = await start(platform, (app) => {
        if (!isGlobal) return;
        app.useGlobalPipes(
          new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true, transform: true }),
        );
        app.useGlobalInterceptors(new ClassSerializerInterceptor(app.get(Reflector)));
      });
      const { body } = await call(
        'GET /films?genre=drama&year%5Bgte%5D=1980&sort=-year&take=2&page=2&locale=nb',
      );
      expect(body).toEqual({ items: [films[4]], total: 3, meta: {}, hasNext: false });
      expect((await call('GET /films')).body).toMatchObject({
        items: films.slice(0, 3),
        total: 5,
        hasNext: true,
      });
    },
  );

  it('answers 400 with every parameter at fault, and asks the upstream nothing', async () => {
    const { call, server } = await start(platform);
    const { status, body } = await call('GET /films?budget[gt]=1&year[gte]=old&take=4&genre=drama');
    expect([status, Object.keys(body.errors), body.message[1]]).toEqual([
      400,
      ['budget[gt]', 'year[gte]', 'take'],
      'year[gte] must be a number',
    ]);
    expect(await call('GET /films/by-hand?x=1')).toMatchObject({
      status: 400,
      body: { errors: { x: [expect.any(String)] } },
    });
    expect(server.requests).toEqual([]);
  });
});

it('shows its parameters to swagger, beside those of the route', async () => {
  const { app } = await start('express');
  const { paths } = SwaggerModule.createDocument(app, new DocumentBuilder().build());
  const shown = paths['/films'].get.parameters as {
    name: string;
    required: boolean;
    schema: object;
  }[];
  const genre = { type: 'string', enum: ['drama', 'comedy'] };
  expect(Object.fromEntries(shown.map(({ name, schema }) => [name, schema]))).toEqual({
    genre,
    'genre[in]': { type: 'array', items: genre },
    'year[gte]': { type: 'number' },
    'year[lte]': { type: 'number' },
    sort: { type: 'array', items: { type: 'string', enum: ['year', '-year'] } },
    page: { type: 'integer', minimum: 1 },
    skip: { type: 'integer', minimum: 0 },
    take: { type: 'integer', minimum: 1, maximum: 3, default: 3 },
    locale: { type: 'string' },
  });
  expect(shown.filter(({ required }) => required)).toEqual([]);
});
