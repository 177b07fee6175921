import { isDirty, isNew } from '../../entity/changes';
import { stateOf } from '../../entity/entity-state';
import { identityKey, idText } from '../../entity/identity';
import { mergeField, withRelationsInStep } from '../../entity/merge';
import { isBag, isPlainObject } from '../../entity/plain-object';
import { RelationSlot } from '../../entity/relation-slot';
import { ConfigurationError } from '../../errors';
import { adopt, assign, stubOf } from '../../mapping/assign';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import type { CallOptions } from '../call-options';
import type { ResourceClient } from '../resource-client';
import { pathsOf } from '../resource-paths';
import { patienceOf } from '../session';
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
  const clientFor = (step: Step) => clientForStep(client, step, entities);
  await new UnitOfWork({
    gateway,
    saves: [],
    [kind]: entities,
    patience: patienceOf(call),
    isFlush: Array.isArray(given),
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
  const given = Object.entries(patch as object).filter(
    ([key, value]) => value !== undefined && key !== metadata.primary.property,
  );
  if (given.length > 0 && !isDirty(stub)) {
    throw new ConfigurationError(
      `${metadata.name}.update: none of ${given.map(([key]) => key).join(', ')} is a writable property. Nothing was sent.`,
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

/** Throws unless a value is an instance of an entity class. */
export function requireInstance(
  { target, name }: EntityMetadata,
  operation: string,
  entity: unknown,
): object {
  if (entity instanceof target) return entity;
  const given = isPlainObject(entity)
    ? 'a plain object'
    : isBag(entity)
      ? `an instance of ${entity.constructor.name}`
      : String(entity);
  throw new ConfigurationError(
    `${name}.${operation} takes an instance of ${name}, but was given ${given}. Use create(data) for a new record, or update(id, data).`,
  );
}

/** Throws unless an entity stands for a record on the server. */
export function requireStored(entity: object, operation: string): object {
  if (!isNew(entity)) return entity;
  throw new ConfigurationError(
    `${entity.constructor.name}.${operation} needs an entity that was loaded or saved, but this one is new. To go by id, use findById, update or delete.`,
  );
}

/** Throws for an entity whose record is gone, since an edit of it could only be lost. */
export function refuseRemoved(entity: object): void {
  const { status, metadata, id } = stateOf(entity);
  if (status !== 'removed') return;
  throw new ConfigurationError(
    `${metadata.name} ${idText(id)} has been removed. To store it again, save create(entity).`,
  );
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
  withRelationsInStep(entity, () => {
    for (const field of written.metadata.fields) {
      if (!field.primary && written.knows(field))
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
  if (state.details)
    Object.assign(state.details, { etag: written.details?.etag, representation: undefined });
}

/** A call's own `params` and key are for its own entities; a cascade takes only what its path needs. */
function clientForStep(
  client: ResourceClient,
  { entity, root, path }: Step,
  entities: readonly object[],
): ResourceClient {
  const { session, operation, call } = client;
  const { metadata } = stateOf(entity);
  const isSole = entities.length === 1 && entity === entities[0];
  if (
    metadata === client.metadata &&
    (isSole || (entity === root && typeof call.idempotencyKey !== 'string'))
  )
    return client;

  const { dialect } = session.gateway.describe({ resource: metadata.resource.options });
  const { variables } = pathsOf(metadata, dialect).item;
  const params = Object.entries(call.params ?? {}).filter(
    ([name]) => entity === root || variables.includes(name),
  );
  // The server would answer a second write under one key with the first one's reply.
  const key = call.idempotencyKey;
  const idempotencyKey =
    typeof key === 'string'
      ? [key, entities.indexOf(root), ...path, stateOf(entity).id ?? ''].map(idText).join('.')
      : key;
  const options: CallOptions = {
    ...(entity === root ? call : patienceOf(call)),
    params: Object.fromEntries(params),
    idempotencyKey,
  };
  return session.client(metadata, operation, options);
}
