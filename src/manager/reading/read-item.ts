import { stateOf, tick } from '../../entity/entity-state';
import { areRivalIds, idKey, idText, isOtherId } from '../../entity/ids';
import type { Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { HydrationError, NotFoundError, ResponseParseError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { redirectsTo } from '../../http/redirects';
import { createEntity } from '../../mapping/assign';
import type { Placement } from '../../mapping/hydration';
import { readEntityField } from '../../mapping/row-fields';
import { hasOperation } from '../../metadata/capabilities';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { below } from '../../metadata/resolve-key';
import { isLedAway, rethrowRead } from '../context/led-away';
import { requireOperation } from '../context/operations';
import { replyName, type Address, type ResourceClient } from '../context/resource-client';
import { withIncludeFallback, type ReadOptions } from './compile-query';
import { ownParts } from './own-parts';
import { withParams, type Fetched } from './page-source';
import { Result } from './result';

/** GETs one record. Rejects with `NotFoundError` for a 404. */
export async function fetchItem(
  client: ResourceClient,
  address: Address,
  id: unknown,
  options: ReadOptions = {},
): Promise<Fetched> {
  const { metadata, operation } = client;
  const isSingleton = metadata.resource.identity === 'singleton' && address.variables !== undefined;
  if ((id !== undefined || isSingleton) && !address.link && !hasOperation(metadata, 'read'))
    requireOperation(
      metadata,
      'read',
      `${metadata.name}.${operation}`,
      'find the record in a list, or declare `batch`',
    );
  const time = tick();
  const get = (also: readonly EntityMetadata[]) =>
    withIncludeFallback(client, 'one', options, ({ params, includes }) =>
      client.send('GET', withParams(client, address, params), {
        subject: client.cacheTarget(id, also.length > 0 ? [...includes, ...also] : includes),
      }),
    );
  const response = (await get([]).catch((error: unknown) => rethrowRead(client, address, error)))!;
  const document = client.read(response, 'one');
  if (id !== undefined && isLedAway(client, address, response))
    checkLedAway(client, address, { response, document }, id);
  // An id such as `me` is not the one that writes name, so any write to the resource outdates it.
  if (id === undefined || !isCachedAlias(client, { response, document }, id))
    return { response, time, document };
  const checked = (await get([client.metadata]))!;
  return { response: checked, time, document: client.read(checked, 'one') };
}

/**
 * A redirect out of the resource's paths may lead to a record of another kind, which a later save or
 * remove would then write. It has to show the id that was asked for, or be in a collection of the same name.
 */
function checkLedAway(
  client: ResourceClient,
  address: Address,
  fetched: Omit<Fetched, 'time'>,
  asked: unknown,
): void {
  const { metadata, operation, schema, session } = client;
  const [row] = fetched.document.rows;
  const [from, to] = [address.url, fetched.response.url].map((url) =>
    new URL(url, 'http://origin').pathname.split('/').filter(Boolean),
  ) as [string[], string[]];
  if (!row || (from.length > 1 && from.at(-2) === to.at(-2))) return;
  const id = idOfRow(client, fetched);
  const isAsked =
    id === undefined
      ? schema.keys.some((key) => key in row)
      : idText(id).toLowerCase() === idText(asked).toLowerCase();
  if (isAsked) return;
  const message =
    `${metadata.name}.${operation} was redirected outside "${client.paths.item.text}", and ${replyName(fetched.response)} is not the record that was asked for. ` +
    "Check the credentials and the resource's `path`, or read that URL with an endpoint.";
  // A name such as `me` may stand for any id.
  if (id !== undefined && isOtherId(idKey(asked), idKey(id)))
    throw new ResponseParseError(message, fetched.response);
  session.runtime.doubt(metadata, 'redirected read', message);
}

/** GETs a stored entity's record from the server, in the form that the entity was read in. */
export async function fetchRecord(client: ResourceClient, entity: object): Promise<Fetched> {
  const { id, details } = stateOf(entity);
  const own = client.itemOf(entity);
  const address = details?.query
    ? { ...own, query: { ...own.query, ...details.query, ...client.ownQuery(own) } }
    : own;
  const fetched = await fetchItem(client.refreshing(), address, id);
  if (!fetched.document.rows[0]) throw notFound(client, address);
  const other = idOfRow(client, fetched);
  if (other === undefined || id == null || idText(other) === idText(id)) return fetched;
  const { name, primary } = client.metadata;
  throw new HydrationError(
    `Cannot reload ${String(RecordKey.of(entity))}: ${replyName(fetched.response)} is about ${idText(other)}.`,
    `${name}.${primary!.property}`,
  );
}

function isCachedAlias(
  client: ResourceClient,
  { response, document }: Omit<Fetched, 'time'>,
  id: unknown,
): boolean {
  if (response.cache !== 'hit' && response.cache !== 'stale') return false;
  const own = document.rows[0]?.[client.schema.idKey];
  return own != null && own !== id && idText(own) !== idText(client.wireId(id));
}

/** Reads one record into `result`; `null` if there is none. */
export async function readItem(
  client: ResourceClient,
  result: Result,
  address: Address,
  {
    id,
    parent,
    isOwnUrl,
    options = {},
  }: Pick<Placement, 'id' | 'parent'> & { isOwnUrl: boolean; options?: ReadOptions },
): Promise<object | null> {
  let fetched: Fetched;
  try {
    fetched = await fetchItem(client, address, isOwnUrl ? id : undefined, options);
  } catch (error) {
    if (error instanceof NotFoundError) return null;
    throw error;
  }
  const { response, document } = fetched;
  const isView = client.isView(address);
  const isWhole = options.select === undefined && !isView;
  const own = isOwnUrl && isWhole && !options.tree?.length ? ownParts(client, fetched) : undefined;
  const isDirect = isOwnUrl && !redirectsTo.has(response);
  const isMiskeyed = isDirect && areRivalIds(id, idOfRow(client, fetched));
  const place = isDirect
    ? { variables: address.variables, isRenumbered: isMiskeyed }
    : placeOf(client, fetched, address, isOwnUrl ? id : undefined);
  const status = isWhole ? 'loaded' : 'listed';
  const [entity] = result.hydrate(fetched, document.rows.slice(0, 1), {
    id,
    parent,
    own,
    status,
    isWhole: isWhole && isOwnUrl,
    ...place,
  });
  if (!entity) return null;

  const state = stateOf(entity);
  if (isMiskeyed) state.ownDetails.askedAs = id;
  if (place.isMoved || RecordKey.of(entity).hash === undefined)
    Object.assign(state.ownDetails, {
      url: response.url,
      isMoved: place.isMoved ?? state.details!.isMoved,
    });
  if (isOwnUrl && (isView || state.details?.query))
    state.ownDetails.query = client.ownQuery(address);
  // An optional variable of the item path, such as `{?lang}`, is no part of the key, but a save will need it.
  if (isOwnUrl && isView)
    state.ownDetails.variables = { ...address.variables, ...state.details!.variables };
  return entity;
}

/** What the URL that answered says of a record's key, where that is not the item path as it was asked for. */
export function placeOf(
  client: ResourceClient,
  fetched: Omit<Fetched, 'time'>,
  address: Address,
  asked: unknown,
): Pick<Placement, 'variables' | 'isMoved' | 'isRenumbered'> {
  const { response } = fetched;
  const variables = client.fit(client.paths.item, response.url);
  const id = fetched.document.rows[0] && idOfRow(client, fetched);
  const named = variables?.[client.metadata.resource.idVariable];
  const isOther = asked !== undefined && id !== undefined && idText(id) !== idText(asked);
  const isElsewhere = () =>
    (named !== undefined && named !== idText(client.wireId(id))) || !isAtItemPath(client, response);
  if (variables && !(isOther && isElsewhere())) return { variables };
  if (!redirectsTo.has(response)) return { variables: address.variables };
  // A temporary redirect to the same record, such as to a mirror, leaves its address as it is.
  const isMoved =
    isOther || redirectsTo.get(response)!.some(({ status }) => status === 301 || status === 308);
  return isMoved ? { isMoved, isRenumbered: isOther } : { variables: address.variables };
}

/** A URL that merely ends like the item path, as `/archive/items/1` does, is another collection's. */
function isAtItemPath({ channel, paths }: ResourceClient, { url }: HttpResponse): boolean {
  const start = paths.item.text.split('{')[0]!.replace(/^\//, '');
  const { pathname } = new URL(start, `${channel.site.baseUrl}/`);
  return new URL(url).pathname.startsWith(pathname);
}

/** Reads a stored entity from its own URL, and merges the reply into it. */
export async function refresh(client: ResourceClient, entity: object): Promise<Result> {
  const fetched = await fetchRecord(client, entity);
  const result = new Result(client);
  const own = ownParts(client, fetched);
  result.hydrate(fetched, fetched.document.rows.slice(0, 1), {
    status: 'loaded',
    isWhole: true,
    into: entity,
    own,
    renewsLock: true,
  });
  client.session.map.add(entity);
  return result;
}

/** A new entity with the defaults that the server gives at `<collection>/new`. */
export async function fetchDefaults(client: ResourceClient): Promise<object> {
  const { plan, metadata, session, paths } = client;
  const address = client.address(below(paths.collection, 'new'));
  const { document, response } = await fetchItem(client, address, undefined);
  const entity = createEntity(metadata, undefined, session.origin(0)) as Bag;
  client.reading(response, (reading) => {
    for (const each of plan.fields) {
      const value = readEntityField(plan, each, document.rows[0] ?? {}, reading);
      // A blank record's nulls mean "not set", and would be sent as values.
      if (value != null && each.field.assignable && each !== plan.idField)
        entity[each.field.property] = value;
    }
  });
  if (metadata.resource.parentVariables.length > 0)
    stateOf(entity).ownDetails.variables = address.variables;
  return entity;
}

/** The id in a reply about one record, if it has one. */
export function idOfRow(
  client: ResourceClient,
  { document, response }: Omit<Fetched, 'time'>,
): unknown {
  const { plan } = client;
  return client.reading(
    response,
    (reading) =>
      (plan.idField && plan.readField(plan.idField, document.rows[0] ?? {}, reading)) ?? undefined,
  );
}

/** The error for a read that had to find something. */
export function notFound(
  client: ResourceClient,
  address: Pick<Address, 'url' | 'link'>,
): NotFoundError {
  const details = client.unsent('GET', address, 404);
  return new NotFoundError(
    `${client.metadata.name}.${client.operation} found no match at ${details.url}.`,
    details,
  );
}
