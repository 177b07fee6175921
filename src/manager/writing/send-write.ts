import { stateOf } from '../../entity/entity-state';
import { identityKey, idText } from '../../entity/identity';
import { Membership } from '../../entity/membership';
import { inheritedVariable, variableOf } from '../../entity/path-variables';
import { listOf, RelationSlot } from '../../entity/relation-slot';
import { refresh } from '../reading/read-item';
import { ownParts } from '../reading/result';
import { childrenAddress, relationAddress } from '../relations/locate';
import type { Address, ResourceClient } from '../resource-client';
import { Session } from '../session';
import type { Draft } from './draft';
import { preconditionsOf } from './preconditions';
import { settleLink, type ParentLink } from './relation-side';
import { accepted, applyReply } from './write-reply';

/** Creates or updates one record, and brings its entity up to date. */
export async function sendWrite(
  client: ResourceClient,
  draft: Draft,
  links: readonly ParentLink[],
): Promise<void> {
  const { entity, state, isInsert } = draft;
  const { wrap, update = 'PATCH' } = state.metadata.resource.options;
  const method = isInsert ? 'POST' : update;
  const address = isInsert ? creationAddress(client, entity, links) : client.itemOf(entity);
  const { headers, base, version } = isInsert
    ? {}
    : await preconditionsOf(client, entity, address, method);
  const { attributes, relations, chosenId } = draft.contents();
  const body = client.dialect.write({
    resource: client.schema,
    operation: isInsert ? 'create' : method === 'PUT' ? 'replace' : 'update',
    id: isInsert ? chosenId : client.wireId(state.id),
    attributes: { ...version, ...attributes },
    relations,
    base: method === 'PUT' ? base : undefined,
    wrap,
    bodyType: client.channel.bodyType,
  });
  const subject = client.subject(isInsert ? chosenId : state.id);
  const reply = await accepted(
    client,
    entity,
    client.send(method, address, { body, headers, subject }),
    address.url,
  );

  let heldRecord: boolean;
  try {
    heldRecord = await applyReply(client, draft, address, reply);
  } finally {
    for (const link of links) settleLink(entity, link);
  }
  if (state.status === 'stub' || state.id == null) return;
  // Only a reply that has every key of what was sent can stand for the whole record.
  const whole = heldRecord && base && ownParts(client, reply)?.representation;
  if (whole && Object.keys(base).every((key) => key in whole))
    state.ownDetails.representation = whole;
  if (!heldRecord && lacksLock(entity)) await renewLock(client, entity);
}

/** Deletes one record. */
export async function sendRemove(client: ResourceClient, entity: object): Promise<void> {
  const state = stateOf(entity);
  const address = client.itemOf(entity);
  const { headers } = await preconditionsOf(client, entity, address, 'DELETE');
  await accepted(
    client,
    entity,
    client.send('DELETE', address, { headers, subject: client.subject(state.id) }),
    address.url,
  );
  const key = identityKey(state.metadata, state.id, address.variables);
  for (const { map, records } of new Set([client.session, Session.of(entity)])) {
    const twin = map.get(state.metadata, key);
    if (twin) markRemoved(twin);
    map.delete(state.metadata, key);
    records.forgetLinks();
  }
  markRemoved(entity);
}

/** A child is created where its parent lists it, unless it has a key or a nested path of its own. */
function creationAddress(
  client: ResourceClient,
  entity: object,
  links: readonly ParentLink[],
): Address {
  const { collection } = client.paths;
  const parent = links.find(({ joins }) => joins)?.slot;
  if (
    parent &&
    !parent.relation.childKey &&
    (parent.relation.path || collection.required.length === 0)
  ) {
    return parent.relation.path
      ? relationAddress(client, parent, 'path')
      : childrenAddress(client, parent).address;
  }
  return client.address(
    collection,
    (name) =>
      (parent && inheritedVariable(parent.owner, name, collection)) ??
      variableOf(entity, name, collection),
  );
}

function lacksLock(entity: object): boolean {
  const { metadata, details } = stateOf(entity);
  const { locking } = metadata.resource;
  return locking === 'version' || (locking === 'etag' && details?.etag === undefined);
}

/** After a write that the server answered without the new lock, the old one would refuse the next. */
async function renewLock(client: ResourceClient, entity: object): Promise<void> {
  try {
    await refresh(client, entity);
  } catch (error) {
    const { metadata, id } = stateOf(entity);
    client.channel.logger.warn(
      `${metadata.name} ${idText(id)} was saved, but its new lock could not be read: ${String(error)}`,
    );
  }
}

/** Takes a deleted entity out of the loaded relations that are known to hold it. */
function markRemoved(entity: object): void {
  const state = stateOf(entity);
  state.status = 'removed';
  const parents = RelationSlot.editable(entity).flatMap((slot) =>
    slot.relation.many ? [] : listOf(slot.confirmed),
  );
  for (const parent of new Set([
    ...listOf(state.parent),
    ...listOf(state.details?.addedTo?.owner),
    ...parents,
  ])) {
    for (const slot of RelationSlot.editable(parent)) {
      if (slot.relation.foreignKey || !(entity instanceof slot.relation.target.target)) continue;
      const { confirmed, held } = slot;
      if (held instanceof Membership) slot.settle(new Membership([entity], [entity]));
      else if (listOf(confirmed).includes(entity))
        slot.receive(
          slot.relation.many ? listOf(confirmed).filter((each) => each !== entity) : null,
        );
    }
  }
}
