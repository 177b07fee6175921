import { stateOf, tick } from '../../entity/entity-state';
import { identityKey, idText } from '../../entity/identity';
import { HydrationError, NotFoundError } from '../../errors';
import { createEntity } from '../../mapping/assign';
import type { Placement } from '../../mapping/hydration';
import { readEntityField } from '../../mapping/row-fields';
import type { Bag } from '../../entity/plain-object';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import type { AnyFindOptions } from '../context/options';
import { loadTree } from '../loading/load-tree';
import { relationTree } from './relation-tree';
import { replyName, type Address, type ResourceClient } from '../context/resource-client';
import { below } from '../context/resource-paths';
import { patienceOf } from '../context/session';
import type { Wish } from './compile-query';
import { ownParts } from './own-parts';
import { withParams, type Fetched } from './page-source';
import { withIncludeFallback } from './read-list';
import { Result } from './result';

/** GETs one record. Rejects with `NotFoundError` for a 404. */
export async function fetchItem(
  client: ResourceClient,
  address: Address,
  id: unknown,
  wish: Wish = {},
): Promise<Fetched> {
  const time = tick();
  const get = (also: readonly EntityMetadata[]) =>
    withIncludeFallback(client, 'one', wish, ({ params, includes }) =>
      client.send('GET', withParams(client, address, params), {
        subject: client.subject(id, also.length > 0 ? [...includes, ...also] : includes),
      }),
    );
  const response = (await get([]))!;
  const document = client.read(response, 'one');
  // An id such as `me` is not the one that writes name, so any write to the resource outdates it.
  if (id === undefined || !isCachedAlias(client, { response, document }, id))
    return { response, time, document };
  const checked = (await get([client.metadata]))!;
  return { response: checked, time, document: client.read(checked, 'one') };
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
    wish = {},
  }: Pick<Placement, 'id' | 'parent'> & { isOwnUrl: boolean; wish?: Wish },
): Promise<object | null> {
  let fetched: Fetched;
  try {
    fetched = await fetchItem(client, address, isOwnUrl ? id : undefined, wish);
  } catch (error) {
    if (error instanceof NotFoundError) return null;
    throw error;
  }
  const isWhole = wish.select === undefined && !isView(client, address);
  const own = isOwnUrl && isWhole && !wish.tree?.length ? ownParts(client, fetched) : undefined;
  const { variables } = address;
  const [entity] = result.hydrate(fetched, fetched.document.rows.slice(0, 1), {
    id,
    parent,
    variables,
    own,
    status: isWhole ? 'loaded' : 'listed',
  });
  // A variable of the item path alone is no part of the record's identity, but a save will need it.
  const { item } = client.paths;
  if (entity && isOwnUrl && item.required.length > 1)
    stateOf(entity).ownDetails.variables = pick(variables!, item.required);
  return entity ?? null;
}

/** Whether a parameter such as `locale` makes a reply one view of the record, not the record. */
function isView({ call, paths }: ResourceClient, { query }: Address): boolean {
  const { variables, required } = paths.item;
  return Object.keys(call.params ?? {}).some(
    (name) => name in query || (variables.includes(name) && !required.includes(name)),
  );
}

function pick(values: Bag, names: readonly string[]): Bag {
  return Object.fromEntries(names.map((name) => [name, values[name]]));
}

/** The entities with these ids, in that order, with `null` for those that do not exist. */
export async function findByIds(
  client: ResourceClient,
  ids: readonly unknown[],
  options: AnyFindOptions,
): Promise<(object | null)[]> {
  const { metadata, session } = client;
  const tree = relationTree(metadata, options.relations);
  const addresses = ids.map((id) => client.item(id));
  const { select, cache } = options;
  const patience = patienceOf(options);
  const isPartial = select !== undefined || addresses.some((address) => isView(client, address));
  const reload = isPartial || cache === false || cache === 'refresh';
  // The session's loader batches and deduplicates, but knows nothing of includes, nor of hooks that expect relations.
  const isSingle = ids.length === 1;
  const wantsOwnReads =
    tree.length > 0 &&
    (!metadata.resource.options.batch || (isSingle && metadata.hooks.afterLoad !== undefined));
  const usesLoader = !isPartial && !wantsOwnReads && (!isSingle || session.scope !== undefined);

  const result = new Result(client, { isPartial: select !== undefined });
  const found = await Promise.all(
    addresses.map(async (address, at) => {
      const id = ids[at];
      if (usesLoader)
        return session.records.load({ client, id, address, patience, reload, asksAgain: true });
      const known =
        session.scope &&
        !reload &&
        session.records.known(metadata, identityKey(metadata, id, address.variables));
      return (
        known || readItem(client, result, address, { id, isOwnUrl: true, wish: { select, tree } })
      );
    }),
  );
  // The id may belong to another subclass in the same collection.
  const entities = found.map((entity) => (entity instanceof metadata.target ? entity : null));
  if (tree.length > 0)
    await loadTree(
      session,
      entities.filter((entity) => entity !== null),
      tree,
      patience,
    );
  await result.finish();
  return entities;
}

/** Reads a stored entity again, with its eager relations and those named. */
export async function reload(
  client: ResourceClient,
  entity: object,
  relations: unknown,
): Promise<void> {
  const tree = relationTree(client.metadata, relations);
  const result = await refresh(client, entity);
  await loadTree(client.session, [entity], tree, {
    ...patienceOf(client.call),
    cache: 'refresh',
  });
  await result.finish();
}

/** Reads a stored entity from its own URL, and merges the reply into it. */
export async function refresh(client: ResourceClient, entity: object): Promise<Result> {
  const { id, metadata } = stateOf(entity);
  const address = client.itemOf(entity);
  const fetched = await fetchItem(client.refreshing(), address, id);
  const [row] = fetched.document.rows;
  if (!row) throw notFound(client, address);
  const other = idOfRow(client, fetched);
  if (other !== undefined && idText(other) !== idText(id)) {
    const path = `${metadata.name}.${metadata.primary.property}`;
    throw new HydrationError(
      `Cannot reload ${metadata.name} ${idText(id)}: ${replyName(fetched.response)} is about ${idText(other)}.`,
      path,
    );
  }
  const result = new Result(client);
  result.hydrate(fetched, [row], {
    status: 'loaded',
    into: entity,
    own: ownParts(client, fetched),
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
      if (value != null && each.field.assignable && !each.field.primary)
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
  const { plan, metadata } = client;
  const key = plan.fields[metadata.primary.index]!;
  return client.reading(
    response,
    (reading) => plan.readField(key, document.rows[0] ?? {}, reading) ?? undefined,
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
