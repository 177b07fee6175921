import { FixedRef, type Ref } from '../entity/ref';
import { MissingParameterError } from '../errors';
import type { Id } from '../mapping/document';
import type { EntityClass } from '../metadata/options';
import { entityMetadata } from '../metadata/registry';
import type { KeyParts, Loaded, Relations } from '../query/find-options';
import type { CallOptions } from './context/call-options';
import {
  checkOptions,
  withWhere,
  type AnyFindOptions,
  type Conditions,
  type FindByIdOptions,
  type FindOptions,
  type OptionKind,
  type Page,
} from './context/options';
import type { Runtime } from './context/runtime';
import { findByIds, findOne, listRead, soleKey } from './loading/find';
import { fetchDefaults, notFound } from './reading/read-item';
import type { ListRead } from './reading/read-list';
import type { ResourceClient } from './context/resource-client';
import type { Scope } from './context/scope';
import { Session } from './context/session';

/** The reading half of `EntityManager`. */
export abstract class EntityReader {
  /** @internal */
  protected abstract readonly runtime: Runtime;
  /** @internal The scope that a call made now belongs to. */
  protected abstract scope(): Scope | undefined;

  /** Every match, following pages up to `take`. */
  async find<T extends object, const R extends Relations<T> = Record<never, never>>(
    target: EntityClass<T>,
    options?: FindOptions<T, R>,
  ): Promise<Loaded<T, R>[]> {
    return (await this.#list(target, 'find', options).all()) as Loaded<T, R>[];
  }

  /** Every record that meets the conditions. */
  async findBy<T extends object>(
    target: EntityClass<T>,
    where: Conditions<T>,
    options?: CallOptions,
  ): Promise<T[]> {
    return (await this.#list(target, 'findBy', withWhere(options, where)).all()) as T[];
  }

  /** The first match, or `null`. */
  async findOne<T extends object, const R extends Relations<T> = Record<never, never>>(
    target: EntityClass<T>,
    options?: FindOptions<T, R>,
  ): Promise<Loaded<T, R> | null> {
    return (await findOne(this.begin(target, 'findOne', 'list', options), options)) as Loaded<
      T,
      R
    > | null;
  }

  /** The first record that meets the conditions, or `null`. */
  async findOneBy<T extends object>(
    target: EntityClass<T>,
    where: Conditions<T>,
    options?: CallOptions,
  ): Promise<T | null> {
    return (await this.findOne(target, withWhere(options, where))) as T | null;
  }

  /** The first match. Throws `NotFoundError` if there is none. */
  async findOneOrFail<T extends object, const R extends Relations<T> = Record<never, never>>(
    target: EntityClass<T>,
    options?: FindOptions<T, R>,
  ): Promise<Loaded<T, R>> {
    const client = this.begin(target, 'findOneOrFail', 'list', options);
    const entity = await findOne(client, options);
    if (!entity) throw notFound(client, { url: client.paths.collection.text });
    return entity as Loaded<T, R>;
  }

  /** The first record that meets the conditions. Throws `NotFoundError` if there is none. */
  async findOneByOrFail<T extends object>(
    target: EntityClass<T>,
    where: Conditions<T>,
    options?: CallOptions,
  ): Promise<T> {
    return (await this.findOneOrFail(target, withWhere(options, where))) as T;
  }

  /** The record with an id, or `null`. */
  async findById<T extends object, const R extends Relations<T> = Record<never, never>>(
    target: EntityClass<T>,
    id: Id | KeyParts<T>,
    options?: FindByIdOptions<T, R>,
  ): Promise<Loaded<T, R> | null> {
    const [entity] = await findByIds(
      this.begin(target, 'findById', 'item', options),
      [id],
      options ?? {},
    );
    return entity as Loaded<T, R> | null;
  }

  /** The record with an id. Throws `NotFoundError` if there is none. */
  async findByIdOrFail<T extends object, const R extends Relations<T> = Record<never, never>>(
    target: EntityClass<T>,
    id: Id | KeyParts<T>,
    options?: FindByIdOptions<T, R>,
  ): Promise<Loaded<T, R>> {
    const client = this.begin(target, 'findByIdOrFail', 'item', options);
    const [entity] = await findByIds(client, [id], options ?? {});
    if (!entity) throw notFound(client, client.item(client.key(id)));
    return entity as Loaded<T, R>;
  }

  /** The records with these ids, in the order asked, in batches where the resource has them. Missing ones are left out. */
  async findByIds<T extends object, const R extends Relations<T> = Record<never, never>>(
    target: EntityClass<T>,
    ids: readonly (Id | KeyParts<T>)[],
    options?: FindByIdOptions<T, R>,
  ): Promise<Loaded<T, R>[]> {
    const client = this.begin(target, 'findByIds', 'item', options);
    if (!Array.isArray(ids))
      throw new MissingParameterError(`${target.name}.findByIds needs a list of ids.`, 'ids');
    const entities = await findByIds(client, ids, options ?? {});
    return [...new Set(entities)].filter((entity) => entity !== null) as Loaded<T, R>[];
  }

  /** The matches within `skip` and `take`, and how many there are in all. */
  async findAndCount<T extends object, const R extends Relations<T> = Record<never, never>>(
    target: EntityClass<T>,
    options?: FindOptions<T, R>,
  ): Promise<[Loaded<T, R>[], number]> {
    return (await this.#list(target, 'findAndCount', options).allAndCount()) as [
      Loaded<T, R>[],
      number,
    ];
  }

  /** How many records match. Where the server gives no total, every page is read. */
  async count<T extends object>(target: EntityClass<T>, options?: FindOptions<T>): Promise<number> {
    return this.#list(target, 'count', options).count();
  }

  /** Whether any record matches. */
  async exists<T extends object>(
    target: EntityClass<T>,
    options?: FindOptions<T>,
  ): Promise<boolean> {
    const client = this.begin(target, 'exists', 'list', options);
    const query = { ...options, relations: undefined };
    if (soleKey(client.metadata, query) !== undefined)
      return (await findOne(client, query)) !== null;
    return listRead(client, query).exists();
  }

  /** How many records meet the conditions. */
  async countBy<T extends object>(
    target: EntityClass<T>,
    where: Conditions<T>,
    options?: CallOptions,
  ): Promise<number> {
    return this.count(target, withWhere(options, where));
  }

  /** Whether any record meets the conditions. */
  async existsBy<T extends object>(
    target: EntityClass<T>,
    where: Conditions<T>,
    options?: CallOptions,
  ): Promise<boolean> {
    return this.exists(target, withWhere(options, where));
  }

  /** One page of matches: `take` of them, or as many as the server puts in a page. */
  async findPage<T extends object, const R extends Relations<T> = Record<never, never>>(
    target: EntityClass<T>,
    options?: FindOptions<T, R>,
  ): Promise<Page<Loaded<T, R>>> {
    return (await this.#list(target, 'findPage', options).page()) as Page<Loaded<T, R>>;
  }

  /** Every match in turn, in flat memory. A scope does not keep these: `save` or `persist` those you edit. */
  iterate<T extends object, const R extends Relations<T> = Record<never, never>>(
    target: EntityClass<T>,
    options?: FindOptions<T, R>,
  ): AsyncIterable<Loaded<T, R>> {
    // The scope is that of the call, not of whoever loops over the result.
    const scope = this.scope();
    const list = () =>
      listRead(this.begin(target, 'iterate', 'list', options, { scope }), options ?? {});
    return {
      async *[Symbol.asyncIterator]() {
        yield* list().each() as AsyncIterable<Loaded<T, R>>;
      },
    };
  }

  /** A handle on a record, which is read on first `await`. It can also be set as a relation. */
  ref<T extends object>(
    target: EntityClass<T>,
    id: Id | KeyParts<T>,
    options?: CallOptions,
  ): Ref<T | null> {
    const scope = this.scope();
    const client = this.begin(target, 'ref', 'call', options, { scope });
    const key = client.key(id);
    const named = client.metadata.resource.keyVariables.map(
      (name) => [name, key.variables?.[name] ?? options?.params?.[name]] as const,
    );
    const load = async (reload: boolean) => {
      const call = reload ? { ...options, cache: 'refresh' as const } : { ...options };
      return (
        (await findByIds(this.begin(target, 'ref', 'call', call, { scope }), [id], call))[0] ?? null
      );
    };
    return new FixedRef(
      {
        metadata: client.metadata,
        id: key.id,
        variables: named.length > 0 ? Object.fromEntries(named) : undefined,
      },
      load,
      () => client.channel.site.baseUrl,
    ) as Ref<unknown> as Ref<T | null>;
  }

  /** A new entity with the defaults that the server gives at `<path>/new`. */
  async fetchDefaults<T extends object>(target: EntityClass<T>, options?: CallOptions): Promise<T> {
    return (await fetchDefaults(this.begin(target, 'fetchDefaults', 'call', options))) as T;
  }

  /** @internal */
  protected begin(
    target: EntityClass,
    operation: string,
    kind: OptionKind,
    options: AnyFindOptions = {},
    { scope } = { scope: this.scope() },
  ): ResourceClient {
    const metadata = entityMetadata(target);
    checkOptions(`${metadata.name}.${operation}`, kind, options);
    return Session.begin(this.runtime, scope, metadata, operation, options);
  }

  #list(target: EntityClass, operation: string, options: AnyFindOptions = {}): ListRead {
    return listRead(this.begin(target, operation, 'list', options), options);
  }
}
