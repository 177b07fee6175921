import type { CacheSubject } from '../../cache/subject';
import type { Dialect } from '../../dialects/dialect';
import { stateOf } from '../../entity/entity-state';
import { idText } from '../../entity/ids';
import type { EntityMetadata } from '../../metadata/entity-metadata';

/** A read's cache target, with the other records whose writes change its reply. */
export function withRelated(
  target: CacheSubject,
  { metadata, dialect, owner }: { metadata: EntityMetadata; dialect: Dialect; owner?: object },
  nameOf: (metadata: EntityMetadata) => string,
): CacheSubject {
  // A record that lists its children changes when one of them does.
  const children = metadata.relations.filter(
    ({ childKey, target: { resource } }) =>
      childKey &&
      dialect.writesChildren &&
      resource.options.service === metadata.resource.options.service,
  );
  const state = owner && stateOf(owner);
  return {
    ...target,
    includes: [...(target.includes ?? []), ...children.map((each) => nameOf(each.target))],
    owner: state && {
      resource: nameOf(state.metadata),
      id: state.id == null ? undefined : idText(state.id),
    },
  };
}
