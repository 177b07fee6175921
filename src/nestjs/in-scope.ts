import { Inject } from '@nestjs/common';
import type { DataSource } from '../data-source/data-source';
import { ConfigurationError } from '../errors';
import type { ScopeContext } from '../manager/context/call-options';
import { givenContext } from './given-context';
import { DEFAULT_NAME, getDataSourceToken } from './tokens';

/** Options of `@InScope`. */
export interface InScopeOptions {
  /** Gives the scope's credentials from the method's arguments, such as a queue's job. */
  context?: (...args: never[]) => ScopeContext | undefined;
  /** The name of the data source. For several, repeat the decorator. */
  dataSource?: string;
}

const unscoped = new WeakSet<object>();

/**
 * Lets the `@InScope` methods of an instance that Nest has not built run without a scope, for a unit
 * test with mocks. Gives the instance.
 *
 * @example
 * const worker = withoutScope(new Worker(mockRepository));
 */
export function withoutScope<T extends object>(instance: T): T {
  unscoped.add(instance);
  return instance;
}

/**
 * Gives each call of a provider's method a scope of its own, as an HTTP request has: for queue,
 * cron and message handlers. Nothing is flushed for you.
 *
 * @example
 * `@InScope({ context: (job: Job) => ({ auth: bearerAuth(job.data.token) }) })`
 */
export function InScope(options: InScopeOptions = {}): MethodDecorator {
  const { context, dataSource = DEFAULT_NAME } = options;
  return (prototype, method, descriptor: PropertyDescriptor) => {
    const place = `@InScope on ${prototype.constructor.name}.${String(method)}`;
    if (typeof prototype === 'function' || typeof descriptor?.value !== 'function') {
      throw new ConfigurationError(`@InScope on ${String(method)}: it needs an instance method.`);
    }
    // Injected, not looked up in a global, since one process may hold several applications.
    const slot = Symbol(place);
    Inject(getDataSourceToken(dataSource))(prototype, slot);

    const original = descriptor.value as (...args: never[]) => unknown;
    function scoped(this: Record<symbol, DataSource | undefined> | undefined, ...args: never[]) {
      const source = this?.[slot];
      if (!source && this && unscoped.has(this)) return original.apply(this, args);
      if (!source) {
        throw new ConfigurationError(
          `${place} has no data source. Call the method on an instance that Nest has built, ` +
            'from a class listed in `providers` or `controllers`. In a unit test, use withoutScope(instance).',
        );
      }
      const given = givenContext(context?.(...args));
      return source.scope(given, () => original.apply(this, args));
    }
    // Decorators such as @Cron keep their metadata on the function itself.
    for (const key of Reflect.getOwnMetadataKeys(original) as unknown[]) {
      Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, original), scoped);
    }
    const { name, length } = original;
    descriptor.value = Object.defineProperties(scoped, {
      name: { value: name },
      length: { value: length },
    });
  };
}
