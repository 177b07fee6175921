import { Controller, Injectable, SetMetadata } from '@nestjs/common';
import { ClientProxyFactory, MessagePattern, Payload, Transport } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import type { Server } from 'node:net';
import { firstValueFrom } from 'rxjs';
import { bearerAuth, EntityManager, Field, Resource } from 'restorm';
import { InjectEntityManager, InScope, RestormModule, withoutScope } from 'restorm/nestjs';
import { serve } from '../support/loopback';

@Resource('/accounts')
class Account {
  @Field() id: number;
  @Field() owner: string;
}

const upstream = () =>
  serve(({ path, headers }) =>
    path === '/accounts/1' ? { json: { id: 1, owner: headers.authorization } } : { status: 404 },
  );
const context = (token: string) => ({ auth: bearerAuth(token) });

@Injectable()
class Jobs {
  constructor(
    private readonly manager: EntityManager,
    @InjectEntityManager('other') private readonly other: EntityManager,
  ) {}

  @SetMetadata('above', 1)
  @InScope({ context })
  @SetMetadata('below', 2)
  async run(_token: string) {
    return [await this.manager.findById(Account, 1), await this.manager.findById(Account, 1)];
  }

  @InScope()
  @InScope({ dataSource: 'other' })
  both() {
    return [this.manager.stats.requests, this.other.stats.requests];
  }
}

async function build<T extends Jobs>(provider: new (...args: never[]) => T): Promise<T> {
  const { url } = await upstream();
  const imports = [undefined, 'other'].map((name) => RestormModule.forRoot({ name, baseUrl: url }));
  return (await Test.createTestingModule({ imports, providers: [provider] }).compile()).get(
    provider,
  );
}

describe('@InScope', () => {
  it("gives each call a scope, with credentials from the call's arguments", async () => {
    const jobs = await build(Jobs);
    const [a, b, again] = await Promise.all(['a', 'b', 'a'].map((token) => jobs.run(token)));
    expect([a[0].owner, b[0].owner]).toEqual(['Bearer a', 'Bearer b']);
    expect(a[1]).toBe(a[0]);
    expect(again[0]).not.toBe(a[0]);
  });

  it('stacks for several data sources, is inherited, and leaves a method synchronous', async () => {
    class Nightly extends Jobs {}
    expect((await build(Nightly)).both()).toEqual([0, 0]);
  });

  it('keeps the name, and the metadata of decorators above and below it', () => {
    const { run } = Jobs.prototype;
    expect(['above', 'below'].map((key) => Reflect.getMetadata(key, run))).toEqual([1, 2]);
    expect(run.name).toBe('run');
  });

  it('says so if Nest did not build the instance', () => {
    expect(() => new Jobs(null, null).both()).toThrow('an instance that Nest has built');
  });

  it("serves a microservice's handlers, whose errors show nothing of the upstream", async () => {
    @Controller()
    class Handlers {
      constructor(private readonly manager: EntityManager) {}
      @InScope({ context: ({ token }: { token: string }) => context(token) })
      @MessagePattern('get')
      get(@Payload() { id }: { id: number }) {
        return this.manager.findByIdOrFail(Account, id);
      }
    }
    const imports = [RestormModule.forRoot({ baseUrl: (await upstream()).url })];
    const module = await Test.createTestingModule({ imports, controllers: [Handlers] }).compile();
    const at = (port: number) => ({
      transport: Transport.TCP,
      options: { host: '127.0.0.1', port },
    });
    const service = module.createNestMicroservice({ ...at(await freePort()), logger: false });
    await service.listen();
    const { port } = service.unwrap<Server>().address() as { port: number };
    const client = ClientProxyFactory.create(at(port) as never);
    try {
      const get = (id: number) => firstValueFrom(client.send('get', { id, token: 'a' }));
      expect(await get(1)).toEqual({ id: 1, owner: 'Bearer a' });
      await expect(get(2)).rejects.toEqual({
        statusCode: 404,
        error: 'Not Found',
        message: 'No such record',
      });
    } finally {
      await client.close();
      await service.close();
    }
  });
});

/** Nest's TCP server may take port 0 for "use the default". */
async function freePort(): Promise<number> {
  const server = await serve(() => ({}));
  await server.close();
  return Number(new URL(server.url).port);
}

it('runs on an instance that a unit test has built, once that is marked', () => {
  class Worker {
    constructor(private readonly mock: () => number) {}
    @InScope() run(by: number) {
      return this.mock() + by;
    }
  }
  expect(() => new Worker(() => 1).run(2)).toThrow(/withoutScope/);
  expect(withoutScope(new Worker(() => 1)).run(2)).toBe(3);
});
