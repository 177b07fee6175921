import { inspect } from 'node:util';
import type { RelationMetadata } from '../metadata/entity-metadata';
import type { Criteria, EntityData, Loaded, Relations } from '../query/find-options';
import { without } from './identity';
import { LazyValue } from './lazy-value';
import { Membership } from './membership';
import { isChildOf } from './parentage';
import { refuseLinkEdit, type Ref } from './ref';
import type { RelationLoader } from './relation-loader';
import { RelationSlot } from './relation-slot';
import { isRemoved, listOf } from './relation-view';

/** Related entities, which load on first `await`. `for await` reads them page by page instead. */
export abstract class Collection<T> extends LazyValue<T[]> implements AsyncIterable<T> {
  /** Asks the server for the members that match. The collection itself stays as it is. */
  abstract find<const R extends Relations<T> = Record<never, never>>(
    options?: Criteria<T, R> & MemberOptions,
  ): Promise<Loaded<T, R>[]>;

  /** The member with this id, or `null` if it is not one. */
  abstract findById(id: string | number | bigint): Promise<T | null>;

  /** How many members the server has, or how many of them match. */
  abstract count(options?: Pick<Criteria<T>, 'where'> & MemberOptions): Promise<number>;

  /** Creates a member on the server at once. */
  abstract create(data: EntityData<T>): Promise<T>;

  /** Adds members, without loading the others. Saving the owner sends the change. */
  abstract add(...entities: (T | Ref<T | null>)[]): void;

  /** Takes members out, without deleting them. Saving the owner sends the change. */
  abstract remove(...entities: (T | Ref<T | null>)[]): void;

  /** The member at an index. Of a list of URLs or ids, loads that one only. */
  abstract at(index: number): Promise<T | undefined>;

  abstract [Symbol.asyncIterator](): AsyncIterator<T>;

  /** @internal */
  [inspect.custom](): unknown {
    return this.value ?? '[Collection: not loaded]';
  }
}

/** Settings for a query of a collection. Credentials are those that its owner was read with. */
export interface MemberOptions {
  params?: Record<string, unknown>;
  timeout?: number;
  signal?: AbortSignal;
}

/** The handle of a to-many relation. All that it knows lives in its owner's state. */
export class RelationCollection extends Collection<object> {
  readonly #owner: object;
  readonly #relation: RelationMetadata;

  constructor(owner: object, relation: RelationMetadata) {
    super();
    this.#owner = owner;
    this.#relation = relation;
  }

  /** Whether this is the handle of that relation of that entity. */
  isOf(owner: object, relation: RelationMetadata): boolean {
    return owner === this.#owner && relation === this.#relation;
  }

  private get slot(): RelationSlot {
    return new RelationSlot(this.#owner, this.#relation);
  }

  private get loader(): RelationLoader {
    return this.slot.state.origin.loader;
  }

  get value(): object[] | undefined {
    const slot = this.slot;
    if (!slot.relation.foreignKey) slot.drop(slot.members.filter(isRemoved));
    const loaded = slot.loaded as object[] | undefined;
    // The array that is handed out must be the one that is tracked, or a push to it would be lost.
    if (loaded && slot.current === undefined) slot.receive([], slot.ids);
    return loaded && (slot.current as object[]);
  }

  async load({ reload = false } = {}): Promise<object[]> {
    if (reload || this.value === undefined)
      await this.loader.load(this.#owner, this.#relation, reload);
    // Its foreign key may have been edited again in this very tick.
    return this.value ?? this.load();
  }

  find(options: object = {}): Promise<never[]> {
    return this.loader.find(this.#owner, this.#relation, options) as Promise<never[]>;
  }

  findById(id: unknown): Promise<object | null> {
    return this.loader.findById(this.#owner, this.#relation, id);
  }

  count(options: object = {}): Promise<number> {
    return this.loader.count(this.#owner, this.#relation, options);
  }

  async create(data: object): Promise<object> {
    refuseLinkEdit(this.#relation);
    return this.loader.create(this.#owner, this.#relation, data);
  }

  add(...entities: unknown[]): void {
    this.slot.edit(new Membership(this.members(entities), []));
  }

  remove(...entities: unknown[]): void {
    const { slot } = this;
    const members = this.members(entities);
    // A child may have joined by its own key since the list was loaded.
    const own = members.filter((each) => isChildOf(each, slot));
    const unlisted = slot.confirmed && own.length > 0 ? without(own, listOf(slot.confirmed)) : [];
    if (unlisted.length > 0) slot.confirm([...listOf(slot.confirmed), ...unlisted]);
    slot.edit(new Membership([], members));
  }

  async at(index: number): Promise<object | undefined> {
    const { source, loaded, isEdited, keyIds } = this.slot;
    const members = keyIds?.map((id) => ({ id })) ?? source?.members;
    if (loaded || isEdited || !members) return (await this.load()).at(index);
    const member = members.at(index);
    if (!member || 'entity' in member) return member?.entity;
    return (await this.loader.loadPointer(this.#owner, this.#relation, member, false)) ?? undefined;
  }

  async *[Symbol.asyncIterator](): AsyncIterator<object> {
    const { loaded, isEdited } = this.slot;
    yield* loaded || isEdited
      ? [...(await this.load())]
      : this.loader.iterate(this.#owner, this.#relation);
  }

  private members(entities: unknown[]): object[] {
    refuseLinkEdit(this.#relation);
    const members = entities.map((each) => this.loader.member(this.#owner, this.#relation, each));
    return [...new Set(members)];
  }
}
