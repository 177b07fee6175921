import { isDirty } from '../../entity/changes';
import { stateOf } from '../../entity/entity-state';
import { idText } from '../../entity/ids';
import { discardEdits, editLinks, syncLinks } from '../../entity/links';
import { isRemoved, isUnsaved } from '../../entity/members';
import type { Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { capture, deepCopy, matches } from '../../entity/snapshot';
import { unknownOwner } from '../../entity/stand-ins';
import { ConfigurationError } from '../../errors';
import { adopt, assign, createEntity, stubOf } from '../../mapping/assign';
import { assignFields, givenValue } from '../../mapping/assign-fields';
import { findField } from '../../metadata/names';
import { isComposite } from '../../metadata/resolve-key';
import type { CallOptions } from '../context/call-options';
import type { ResourceClient } from '../context/resource-client';
import { pathsOf } from '../context/resource-paths';
import { inheritedOptions, type Session } from '../context/session';
import {
  checkOverridden,
  checkOwnerIn,
  refuseRemoved,
  requireInstance,
  requireStored,
} from './entity-checks';
import type { Step } from './step';
import { withRetry } from './step-errors';
import { UnitOfWork } from './unit-of-work';
import { editedFields } from './write-plan';

/**
 * Saves or removes the entities that one call was given. A list reports its failures as a flush does.
 *
 * @param others - The call for each entity that is of another class than `client`'s.
 */
export async function writeEntities(
  client: ResourceClient,
  kind: 'saves' | 'removals',
  given: object | readonly object[],
  others?: ReadonlyMap<object, ResourceClient>,
): Promise<void> {
  const { session, operation, call } = client;
  const callFor = (entity: object) => others?.get(entity) ?? client;
  const entities = [given].flat();
  for (const entity of entities) {
    requireInstance(callFor(entity).metadata, operation, entity);
    if (kind === 'saves') refuseRemoved(adopt(entity, callFor(entity).session.origin(0)));
    else requireStored(entity, operation);
  }
  // A new entity's session is decided before the write makes it a stored one.
  const roots = new Map(
    entities.map((entity, index) => [
      entity,
      { index, given: entity, client: callFor(entity).for(entity) },
    ]),
  );
  const clientFor = (step: Step) =>
    clientForStep(roots.get(step.root) ?? roots.get(entities[0]!)!, step, entities.length === 1);
  const isFlush = Array.isArray(given);
  // A retry keeps each entity's place in the list, which its idempotency key is made from.
  const run = async (pending: object[]): Promise<unknown> => {
    try {
      await new UnitOfWork({
        runtime: session.runtime,
        saves: [],
        [kind]: pending,
        inherited: inheritedOptions(call),
        isFlush,
        sessionFor: (entity) => callFor(entity).session.for(entity),
        clientFor,
      }).run();
    } catch (error) {
      throw isFlush
        ? withRetry(error, () => run(pending.filter((each) => !isRemoved(each))))
        : error;
    }
    return operation === 'delete' ? undefined : given;
  };
  await run(entities);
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
      givenValue(patch as Bag, key, metadata) !== undefined && !findField(metadata, key)?.primary,
  );
  if (given.length > 0 && !isDirty(stub)) {
    throw new ConfigurationError(
      `${metadata.name}.update: none of ${given.join(', ')} is a writable property. Nothing was sent.`,
    );
  }
  const known = session.map.find(RecordKey.of(stub));
  // The patch is later than any edit that the scope's instance has now.
  const overridden = (known ? editedFields(known) : [])
    .filter(({ property }) => given.includes(property) && !unknownOwner((patch as Bag)[property]))
    .map((field) => [field, capture(field, (known as Bag)[field.property])] as const);
  try {
    for (const [field] of overridden) checkOverridden(known!, field, (stub as Bag)[field.property]);
    await writeEntities(client, 'saves', stub);
  } finally {
    // Other instances show the patch's link edits, and nobody could save or revert those later.
    discardEdits(RelationState.all(stub).flatMap(({ ownEdits }) => ownEdits));
  }
  for (const [field, captured] of overridden) {
    if (!matches(field, (known as Bag)[field.property], captured)) continue;
    stateOf(known!).details?.unseen?.delete(field);
    // A patch of part of a value object leaves the edits of its other parts pending.
    if (field.type.kind === 'value' && !field.transformer)
      assignFields(known as Bag, stateOf(known!).metadata, patch as Bag, (each) => each !== field);
    else (known as Bag)[field.property] = deepCopy((stub as Bag)[field.property]);
  }
  return known ?? stub;
}

/** Deletes a record, or each of a list, without reading it. */
export async function deleteById(client: ResourceClient, id: unknown): Promise<void> {
  // As in TypeORM, an empty list is refused, since it is more often a mistake than meant.
  if (!Array.isArray(id) || id.length === 0)
    return writeEntities(client, 'removals', standIn(client, id));
  const stubs = id.map((each) => standIn(client, each));
  const distinct = new Map(stubs.map((stub) => [RecordKey.of(stub).hash ?? stub, stub]));
  await writeEntities(client, 'removals', [...distinct.values()]);
}

/** Creates a record as a member of a stored entity's collection. The owner's other edits stay unsaved. */
export async function createMember(
  session: Session,
  view: RelationState,
  data: object,
): Promise<object> {
  const { relation, state } = view;
  if (state.status === 'new') {
    throw new ConfigurationError(
      `${view.name}.create needs a saved ${state.metadata.name}. Save it first, or use add() with cascade.`,
    );
  }
  const member = createEntity(relation.target, data, session.origin(0));
  checkOwnerIn(view, member, data as Bag);
  const edits = editLinks(view, [{ op: 'link', member }]);
  try {
    await new UnitOfWork({
      runtime: session.runtime,
      saves: [member],
      edits,
      sessionFor: () => session,
      clientFor: ({ entity }) => session.client(stateOf(entity).metadata, 'create'),
    }).run();
  } finally {
    if (isUnsaved(member)) discardEdits(edits);
  }
  return member;
}

function standIn(client: ResourceClient, given: unknown): object {
  const { session, metadata } = client;
  const { id, variables } = client.key(given);
  const address = client.item(new RecordKey(metadata, id, variables));
  const key = new RecordKey(
    metadata,
    id,
    metadata.resource.keyVariables.length > 0 ? address.variables : undefined,
  );
  const known = session.map.find(key);
  if (known) syncLinks(known);
  return stubOf(key, session.origin(0));
}

/** A call's own `params` and key are for its own entities; a cascade takes only what its path needs. */
function clientForStep(
  { client, index, given }: { client: ResourceClient; index: number; given: object },
  { entity, path }: Step,
  isAlone: boolean,
): ResourceClient {
  const { session, operation, call } = client;
  const { metadata, id = '', details } = stateOf(entity);
  const key = call.idempotencyKey;
  const isRoot = entity === given;
  if (isRoot && (typeof key !== 'string' || isAlone)) return client;

  const { dialect } = session.runtime.serviceOf(metadata);
  const { variables } = pathsOf(metadata, dialect).item;
  const params = Object.entries(call.params ?? {}).filter(
    ([name]) => isRoot || variables.includes(name),
  );
  // The server would answer a second write under one key with the first one's reply.
  const parts =
    metadata.primary && !isComposite(metadata) ? [] : Object.values(details?.variables ?? {});
  const idempotencyKey =
    typeof key === 'string' ? [key, index, ...path, ...parts, id].map(idText).join('.') : key;
  const options: CallOptions = {
    ...(isRoot ? call : inheritedOptions(call)),
    params: Object.fromEntries(params),
    idempotencyKey,
  };
  return session.client(metadata, operation, options);
}
