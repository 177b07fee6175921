import { stateOf } from '../../entity/entity-state';
import { idKey, idText, isId, isOtherId, truerId } from '../../entity/ids';
import { variableOf } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import { capture, matches, restore } from '../../entity/snapshot';
import type { HttpResponse } from '../../http/message';
import { redirectsTo } from '../../http/redirects';
import { rowInfo, type Row } from '../../mapping/document';
import { hasAnyKey, planOfType, readEntityField } from '../../mapping/row-fields';
import { selfLink } from '../../mapping/row-key';
import type { FieldMetadata } from '../../metadata/entity-metadata';
import { isForeignKey } from '../../metadata/implied-relations';
import { findField } from '../../metadata/names';
import { keyFields } from '../../metadata/resolve-key';
import { UriTemplate } from '../../metadata/uri-template';
import type { Address, ResourceClient } from '../context/resource-client';
import { idOfRow } from '../reading/read-item';
import type { ChangeSet, Contents } from './change-set';
import type { Accepted } from './write-reply';

/** The parts of a write that say which record it was about. */
export interface Written {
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
  if (!row || isSeenElsewhere(client, response)) return undefined;
  const sent = Object.entries(contents.echoed);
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
    const isForeign = Object.keys(row).some((key) => !plan.keys.has(key));
    const located = inLocation(client, reply);
    if (response.status === 202)
      return echoes || (response.headers.location === undefined ? !isForeign : located)
        ? row
        : undefined;
    const sign = echoes || located ? undefined : signOfJob(client, row);
    if (sign)
      client.session.runtime.doubt(
        client.metadata,
        'job',
        `A ${client.metadata.name} was created, but the reply's "${sign.key}" describes a job, so its id may be a job's. ` +
          `If it is, create the record with an endpoint; if not, declare "${sign.key}" as a field.`,
      );
    if (sign?.isType) return undefined;
    if (!isForeign || sent.length === 0 || sent.some(([key]) => key in row)) return row;
    // The row has an id, but nothing of what was sent. Its URL tells whether it is a job.
    const named = located?.[client.metadata.resource.idVariable];
    if (named !== undefined) return isOtherId(idKey(id), idKey(named)) ? undefined : row;
    const url = response.headers.location ?? selfLink(plan, row, response.url)?.url;
    if (url !== undefined && !located && !(URL.canParse(url) && fitItem(client, url)))
      client.session.runtime.doubt(
        client.metadata,
        'foreign id',
        `A ${client.metadata.name} was created, but the reply has none of its values and names a URL outside "${paths.item.text}", so its id may be a job's. ` +
          'If it is, create the record with an endpoint; if not, give the resource that `itemPath`.',
      );
    return row;
  }
  // Another id means that the write has changed the key, if all else is as it was sent.
  const isSame =
    idText(id) === idText(changeSet.state.id) && !(isOtherType && response.status === 202);
  return isSame ||
    (response.status !== 202 &&
      !isOtherType &&
      (echoes ||
        (hasKeys && changeSet.fields.has(plan.idField!.field)) ||
        showsMove(client, changeSet, contents, row)))
    ? row
    : undefined;
}

/** Whether a row with another id is the record under the parent that the write gave it, which may number it anew. */
function showsMove(
  client: ResourceClient,
  { state, fields }: ChangeSet,
  { links }: Contents,
  row: Row,
): boolean {
  const { metadata, plan } = client;
  const sent = new Map([...fields].map(([field, captured]) => [field, restore(field, captured)]));
  for (const { link, members } of links) {
    const { field, relation } = link.view;
    if (field && relation.kind === 'belongsTo') sent.set(field, link.view.keyFor(members));
  }
  const parents = plan.fields.filter(
    ({ field }) =>
      field !== metadata.primary &&
      (isForeignKey(metadata, field) || keyFields(metadata).includes(field)) &&
      isId(sent.get(field)) &&
      idText(sent.get(field)) !== idText(state.confirmed(field)),
  );
  const shown = parents.filter(({ key }) => key in row);
  const isAsSent = ({ field, key }: (typeof shown)[number]) =>
    idText(row[key]) === idText(sent.get(field));
  if (parents.length === 0 || !shown.every(isAsSent) || signOfJob(client, row)) return false;
  // A job or a log entry may name the parent too, but it has keys of its own and none of the record's texts.
  const hasOwnText = plan.fields.some(
    ({ field, key }) =>
      typeof row[key] === 'string' &&
      !parents.some((each) => each.field === field) &&
      row[key] === state.confirmed(field),
  );
  const isForeign = Object.keys(row).some((key) => !plan.keys.has(key));
  const isWhole = plan.fields.every(
    ({ field, key }) => key in row || field.writeOnly || !state.knows(field),
  );
  return hasOwnText || (shown.length > 0 && (!isForeign || isWhole));
}

/** The undeclared key by which a row calls itself a job, or says that its work is still to be done. */
function signOfJob({ plan, schema }: ResourceClient, row: Row) {
  const keyWith = (name: RegExp, text: RegExp) =>
    Object.keys(row).find(
      (key) => !plan.keys.has(key) && name.test(key) && text.test(idText(row[key])),
    );
  const job = /(job|task|operation)s?$/i;
  const type = job.test(schema.name) ? undefined : keyWith(/^\W?(object|type|kind)$/i, job);
  const key = type ?? keyWith(/^(status|state)$/i, /^((en)?queued|running|in.?progress)$/i);
  return key === undefined ? undefined : { key, isType: type !== undefined };
}

/** Whether a write was redirected to a page that is not a record of its resource. */
export function isSeenElsewhere(client: ResourceClient, response: HttpResponse): boolean {
  const isSeeOther = redirectsTo.get(response)?.some((each) => each.isSeeOther) ?? false;
  return (
    isSeeOther && !fitItem(client, response.url) && !client.fit(client.paths.item, response.url)
  );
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
  const located = inLocation(client, reply) ?? { [idVariable]: reply.id };
  const read = (field: FieldMetadata | undefined, name: string): unknown => {
    if (!field) return located[name];
    const source =
      row && plan.fields[field.index]!.key in row
        ? row
        : { [plan.fields[field.index]!.key]: located[name] };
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
      truerId(address.variables?.[name], own) ??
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

/**
 * Confirms a part of an entity's key.
 *
 * @param sent - What the write sent, if the property is to keep a later edit.
 */
export function setKeyField(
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
export function inLocation(client: ResourceClient, { response }: Accepted): Bag | undefined {
  const { headers, url } = response;
  const location =
    headers.location ??
    headers['odata-entityid'] ??
    headers.entityid ??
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
