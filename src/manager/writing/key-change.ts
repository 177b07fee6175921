import { stateOf, tick } from '../../entity/entity-state';
import { areRivalIds, idKey, idText, isId, isOtherId, truerId } from '../../entity/ids';
import { showLinks, syncLinks } from '../../entity/links';
import { entityOf, idOf, variablesOf } from '../../entity/members';
import { mapValues, type Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { matches, restore } from '../../entity/snapshot';
import { ConfigurationError, HydrationError, NotFoundError } from '../../errors';
import { redirectsTo } from '../../http/redirects';
import type { Row } from '../../mapping/document';
import { readEntityField } from '../../mapping/row-fields';
import { hasOperation } from '../../metadata/capabilities';
import type { EntityMetadata, FieldMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
import type { UriTemplate } from '../../metadata/uri-template';
import type { ResourceClient } from '../context/resource-client';
import { pathsOf } from '../context/resource-paths';
import { Session } from '../context/session';
import { noteKeyTaken, noteRename } from '../linkage/renames';
import { fetchItem, fetchRecord, placeOf, refresh } from '../reading/read-item';
import type { ChangeSet } from './change-set';
import { setKeyField, type Written } from './write-key';
import { doubtOf, type Accepted } from './write-reply';

/** What an update and its reply say of the record's key. */
export interface KeyFacts {
  /** The record in the reply. */
  readonly row: Row | undefined;
  /** The key's fields before the write, as `capture` gives them. */
  readonly formerKey: ReadonlyMap<FieldMetadata, unknown>;
  /** Those that the write has asked to change. */
  readonly keyEdits: readonly FieldMetadata[];
}

/** Whether a write gives a nested record another parent than the one in its address. */
export function isMove(
  { state, fields }: ChangeSet,
  field: FieldMetadata,
  former = state.captured(field),
): boolean {
  const { metadata, details } = state;
  const name = metadata.resource.keyVariables.find((each) => findField(metadata, each) === field)!;
  const sent = restore(field, fields.get(field));
  return isOtherId(sent, details?.variables?.[name]) || isOtherId(sent, former);
}

/**
 * Moves an entity to the key that an update has given it, as far as the server bears that out.
 * Gives the error if the server has not taken an edit of the key.
 */
export async function followKey(
  client: ResourceClient,
  { changeSet, address }: Written,
  reply: Accepted,
  { row, formerKey, keyEdits }: KeyFacts,
): Promise<Error | undefined> {
  const { entity, state, fields } = changeSet;
  const { metadata } = client;
  const before = RecordKey.of(entity);
  const located = row ? undefined : locatedRow(client, reply, keyEdits.length > 0);
  const told = row ?? located?.row;
  const isTold = keyEdits.every((field) => valueIn(client, reply, told, field) !== undefined);
  const canRead = hasOperation(metadata, 'read');
  const old = isTold ? told : canRead ? await rowOf(fetchRecord(client, entity)) : undefined;
  const kept = keyEdits.find((field) => {
    const value = valueIn(client, reply, old, field);
    return old && (value === undefined || isFormer(changeSet, field, value, formerKey.get(field)));
  });
  if (kept) {
    const copy = isTold ? undefined : await copyOf(client, changeSet, reply, keyEdits);
    return (
      copy ??
      new ConfigurationError(
        `The new ${kept.property} of ${String(before)} was sent, but the server kept the old one. ` +
          'Revert it, or rename the record with an endpoint. The edit is kept, and the other values are saved.',
      )
    );
  }
  if (isTold && canRead && (await isLeftAtOldKey(client, changeSet, reply, keyEdits, formerKey))) {
    const copy = await copyOf(client, changeSet, reply, keyEdits);
    if (copy) return copy;
  }

  const values = new Map<FieldMetadata, unknown>();
  for (const [field, former] of formerKey) {
    const isEdited = keyEdits.includes(field);
    const value =
      valueIn(client, reply, old ?? told, field) ??
      (isEdited ? restore(field, fields.get(field)) : undefined);
    const was = restore(field, former);
    if (isId(value) && (isEdited || (isId(was) ? idText(value) !== idText(was) : field.primary)))
      values.set(field, value);
  }
  const place =
    row && redirectsTo.has(reply.response) ? placeOf(client, reply, address, state.id) : undefined;
  if (place?.isMoved) Object.assign(state.ownDetails, { url: reply.response.url, isMoved: true });
  const variables = { ...before.variables, ...place?.variables };
  for (const name of metadata.resource.keyVariables) {
    const field = findField(metadata, name);
    const value =
      (field && values.get(field)) ??
      truerId(variables[name], located?.variables[name]) ??
      (field && state.confirmed(field));
    if (isId(value) && !place?.isMoved) variables[name] = value;
    else delete variables[name];
  }
  const after = new RecordKey(metadata, values.get(metadata.primary!) ?? before.id, variables);
  if (after.hash === before.hash && values.size === 0) return undefined;
  if (keyEdits.length === 0 && areRivalIds(before.id, after.id)) {
    const doubt = doubtOf(
      { client },
      'new id',
      `An update of ${String(before)} was answered with ${String(after)}, so the server may have created a second record. ` +
        `If it needs the key in the body, mark ${metadata.primary!.property} { always: true }. If each update gives a new key, send it with an endpoint.`,
    );
    if (doubt) return doubt as Error;
  }
  if (!isTold && !old && canRead && (await isTaken(client, changeSet, after, reply)))
    return new ConfigurationError(
      `${String(before)} was saved, but ${String(after)} is another record, so the server has chosen a key that it did not tell. Find the record again.`,
    );
  await moveTo(client, changeSet, after, values);
  return undefined;
}

/** Under `strict`, whether the old URL still has the record, though the reply showed it with a new key. */
async function isLeftAtOldKey(
  client: ResourceClient,
  changeSet: ChangeSet,
  reply: Accepted,
  keyEdits: readonly FieldMetadata[],
  formerKey: KeyFacts['formerKey'],
): Promise<boolean> {
  const { session, metadata, plan } = client;
  const field = keyEdits.find(({ primary }) => primary);
  // Another write of the same request may have taken the old key.
  if (!field || reply.isPaired || reply.response.status === 202) return false;
  if (!session.runtime.serviceOf(metadata).strict) return false;
  const old = await rowOf(fetchRecord(client, changeSet.entity)).catch(() => undefined);
  const value = valueIn(client, reply, old, field);
  // With one `id` beside the key, the two are one record, and the read is merely late.
  const isOne =
    plan.idField?.key !== 'id' && isId(old?.id) && old?.id === reply.document.rows[0]?.id;
  return value !== undefined && !isOne && isFormer(changeSet, field, value, formerKey.get(field));
}

/** The error for a record that is still at its old key, if there is one at the new key too. */
async function copyOf(
  client: ResourceClient,
  { entity, fields }: ChangeSet,
  reply: Accepted,
  keyEdits: readonly FieldMetadata[],
): Promise<Error | undefined> {
  const { metadata } = client;
  const edited = keyEdits.find(({ primary }) => primary);
  if (!edited) return undefined;
  const before = RecordKey.of(entity);
  const shown = (field: FieldMetadata) => valueIn(client, reply, reply.document.rows[0], field);
  const part = (field: FieldMetadata | undefined, former: unknown) =>
    field && keyEdits.includes(field)
      ? (shown(field) ?? restore(field, fields.get(field)))
      : former;
  const variables = mapValues(before.variables ?? {}, (value, name) =>
    part(findField(metadata, name), value),
  );
  const after = new RecordKey(metadata, part(metadata.primary, before.id), variables);
  if (after.hash === undefined || after.hash === before.hash) return undefined;
  const row = await rowAt(client, after).catch(() => undefined);
  const value = valueIn(client, reply, row, edited);
  if (!row || matches(edited, value, stateOf(entity).captured(edited))) return undefined;
  // The entity still stands for the old record, which may have none of the values that were sent.
  await refresh(client, entity)
    .then((result) => result.finish())
    .catch(() => undefined);
  const outcome =
    shown(edited) === undefined
      ? `the server kept the old one, and ${String(after)} exists too, which may be a copy that this write made`
      : `the server made a copy: ${String(after)} now exists too, and has the other edits`;
  return new ConfigurationError(
    `The new ${edited.property} of ${String(before)} was sent, but ${outcome}. Links still lead to ${String(before)}, and so does this entity. ` +
      `Revert it, and then delete the copy, or move the links to the copy and delete the original.`,
  );
}

/** Whether a key field's value is the one that the record had before the write. */
function isFormer(
  { state: { metadata, details } }: ChangeSet,
  field: FieldMetadata,
  value: unknown,
  former: unknown,
): boolean {
  const name = metadata.resource.keyVariables.find((each) => findField(metadata, each) === field);
  return (
    matches(field, value, former) ||
    (name !== undefined && idText(value) === idText(details?.variables?.[name]))
  );
}

/** The key in a reply's `Location`, as a row. Unless the record has moved, an `id` there may be a slug of it. */
function locatedRow(
  client: ResourceClient,
  { response }: Accepted,
  isMoved: boolean,
): { row: Row; variables: Bag } | undefined {
  const { metadata, plan, paths } = client;
  const { status, headers, url } = response;
  if (status === 202 || !headers.location || !URL.canParse(headers.location, url)) return undefined;
  const variables = client.fit(paths.item, new URL(headers.location, url).href);
  if (!variables || (!isMoved && metadata.primary?.property === 'id')) return undefined;
  const entries = Object.entries(variables).flatMap(([name, text]) => {
    const field =
      name === metadata.resource.idVariable ? metadata.primary : findField(metadata, name);
    const isNumber = field?.type.kind === 'number';
    return field && (!isNumber || typeof idKey(text) === 'number')
      ? [[plan.fields[field.index]!.key, text]]
      : [];
  });
  return { row: Object.fromEntries(entries) as Row, variables };
}

/** Whether the record under a key differs from the entity in a text that the write has left alone. */
async function isTaken(
  client: ResourceClient,
  { state, fields }: ChangeSet,
  key: RecordKey,
  reply: Accepted,
): Promise<boolean> {
  const texts = state.metadata.fields.filter(
    (field) =>
      field.type.kind === 'string' &&
      !(field.readonly || field.primary || field.version || fields.has(field)) &&
      state.knows(field),
  );
  if (texts.length === 0 || key.hash === undefined) return false;
  const row = await rowAt(client, key);
  return texts.some((field) => {
    const value = valueIn(client, reply, row, field);
    return value !== undefined && !matches(field, value, state.captured(field));
  });
}

/** Reads the row under a key anew. */
async function rowAt(client: ResourceClient, key: RecordKey): Promise<Row | undefined> {
  const { session, metadata, operation, call } = client;
  // The call's `params` may name the parent that the record has left.
  const params = Object.entries(call.params ?? {}).filter(([name]) => !(name in key.variables!));
  const reader = session
    .client(metadata, operation, { ...call, params: Object.fromEntries(params) })
    .refreshing();
  return rowOf(fetchItem(reader, reader.item(key), key.id));
}

/** The row of a read; `undefined` if the record is not at that address. */
async function rowOf(read: Promise<Accepted>): Promise<Row | undefined> {
  try {
    return (await read).document.rows[0];
  } catch (error) {
    if (error instanceof NotFoundError || error instanceof HydrationError) return undefined;
    throw error;
  }
}

function valueIn(
  client: ResourceClient,
  { response }: Accepted,
  row: Row | undefined,
  { index }: FieldMetadata,
): unknown {
  const { plan } = client;
  return (
    row &&
    client.reading(response, (reading) => readEntityField(plan, plan.fields[index]!, row, reading))
  );
}

/** Gives an entity and the other instances of its record a new key, and has all that named them follow. */
async function moveTo(
  client: ResourceClient,
  { entity, fields, selection }: ChangeSet,
  after: RecordKey,
  values: ReadonlyMap<FieldMetadata, unknown>,
): Promise<void> {
  const { metadata, session } = client;
  const [before, variables] = [RecordKey.of(entity), after.variables!];
  const instances = [entity, ...(selection.twins ?? [])];
  const known = [...new Set(instances.map((each) => Session.of(each).map))].flatMap((map) => [
    ...map,
  ]);
  // Edits of key fields are noticed now, so that they are known to be older than the rename.
  const referrers = known.filter((each) => keysTo(each, before).length > 0);
  for (const each of referrers) syncLinks(each);
  if (before.hash !== undefined && before.hash !== after.hash) noteRename(entity, before);
  // The foreign keys that named the record go on naming it.
  const holders = referrers.flatMap((each) => holdersIn(each, before));
  for (const each of instances)
    rekey(each, variables, values, each === entity ? fields : undefined);
  if (before.hash !== after.hash) noteKeyTaken(entity);
  for (const each of known) followParent(client, each, before, after);
  for (const { view, members } of holders) {
    const renamed = Session.of(view.owner).map.find(after) ?? view.pointerTo(after.id);
    view.confirm(members.map((each) => each ?? renamed));
  }
  showLinks([entity, ...holders.map(({ view }) => view.owner)]);
  for (const each of referrers) stateOf(each).ownDetails.syncedAt = tick();
  // The children's records show the old key, or were at a URL with it.
  const children = metadata.relations.flatMap(({ foreignKey, target }) =>
    foreignKey ? [] : target,
  );
  const below = [...session.runtime.nested].filter((each) => isBelow(client, each));
  for (const [at, each] of [metadata, ...new Set([...children, ...below])].entries())
    await session.runtime.gateway.clearCache({
      route: { resource: each.resource.options },
      resource: session.runtime.resourceName(each, client.channel),
      id: at === 0 && each.primary ? idText(after.id) : undefined,
    });
}

/** An entity's foreign keys to a record's resource. */
function keysTo(entity: object, { metadata }: RecordKey): RelationState[] {
  return RelationState.all(entity).filter(
    ({ relation: { foreignKey, target }, field }) =>
      foreignKey && !field?.primary && target.resource.root === metadata.resource.root,
  );
}

/** An entity's foreign keys that name a record, each with its members, and `undefined` in that record's place. */
function holdersIn(entity: object, key: RecordKey) {
  const { metadata, hash } = key;
  return keysTo(entity, key).flatMap((view) => {
    const members = (view.stored ?? []).map((each) => {
      const own = RecordKey.hash(metadata, idOf(each), variablesOf(entityOf(each) ?? each));
      return own !== undefined && own === hash ? undefined : each;
    });
    return members.includes(undefined) ? { view, members } : [];
  });
}

/** Whether a resource's item path continues that of the client's. */
function isBelow(
  { metadata: parent, paths, dialect }: ResourceClient,
  metadata: EntityMetadata,
): boolean {
  const shape = ({ text }: UriTemplate) => text.replace(/\{\w+\}/g, '{}').replace(/\/$/, '');
  return (
    metadata.resource.options.service === parent.resource.options.service &&
    shape(pathsOf(metadata, dialect).item).startsWith(`${shape(paths.item)}/`)
  );
}

/** Moves an entity whose item path continues that of a record whose key has changed. */
function followParent(
  client: ResourceClient,
  entity: object,
  before: RecordKey,
  after: RecordKey,
): void {
  const { metadata, variables } = RecordKey.of(entity);
  if (!variables || !isBelow(client, metadata)) return;
  const { paths, dialect } = client;
  const { item } = pathsOf(metadata, dialect);
  const [moved, values] = [{ ...variables }, new Map<FieldMetadata, unknown>()];
  for (const [at, theirs] of paths.item.required.entries()) {
    const [from, to] = [before, after].map((key) => key.variables?.[theirs] ?? key.id);
    const name = item.required[at]!;
    if (idText(variables[name]) !== idText(from)) return;
    const field = findField(metadata, name);
    moved[name] = to;
    if (field) values.set(field, to);
  }
  rekey(entity, moved, values, new Map());
}

/** Gives an instance new parts of its key, and files it under them if it was filed. */
function rekey(
  entity: object,
  variables: Bag,
  values: ReadonlyMap<FieldMetadata, unknown>,
  sent?: ReadonlyMap<FieldMetadata, unknown>,
): void {
  const [{ map }, state] = [Session.of(entity), stateOf(entity)];
  const wasFiled = map.has(entity);
  if (wasFiled) map.delete(RecordKey.of(entity));
  for (const [field, value] of values)
    setKeyField(entity, state.metadata.fields[field.index]!, value, sent);
  if (state.metadata.resource.keyVariables.length > 0) state.ownDetails.variables = variables;
  state.ownDetails.rekeyedAt = tick();
  if (wasFiled) map.add(entity, true);
}
