import { stateOf, tick } from '../../entity/entity-state';
import { identityKey, idText } from '../../entity/identity';
import { HydrationError, NotFoundError } from '../../errors';
import { Redactor } from '../../http/observability/redactor';
import { createEntity } from '../../mapping/assign';
import type { Placement } from '../../mapping/hydration';
import { readEntityField } from '../../mapping/row-fields';
import type { Bag } from '../../entity/plain-object';
import { Mismatch } from '../../mapping/mismatch';
import type { AnyFindOptions } from '../options';
import { loadTree } from '../relations/load-tree';
import { relationTree } from '../relations/relation-tree';
import { replyName, type Address, type ResourceClient } from '../resource-client';
import { below } from '../resource-paths';
import { patienceOf } from '../session';
import type { Wish } from './compile-query';
import { withParams, type Fetched } from './page-source';
import { withIncludeFallback } from './read-list';
import { ownParts, Result } from './result';

/** GETs one record. Rejects with `NotFoundError` for a 404. */
export async function fetchItem(
  client: ResourceClient,
  address: Address,
  id: unknown,
  wish: Wish = {},
): Promise<Fetched> {
  const time = tick();
  const response = await withIncludeFallback(client, 'one', wish, ({ params, includes }) =>
    client.send('GET', withParams(client, address, params), {
      subject: client.subject(id, includes),
    }),
  );
  return { response: response!, time, document: client.read(response!, 'one') };
}

/** Reads one record into `result`; `null` if there is none. */
export async function readItem(
  client: ResourceClient,
  result: Result,
  address: Address,
  {
    isOwnUrl,
    wish = {},
    ...placement
  }: Pick<Placement, 'id' | 'parent'> & { isOwnUrl: boolean; wish?: Wish },
): Promise<object | null> {
  let fetched: Fetched;
  try {
    fetched = await fetchItem(client, address, isOwnUrl ? placement.id : undefined, wish);
  } catch (error) {
    if (error instanceof NotFoundError) return null;
    throw error;
  }
  // A selection or a parameter such as `locale` makes it one view of the record, not the record.
  const isWhole =
    wish.select === undefined &&
    Object.keys(client.call.params ?? {}).every((name) => !(name in address.query));
  const own = isOwnUrl && isWhole && !wish.tree?.length ? ownParts(client, fetched) : undefined;
  const { variables } = address;
  const [entity] = result.hydrate(fetched, fetched.document.rows.slice(0, 1), {
    ...placement,
    variables,
    own,
    status: isWhole ? 'loaded' : 'listed',
  });
  return entity ?? null;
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
  const { select, cache, params = {} } = options;
  const reload = cache === false || cache === 'refresh';
  const isSpecial =
    select !== undefined || Object.keys(params).some((name) => name in (addresses[0]?.query ?? {}));
  const patience = patienceOf(options);

  const known = (at: number) =>
    reload || isSpecial
      ? undefined
      : session.records.known(metadata, identityKey(metadata, ids[at], addresses[at]!.variables));
  // The shared loader batches and deduplicates, but knows nothing of includes, or of hooks that expect relations.
  const wantsOwnRead =
    isSpecial ||
    (tree.length > 0 &&
      (metadata.hooks.afterLoad !== undefined || !metadata.resource.options.batch));
  const isAlone = ids.length === 1 && (!session.scope || wantsOwnRead);
  const result = new Result(client, { isPartial: select !== undefined });
  const found = await Promise.all(
    ids.map((id, at) => {
      const address = addresses[at]!;
      if (isAlone || (wantsOwnRead && !metadata.resource.options.batch) || isSpecial) {
        return Promise.resolve(
          known(at) ??
            readItem(client, result, address, { id, isOwnUrl: true, wish: { select, tree } }),
        );
      }
      return session.records.load({ client, id, address, patience, reload, asksAgain: true });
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
  await loadTree(client.session.homeFor(entity), [entity], tree, {
    ...patienceOf(client.call),
    cache: 'refresh',
  });
  await result.finish();
}

/** Reads a stored entity from its own URL, and merges the reply into it. */
export async function refresh(client: ResourceClient, entity: object): Promise<Result> {
  const { id, metadata } = stateOf(entity);
  const session = client.session.homeFor(entity);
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
  const result = new Result(client, { session });
  result.hydrate(fetched, [row], {
    status: 'loaded',
    into: entity,
    own: ownParts(client, fetched),
    renewsLock: true,
  });
  session.map.add(entity);
  return result;
}

/** A new entity with the defaults that the server gives at `<collection>/new`. */
export async function fetchDefaults(client: ResourceClient): Promise<object> {
  const { plan, metadata, session, paths } = client;
  const address = client.address(below(paths.collection, 'new'));
  const { document, response } = await fetchItem(client, address, undefined);
  const entity = createEntity(metadata, undefined, session.origin(0)) as Bag;
  const reading = { xml: response.format === 'xml', checked: new Set<object>() };
  try {
    for (const each of plan.fields) {
      const value = readEntityField(plan, each, document.rows[0] ?? {}, reading);
      // A blank record's nulls mean "not set", and would be sent as values.
      if (value != null && each.field.assignable && !each.field.primary)
        entity[each.field.property] = value;
    }
  } catch (error) {
    throw error instanceof Mismatch ? error.inReply(metadata.name, replyName(response)) : error;
  }
  if (metadata.resource.parentVariables.length > 0)
    stateOf(entity).ownDetails.variables = address.variables;
  return entity;
}

/** The id in a reply about one record, if it has one. */
export function idOfRow(
  { plan, metadata }: ResourceClient,
  { document, response }: Omit<Fetched, 'time'>,
): unknown {
  const reading = { xml: response.format === 'xml', checked: new Set<object>() };
  try {
    return (
      plan.readField(plan.fields[metadata.primary.index]!, document.rows[0] ?? {}, reading) ??
      undefined
    );
  } catch (error) {
    throw error instanceof Mismatch ? error.inReply(metadata.name, replyName(response)) : error;
  }
}

/** The error for a read that had to find something. */
export function notFound(
  { metadata, operation }: ResourceClient,
  { url }: Pick<Address, 'url'>,
): NotFoundError {
  const safe = new Redactor().url(url);
  return new NotFoundError(`${metadata.name}.${operation} found no match at ${safe}.`, {
    method: 'GET',
    url: safe,
    status: 404,
    headers: {},
    body: undefined,
  });
}
