import { idText, storedId } from '../entity/identity';
import { isChildOf } from '../entity/parentage';
import type { Pointer, RelationLoader } from '../entity/relation-loader';
import { idsWithout } from '../entity/foreign-keys';
import { RelationSlot } from '../entity/relation-slot';
import { listOf } from '../entity/relation-view';
import { ClientError, HydrationError, UnsupportedQueryError } from '../errors';
import { memberOf } from '../mapping/assign';
import type { RelationMetadata } from '../metadata/entity-metadata';
import { mayJoinLoads } from './context/hooks';
import { checkOptions, type AnyFindOptions } from './context/options';
import { idAmong } from './reading/compile-query';
import { ListRead } from './reading/read-list';
import type { Session } from './context/session';
import { createMember } from './writing/create-member';
import { filteredPlace, listPlace } from './loading/children';
import { loadSlots, RelationLoad, type LoadOptions } from './loading/relation-load';
import { loadTree } from './loading/load-tree';
import { locate } from './loading/locate';
import { withSiblings } from './loading/prefetch';
import { relationTree } from './reading/relation-tree';
import { reloadSlots } from './loading/read-stored';

const MAX_ROUNDS = 10;

interface Loading {
  readonly done: Promise<void>;
  readonly isBatch: boolean;
}

/** Serves the handles of one session's entities. */
export class SessionLoader implements RelationLoader {
  #loading: Map<RelationMetadata, Map<object, Loading>> | undefined;

  constructor(readonly session: Session) {}

  async load(owner: object, relation: RelationMetadata, reload: boolean): Promise<void> {
    // The foreign key may be edited while a load is in flight, and then that load is not enough.
    for (let round = 0; round < MAX_ROUNDS; round++) {
      await this.#loadOnce(owner, relation, reload && round === 0);
      if (new RelationSlot(owner, relation).isFilled) return;
    }
    const place = `${relation.owner.name}.${relation.property}`;
    throw new HydrationError(
      `Cannot load ${place}: what it points at changed ${MAX_ROUNDS} times while it was loading.`,
      place,
    );
  }

  async #loadOnce(owner: object, relation: RelationMetadata, reload: boolean): Promise<void> {
    const { session } = this;
    const all = (this.#loading ??= new Map<never, never>());
    const loading = all.get(relation) ?? new Map<object, Loading>();
    all.set(relation, loading);
    const slot = new RelationSlot(owner, relation);
    const load = async (slots: RelationSlot[]) => {
      await (reload ? reloadSlots : loadSlots)(session, slots, optionsFor(reload));
      await this.#loadEager(
        relation,
        slots.flatMap(({ members }) => members),
      );
    };

    let shared = reload || !mayJoinLoads() ? undefined : loading.get(owner);
    if (!shared) {
      const slots = reload
        ? [slot]
        : withSiblings(session, slot, (each) => loading.has(each.owner));
      const done = load(slots).finally(() => {
        for (const each of slots)
          if (loading.get(each.owner)?.done === done) loading.delete(each.owner);
      });
      shared = { done, isBatch: slots.length > 1 };
      for (const each of slots) loading.set(each.owner, shared);
    }
    try {
      await shared.done;
    } catch (error) {
      // The refusal may be about a sibling, which nobody asked for.
      const isAboutOne =
        (error instanceof ClientError && ![401, 429].includes(error.status)) ||
        error instanceof HydrationError;
      if (!shared.isBatch || !isAboutOne) throw error;
      await load([slot]);
    }
  }

  async loadPointer(
    owner: object,
    relation: RelationMetadata,
    pointer: Pointer,
    reload: boolean,
  ): Promise<object | null> {
    const entity = await new RelationLoad(this.session, optionsFor(reload)).pointer(
      { owner, relation },
      pointer,
    );
    await this.#loadEager(relation, listOf(entity));
    return entity;
  }

  async *iterate(owner: object, relation: RelationMetadata): AsyncIterable<object> {
    const slot = new RelationSlot(owner, relation);
    yield* this.#list(slot, 'iterate', {})?.each() ?? (await this.#members(slot));
  }

  async find(
    owner: object,
    relation: RelationMetadata,
    options: AnyFindOptions,
  ): Promise<object[]> {
    const slot = new RelationSlot(owner, relation);
    const list = this.#list(slot, 'find', options);
    if (list) return list.all();
    const { skip = 0, take = Infinity, relations } = options;
    const members = (await this.#members(slot)).slice(skip, skip + take);
    await loadTree(this.session, members, relationTree(relation.target, relations), undefined);
    return members;
  }

  async count(owner: object, relation: RelationMetadata, options: AnyFindOptions): Promise<number> {
    const slot = new RelationSlot(owner, relation);
    const location = locate(slot);
    const list = this.#list(slot, 'count', options);
    return list
      ? list.count()
      : location.kind === 'members'
        ? location.members.length
        : (await this.#members(slot)).length;
  }

  async findById(owner: object, relation: RelationMetadata, id: unknown): Promise<object | null> {
    const slot = new RelationSlot(owner, relation);
    const { loaded, ids } = slot;
    const { childKey, target } = relation;
    this.session.client(target, 'findById').wireId(id);
    if (!loaded && ids && idsWithout([id], ids).length > 0) return null;

    const isNested = target.resource.parentVariables.length > 0 && !relation.path;
    if (!loaded && (ids || childKey || isNested)) {
      const entity = await this.loadPointer(owner, relation, { id }, false);
      if (!entity || ids || (isNested && !childKey)) return entity;
      // The record came from the wider collection, so its key has to say that it is this owner's.
      const isOwn = isChildOf(entity, slot);
      if (isOwn !== undefined) return isOwn ? entity : null;
    }
    return (
      (await this.#members(slot)).find((member) => idText(storedId(member)) === idText(id)) ?? null
    );
  }

  create(owner: object, relation: RelationMetadata, data: object): Promise<object> {
    return createMember(this.session, new RelationSlot(owner, relation), data);
  }

  member(owner: object, relation: RelationMetadata, value: unknown): object {
    return memberOf(owner, relation, value);
  }

  /** The query of a relation; `undefined` if its members are known one by one and all are wanted. */
  #list(slot: RelationSlot, operation: string, options: AnyFindOptions): ListRead | undefined {
    const { owner, property, target } = slot.relation;
    const place = `${owner.name}.${property}.${operation}`;
    checkOptions(place, 'list', options);
    const location = locate(slot);
    const client = this.session.client(target, operation, options);
    if (location.kind !== 'members' && location.kind !== 'owner')
      return new ListRead(client, options, listPlace(client, slot, location.kind));
    if ([options.where, options.order, options.params].every((each) => each === undefined))
      return undefined;

    // Only `batch: true` promises a filter on ids. The children's own key is the better hope.
    if (
      slot.relation.childKey &&
      slot.state.status !== 'new' &&
      target.resource.options.batch !== true
    )
      return new ListRead(
        client,
        options,
        filteredPlace(client, slot, client.address(client.paths.collection)),
      );
    const ids = slot.ids ?? (slot.state.status === 'new' ? [] : undefined);
    if (!ids)
      throw new UnsupportedQueryError(
        `${place}: its members are not known by id, so the server cannot filter them. Await it, and filter the list.`,
      );
    const also = idAmong(
      client,
      ids.map((id) => client.wireId(id)),
    );
    return new ListRead(client, options, {
      address: client.address(client.paths.collection),
      also,
      parent: slot.owner,
    });
  }

  async #members(slot: RelationSlot): Promise<object[]> {
    if (slot.loaded === undefined) await this.load(slot.owner, slot.relation, false);
    return listOf(slot.loaded);
  }

  #loadEager(relation: RelationMetadata, entities: object[]): Promise<void> {
    return loadTree(
      this.session,
      entities,
      relationTree(relation.target, {}, [relation]),
      undefined,
    );
  }
}

function optionsFor(reload: boolean): LoadOptions {
  return { reload, patience: reload ? { cache: 'refresh' } : undefined };
}
