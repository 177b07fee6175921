import { findState } from '../entity/entity-state';
import { idText } from '../entity/identity';
import { cacheResource } from '../manager/context/cache-targets';
import type { Id } from '../mapping/document';
import type { EntityClass } from '../metadata/options';
import { entityMetadata } from '../metadata/registry';
import type { Services } from './services';

/** Clears cached replies, for all users and in every process that shares the store. */
export interface CacheControl {
  /** Clears everything. */
  clear(): Promise<void>;
  /** Clears a whole resource, or with an id that record and the resource's lists. */
  clear(target: EntityClass, id?: Id): Promise<void>;
  /** Clears an entity's record and its resource's lists. */
  clear(entity: object): Promise<void>;
}

/** The `cache` of a data source. */
export function cacheControl(services: Services): CacheControl {
  return {
    async clear(...args: [object?, Id?]) {
      if (args.length === 0) return services.clearCache();
      const [target, given] = args;
      const metadata = entityMetadata(typeof target === 'object' ? target?.constructor : target);
      const id = given ?? findState(target)?.id;
      const route = { resource: metadata.resource.options };
      const resource = cacheResource(services.describe(route), metadata);
      return services.clearCache({ route, resource, id: id == null ? undefined : idText(id) });
    },
  };
}
