import {
  Global,
  Inject,
  Injectable,
  Module,
  type NestInterceptor,
  type NestModule,
  type OnApplicationShutdown,
  type OnModuleInit,
} from '@nestjs/common';
import { APP_INTERCEPTOR, ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import type { DataSource } from '../data-source/data-source';
import { ConfigurationError } from '../errors';
import { CallerPolicy } from './caller-policy';
import { RestormErrorFilter } from './error-filter';
import type { RestormModuleOptions } from './options';
import { scopeExpressRoutes, scopeRequests, type Enter, type Platform } from './platforms';
import { RequestScope, type Source } from './request-scope';

/** The data sources of one application. */
@Injectable()
export class Sources {
  readonly byName = new Map<string, Source>();
  mapsErrors = true;

  add(name: string, dataSource: DataSource, options: RestormModuleOptions): void {
    if (this.byName.has(name)) {
      throw new ConfigurationError(
        `Two data sources are named "${name}". Call RestormModule.forRoot once for each, with a \`name\` of its own.`,
      );
    }
    this.byName.set(name, { dataSource, policy: new CallerPolicy(options) });
    if (options.mapErrors === false) this.mapsErrors = false;
  }
}

/** Interceptors are the first thing that Nest runs after the guards. */
const afterGuards: NestInterceptor = {
  intercept(_context, next) {
    RequestScope.current?.passGuards();
    return next.handle();
  },
};

/** What an application needs once, however many data sources it has. */
@Global()
@Module({
  providers: [Sources, { provide: APP_INTERCEPTOR, useValue: afterGuards }],
  exports: [Sources],
})
export class RestormApplicationModule implements NestModule, OnModuleInit, OnApplicationShutdown {
  readonly #enter: Enter = (request, rest) =>
    RequestScope.run(request, this.sources.byName.values(), rest);

  constructor(
    @Inject(Sources) private readonly sources: Sources,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
    @Inject(ApplicationConfig) config: ApplicationConfig,
  ) {
    // Nest asks the last filter first. Added this early, it yields to all of the application's own,
    // where an APP_FILTER would win or lose by the order of imports.
    config.addGlobalFilter(new RestormErrorFilter(adapterHost, () => sources.mapsErrors));
  }

  configure(): void {
    scopeRequests(this.#platform, this.#enter);
  }

  onModuleInit(): void {
    scopeExpressRoutes(this.#platform, this.#enter);
  }

  /** The last of the shutdown hooks, so requests under way and other hooks can still finish. */
  async onApplicationShutdown(): Promise<void> {
    const sources = [...this.sources.byName.values()];
    await Promise.all(sources.map(({ dataSource }) => dataSource.destroy()));
  }

  /** A worker or a microservice has no HTTP server. */
  get #platform(): Platform {
    return this.adapterHost.httpAdapter?.getInstance<Platform>() ?? {};
  }
}
