import { stateOf, tick } from '../../entity/entity-state';
import { areRivalIds, idText, isId } from '../../entity/ids';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { UnsupportedQueryError } from '../../errors';
import { hasOperation } from '../../metadata/capabilities';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { isComposite } from '../../metadata/resolve-key';
import type { AnyFindOptions } from '../context/options';
import type { ResourceClient } from '../context/resource-client';
import { inheritedOptions } from '../context/session';
import { linkageOf } from '../linkage/linkage';
import { refuseRenamed } from '../linkage/renames';
import { requiredValue } from '../reading/compile-filter';
import { readItem, refresh } from '../reading/read-item';
import { collectionFor, ListRead, type ListPlace } from '../reading/read-list';
import { relationTree } from '../reading/relation-tree';
import { Result } from '../reading/result';
import { EntityLoader } from './entity-loader';
import { loadTree } from './load-tree';
import { noteFindById } from './loops';

/** A query of a list, whose entities come with the relations that it names. */
export function listRead(
  client: ResourceClient,
  options: AnyFindOptions,
  place?: ListPlace,
): ListRead {
  const { metadata, operation } = client;
  if (metadata.resource.identity === 'singleton' && !place) {
    throw new UnsupportedQueryError(
      `${metadata.name}.${operation}: a singleton has no list. Use findOneOrFail().`,
    );
  }
  const tree = relationTree(metadata, options.relations);
  return new ListRead(client, options, place, {
    tree,
    load: (session, entities) => loadTree(session, entities, tree, inheritedOptions(options)),
  });
}

/** The key, if that is all a query asks for. Many APIs would ignore it as a filter on the list. */
export function soleKey(
  metadata: EntityMetadata,
  { where, skip = 0 }: AnyFindOptions = {},
): unknown {
  const parts = metadata.fields.filter(({ primary }) => primary);
  if (metadata.resource.identity === 'singleton') return new RecordKey(metadata, undefined);
  const values = parts.map(({ property }) => requiredValue(where, property));
  if (
    parts.length === 0 ||
    !(hasOperation(metadata, 'read') || metadata.resource.options.batch) ||
    skip > 0 ||
    !values.every(isId) ||
    Object.keys(where as object).length > parts.length
  )
    return undefined;
  return isComposite(metadata) ? where : values[0];
}

/** The first match of a query, or `null`. */
export async function findOne(
  client: ResourceClient,
  options: AnyFindOptions = {},
): Promise<object | null> {
  const { metadata, operation } = client;
  let key = soleKey(metadata, options);
  if (metadata.resource.identity === 'singleton') {
    const { address, where = {} } = collectionFor(client, options.where);
    if (Object.keys(where as object).length > 0)
      throw new UnsupportedQueryError(
        `${metadata.name}.${operation}: a singleton is one record, and cannot be filtered.`,
      );
    key = new RecordKey(metadata, undefined, address.variables);
  }
  const [entity] = await (key === undefined
    ? listRead(client, { ...options, take: 1 }).all()
    : findByIds(client, [key], options));
  const state = entity && stateOf(entity);
  if (state?.details?.askedAs !== undefined && areRivalIds(key, state.id))
    client.session.runtime.doubt(
      metadata,
      'other record',
      `${metadata.name}.${operation} asked for the ${metadata.primary!.property} ${idText(key)}, but the reply is about ${idText(state.id)}. ` +
        'Check the `itemPath`, or mark the field that the URL takes as `primary`.',
    );
  return entity ?? null;
}

/** The entities with these keys, in that order, with `null` for those that do not exist. */
export async function findByIds(
  client: ResourceClient,
  given: readonly unknown[],
  options: AnyFindOptions,
): Promise<(object | null)[]> {
  const { metadata, session } = client;
  const tree = relationTree(metadata, options.relations);
  const keys = given.map((each) => client.key(each));
  const addresses = keys.map((key) => client.item(key));
  const { select, cache } = options;
  const inherited = inheritedOptions(options);
  const isPartial = select !== undefined || addresses.some((address) => client.isView(address));
  const reload = isPartial || cache === false || cache === 'refresh';
  // The session's loader batches and deduplicates, but knows nothing of includes, nor of hooks that expect relations.
  const isSingle = keys.length === 1;
  const wantsOwnReads =
    tree.length > 0 &&
    (!metadata.resource.options.batch || (isSingle && metadata.hooks.afterLoad !== undefined));
  const usesLoader =
    !isPartial &&
    (!hasOperation(metadata, 'read') ||
      (!wantsOwnReads && (!isSingle || session.scope !== undefined)));

  const isRequest =
    isSingle &&
    (!session.scope ||
      EntityLoader.of(session).isUnasked(
        new RecordKey(metadata, keys[0]!.id, addresses[0]!.variables),
      ));
  const noteEnd = isRequest ? noteFindById(client, keys[0]!.id) : undefined;

  const result = new Result(client, { isPartial: select !== undefined });
  const found = await Promise.all(
    addresses.map(async (address, at) => {
      const { id } = keys[at]!;
      if (usesLoader)
        return EntityLoader.of(session).record({
          client,
          id,
          address,
          inherited,
          reload,
          asksAgain: true,
        });
      const known =
        session.scope &&
        !reload &&
        EntityLoader.of(session).known(new RecordKey(metadata, id, address.variables));
      return (
        known ||
        readItem(client, result, address, { id, isOwnUrl: true, options: { select, tree } })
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
      inherited,
    );
  await result.finish();
  noteEnd?.();
  return entities;
}

/** Reads a stored entity again, with its eager relations and those named. */
export async function reload(
  client: ResourceClient,
  entity: object,
  relations: unknown,
): Promise<void> {
  const tree = relationTree(client.metadata, relations);
  refuseRenamed(entity);
  const started = tick();
  const result = await refresh(client, entity);
  // An edited list that the record does not show is read again before the edit is sent.
  for (const view of RelationState.all(entity)) {
    const { relation, state, ownEdits } = view;
    if (
      relation.many &&
      ownEdits.length > 0 &&
      state.knownAt(relation) < started &&
      linkageOf(view).holder === 'owner'
    )
      state.setKnownAt(relation, 0);
  }
  await loadTree(client.session, [entity], tree, {
    ...inheritedOptions(client.call),
    cache: 'refresh',
  });
  await result.finish();
}
