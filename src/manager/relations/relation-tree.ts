import { isBag, type Bag } from '../../entity/plain-object';
import { UnsupportedQueryError } from '../../errors';
import type { EntityMetadata, RelationMetadata } from '../../metadata/entity-metadata';

/** The relations to load with a result, and below each those to load with it. */
export type RelationTree = readonly {
  readonly relation: RelationMetadata;
  readonly below: RelationTree;
}[];

/**
 * Checks `relations`, and adds the eager ones that it does not turn off.
 *
 * @param above - The relations that led here. An eager one is not followed twice on one path.
 */
export function relationTree(
  metadata: EntityMetadata,
  relations: unknown = {},
  above: readonly RelationMetadata[] = [],
): RelationTree {
  const { name, subtypes, target } = metadata;
  if (!isBag(relations)) {
    throw new UnsupportedQueryError(
      `${name}: \`relations\` must be an object such as { author: true }.`,
    );
  }
  const all = new Map(metadata.relations.map((relation) => [relation.property, relation]));
  for (const subtype of subtypes.values()) {
    if (!(subtype.target.prototype instanceof target)) continue;
    for (const relation of subtype.relations)
      if (!all.has(relation.property)) all.set(relation.property, relation);
  }
  const unknown = Object.keys(relations).find((property) => !all.has(property));
  if (unknown !== undefined) {
    throw new UnsupportedQueryError(
      `${name} has no relation "${unknown}". It has ${[...all.keys()].join(', ') || 'none'}.`,
    );
  }
  return [...all.values()].flatMap((relation) => {
    const wish =
      (relations as Bag)[relation.property] ?? (relation.eager && !above.includes(relation));
    if (wish === false) return [];
    return [
      {
        relation,
        below: relationTree(relation.target, wish === true ? {} : wish, [...above, relation]),
      },
    ];
  });
}
