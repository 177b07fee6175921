import { inspect } from 'node:util';
import { ConfigurationError } from '../errors';
import type { RelationMetadata } from '../metadata/entity-metadata';
import { memberTag, relationTag, siteTag } from './handle-tag';
import { LazyValue } from './lazy-value';
import { editLinks, syncLinks } from './links';
import { idOf } from './members';
import { Pointer } from './pointer';
import type { RecordKey } from './record-key';
import { RelationState } from './relation-state';
import { replaceWith } from './relation-view';

/**
 * One related entity, which loads on first `await`. It gives `null` for a null foreign key or a
 * record that is gone, so declare an optional one as `Ref<Author | null>`.
 * An entity from `create` or a find has its handles; one from `new Post()` has none until it is saved.
 *
 * @example
 * const author = await post.author;
 * post.author.set(authors.ref(7));
 * await posts.save(post);
 */
export abstract class Ref<T> extends LazyValue<T> {
  /** The entity's id, if it is known without a request. */
  abstract readonly id: string | number | bigint | null | undefined;

  /** Points the relation at another entity, or at none. Saving the owner sends the change. */
  abstract set(entity: T | Ref<T | null> | null): void;

  /** @internal */
  [inspect.custom](): unknown {
    const { value, id } = this;
    if (value !== undefined) return value ?? 'null';
    return id === undefined ? '[Ref: not loaded]' : `[Ref ${String(id)}: not loaded]`;
  }
}

/** The handle of a to-one relation. All that it knows lives in its owner's state. */
export class RelationRef extends Ref<object | null> {
  readonly #owner: object;
  readonly #relation: RelationMetadata;

  constructor(owner: object, relation: RelationMetadata) {
    super();
    this.#owner = owner;
    this.#relation = relation;
  }

  /** The relation, with any change that the program has made to its key field taken in. */
  get view(): RelationState {
    const view = new RelationState(this.#owner, this.#relation);
    if (view.field) syncLinks(this.#owner, view);
    return view;
  }

  get [Symbol.toStringTag](): string | undefined {
    return #owner in this ? `Ref ${relationTag(this.view)}` : undefined;
  }

  get id(): Ref<object>['id'] {
    const { current } = this.view;
    return (current && (current.length > 0 ? idOf(current.at(-1)!) : null)) as Ref<object>['id'];
  }

  get value(): object | null | undefined {
    return this.view.value;
  }

  async load({ reload = false } = {}): Promise<object | null> {
    const { view } = this;
    if (reload || view.loaded === undefined)
      await view.state.origin.loader.load(this.#owner, this.#relation, reload);
    view.shown = true;
    // Its foreign key may have been edited again in this very tick.
    const { value } = this;
    return value === undefined ? this.load() : value;
  }

  set(entity: unknown): void {
    const { view } = this;
    refuseLinkEdit(view.relation);
    const members = view.state.origin.loader.members(
      view.owner,
      view.relation,
      entity === null ? [] : [entity],
    );
    editLinks(view, replaceWith(view, members));
  }
}

type FixedKey = Pick<RecordKey, 'id' | 'variables'> & Partial<Pick<RecordKey, 'metadata'>>;

/** A handle that belongs to no relation: `repository.ref(id)`, or one URL in a map of them. */
export class FixedRef extends Ref<object | null> {
  readonly #key: FixedKey | undefined;
  readonly #fetch: (reload: boolean) => Promise<object | null>;
  readonly #baseUrl: () => string;
  #value: object | null | undefined;
  #loading: Promise<object | null> | undefined;

  constructor(
    key: FixedKey | undefined,
    fetch: (reload: boolean) => Promise<object | null>,
    baseUrl: () => string,
    value?: object | null,
  ) {
    super();
    this.#key = key;
    this.#fetch = fetch;
    this.#baseUrl = baseUrl;
    this.#value = value;
  }

  get id(): Ref<object>['id'] {
    return (this.#key?.id ?? (this.#value && idOf(this.#value))) as Ref<object>['id'];
  }

  get [Symbol.toStringTag](): string | undefined {
    if (!(#key in this)) return undefined;
    const key = this.#key;
    const member =
      key instanceof Pointer
        ? key
        : key
          ? new Pointer(key.id, undefined, undefined, key.variables)
          : this.#value;
    return `Ref ${key?.metadata?.name ?? ''} ${member ? memberTag(member) + siteTag(this.#baseUrl) : 'none'}`;
  }

  /** The class that it was asked for as. */
  get metadata(): RecordKey['metadata'] | undefined {
    return this.#key?.metadata;
  }

  /** The other parts of the record's key. */
  get variables(): RecordKey['variables'] {
    return this.#key?.variables;
  }

  get value(): object | null | undefined {
    return this.#value;
  }

  async load({ reload = false } = {}): Promise<object | null> {
    if (!reload && this.#value !== undefined) return this.#value;
    if (reload || !this.#loading) {
      this.#loading = this.#fetch(reload).finally(() => (this.#loading = undefined));
    }
    return (this.#value = await this.#loading);
  }

  set(): void {
    throw new ConfigurationError(
      'This Ref stands for one record and cannot be set. Set a relation instead.',
    );
  }
}

/** URL attributes are the server's to write, so an edit of one could only be lost. */
export function refuseLinkEdit({ kind, owner, property }: RelationMetadata): void {
  if (kind !== 'link') return;
  throw new ConfigurationError(
    `${owner.name}.${property} follows URLs that the server gives, and cannot be edited. ` +
      'Declare it with @BelongsTo or @HasMany to write it.',
  );
}

/** A plain relation's type. The alias keeps a circular import out of the emitted metadata. */
export type Relation<T> = T;
/** Lets `Relation` be imported like a class, where a compiler keeps imports for metadata. */
export const Relation: unknown = Object;
