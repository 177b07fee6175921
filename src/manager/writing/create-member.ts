import { stateOf } from '../../entity/entity-state';
import { Membership } from '../../entity/membership';
import type { RelationSlot } from '../../entity/relation-slot';
import { ConfigurationError } from '../../errors';
import { createEntity } from '../../mapping/assign';
import { loadSlots } from '../loading/relation-load';
import type { Session } from '../context/session';
import { Draft } from './change-set';
import { hasChildKey, isWrittenByOwner } from './relation-side';
import { sendWrite } from './persister';
import { UnitOfWork } from './unit-of-work';
import { exclusively } from './write-mutex';

/** Creates a record as a member of a stored entity's collection. The owner's other edits stay unsaved. */
export async function createMember(
  session: Session,
  slot: RelationSlot,
  data: object,
): Promise<object> {
  const { owner, relation, state } = slot;
  if (state.status === 'new') {
    throw new ConfigurationError(
      `${state.metadata.name}.${relation.property}.create needs a saved ${state.metadata.name}. Save it first, or use add() with cascade.`,
    );
  }
  const client = session.client(state.metadata, 'create');
  const isListed = !relation.childKey && isWrittenByOwner(slot, client.dialect);
  const member = createEntity(relation.target, data, session.origin(0));
  await new UnitOfWork({
    gateway: session.gateway,
    saves: [member],
    link: isListed ? undefined : { slot, joins: true, byKey: hasChildKey(slot, client.dialect) },
    sessionFor: () => session,
    clientFor: ({ entity }) => session.client(stateOf(entity).metadata, 'create'),
  }).run();
  if (isListed || slot.current !== undefined) slot.edit(new Membership([member], []));
  if (!isListed) return member;

  // The owner holds the list of ids, so that has to be written too.
  await exclusively(owner, async () => {
    if (slot.current === undefined && !slot.ids)
      await loadSlots(session, [slot], { patience: undefined, reload: false });
    const selection = { whole: true, links: [], only: [relation.property], ownsEdit: () => true };
    await sendWrite(client, new Draft(client.plan, owner, selection), []);
  });
  return member;
}
