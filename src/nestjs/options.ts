import type { FactoryProvider, ModuleMetadata } from '@nestjs/common';
import type { IncomingHttpHeaders } from 'node:http';
import type { DataSourceOptions } from '../data-source/options';
import type { ScopeContext } from '../manager/context/call-options';

/** What the requests of Express and Fastify have in common. */
export interface IncomingRequest {
  /** The request headers, by lower-case name. */
  headers: IncomingHttpHeaders;
}

/** A data source's options, and how it takes part in a Nest application. */
export interface RestormModuleOptions extends DataSourceOptions {
  /** Tells this data source from the application's others. `'default'` unless given. */
  name?: string;
  /**
   * The caller's headers to pass on: a list for the default service, or a list for each service.
   * None by default.
   *
   * @example
   * `forwardHeaders: ['authorization']`
   */
  forwardHeaders?: readonly string[] | Record<string, readonly string[]>;
  /**
   * What a request's scope adds to its upstream requests. It is first called when the data source
   * is used, so it sees what guards put on the request. Annotate `request` with your own type.
   */
  context?(request: IncomingRequest): ScopeContext | undefined;
  /**
   * Whether restorm's errors become HTTP replies. `true` by default. `false` on any data source
   * leaves them to your own exception filters, in the whole application.
   */
  mapErrors?: boolean;
}

/** A provider that makes the options, for `useClass` and `useExisting`. */
export interface RestormOptionsFactory {
  /** Returns the options of the data source with this name. */
  createRestormOptions(name: string): RestormModuleOptions | Promise<RestormModuleOptions>;
}

/** Where `forRootAsync` gets the options: give one of `useFactory`, `useClass` and `useExisting`. */
export interface RestormModuleAsyncOptions {
  /** The data source's name. Tokens are made of it before the options exist, so it goes here. */
  name?: string;
  /** The modules that export the providers which the factory needs. */
  imports?: ModuleMetadata['imports'];
  /** The providers that `useFactory` is called with. */
  inject?: FactoryProvider['inject'];
  /** Builds the options from the providers in `inject`. */
  useFactory?: (...providers: never[]) => RestormModuleOptions | Promise<RestormModuleOptions>;
  /** A class that Nest instantiates, and whose `createRestormOptions` builds the options. */
  useClass?: new (...providers: never[]) => RestormOptionsFactory;
  /** An existing provider whose `createRestormOptions` builds the options. */
  useExisting?: abstract new (...providers: never[]) => RestormOptionsFactory;
}

/**
 * The options that are the data source's own.
 *
 * @internal
 */
export function dataSourceOptions(options: RestormModuleOptions): DataSourceOptions {
  const { name, forwardHeaders, context, mapErrors, ...own } = options;
  return own;
}
