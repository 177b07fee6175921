import type { Dialect } from '../../dialects/dialect';
import { stateOf } from '../../entity/entity-state';
import { sameRecord } from '../../entity/identity';
import { Membership } from '../../entity/membership';
import { isChildOf } from '../../entity/parentage';
import type { RelationSlot } from '../../entity/relation-slot';
import { listOf } from '../../entity/relation-view';
import { ConfigurationError } from '../../errors';
import { groupBy } from '../context/grouping';
import { isFilteredByConvention } from '../loading/locate';

/** A child's part in an edit of its parent's relation. */
export interface ParentLink {
  /** The parent's relation. */
  readonly slot: RelationSlot;
  /** Whether the child joins it or leaves it. */
  readonly joins: boolean;
  /** Whether a key in the child's body says so. If not, only the URL of its creation can. */
  readonly byKey: boolean;
}

/** Whether an edit of a relation is sent in the owner's body, rather than by writing the children. */
export function isWrittenByOwner(
  { relation, source, state }: RelationSlot,
  dialect: Dialect,
): boolean {
  if (relation.foreignKey) return true;
  if (relation.childKey) return dialect.writesChildren && relation.many;
  if (relation.target.resource.parentVariables.length > 0) return false;
  const listsIds = source?.members?.every((member) => !('href' in member));
  if (listsIds !== undefined || relation.path || dialect.foreignKeys !== 'relation-key')
    return listsIds ?? false;
  // A reply without the relation's key shows that the owner does not list the members.
  return (
    dialect.writesChildren ||
    Boolean(source?.ordered ?? source?.link) ||
    state.status === 'new' ||
    state.status === 'stub'
  );
}

/** Whether children point at their owner by a key: a declared one, or the one that reads filter on. */
export function hasChildKey(slot: RelationSlot, dialect: Dialect): boolean {
  return (
    slot.relation.childKey !== undefined ||
    (isFilteredByConvention(slot.relation, dialect) && !isWrittenByOwner(slot, dialect))
  );
}

/** Whether the owner's record holds members that can also be written on their own. */
export function isShownByOwner({ relation, source }: RelationSlot): boolean {
  return !relation.foreignKey && Boolean(source?.embedded ?? source?.members);
}

/** The edit of any relation, as who joins it and who leaves it. */
export function editOf(slot: RelationSlot): Membership | undefined {
  if (slot.relation.many) return slot.membership;
  return slot.isEdited ? new Membership(listOf(slot.current), listOf(slot.confirmed)) : undefined;
}

/** Whether an edit can be worked out only once it is known what the server's relation holds. */
export function needsBaseline(slot: RelationSlot, byOwner: boolean): boolean {
  const { relation, state, confirmed, current } = slot;
  if (confirmed !== undefined || state.status === 'new' || relation.kind === 'belongsTo')
    return false;
  // A push onto an initializer's `[]` would otherwise look like an edit for ever.
  if (current === undefined && !relation.lazy) return true;
  // A record that is taken out may never have been in, and must not be cut loose from its real parent.
  const isDoubtful = (child: object) =>
    stateOf(child).status !== 'new' && isChildOf(child, slot) === undefined;
  if (current === undefined)
    return byOwner ? slot.ids === undefined : slot.membership!.removed.some(isDoubtful);
  return !byOwner || relation.childKey !== undefined;
}

/** Records on each parent, once for all its children, that their part of an edit has come true. */
export function settleLinks(links: readonly (ParentLink & { readonly child: object })[]): void {
  for (const group of groupBy(links, ({ slot }) => [slot.owner, slot.relation])) {
    const { slot } = group[0]!;
    const [joined, left] = [true, false].map((joins) =>
      group.filter((link) => link.joins === joins).map(({ child }) => child),
    ) as [object[], object[]];
    slot.dropTwinsOf(joined);
    if (slot.relation.many) slot.settle(new Membership(joined, left));
    else if (joined[0] || sameRecord(slot.confirmed, left[0])) slot.settle(joined[0] ?? null);
    for (const state of joined.map(stateOf)) {
      state.parent = slot.owner;
      if (state.details?.addedTo?.owner === slot.owner) state.details.addedTo = undefined;
    }
  }
}

/** The error for an edit that no request can express. */
export function withoutKey({
  slot: { relation },
  joins,
}: Pick<ParentLink, 'slot' | 'joins'>): ConfigurationError {
  const { owner, property, target, inverse } = relation;
  const fix = inverse?.many
    ? `Edit ${target.name}.${inverse.property} instead`
    : `Declare the foreign key on ${target.name}, or name the list of ids on ${owner.name} with \`foreignKey\`${joins ? '' : ', or delete the record with remove()'}`;
  return new ConfigurationError(
    `The edit of ${owner.name}.${property} cannot be sent, since no key links the two classes. ${fix}. Nothing was sent for it.`,
  );
}
