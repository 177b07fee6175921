import type { CacheSubject } from '../../cache/subject';
import { stateOf } from '../../entity/entity-state';
import { idText } from '../../entity/identity';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import type { Channel } from './gateway';
import type { ResourceClient } from './resource-client';
import { pathsOf } from './resource-paths';

/** What the cache calls a resource. */
export function cacheResource(
  { service, dialect }: Pick<Channel, 'service' | 'dialect'>,
  metadata: EntityMetadata,
  paths = pathsOf(metadata, dialect),
): string {
  return `${service}:${paths.cacheName}`;
}

/** A read's subject, with the other records whose writes change its reply. */
export function withRelated(
  { metadata, dialect, session }: ResourceClient,
  subject: CacheSubject,
  owner: object | undefined,
): CacheSubject {
  if (!owner && !dialect.writesChildren) return subject;
  const nameOf = (of: EntityMetadata) =>
    cacheResource(session.gateway.describe({ resource: of.resource.options }), of);
  // A record that lists its children changes when one of them does.
  const children = metadata.relations.filter(
    ({ childKey, target }) =>
      childKey &&
      dialect.writesChildren &&
      target.resource.options.service === metadata.resource.options.service,
  );
  const state = owner && stateOf(owner);
  return {
    ...subject,
    includes: [...(subject.includes ?? []), ...children.map(({ target }) => nameOf(target))],
    owner: state && {
      resource: nameOf(state.metadata),
      id: state.id == null ? undefined : idText(state.id),
    },
  };
}
