import { declarationsOf } from '../../metadata/declarations';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { entityMetadata } from '../../metadata/registry';

const byService = new Map<string | undefined, EntityMetadata>();
const standIns = new WeakSet<EntityMetadata>();

/** Stands in for the entity of an endpoint that has none: a resource with no fields and no key. */
export function noEntity(service: string | undefined): EntityMetadata {
  let metadata = byService.get(service);
  if (!metadata) {
    // Messages call it by the class's name, which a minifier must not change.
    const target = Object.defineProperty(class {}, 'name', { value: 'DataSource' });
    declarationsOf(target).resource = { path: '/.endpoints', name: 'request', key: false, service };
    byService.set(service, (metadata = entityMetadata(target)));
    standIns.add(metadata);
  }
  return metadata;
}

/** Whether metadata came from `noEntity`. */
export function isNoEntity(metadata: EntityMetadata): boolean {
  return standIns.has(metadata);
}
