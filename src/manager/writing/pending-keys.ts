import type { Member } from '../../entity/pointer';
import { LocalReference, Reference, type Id } from '../../mapping/document';
import { schemaOf, type EntityPlan } from '../../mapping/resource-schema';
import { partsHeldBy } from '../../metadata/resolve-key';

/** How the writes of one atomic request name a record that the same request creates. */
export interface PendingKey {
  /** The id of the part that creates it. */
  readonly part: string;
  /** The id that the program gave it, if any. */
  readonly chosenId: unknown;
}

/** The new entities of one atomic request. */
export type PendingKeys = ReadonlyMap<object, PendingKey>;

let current: PendingKeys | undefined;

/** Lets the bodies that `build` makes refer to new entities. It must not wait, so no other save sees them. */
export function withPendingKeys<T>(keys: PendingKeys | undefined, build: () => T): T {
  const outer = current;
  current = keys;
  try {
    return build();
  } finally {
    current = outer;
  }
}

/** Inside `withPendingKeys`, how a write of `holder` names a member that has yet to be created. */
export function pendingReference(
  member: Member,
  target: EntityPlan,
  holder: EntityPlan,
): Reference | undefined {
  const key = current?.get(member);
  if (!key) return undefined;
  const { type } = schemaOf(target);
  // One id does not name a record whose key has other parts.
  const isWhole =
    key.chosenId != null && partsHeldBy(holder.metadata, target.metadata).length === 0;
  return isWhole
    ? new Reference(target.idField!.write(key.chosenId, member) as Id, type)
    : new LocalReference(key.part, type);
}
