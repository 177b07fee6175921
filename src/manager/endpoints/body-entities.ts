import type { Write } from '../../dialects/dialect';
import { LazyValue } from '../../entity/lazy-value';
import { entityOf, idOf, isUnsaved } from '../../entity/members';
import { stateOf } from '../../entity/entity-state';
import { isOpaque, isPlainObject, mapValues, type Bag } from '../../entity/plain-object';
import { RelationState } from '../../entity/relation-state';
import { ConfigurationError, EntityValidationError } from '../../errors';
import { hasWireJson } from '../../errors/printable';
import { adopt } from '../../mapping/assign';
import { isResourceClass } from '../../metadata/declarations';
import { ResourceClient } from '../context/resource-client';
import { ChangeSet } from '../writing/change-set';
import { memberClient, nestedIn } from '../writing/nested-write';
import { doubtUntouched } from '../writing/untouched-values';
import { editedLinks, nestedSteps } from './nested-members';

/** Puts the server's form in place of the entities in a value, at any depth. The value is not edited. */
export async function withEntitiesWritten(
  client: ResourceClient,
  body: unknown,
  wrap?: Write['wrap'],
): Promise<unknown> {
  if (isEntity(body)) return writeEntity(client, body, [], { wrap });

  const records = new Map<object, unknown>();
  const reached = new Set([body]);
  for (const value of reached) {
    if (isEntity(value)) records.set(value, await writeEntity(client, value, [], EMBEDDED));
    else for (const member of Object.values(membersIn(value) ?? {})) reached.add(member);
  }
  if (records.size === 0) return body;

  const open = new Set<unknown>();
  const replace = (value: unknown): unknown => {
    if (isEntity(value)) return records.get(value);
    const members = membersIn(value);
    // A cycle is left for the encoder to report.
    if (!members || open.has(value)) return value;
    open.add(value);
    const copy = Array.isArray(members) ? members.map(replace) : mapValues(members, replace);
    open.delete(value);
    return value instanceof LazyValue ? (copy as Bag).value : copy;
  };
  return replace(body);
}

const EMBEDDED = { embedded: true, wrap: false };

/** Whether a value is an instance of a class with `@Resource`. */
export function isEntity(value: unknown): value is object {
  return typeof value === 'object' && value !== null && isResourceClass(value.constructor);
}

/** What the encoder would find inside a value; `undefined` if it writes the value as a whole. */
function membersIn(value: unknown): unknown[] | object | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (Array.isArray(value) || value instanceof Set) return [...(value as unknown[])];
  if (value instanceof Map) return Object.fromEntries(value) as Bag;
  if (value instanceof LazyValue && value.isLoaded) return { value: value.value as unknown };
  if (hasWireJson(value)) return undefined;
  return isPlainObject(value) || !isOpaque(value) ? value : undefined;
}

/**
 * One entity as a whole record: its id, its known writable fields and its links. No request creates
 * its new relatives first, so those are written inside it.
 *
 * @param holders - The entities that this one is being written inside.
 */
async function writeEntity(
  base: ResourceClient,
  entity: object,
  holders: readonly object[],
  placing: Pick<Write, 'embedded' | 'wrap'>,
): Promise<unknown> {
  const { session, channel, operation, call } = base;
  const state = stateOf(adopt(entity, session.origin(0)));
  const { metadata } = state;
  // The body is in the dialect of the service that gets it, whichever class it holds.
  const client = new ResourceClient(session, metadata, channel, operation, call);
  base.carry(client.plan);
  const edited = await editedLinks(base, entity);
  const steps = await nestedSteps(base, entity, holders);
  const nested = steps.map(({ view }) => view);
  const embedded = RelationState.all(entity).filter(
    ({ relation, current }) =>
      current?.some(isUnsaved) && !nested.some((view) => view.relation === relation),
  );
  const isLinked = (each: object) =>
    ![...nested, ...embedded].some(({ relation, field }) => relation === each || field === each);

  const known = [
    ...metadata.fields.filter(
      (field) => (state.knows(field) && !field.writeOnly) || state.isEdited(entity, field),
    ),
    ...metadata.relations.filter(({ foreignKey }) => foreignKey),
  ].filter(isLinked);
  const changeSet = new ChangeSet(client.plan, entity, {
    whole: true,
    isRecord: true,
    nested: steps,
    links: edited.filter(({ view }) => isLinked(view.relation)),
    only: state.status === 'new' ? undefined : known.map(({ property }) => property),
  });
  const complaints = await changeSet.validate();
  if (!complaints.isEmpty)
    throw new EntityValidationError(metadata.name, complaints.toRecord(), 'client');
  doubtUntouched(base, changeSet);
  const { attributes, relations, chosenId } = changeSet.contents();

  // No URL names the record, so the body has its whole key, even one that a save would not send.
  let id = changeSet.isInsert || state.id == null ? chosenId : client.wireId(state.id);
  for (const each of client.plan.fields) {
    const value = (entity as Bag)[each.field.property];
    if (!each.field.primary || value == null) continue;
    if (each === client.plan.idField) id ??= client.wireId(value);
    else if (!each.related) attributes[each.key] ??= each.write(value, entity);
  }

  const inside = [...holders, entity];
  for (const { relation, current, name } of embedded) {
    const members = current!.filter((each) => !inside.includes(each));
    if (members.length === 0 || relation.index < 0) continue;
    if (client.dialect.namesRelations) {
      throw new ConfigurationError(
        `${name} holds a new ${relation.target.name}, which this format can name only by its id. Save it first. Nothing was sent.`,
      );
    }
    const rows = [];
    for (const member of members) {
      const related = entityOf(member);
      rows.push(
        related
          ? await writeEntity(base, related, inside, EMBEDDED)
          : { [client.plan.targetOf(relation).idField!.key]: idOf(member) },
      );
    }
    attributes[client.plan.relations[relation.index]!.key] = relation.many ? rows : rows[0];
  }
  // A whole list is built on rows that are read from the entity's own service.
  const sent = await nestedIn(
    changeSet.isInsert ? client : memberClient(base, metadata),
    changeSet,
    undefined,
  );
  return client.dialect.write({
    resource: client.schema,
    // Only for a create does every dialect put the id in the body.
    operation: 'create',
    id,
    attributes,
    relations,
    ...(sent.length > 0 && { nested: sent.map(({ write }) => write) }),
    bodyType: channel.bodyType,
    embedded: placing.embedded,
    wrap: placing.wrap ?? metadata.resource.options.wrap,
  });
}
