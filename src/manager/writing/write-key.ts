import { stateOf } from '../../entity/entity-state';
import { idText, isId } from '../../entity/ids';
import { showLinks, syncLinks } from '../../entity/links';
import { entityOf, idOf, variablesOf } from '../../entity/members';
import { variableOf } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { capture, matches, restore } from '../../entity/snapshot';
import { ConfigurationError, HydrationError, NotFoundError } from '../../errors';
import { redirectsTo } from '../../http/redirects';
import { rowInfo, type Row } from '../../mapping/document';
import { hasAnyKey, planOfType, readEntityField } from '../../mapping/row-fields';
import type { FieldMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
import { UriTemplate } from '../../metadata/uri-template';
import type { Address, ResourceClient } from '../context/resource-client';
import { pathsOf } from '../context/resource-paths';
import { Session } from '../context/session';
import { fetchRecord, idOfRow, placeOf } from '../reading/read-item';
import type { ChangeSet, Contents } from './change-set';
import type { Accepted } from './write-reply';

/** The parts of a write that say which record it was about. */
interface Written {
  readonly changeSet: ChangeSet;
  readonly contents: Contents;
  readonly address: Address;
}

/** The row of a write's reply, if it is the record: not a job, a parent, or `{ status: 'ok' }`. */
export function recordIn(
  client: ResourceClient,
  { changeSet, contents }: Written,
  reply: Accepted,
): Row | undefined {
  const { plan, schema, paths } = client;
  const { response, document } = reply;
  const [row] = document.rows;
  const isSeeOther = redirectsTo.get(response)?.some(({ isSeeOther }) => isSeeOther);
  if (
    !row ||
    (isSeeOther && !fitItem(client, response.url) && !client.fit(paths.item, response.url))
  )
    return undefined;
  const sent = Object.entries(contents.attributes);
  const hasKeys = sent.length > 0 && sent.every(([key]) => key in row) && hasAnyKey(row, plan.keys);
  const loose = (value: unknown) => idText(value).trim().toLowerCase();
  const echoes =
    hasKeys &&
    sent.every(([key, value]) => typeof value === 'object' || loose(value) === loose(row[key]));
  const type = row[rowInfo]?.type;
  const isOtherType = type !== undefined && type !== schema.type && !planOfType(plan, type);
  if (isOtherType && (response.status === 202 || !hasKeys) && changeSet.isInsert) return undefined;

  const id = idOfRow(client, reply);
  if (id === undefined)
    return hasKeys || (!plan.idField && hasAnyKey(row, plan.keys) && sent.length === 0)
      ? row
      : undefined;
  if (changeSet.isInsert) {
    const { location } = response.headers;
    const isJob =
      location === undefined
        ? Object.keys(row).some((key) => !plan.keys.has(key))
        : !inLocation(client, reply);
    return response.status === 202 && !echoes && isJob ? undefined : row;
  }
  // Another id means that the write has changed the key, if all else is as it was sent.
  const isSame =
    idText(id) === idText(changeSet.state.id) && !(isOtherType && response.status === 202);
  return isSame ||
    (response.status !== 202 &&
      !isOtherType &&
      (echoes || (hasKeys && changeSet.fields.has(plan.idField!.field))))
    ? row
    : undefined;
}

/** Gives a record that was just created its key: from the reply, its `Location`, or what was sent. */
export function takeKey(
  client: ResourceClient,
  { changeSet, address }: Written,
  reply: Accepted,
  row: Row | undefined,
): void {
  const { entity, state, fields } = changeSet;
  const { metadata, plan, paths, channel } = client;
  const { keyVariables, idVariable } = metadata.resource;
  const located = inLocation(client, reply);
  const read = (field: FieldMetadata | undefined, name: string): unknown => {
    if (!field) return located?.[name];
    const source =
      row && plan.fields[field.index]!.key in row
        ? row
        : { [plan.fields[field.index]!.key]: located?.[name] };
    return (
      client.reading(reply.response, (reading) =>
        readEntityField(plan, plan.fields[field.index]!, source, reading),
      ) ?? undefined
    );
  };
  const variables: Bag = {};
  if (keyVariables.length > 0) state.ownDetails.variables = variables;
  for (const name of keyVariables) {
    const own = read(findField(metadata, name), name);
    variables[name] =
      address.variables?.[name] ??
      (isId(own) ? own : undefined) ??
      variableOf(entity, name, paths.item) ??
      channel.params[name];
  }
  for (const field of metadata.fields.filter(({ primary }) => primary)) {
    const value = read(
      field,
      field === metadata.primary
        ? idVariable
        : (keyVariables.find((name) => findField(metadata, name) === field) ?? ''),
    );
    if (value !== undefined) {
      fields.delete(field);
      setKeyField(entity, field, value);
    } else if (fields.has(field)) state.record(field, fields.get(field));
  }
}

/** Checks that the server has taken an edit of the key. Gives the error if it has not. */
export async function checkRenamed(
  client: ResourceClient,
  changeSet: ChangeSet,
  row: Row | undefined,
  reply: Accepted,
): Promise<true | Error> {
  const { entity, state, fields } = changeSet;
  const edited = [...fields.keys()].filter(({ primary }) => primary);
  let shown =
    row && edited.every((field) => client.plan.fields[field.index]!.key in row) ? row : undefined;
  try {
    // Without the record in the reply, its old address has to tell whether it is still there.
    shown ??= (await fetchRecord(client, entity)).document.rows[0];
  } catch (error) {
    if (error instanceof NotFoundError || error instanceof HydrationError) return true;
    throw error;
  }
  const kept = client.reading(reply.response, (reading) =>
    edited.find((field) =>
      matches(
        field,
        readEntityField(client.plan, client.plan.fields[field.index]!, shown!, reading),
        state.captured(field),
      ),
    ),
  );
  if (!kept) return true;
  return new ConfigurationError(
    `The new ${kept.property} of ${String(RecordKey.of(entity))} was sent, but the server kept the old one. ` +
      'Revert it, or rename the record with an endpoint. The edit is kept, and the other values are saved.',
  );
}

/** Moves an entity, and the other instances of its record, to the key that a write has given it. */
export async function followKey(
  client: ResourceClient,
  { changeSet, address }: Written,
  reply: Accepted,
  row: Row | undefined,
  isRenamed: boolean,
): Promise<void> {
  const { entity, state, fields, selection } = changeSet;
  const { metadata, plan, session } = client;
  const before = RecordKey.of(entity);
  const values = new Map<FieldMetadata, unknown>();
  for (const each of plan.fields.filter(({ field }) => field.primary && isRenamed)) {
    const shown =
      row && client.reading(reply.response, (reading) => readEntityField(plan, each, row, reading));
    const value =
      shown ?? (fields.has(each.field) ? restore(each.field, fields.get(each.field)) : undefined);
    if (isId(value) && idText(value) !== idText(state.confirmed(each.field)))
      values.set(each.field, value);
  }
  const place =
    row && redirectsTo.has(reply.response) ? placeOf(client, reply, address, state.id) : undefined;
  if (place?.isMoved) Object.assign(state.ownDetails, { url: reply.response.url, isMoved: true });
  const variables = { ...before.variables, ...place?.variables };
  // A nested record whose parent's id was edited is at that parent's path from now on.
  for (const name of metadata.resource.keyVariables) {
    const field = findField(metadata, name);
    const value = field && (values.get(field) ?? state.confirmed(field));
    if (
      isId(value) &&
      (typeof value !== 'object' || field!.primary) &&
      (!place?.variables || values.has(field!))
    )
      variables[name] = value;
    if (place?.isMoved) delete variables[name];
  }
  const after = new RecordKey(metadata, values.get(metadata.primary!) ?? before.id, variables);
  if (after.hash === before.hash && values.size === 0) return;

  const instances = [entity, ...(selection.twins ?? [])];
  const known = [...new Set(instances.map((each) => Session.of(each).map))].flatMap((map) => [
    ...map,
  ]);
  // The foreign keys that named the record go on naming it.
  const holders = known.flatMap((each) => holdersIn(each, before));
  for (const { view } of holders) syncLinks(view.owner);
  for (const each of instances)
    rekey(each, variables, values, each === entity ? fields : undefined);
  for (const each of known) followParent(client, each, before, after);
  for (const { view, members } of holders) {
    const renamed = Session.of(view.owner).map.find(after) ?? view.pointerTo(after.id);
    view.confirm(members.map((each) => each ?? renamed));
  }
  showLinks([entity, ...holders.map(({ view }) => view.owner)]);
  // The children's records show the old key, or were at a URL with it.
  const children = metadata.relations.flatMap(({ foreignKey, target }) =>
    foreignKey ? [] : target,
  );
  for (const [at, each] of [metadata, ...children].entries())
    await session.runtime.gateway.clearCache({
      route: { resource: each.resource.options },
      resource: session.runtime.resourceName(each, client.channel),
      id: at === 0 && each.primary ? idText(after.id) : undefined,
    });
}

/** An entity's foreign keys that name a record, each with its members, and `undefined` in that record's place. */
function holdersIn(entity: object, { metadata, hash }: RecordKey) {
  return RelationState.all(entity).flatMap((view) => {
    const { foreignKey, target } = view.relation;
    if (!foreignKey || view.field?.primary || target.resource.root !== metadata.resource.root)
      return [];
    const members = (view.stored ?? []).map((each) => {
      const own = RecordKey.hash(metadata, idOf(each), variablesOf(entityOf(each) ?? each));
      return own !== undefined && own === hash ? undefined : each;
    });
    return members.includes(undefined) ? { view, members } : [];
  });
}

/** Moves an entity whose item path continues that of a record whose key has changed. */
function followParent(
  { metadata: parent, paths, dialect }: ResourceClient,
  entity: object,
  before: RecordKey,
  after: RecordKey,
): void {
  const { metadata, variables } = RecordKey.of(entity);
  const { item } = pathsOf(metadata, dialect);
  const shape = ({ text }: UriTemplate) => text.replace(/\{\w+\}/g, '{}').replace(/\/$/, '');
  const isBelow =
    shape(item).startsWith(`${shape(paths.item)}/`) &&
    metadata.resource.options.service === parent.resource.options.service;
  if (!variables || !isBelow) return;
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
  if (wasFiled) map.add(entity, true);
}

/** @param sent - What the write sent, if the property is to keep a later edit. */
function setKeyField(
  entity: object,
  field: FieldMetadata,
  value: unknown,
  sent?: ReadonlyMap<FieldMetadata, unknown>,
): void {
  const state = stateOf(entity);
  const isEditedSince =
    sent &&
    state.isEdited(entity, field) &&
    !matches(field, (entity as Bag)[field.property], sent.get(field));
  state.record(field, capture(field, value));
  if (field.assignable && !isEditedSince) (entity as Bag)[field.property] = value;
}

/** The variables in the URL that a create names as its record's, if that fits the item path. */
function inLocation(client: ResourceClient, { response }: Accepted): Bag | undefined {
  const { headers, url } = response;
  const location =
    headers.location ??
    headers['content-location'] ??
    (redirectsTo.get(response)?.at(-1)?.isSeeOther ? url : undefined);
  // Only the path is wanted, so any origin will do for a reply whose own is not known.
  const base = URL.canParse(url) ? url : new URL(url, 'http://origin').href;
  if (!location || !URL.canParse(location, base)) return undefined;
  const { href } = new URL(location, base);
  // A bare id is meant to be below the collection, though a URL parser puts it beside it.
  const isBare = /^[^/?#:]+$/.test(location) && !base.endsWith('/');
  return (
    client.fit(client.paths.item, href) ??
    fitItem(client, isBare ? `${base.split('?')[0]}/${location}` : href)
  );
}

/** Fits a URL to the end of the item path, since a nested record may be named by its shallow URL. */
function fitItem(client: ResourceClient, url: string): Bag | undefined {
  const tail = /\/[^/{}]+\/\{\w+\}[^{}]*$/.exec(client.paths.item.text)?.[0];
  return tail === undefined ? undefined : client.fit(UriTemplate.parse(tail), url);
}
