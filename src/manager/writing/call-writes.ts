import { isDirty } from '../../entity/changes';
import { stateOf } from '../../entity/entity-state';
import { identityKey, idText } from '../../entity/identity';
import { holdsLock, outdateLock } from '../../entity/lock-state';
import { mergeField, withRelationsInStep } from '../../entity/merge';
import type { Bag } from '../../entity/plain-object';
import { RelationSlot } from '../../entity/relation-slot';
import { ConfigurationError } from '../../errors';
import { adopt, assign, stubOf } from '../../mapping/assign';
import { givenValue } from '../../mapping/assign-fields';
import type { CallOptions } from '../context/call-options';
import type { ResourceClient } from '../context/resource-client';
import { pathsOf } from '../context/resource-paths';
import { patienceOf } from '../context/session';
import { refuseRemoved, requireInstance, requireStored } from './entity-checks';
import { UnitOfWork } from './unit-of-work';
import type { Step } from './write-plan';

/** Saves or removes the entities that one call was given. A list reports its failures as a flush does. */
export async function writeEntities(
  client: ResourceClient,
  kind: 'saves' | 'removals',
  given: object | readonly object[],
): Promise<void> {
  const { session, metadata, operation, call } = client;
  const entities = [given].flat();
  for (const entity of entities) {
    requireInstance(metadata, operation, entity);
    if (kind === 'saves') refuseRemoved(adopt(entity, session.origin(0)));
    else requireStored(entity, operation);
  }
  const { gateway } = session;
  // A new entity's session is decided before the write makes it a stored one.
  const roots = new Map(
    entities.map((entity, index) => [entity, { index, given: entity, client: client.for(entity) }]),
  );
  const clientFor = (step: Step) =>
    clientForStep(roots.get(step.root) ?? roots.get(entities[0]!)!, step, entities.length === 1);
  await new UnitOfWork({
    gateway,
    saves: [],
    [kind]: entities,
    patience: patienceOf(call),
    isFlush: Array.isArray(given),
    sessionFor: (entity) => session.for(entity),
    clientFor,
  }).run();
}

/** Writes some values of a record without reading it. Gives the entity, as far as it is known. */
export async function updateById(
  client: ResourceClient,
  id: unknown,
  patch: unknown,
): Promise<object> {
  const { session, metadata } = client;
  const stub = standIn(client, id);
  assign(stub, patch);
  const given = Object.keys(patch as object).filter(
    (key) =>
      givenValue(patch as Bag, key, metadata) !== undefined && key !== metadata.primary.property,
  );
  if (given.length > 0 && !isDirty(stub)) {
    throw new ConfigurationError(
      `${metadata.name}.update: none of ${given.join(', ')} is a writable property. Nothing was sent.`,
    );
  }
  const known = session.map.get(
    metadata,
    identityKey(metadata, id, stateOf(stub).details?.variables),
  );
  await writeEntities(client, 'saves', stub);
  if (known) absorb(known, stub);
  return known ?? stub;
}

/** Deletes a record without reading it. */
export function deleteById(client: ResourceClient, id: unknown): Promise<void> {
  return writeEntities(client, 'removals', standIn(client, id));
}

function standIn(client: ResourceClient, id: unknown): object {
  const { variables } = client.item(id);
  const stub = stubOf(client.metadata, id, client.session.origin(0));
  if (client.metadata.resource.parentVariables.length > 0)
    stateOf(stub).ownDetails.variables = variables;
  return stub;
}

/** Passes what a write by id has confirmed to the instance that a scope has for the record. */
function absorb(entity: object, stub: object): void {
  const [state, written] = [stateOf(entity), stateOf(stub)];
  const isHeld = holdsLock(entity);
  withRelationsInStep(entity, () => {
    for (const field of written.metadata.fields) {
      if (!field.primary && !(field.version && isHeld) && written.knows(field))
        mergeField(entity, state, state.metadata.fields[field.index]!, written.confirmed(field));
    }
  });
  for (const { relation, source, confirmed } of RelationSlot.editable(stub)) {
    const slot = RelationSlot.of(entity, relation);
    if (source) slot.source = source;
    if (confirmed === undefined) slot.unloadIfOutdated();
    else slot.unload();
  }
  state.origin = { ...state.origin, time: written.origin.time };
  // The write did not check that the rest of the entity was current, so its ETag vouches for nothing.
  outdateLock(entity, isHeld);
}

/** A call's own `params` and key are for its own entities; a cascade takes only what its path needs. */
function clientForStep(
  { client, index, given }: { client: ResourceClient; index: number; given: object },
  { entity, path }: Step,
  isAlone: boolean,
): ResourceClient {
  const { session, operation, call } = client;
  const { metadata, id = '' } = stateOf(entity);
  const key = call.idempotencyKey;
  const isRoot = entity === given;
  if (isRoot && (typeof key !== 'string' || isAlone)) return client;

  const { dialect } = session.gateway.describe({ resource: metadata.resource.options });
  const { variables } = pathsOf(metadata, dialect).item;
  const params = Object.entries(call.params ?? {}).filter(
    ([name]) => isRoot || variables.includes(name),
  );
  // The server would answer a second write under one key with the first one's reply.
  const idempotencyKey =
    typeof key === 'string' ? [key, index, ...path, id].map(idText).join('.') : key;
  const options: CallOptions = {
    ...(isRoot ? call : patienceOf(call)),
    params: Object.fromEntries(params),
    idempotencyKey,
  };
  return session.client(metadata, operation, options);
}
