import { Controller, Get, Module, Param, type INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { DataSource, django, Field, Resource, type Repository } from 'restorm';
import { getDataSourceToken, InjectRepository, RestormModule } from 'restorm/nestjs';
import { FakeApi } from 'restorm/testing';
import { serve } from '../support/loopback';

@Resource('/posts')
class Post {
  @Field(() => Number) id!: number;
  @Field(() => Number) viewCount!: number;
}

@Controller('posts')
class PostsController {
  constructor(@InjectRepository(Post) private readonly posts: Repository<Post>) {}

  @Get(':id')
  one(@Param('id') id: string) {
    return this.posts.findByIdOrFail(id);
  }
}

let app: INestApplication;
afterEach(() => app.close());

it.each(['attach', 'overrideProvider', 'transport'])(
  "takes over a NestJS application's data source by %s",
  async (way) => {
    const upstream = await serve(() => ({ status: 500 }));
    const options = { baseUrl: upstream.url, dialect: django() };
    const fake = new FakeApi();
    const withFake = { ...options, transport: fake.transport };
    @Module({
      imports: [
        RestormModule.forRoot({
          ...(way === 'transport' ? withFake : options),
          forwardHeaders: ['authorization'],
        }),
        RestormModule.forFeature([Post]),
      ],
      controllers: [PostsController],
    })
    class AppModule {}

    const builder = Test.createTestingModule({ imports: [AppModule] });
    if (way === 'overrideProvider')
      builder.overrideProvider(getDataSourceToken()).useValue(new DataSource(withFake));
    const module = await builder.compile();
    if (way === 'attach') fake.attach(module.get(getDataSourceToken()));
    fake.seed(Post, [{ id: 1, viewCount: 5 }]);
    app = module.createNestApplication({ logger: false });
    await app.listen(0, '127.0.0.1');

    const get = async (id: number) =>
      fetch(`${await app.getUrl()}/posts/${id}`, { headers: { authorization: 'Bearer ann' } });
    expect(await (await get(1)).json()).toEqual({ id: 1, viewCount: 5 });
    expect((await get(2)).status).toBe(404);
    expect(fake.calls[0].headers.authorization).toBe('Bearer ann');
    expect(upstream.requests).toEqual([]);
  },
);
