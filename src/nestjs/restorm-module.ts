import { Module, type DynamicModule, type Provider } from '@nestjs/common';
import { DataSource } from '../data-source/data-source';
import { isBag } from '../entity/plain-object';
import { ConfigurationError } from '../errors';
import type { EntityClass } from '../metadata/options';
import { RestormApplicationModule, Sources } from './application-module';
import {
  dataSourceOptions,
  type RestormModuleAsyncOptions,
  type RestormModuleOptions,
  type RestormOptionsFactory,
} from './options';
import {
  DEFAULT_NAME,
  getDataSourceToken,
  getEntityManagerToken,
  getRepositoryToken,
  isCustomRepository,
  type RepositoryTarget,
} from './tokens';

const OPTIONS = Symbol('restorm options');
const REGISTRATION = Symbol('restorm registration');

/**
 * Provides data sources and repositories, gives each HTTP request a scope, turns restorm's errors
 * into replies, and closes the connections at shutdown.
 *
 * @example
 * imports: [
 *   RestormModule.forRoot({ baseUrl, forwardHeaders: ['authorization'] }),
 *   RestormModule.forFeature([Article]),
 * ]
 */
@Module({})
export class RestormModule {
  /** Provides a data source and its manager to every module. Call it once for each data source. */
  static forRoot(options: RestormModuleOptions): DynamicModule {
    return RestormModule.forRootAsync({ name: options?.name, useFactory: () => options });
  }

  /**
   * Like `forRoot`, with options that come from other providers.
   *
   * @example
   * RestormModule.forRootAsync({
   *   inject: [ConfigService],
   *   useFactory: (config: ConfigService) => ({ baseUrl: config.getOrThrow('BLOG_URL') }),
   * });
   */
  static forRootAsync(options: RestormModuleAsyncOptions): DynamicModule {
    const { name = DEFAULT_NAME, imports = [] } = options;
    const dataSource = getDataSourceToken(name);
    const manager = getEntityManagerToken(name);
    return {
      module: RestormModule,
      global: true,
      imports: [RestormApplicationModule, ...imports],
      providers: [
        ...optionsProviders(name, options),
        {
          provide: dataSource,
          inject: [OPTIONS],
          useFactory: (given: RestormModuleOptions) => createDataSource(name, given),
        },
        { provide: manager, inject: [dataSource], useFactory: (api: DataSource) => api.manager },
        {
          // Apart from the data source's provider, so that one that a test puts there gets scopes too.
          provide: REGISTRATION,
          inject: [Sources, dataSource, OPTIONS],
          useFactory: (sources: Sources, api: DataSource, given: RestormModuleOptions) =>
            sources.add(name, api, given),
        },
      ],
      exports: [dataSource, manager],
    };
  }

  /** Provides the importing module with the repositories of entities, and with custom repositories. */
  static forFeature(targets: readonly RepositoryTarget[], dataSource?: string): DynamicModule {
    const providers = targets.map((target) => {
      const provide = getRepositoryToken(target, dataSource);
      if (isCustomRepository(target) && target.length > 1) {
        throw new ConfigurationError(
          `forFeature gives ${target.name} the entity manager alone, and its constructor takes more. ` +
            'Mark it @Injectable() and list it in `providers` instead.',
        );
      }
      return {
        provide,
        inject: [getDataSourceToken(dataSource)],
        useFactory: (api: DataSource) => api.getRepository(target as EntityClass),
      };
    });
    return { module: RestormModule, providers, exports: providers.map(({ provide }) => provide) };
  }
}

function optionsProviders(name: string, options: RestormModuleAsyncOptions): Provider[] {
  const { useFactory, inject, useClass, useExisting } = options;
  if ([useFactory, useClass, useExisting].filter(Boolean).length !== 1) {
    throw new ConfigurationError(
      'RestormModule.forRootAsync needs exactly one of `useFactory`, `useClass` and `useExisting`.',
    );
  }
  if (useFactory) return [{ provide: OPTIONS, inject, useFactory }];
  const fromFactory = {
    provide: OPTIONS,
    inject: [(useClass ?? useExisting)!],
    useFactory: (factory: RestormOptionsFactory) => factory.createRestormOptions(name),
  };
  return useClass ? [{ provide: useClass, useClass }, fromFactory] : [fromFactory];
}

function createDataSource(name: string, options: RestormModuleOptions): DataSource {
  if (!isBag(options)) {
    throw new ConfigurationError(
      `RestormModule needs options such as { baseUrl } for the data source "${name}", and got none.`,
    );
  }
  if ((options.name ?? name) !== name) {
    throw new ConfigurationError(
      `The options name the data source "${options.name}", but it is provided as "${name}". ` +
        'Give `name` to forRootAsync itself, beside the factory.',
    );
  }
  return new DataSource(dataSourceOptions(options));
}
