import { stateOf } from '../../entity/entity-state';
import { identityKey, idText } from '../../entity/identity';
import { inheritedVariable, variableOf } from '../../entity/path-variables';
import { listOf } from '../../entity/relation-view';
import { refresh } from '../reading/read-item';
import { longDecimals, ownParts } from '../reading/own-parts';
import { childrenAddress, relationAddress } from '../loading/locate';
import type { Address, ResourceClient } from '../context/resource-client';
import { Session } from '../context/session';
import type { Draft } from './change-set';
import { preconditionsOf } from './preconditions';
import { withoutKey, type ParentLink } from './relation-side';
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
  // A list of children moves them, so their own records change too.
  const moved = state.metadata.relations.filter(
    ({ childKey, property }) =>
      childKey && relations.some(({ relation }) => relation.property === property),
  );
  const subject = client.subject(
    isInsert ? chosenId : state.id,
    moved.map(({ target }) => target),
  );
  const reply = await accepted(
    client,
    entity,
    client.send(method, address, {
      body,
      decimals: base && longDecimals.get(base),
      headers,
      subject,
    }),
    address.url,
  );

  const heldRecord = await applyReply(client, draft, address, reply, true);
  if (state.status === 'stub' || state.id == null) return;
  // Only a reply that has every key of what was sent can stand for the whole record.
  const whole = heldRecord && base && ownParts(client, reply)?.representation;
  if (whole && Object.keys(base).every((key) => key in whole))
    Object.assign(state.ownDetails, { representation: whole, representedAt: draft.time });
  if (!heldRecord && lacksLock(entity)) await rereadLock(client, entity);
}

/** Deletes one record. Gives the instances that stood for it. */
export async function sendRemove(client: ResourceClient, entity: object): Promise<object[]> {
  const state = stateOf(entity);
  const address = client.itemOf(entity);
  const { headers } = await preconditionsOf(client, entity, address, 'DELETE');
  await accepted(
    client,
    entity,
    client.send('DELETE', address, { headers, subject: client.subject(state.id) }),
    address.url,
  );
  const { session } = client;
  const key = identityKey(state.metadata, state.id, address.variables);
  const removed = [...new Set([entity, ...listOf(session.map.get(state.metadata, key))])];
  for (const each of removed) stateOf(each).status = 'removed';
  for (const { map } of [session, Session.of(entity)]) map.delete(state.metadata, key);
  session.noteWrite(state.metadata);
  return removed;
}

/** A child is created where its parent lists it, unless it has a key or a nested path of its own. */
function creationAddress(
  client: ResourceClient,
  entity: object,
  links: readonly ParentLink[],
): Address {
  const { collection } = client.paths;
  const { slot: parent, byKey } = links.find(({ joins }) => joins) ?? {};
  if (parent && !byKey && (parent.relation.path || collection.required.length === 0)) {
    if (parent.relation.path) return relationAddress(client, parent, 'path');
    const { address, filters } = childrenAddress(client, parent);
    // Posted to the wider collection with no key, it would belong to nobody.
    if (filters) throw withoutKey({ slot: parent, joins: true });
    return address;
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
async function rereadLock(client: ResourceClient, entity: object): Promise<void> {
  try {
    await refresh(client, entity);
  } catch (error) {
    const { metadata, id } = stateOf(entity);
    client.channel.logger.warn(
      `${metadata.name} ${idText(id)} was saved, but its new lock could not be read: ${String(error)}`,
    );
  }
}
