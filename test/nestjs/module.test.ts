import { Controller, Get, Injectable, Module, type ModuleMetadata } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { once } from 'node:events';
import { DataSource, EntityManager, Field, Repository, Resource } from 'restorm';
import {
  getDataSourceToken,
  getRepositoryToken,
  InjectDataSource,
  InjectEntityManager,
  InjectRepository,
  RestormModule,
  type RestormModuleOptions,
} from 'restorm/nestjs';
import { serve, serveRoutes } from '../support/loopback';
import { boot } from './app';

@Resource('/posts')
class Post {
  @Field() id: number;
  @Field() title: string;
}

class PostRepository extends Repository.for(Post) {
  top = this.endpoint({ method: 'GET', path: '/posts/top', returns: Post });
}

const compile = (metadata: ModuleMetadata) => Test.createTestingModule(metadata).compile();
const titled = (title: string) =>
  serveRoutes({ 'GET /posts/1': { id: 1, title }, 'GET /posts/top': { id: 2, title } });
const unused = 'http://127.0.0.1:1';

describe('RestormModule', () => {
  it('injects repositories, the manager and the data source into a feature module', async () => {
    @Injectable()
    class Posts {
      @InjectEntityManager() manager: EntityManager;
      constructor(
        @InjectRepository(Post) readonly plain: Repository<Post>,
        readonly custom: PostRepository,
        readonly api: DataSource,
      ) {}
    }
    @Module({ imports: [RestormModule.forFeature([Post, PostRepository])], providers: [Posts] })
    class PostsModule {}

    const { url } = await titled('A');
    const module = await compile({
      imports: [RestormModule.forRoot({ baseUrl: url }), PostsModule],
    });
    const posts = module.get(Posts);
    expect(await posts.plain.findById(1)).toMatchObject({ title: 'A' });
    expect(await posts.custom.top()).toMatchObject({ id: 2 });
    expect(posts.manager).toBe(posts.api.manager);
    await module.close();
  });

  it('keeps named data sources apart', async () => {
    @Injectable()
    class Both {
      constructor(
        @InjectRepository(Post) readonly main: Repository<Post>,
        @InjectRepository(Post, 'old') readonly old: Repository<Post>,
        @InjectRepository(PostRepository, 'old') readonly custom: PostRepository,
        @InjectDataSource('old') readonly api: DataSource,
        @InjectEntityManager('old') readonly manager: EntityManager,
      ) {}
    }
    const module = await compile({
      imports: [
        RestormModule.forRoot({ baseUrl: (await titled('new')).url }),
        RestormModule.forRoot({ name: 'old', baseUrl: (await titled('old')).url }),
        RestormModule.forFeature([Post]),
        RestormModule.forFeature([Post, PostRepository], 'old'),
      ],
      providers: [Both],
    });
    const { main, old, custom, api, manager } = module.get(Both);
    const found = await Promise.all([main.findById(1), old.findById(1), custom.top()]);
    expect(found.map(({ title }) => title)).toEqual(['new', 'old', 'old']);
    expect(old.manager).toBe(manager);
    expect(api.manager).toBe(manager);
    await module.close();
  });

  it.each(['reference', 'deep-hash'] as const)(
    'tells two classes of one name apart, with modules identified by %s',
    async (moduleIdGeneratorAlgorithm) => {
      const [A, B] = ['/a', '/b'].map((path) => {
        @Resource(path)
        class Item {
          @Field() id: number;
        }
        return Item;
      });
      const imports = [A, B].map((each) => RestormModule.forFeature([each]));
      const module = await Test.createTestingModule(
        { imports: [RestormModule.forRoot({ baseUrl: unused }), ...imports] },
        { moduleIdGeneratorAlgorithm },
      ).compile();
      expect(module.get(getRepositoryToken(A)).target).toBe(A);
      expect(module.get(getRepositoryToken(B)).target).toBe(B);
    },
  );

  it.each(['useFactory', 'useClass', 'useExisting'])('takes its options by %s', async (way) => {
    const { url } = await titled('A');
    @Injectable()
    class Settings {
      async createRestormOptions(name: string) {
        return { name, baseUrl: url };
      }
    }
    @Module({ providers: [Settings], exports: [Settings] })
    class SettingsModule {}
    const useFactory = (settings: Settings) => settings.createRestormOptions('x');
    const options = {
      useFactory: { imports: [SettingsModule], inject: [Settings], useFactory },
      useClass: { useClass: Settings },
      useExisting: { imports: [SettingsModule], useExisting: Settings },
    }[way];
    const module = await compile({
      imports: [RestormModule.forRootAsync({ name: 'x', ...options })],
    });
    expect(await module.get(getDataSourceToken('x')).at('posts', 1).get()).toEqual({
      id: 1,
      title: 'A',
    });
    await module.close();
  });

  it('builds repositories on a data source that a test has put in place', async () => {
    const api = new DataSource({ baseUrl: (await titled('stand-in')).url });
    const module = await Test.createTestingModule({
      imports: [RestormModule.forRoot({ baseUrl: unused }), RestormModule.forFeature([Post])],
    })
      .overrideProvider(getDataSourceToken())
      .useValue(api)
      .compile();
    expect(module.get(getRepositoryToken(Post))).toBe(api.getRepository(Post));
  });

  it('lets shutdown hooks use the data source, and then closes its connections', async () => {
    let closed: Promise<unknown>;
    const server = await serve((_, response) => {
      closed = once(response.socket, 'close');
      return { json: {} };
    });
    @Injectable()
    class Farewell {
      constructor(private readonly api: DataSource) {}
      onApplicationShutdown() {
        return this.api.at('bye').get();
      }
    }
    @Module({ providers: [Farewell] })
    class FarewellModule {}
    const module = await compile({
      imports: [FarewellModule, RestormModule.forRoot({ baseUrl: server.url })],
    });
    await module.close();
    await closed;
    expect(server.lines()).toEqual(['GET /bye']);
    await expect(module.get(DataSource).at('x').get()).rejects.toThrow('has been destroyed');
  });

  it('gives two applications of one module a data source each', async () => {
    @Controller()
    class Root {
      constructor(private readonly api: DataSource) {}
      @Get() get() {
        return this.api.at('posts', 1).get();
      }
    }
    const imports = [RestormModule.forRoot({ baseUrl: (await titled('A')).url })];
    const first = await boot({ imports, controllers: [Root] });
    const second = await boot({ imports, controllers: [Root] });
    await first.app.close();
    expect((await second.call('GET /')).status).toBe(200);
  });
});

describe('a module that is set up wrongly', () => {
  const services = { a: { baseUrl: unused }, b: { baseUrl: unused } };

  it.each<[object, string]>([
    [{ baseUrl: unused, forwardHeader: [] }, 'forwardHeader'],
    [{ baseUrl: unused, forwardHeaders: 'authorization' }, 'must be a list'],
    [{ baseUrl: unused, forwardHeaders: ['Host'] }, '"host" describes'],
    [{ baseUrl: unused, forwardHeaders: { crm: ['a'] } }, 'no service "crm"'],
    [{ services, forwardHeaders: ['a'] }, 'no default service'],
    [{ baseUrl: unused, context: {} }, 'must be a function'],
    [undefined, 'needs options'],
  ])('does not boot with %j', async (options, message) => {
    const imports = [RestormModule.forRoot(options as RestormModuleOptions)];
    await expect(compile({ imports })).rejects.toThrow(message);
  });

  it('does not boot with two data sources of one name', async () => {
    const imports = [1, 2].map(() => RestormModule.forRoot({ baseUrl: unused }));
    await expect(compile({ imports })).rejects.toThrow('Two data sources are named "default"');
  });

  it('says where the name of an async data source goes', async () => {
    const useFactory = () => ({ name: 'crm', baseUrl: unused });
    await expect(
      compile({ imports: [RestormModule.forRootAsync({ useFactory })] }),
    ).rejects.toThrow('Give `name` to forRootAsync itself');
    expect(() => RestormModule.forRootAsync({})).toThrow('exactly one of');
  });

  it('refuses what forFeature cannot build', () => {
    class Needy extends Repository.for(Post) {
      constructor(
        manager: EntityManager,
        readonly other: object,
      ) {
        super(manager);
      }
    }
    expect(() => RestormModule.forFeature([Needy as never])).toThrow('list it in `providers`');
    expect(() => RestormModule.forFeature([undefined])).toThrow('import each other');
  });
});
