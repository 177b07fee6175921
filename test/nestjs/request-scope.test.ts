import {
  All,
  Body,
  Controller,
  Get,
  Injectable,
  Module,
  Post,
  UseGuards,
  UseInterceptors,
  type MiddlewareConsumer,
} from '@nestjs/common';
import {
  apiKeyAuth,
  bearerAuth,
  DataSource,
  EntityManager,
  Field,
  Repository,
  Resource,
} from 'restorm';
import {
  getDataSourceToken,
  InjectRepository,
  RestormModule,
  type RestormModuleOptions,
} from 'restorm/nestjs';
import { serve } from '../support/loopback';
import { boot, platforms } from './app';

@Resource('/accounts')
class Account {
  @Field() id: number;
  @Field() owner: string;
}

/** One URL for everyone, and cacheable, so that any sharing between callers would show. */
const upstream = () =>
  serve(({ headers }) => ({
    json: { id: 1, owner: headers.authorization ?? 'nobody' },
    headers: { 'cache-control': 'max-age=60' },
  }));

@Controller()
class Accounts {
  constructor(@InjectRepository(Account) private readonly accounts: Repository<Account>) {}

  @All(['', 'account', 'health'])
  async get() {
    const first = await this.accounts.findById(1);
    return { owner: first.owner, isScoped: first === (await this.accounts.findById(1)) };
  }
}

const modules = (options: RestormModuleOptions) => [
  RestormModule.forRoot(options),
  RestormModule.forFeature([Account]),
];

/** Holds callbacks until there are `count`, and runs them all from the last one's context. */
function barrier(count: number) {
  const waiting: (() => void)[] = [];
  return (next: () => void) => {
    if (waiting.push(next) === count) waiting.forEach((each) => each());
  };
}

describe.each(platforms)('a request on %s', (platform) => {
  const forwarding = async () =>
    modules({ baseUrl: (await upstream()).url, forwardHeaders: ['Authorization'] });

  it('has a scope on every route under a global prefix, with a body too', async () => {
    const { call } = await boot(
      { imports: await forwarding(), controllers: [Accounts] },
      { platform, setUp: (app) => app.setGlobalPrefix('api', { exclude: ['health'] }) },
    );
    for (const path of ['/api', '/api/account', '/health']) {
      for (const method of ['GET', 'POST']) {
        const line = `${method} ${path}`;
        const body = method === 'POST' ? { text: 'x'.repeat(90_000) } : undefined;
        expect((await call(line, body, { authorization: line })).body).toEqual({
          owner: line,
          isScoped: true,
        });
      }
    }
  });

  it('sees only its own data among 200 that are all under way at once', async () => {
    const meet = barrier(200);
    @Controller()
    class Crowd {
      constructor(private readonly manager: EntityManager) {}
      @Post() async post(@Body() { user }: { user: string }) {
        const before = await this.manager.findById(Account, 1);
        await new Promise<void>(meet);
        const after = await this.manager.findById(Account, 1);
        return { user, owner: after.owner, isScoped: before === after };
      }
    }
    const { call } = await boot(
      { imports: await forwarding(), controllers: [Crowd] },
      { platform },
    );
    const users = Array.from({ length: 200 }, (_, index) => `Bearer ${index}`);
    const replies = await Promise.all(
      users.map((user) => call('POST /', { user }, { authorization: user })),
    );
    expect(replies.map(({ body }) => body)).toEqual(
      users.map((user) => ({ user, owner: user, isScoped: true })),
    );
  });

  it('shares one scope between guards, interceptors, pipes and the handler', async () => {
    const seen = [];
    @Injectable()
    class Step {
      constructor(private readonly manager: EntityManager) {}
      async canActivate() {
        return seen.push(await this.manager.findById(Account, 1)) > 0;
      }
      async intercept(_: unknown, next: { handle(): never }) {
        await this.canActivate();
        return next.handle();
      }
      transform() {
        return this.canActivate();
      }
    }
    @Controller()
    class Steps extends Step {
      @Post() @UseGuards(Step) @UseInterceptors(Step) post(@Body(Step) _body: unknown) {
        return this.canActivate();
      }
    }
    const { call } = await boot(
      { imports: await forwarding(), controllers: [Steps] },
      { platform },
    );
    await call('POST /', {}, { authorization: 'ada' });
    expect(seen.map(({ owner }) => owner)).toEqual(['ada', 'ada', 'ada', 'ada']);
    expect(new Set(seen).size).toBe(1);
  });

  it("keeps its own scope behind middleware that continues in another request's", async () => {
    const meet = barrier(3);
    const inMiddleware = [];
    @Injectable()
    class Guard {
      constructor(private readonly manager: EntityManager) {}
      async canActivate(context) {
        const { authorization } = context.switchToHttp().getRequest().headers;
        return (await this.manager.findById(Account, 1)).owner === authorization;
      }
    }
    @Module({})
    class Sessions {
      constructor(private readonly manager: EntityManager) {}
      configure(consumer: MiddlewareConsumer) {
        const middleware = async (_request, _response, next) => {
          inMiddleware.push((await this.manager.findById(Account, 1)).owner);
          meet(next);
        };
        consumer.apply(middleware).forRoutes('account');
      }
    }
    const { call } = await boot(
      { imports: [Sessions, ...(await forwarding())], controllers: [Accounts], providers: [Guard] },
      { platform, setUp: (app) => app.useGlobalGuards(app.get(Guard)) },
    );
    const users = ['a', 'b', 'c'];
    const replies = await Promise.all(
      users.map((authorization) => call('GET /account', undefined, { authorization })),
    );
    expect(replies.map(({ body }) => body.owner)).toEqual(users);
    expect(inMiddleware.sort()).toEqual(users);
  });

  it('shows `context` what a guard put on it, even if the guard made a call first', async () => {
    const server = await upstream();
    @Injectable()
    class Login {
      constructor(private readonly api: DataSource) {}
      async canActivate(context) {
        await this.api.at('sessions').get();
        context.switchToHttp().getRequest().user = { token: 'ada' };
        return true;
      }
    }
    const context = jest.fn(({ user }) => user && { auth: bearerAuth(user.token) });
    @Controller()
    class Me {
      constructor(private readonly api: DataSource) {}
      @Get() @UseGuards(Login) async get() {
        context.mockClear();
        await this.api.at('a').get();
        await this.api.at('b').get();
      }
    }
    const imports = modules({ baseUrl: server.url, context });
    const { call } = await boot({ imports, controllers: [Me] }, { platform });
    await call('GET /');
    const sent = server.requests.map(({ headers }) => headers.authorization);
    expect(sent).toEqual([undefined, 'Bearer ada', 'Bearer ada']);
    expect(context).toHaveBeenCalledTimes(1);
  });
});

describe("the caller's identity", () => {
  /** The headers that each of three services, and a second data source, receive. */
  async function received(options: RestormModuleOptions, sent: Record<string, string>) {
    const server = await serve(({ headers }) => ({ json: headers }));
    const services = { crm: { baseUrl: `${server.url}/crm` }, ads: { baseUrl: server.url } };
    @Controller()
    class Fan {
      @Get() async get() {
        const ask = async (api: DataSource, service?: string) =>
          (await api.request({ method: 'GET', url: '/x', service })).body;
        const api = app.get(DataSource);
        return {
          main: await ask(api),
          crm: await ask(api, 'crm'),
          ads: await ask(api, 'ads'),
          other: await ask(app.get(getDataSourceToken('other'))),
        };
      }
    }
    const imports = [
      RestormModule.forRoot({ baseUrl: `${server.url}/main`, services, ...options }),
      RestormModule.forRoot({ name: 'other', baseUrl: server.url }),
    ];
    const { app, call } = await boot({ imports, controllers: [Fan] });
    return (await call('GET /', undefined, sent)).body;
  }
  const holders = (all: object, header: string) =>
    Object.keys(all).filter((service) => header in all[service]);

  it('goes by a list to the default service alone', async () => {
    const sent = { authorization: 'ada', cookie: 'a=1' };
    const all = await received({ forwardHeaders: ['authorization'] }, sent);
    expect(holders(all, 'authorization')).toEqual(['main']);
    expect(holders(all, 'cookie')).toEqual([]);
  });

  it('goes to the services that are named', async () => {
    const all = await received(
      {
        forwardHeaders: { crm: ['authorization'] },
        context: () => ({ headers: { top: '1' }, services: { crm: { headers: { own: '1' } } } }),
      },
      { authorization: 'ada' },
    );
    expect(['authorization', 'top', 'own'].map((header) => holders(all, header))).toEqual([
      ['crm'],
      ['main'],
      ['crm'],
    ]);
  });

  it.each([{ auth: bearerAuth('admin') }, { headers: { Authorization: 'admin' } }])(
    "is never replaced by the service's own, not even for a stranger (%#)",
    async (own) => {
      const options = { ...own, forwardHeaders: ['authorization'] };
      expect((await received(options, { authorization: 'ada' })).main.authorization).toBe('ada');
      expect((await received(options, {})).main).not.toHaveProperty('authorization');
    },
  );

  it("travels beside the service's API key", async () => {
    const auth = apiKeyAuth({ header: 'x-api-key', key: 'k' });
    const all = await received({ auth, forwardHeaders: ['authorization'] }, { authorization: 'a' });
    expect(all.main).toMatchObject({ authorization: 'a', 'x-api-key': 'k' });
  });

  it.each([
    [['x-tenant'], { 'x-tenant': 't' }],
    [['authorization'], { authorization: 'ada' }],
    [['authorization'], {}],
  ])('leaves a resource its own auth beside %j as %j', async (forwardHeaders, sent) => {
    @Resource({ path: '/keys', auth: apiKeyAuth({ header: 'x-api-key', key: 'resource' }) })
    class Keyed {
      @Field() id: number;
    }
    @Controller()
    class Keys {
      constructor(private readonly manager: EntityManager) {}
      @Get() get() {
        return this.manager.findById(Keyed, 1);
      }
    }
    const server = await upstream();
    const auth = apiKeyAuth({ header: 'x-api-key', key: 'service' });
    const imports = modules({ baseUrl: server.url, auth, forwardHeaders });
    await (await boot({ imports, controllers: [Keys] })).call('GET /', undefined, sent);
    expect(server.requests[0].headers).toMatchObject({ ...sent, 'x-api-key': 'resource' });
  });

  it.each([
    ['is async', async () => ({})],
    ['names an unknown service', () => ({ services: { cmr: {} } })],
    ['misspells a key', () => ({ header: {} })],
  ])('fails the request if `context` %s', async (_, context) => {
    expect(await received({ context: context as never }, {})).toMatchObject({ statusCode: 500 });
  });
});
