import { inspect } from 'node:util';
import type { RelationMetadata } from '../metadata/entity-metadata';
import type { Criteria, EntityData, KeyParts, Loaded, Relations } from '../query/find-options';
import { relationTag } from './handle-tag';
import { LazyValue } from './lazy-value';
import { editLinks, syncLinks } from './links';
import { entityOf, resolve } from './members';
import { refuseLinkEdit, type Ref } from './ref';
import type { RelationLoader } from './relation-loader';
import { RelationState } from './relation-state';
import { shownArray } from './relation-view';
import { changes } from './shown-list';

/**
 * Related entities, which load on first `await`. `for await` reads them page by page instead.
 *
 * @example
 * const comments = await post.comments;
 * post.tags.add(tag);
 * await posts.save(post);
 */
export abstract class Collection<T> extends LazyValue<T[]> implements AsyncIterable<T> {
  /** Asks the server for the members that match. The collection itself stays as it is. */
  abstract find<const R extends Relations<T> = Record<never, never>>(
    options?: Criteria<T, R> & MemberOptions,
  ): Promise<Loaded<T, R>[]>;

  /** The member with this id, or `null` if it is not one. */
  abstract findById(id: string | number | bigint | KeyParts<T>): Promise<T | null>;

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

  /** Yields the members page by page, without keeping them. */
  abstract [Symbol.asyncIterator](): AsyncIterator<T>;

  /** @internal */
  [inspect.custom](): unknown {
    return this.value ?? '[Collection: not loaded]';
  }
}

/** Settings for a query of a collection. Credentials are those that its owner was read with. */
export interface MemberOptions {
  /** Path variables. Any others are added to the query string. */
  params?: Record<string, unknown>;
  /** Milliseconds for each attempt. The resource's or service's `timeout` by default. */
  timeout?: number;
  /** Aborts the call, which then rejects with the signal's reason. */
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

  /** The relation, with any change that the program has made to its array or its key field taken in. */
  get view(): RelationState {
    const view = new RelationState(this.#owner, this.#relation);
    syncLinks(this.#owner, view);
    return view;
  }

  get [Symbol.toStringTag](): string | undefined {
    return #owner in this ? `Collection ${relationTag(this.view)}` : undefined;
  }

  private get loader(): RelationLoader {
    return this.view.state.origin.loader;
  }

  get value(): object[] | undefined {
    return shownArray(this.view);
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
    this.edit('link', entities);
  }

  remove(...entities: unknown[]): void {
    this.edit('unlink', entities);
  }

  async at(index: number): Promise<object | undefined> {
    const { current } = this.view;
    if (!current) return (await this.load()).at(index);
    const member = current.filter((each) => entityOf(each) !== null).at(index);
    if (!member) return undefined;
    if (entityOf(member) === undefined)
      resolve(member, await this.loader.loadMember(this.#owner, this.#relation, member, false));
    return entityOf(member) ?? undefined;
  }

  async *[Symbol.asyncIterator](): AsyncIterator<object> {
    const { loaded, edits } = this.view;
    yield* loaded || edits.length > 0
      ? [...(await this.load())]
      : this.loader.iterate(this.#owner, this.#relation);
  }

  private edit(op: 'link' | 'unlink', entities: unknown[]): void {
    refuseLinkEdit(this.#relation);
    const members = this.loader.members(this.#owner, this.#relation, entities);
    if (members.length > 0) editLinks(this.view, changes(op, members));
  }
}
