import { findState } from '../entity/entity-state';
import { idText } from '../entity/ids';
import { RecordKey } from '../entity/record-key';
import type { Runtime } from '../manager/context/runtime';
import type { Id } from '../mapping/document';
import type { EntityClass } from '../metadata/options';
import { entityMetadata } from '../metadata/registry';
import type { KeyParts } from '../query/find-options';

/**
 * Clears cached replies, for all users and in every process that shares the store.
 *
 * @example
 * await api.cache.clear(Post, 1);
 */
export interface CacheControl {
  /** Clears everything. */
  clear(): Promise<void>;
  /** Clears a whole resource, or with an id that record and the resource's lists. */
  clear(target: EntityClass, id?: Id): Promise<void>;
  /** Clears the record with a composite key, and its resource's lists. */
  clear<T extends object>(target: EntityClass<T>, key: KeyParts<T>): Promise<void>;
  /** Clears an entity's record and its resource's lists. */
  clear(entity: object): Promise<void>;
}

/** The `cache` of a data source. */
export function cacheControl(runtime: Runtime): CacheControl {
  const services = runtime.gateway;
  return {
    async clear(...args: [object?, unknown?]) {
      if (args.length === 0) return services.clearCache();
      const [target, given] = args;
      const metadata = entityMetadata(typeof target === 'object' ? target?.constructor : target);
      const id = RecordKey.given(metadata, given).id ?? findState(target)?.id;
      const route = { resource: metadata.resource.options };
      const resource = runtime.resourceName(metadata);
      return services.clearCache({ route, resource, id: id == null ? undefined : idText(id) });
    },
  };
}
