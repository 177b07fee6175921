import { stateOf } from '../../entity/entity-state';
import { Membership } from '../../entity/membership';
import type { RelationSlot } from '../../entity/relation-slot';
import { ConfigurationError } from '../../errors';
import { createEntity } from '../../mapping/assign';
import type { Session } from '../session';
import { isWrittenByOwner } from './relation-side';
import { UnitOfWork } from './unit-of-work';

/** Creates a record as a member of a stored entity's collection. */
export async function createMember(
  session: Session,
  slot: RelationSlot,
  data: object,
): Promise<object> {
  const { relation, state } = slot;
  if (state.status === 'new') {
    throw new ConfigurationError(
      `${state.metadata.name}.${relation.property}.create needs a saved ${state.metadata.name}. Save it first, or use add() with cascade.`,
    );
  }
  const { gateway } = session;
  const { dialect } = gateway.describe({ resource: state.metadata.resource.options });
  const isListed = !relation.childKey && isWrittenByOwner(slot, dialect);
  const member = createEntity(relation.target, data, session.origin(0));
  const clientFor = ({ entity }: { entity: object }) =>
    session.client(stateOf(entity).metadata, 'create');

  await new UnitOfWork({
    gateway,
    saves: [member],
    link: isListed ? undefined : { slot, joins: true },
    clientFor,
  }).run();
  if (isListed || slot.current !== undefined) slot.edit(new Membership([member], []));
  // The owner holds the list of ids, so it is saved too.
  if (isListed) await new UnitOfWork({ gateway, saves: [slot.owner], clientFor }).run();
  return member;
}
