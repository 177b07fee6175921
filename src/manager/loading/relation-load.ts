import { tick } from '../../entity/entity-state';
import { idText, storedId } from '../../entity/identity';
import { fillInverse } from '../../entity/merge';
import type { Pointer } from '../../entity/relation-loader';
import type { RelationSlot } from '../../entity/relation-slot';
import { isStub, listOf } from '../../entity/relation-view';
import { planOfType } from '../../mapping/row-fields';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { chunks, groupBy } from '../context/grouping';
import { batchOf } from '../reading/batch';
import { notFound, readItem, refresh } from '../reading/read-item';
import { ListRead } from '../reading/read-list';
import { Result } from '../reading/result';
import type { Address, ResourceClient } from '../context/resource-client';
import type { Patience, Session } from '../context/session';
import { batchesChildren, isList, listPlace, loadChildren } from './children';
import { locate, memberAddress, relationAddress, type Location } from './locate';

/** How to load. */
export interface LoadOptions {
  readonly patience: Patience | undefined;
  /** Asks the server even for what is known. */
  readonly reload: boolean;
  /** Loads what the server's relation holds, rather than the records that an edit names by id. */
  readonly ofServer?: boolean;
}

/** Loads one relation of several owners, in as few requests as the API allows. */
export async function loadSlots(
  session: Session,
  slots: readonly RelationSlot[],
  options: LoadOptions,
): Promise<void> {
  if (slots.length > 0) await new RelationLoad(session, options).slots(slots);
}

/** The requests for one relation. Those for the same record or URL are made once. */
export class RelationLoad {
  readonly #clients = new Map<EntityMetadata, ResourceClient>();
  readonly #byUrl = new Map<string, Promise<object | null>>();
  readonly #started = new Map<RelationSlot, number>();
  readonly #siblings = new Map<EntityMetadata, object[]>();

  constructor(
    private readonly session: Session,
    private readonly options: LoadOptions,
  ) {}

  async slots(slots: readonly RelationSlot[]): Promise<void> {
    const started = tick();
    const located = slots.map((slot) => ({ slot, location: locate(slot, this.options.ofServer) }));
    for (const slot of slots) this.#started.set(slot, started);
    const isFamily = ({ slot, location }: (typeof located)[number]) =>
      location.kind !== 'members' &&
      batchesChildren(slot, location, this.#client(slot.relation.target).dialect);
    const families = groupBy(located.filter(isFamily), ({ slot }) => [slot.relation]).flatMap(
      (group) => chunks(group, batchOf(this.#client(group[0]!.slot.relation.target))!.max),
    );
    await Promise.all([
      ...families.map((family) => this.#family(family)),
      ...located
        .filter((each) => !isFamily(each))
        .map(({ slot, location }) => this.#slot(slot, location)),
    ]);
  }

  /** One member, known by id or URL. */
  pointer(
    slot: Pick<RelationSlot, 'owner' | 'relation'>,
    pointer: Pointer,
    via?: 'link' | 'path',
  ): Promise<object | null> {
    const { owner: parent, relation } = slot;
    let client = this.#client(relation.target);
    if (pointer.href !== undefined)
      return this.#one(client, memberAddress(client, parent, pointer), parent);

    const subtype = pointer.type === undefined ? undefined : planOfType(client.plan, pointer.type);
    if (subtype) client = this.#client(subtype.metadata);
    const address = via
      ? relationAddress(client, slot as RelationSlot, via)
      : memberAddress(client, parent, pointer);
    // Without its parents' ids, a nested record's id does not say which record it is.
    if (via && client.metadata.resource.parentVariables.length > 0)
      return this.#one(client, address, parent);
    return this.session.records.load({
      ...this.options,
      client,
      id: pointer.id,
      address,
      parent,
      isElsewhere: via !== undefined,
    });
  }

  async #family(family: { slot: RelationSlot; location: Location }[]): Promise<void> {
    const slots = family.map(({ slot }) => slot);
    const client = this.#client(slots[0]!.relation.target);
    const result = new Result(client, { siblings: this.#siblings });
    const children = slots.length > 1 ? await loadChildren(client, slots, result) : undefined;
    if (!children)
      return void (await Promise.all(
        family.map(({ slot, location }) => this.#slot(slot, location)),
      ));
    for (const slot of slots) slot.forgetJoined();
    await Promise.all(
      [...children].map(([slot, entities]) => this.#fill(slot, entities, undefined)),
    );
    await result.finish();
  }

  async #slot(slot: RelationSlot, location: Location): Promise<void> {
    const { owner, relation, keyIds } = slot;
    if (location.kind === 'owner') {
      await this.#loadOwner(slot);
      const next = locate(slot, this.options.ofServer);
      if (slot.confirmed === undefined || slot.current === undefined)
        await this.#slot(slot, next.kind === 'owner' ? { kind: 'members', members: [] } : next);
      return;
    }
    if (location.kind === 'members') {
      const { members, via } = location;
      const found = await Promise.all(
        members.map((member) =>
          'entity' in member ? Promise.resolve(member.entity) : this.pointer(slot, member, via),
        ),
      );
      if (location.ofStubs && slot.isEdited) return this.#replaceStubs(slot, members, found);
      return this.#fill(
        slot,
        found.filter((entity) => entity !== null),
        keyIds,
      );
    }

    const client = this.#client(relation.target);
    const place = listPlace(client, slot, location.kind);
    if (!relation.many && !isList(client, place))
      return this.#fill(slot, listOf(await this.#one(client, place.address, owner)), keyIds);
    const options = { ...this.options.patience, take: relation.many ? undefined : 1 };
    const list = new ListRead(client, options, { ...place, siblings: this.#siblings }, []);
    const members = await list.all();
    slot.forgetJoined();
    await this.#fill(slot, members, keyIds);
  }

  /** @param keyIds - The owner's foreign key when the load began, which it may have left since. */
  async #fill(
    slot: RelationSlot,
    entities: object[],
    keyIds: unknown[] | undefined,
  ): Promise<void> {
    // An edit that was saved meanwhile may be missing from what came.
    if ((slot.state.details?.settled ?? 0) > this.#started.get(slot)!) return this.slots([slot]);
    slot.receive(slot.relation.many ? entities : (entities[0] ?? null), keyIds);
    fillInverse(slot);
  }

  async #loadOwner({ owner, state }: RelationSlot): Promise<void> {
    const client = this.#client(state.metadata);
    const address = client.itemOf(owner);
    if (this.session.map.has(owner))
      await this.session.records.load({ ...this.options, client, id: state.id, address });
    else await (await refresh(client, owner)).finish();
  }

  /** An edit that named records by id alone stays an edit, now with the records themselves. */
  #replaceStubs(slot: RelationSlot, members: readonly object[], found: (object | null)[]): void {
    const loaded = new Map(
      members.map((member, at) => [idText((member as { id?: unknown }).id), found[at]]),
    );
    const entities = listOf(slot.current).map((entity) => {
      const record = isStub(entity) ? loaded.get(idText(storedId(entity))) : entity;
      if (record !== null) return record ?? entity;
      const client = this.#client(slot.relation.target);
      throw notFound(client, memberAddress(client, slot.owner, { id: storedId(entity) }));
    });
    slot.swap(slot.relation.many ? entities : entities[0]!);
  }

  #one(client: ResourceClient, address: Address, parent: object): Promise<object | null> {
    const load = async () => {
      const result = new Result(client, { siblings: this.#siblings });
      const entity = await readItem(client, result, address, { parent, isOwnUrl: false });
      await result.finish();
      return entity;
    };
    const { url } = address;
    if (!this.options.patience) return this.session.records.byUrl(client.metadata, url, load);
    if (!this.#byUrl.has(url)) this.#byUrl.set(url, load());
    return this.#byUrl.get(url)!;
  }

  #client(metadata: EntityMetadata): ResourceClient {
    let client = this.#clients.get(metadata);
    if (!client)
      this.#clients.set(
        metadata,
        (client = this.session.client(metadata, 'load', this.options.patience)),
      );
    return client;
  }
}
