import { isBag, type Bag } from '../../entity/plain-object';
import { UnsupportedQueryError } from '../../errors';
import type { EntityMetadata, RelationMetadata } from '../../metadata/entity-metadata';

/** The relations to load with a result, and below each those to load with it. */
export type RelationTree = readonly {
  readonly relation: RelationMetadata;
  readonly below: RelationTree;
}[];

const NONE = {};

/**
 * Checks `relations`, and adds the eager ones that it does not turn off.
 *
 * @param above - The relations that led here. An eager one is not followed twice on one path.
 */
export function relationTree(
  metadata: EntityMetadata,
  relations: unknown = NONE,
  above: readonly RelationMetadata[] = [],
): RelationTree {
  const { name, subtypes, target } = metadata;
  if (relations === NONE && subtypes.size === 0 && !metadata.relations.some(({ eager }) => eager))
    return [];
  if (!isBag(relations)) {
    const paths = [relations].flat().filter((each) => typeof each === 'string');
    const nest = (path: string) =>
      path
        .split('.')
        .reduceRight((inner, key) => `${key}: ${inner === '' ? 'true' : `{ ${inner} }`}`, '');
    throw new UnsupportedQueryError(
      `${name}: \`relations\` must be an object such as { ${paths.map(nest).join(', ') || 'author: true'} }.`,
    );
  }
  const subclasses = [...subtypes.values()].filter(
    (subtype) => subtype.target.prototype instanceof target,
  );
  const isOwn = ({ property }: RelationMetadata) =>
    !metadata.relations.some((each) => each.property === property);
  const all = [
    ...metadata.relations,
    ...subclasses.flatMap((subclass) => subclass.relations.filter(isOwn)),
  ];
  const unknown = Object.keys(relations).find(
    (property) => !all.some((each) => each.property === property),
  );
  if (unknown !== undefined) {
    const known = [...new Set(all.map(({ property }) => property))].join(', ') || 'none';
    throw new UnsupportedQueryError(`${name} has no relation "${unknown}". It has ${known}.`);
  }
  return all.flatMap((relation) => {
    const wanted =
      (relations as Bag)[relation.property] ?? (relation.eager && !above.includes(relation));
    if (wanted === false) return [];
    return [
      {
        relation,
        below: relationTree(relation.target, wanted === true ? {} : wanted, [...above, relation]),
      },
    ];
  });
}
