import { inspectState, isNew } from '../entity/changes';
import { refuseHandle } from '../entity/lazy-value';
import { withdraw } from '../entity/links';
import { isBag, type Bag } from '../entity/plain-object';
import { ConfigurationError, EntityValidationError } from '../errors';
import { adopt, assign, createEntity } from '../mapping/assign';
import { ClassPlan } from '../mapping/class-plan';
import type { Id } from '../mapping/document';
import { isResourceClass } from '../metadata/declarations';
import { findField } from '../metadata/names';
import type { EntityClass } from '../metadata/options';
import { entityMetadata } from '../metadata/registry';
import type { EntityData, KeyParts, Loaded, Relations } from '../query/find-options';
import type { CallOptions, Stats } from './context/call-options';
import { groupBy } from './context/grouping';
import { noEntity } from './context/no-entity';
import { warnOfDeclarations } from './declaration-hints';
import { defineEndpoint } from './endpoints/endpoint';
import type { ServiceEndpointOptions } from './endpoints/endpoint-types';
import { EntityReader } from './entity-reader';
import type { ResourceClient } from './context/resource-client';
import type { Runtime } from './context/runtime';
import type { FlushOptions, ReloadOptions, SaveResult } from './context/options';
import { findByIds, reload } from './loading/find';
import { Repository, type RepositoryClass } from './repository';
import type { Scope } from './context/scope';
import { Session } from './context/session';
import { deleteById, updateById, writeEntities } from './writing/call-writes';
import { refuseRemoved, requireInstance, requireStored } from './writing/entity-checks';
import { flush, validateSave } from './writing/flush';

/**
 * Reads and writes any entity class. Inside a scope it is also a unit of work.
 *
 * @example
 * const manager = api.createEntityManager();
 * const post = await manager.findByIdOrFail(Post, 1);
 * post.title = 'New';
 * await manager.flush();
 */
export class EntityManager extends EntityReader {
  readonly #runtime: Runtime;
  readonly #scope: () => Scope | undefined;
  readonly #repositories = new WeakMap<object, object>();

  /** @internal */
  constructor(runtime: Runtime, scope: () => Scope | undefined) {
    super();
    this.#runtime = runtime;
    this.#scope = scope;
  }

  /** What the requests of the present scope have cost so far. */
  get stats(): Readonly<Stats> {
    return { ...this.#requireScope('stats').stats };
  }

  /** The one instance of a class that extends `Repository.for(Entity)`. */
  getRepository<R extends Pick<Repository<object>, 'manager' | 'target'>>(
    repository: RepositoryClass<R>,
  ): R;
  /** The repository of an entity class. Throws `ConfigurationError` if the class is misdeclared. */
  getRepository<T extends object>(target: EntityClass<T>): Repository<T>;
  getRepository(target: RepositoryClass<object> | EntityClass): object {
    let repository = this.#repositories.get(target);
    if (!repository) {
      const isCustom = (target?.prototype as unknown) instanceof Repository;
      repository = isCustom
        ? new (target as RepositoryClass)(this)
        : new Repository(this, target as EntityClass);
      const metadata = entityMetadata((repository as Repository<object>).target);
      ClassPlan.of(metadata, this.#runtime.serviceOf(metadata).dialect);
      warnOfDeclarations(this.#runtime, metadata);
      this.#repositories.set(target, repository);
    }
    return repository;
  }

  /** Builds a new entity from the declared, writable properties of `data`. Nothing is sent. */
  create<T extends object>(target: EntityClass<T>, data?: EntityData<T>): T {
    const metadata = entityMetadata(target);
    return createEntity(metadata, data, this.#session().origin(0)) as T;
  }

  /** Copies the declared, writable properties of each object onto an entity. A stored `id` never changes. */
  merge<T extends object>(target: EntityClass<T>, entity: T, ...data: EntityData<T>[]): T {
    adopt(requireInstance(entityMetadata(target), 'merge', entity), this.#session().origin(0));
    for (const each of data) assign(entity, each);
    return entity;
  }

  /**
   * Creates a new entity, sends the changes of a loaded one, and does nothing for a clean one. If it
   * is refused, the edits stay. Failures in a list are reported as a `FlushError`.
   */
  save<T extends object, E extends T | readonly T[]>(
    target: EntityClass<T>,
    entity: E,
    options?: CallOptions,
  ): Promise<E>;
  /** Saves an entity, or a list of entities of any classes. */
  save<E extends object>(entity: E, options?: CallOptions): Promise<E>;
  save(...args: unknown[]): Promise<unknown> {
    return this.#write('save', args);
  }

  /** Deletes an entity's record, or those of several, with hooks and cascades. */
  remove<T extends object, E extends T | readonly T[]>(
    target: EntityClass<T>,
    entity: E,
    options?: CallOptions,
  ): Promise<E>;
  /** Removes an entity, or a list of entities of any classes. */
  remove<E extends object>(entity: E, options?: CallOptions): Promise<E>;
  remove(...args: unknown[]): Promise<unknown> {
    return this.#write('remove', args);
  }

  /**
   * Like `save`, but returns a validation error, from class-validator or the server, instead of
   * throwing it. Other errors are thrown.
   */
  async trySave<T extends object>(
    target: EntityClass<T>,
    entity: T,
    options?: CallOptions,
  ): Promise<SaveResult<T>> {
    try {
      return { ok: true, entity: await this.save(target, entity, options), error: undefined };
    } catch (error) {
      if (error instanceof EntityValidationError) return { ok: false, entity, error };
      throw error;
    }
  }

  /** Writes some values of a record without reading it first, and without hooks. */
  async update<T extends object>(
    target: EntityClass<T>,
    id: Id | KeyParts<T>,
    patch: EntityData<T>,
    options?: CallOptions,
  ): Promise<T> {
    return (await updateById(this.begin(target, 'update', 'call', options), id, patch)) as T;
  }

  /** Creates a record from data, as `save(create(data))` does. Gives the entity. */
  insert<T extends object>(
    target: EntityClass<T>,
    data: EntityData<T>,
    options?: CallOptions,
  ): Promise<T>;
  /** Creates a record for each item. If some fail it throws `FlushError`, whose `retry()` sends the rest. */
  insert<T extends object>(
    target: EntityClass<T>,
    data: readonly EntityData<T>[],
    options?: CallOptions,
  ): Promise<T[]>;
  async insert(target: EntityClass, data: object, options?: CallOptions): Promise<object> {
    const build = (each: object) =>
      each instanceof target && isNew(each) ? each : this.create(target, each);
    return this.save(target, Array.isArray(data) ? data.map(build) : build(data), options);
  }

  /** Reads the record that the key in `data` names, and merges the rest onto it. `undefined` if there is none. */
  async preload<T extends object>(
    target: EntityClass<T>,
    data: EntityData<T>,
    options?: CallOptions,
  ): Promise<T | undefined> {
    const metadata = entityMetadata(target);
    const values = data as Bag;
    const parts = metadata.fields
      .filter(({ primary }) => primary)
      .map(({ property }) => [property, values[property]]);
    const key = (parts.length > 1 ? Object.fromEntries(parts) : parts[0]?.[1]) as Id;
    const parents = metadata.resource.keyVariables.flatMap((name) => {
      const value = values[findField(metadata, name)?.property ?? name];
      return value === undefined ? [] : [[name, value] as const];
    });
    const params = parents.length > 0 && {
      params: { ...Object.fromEntries(parents), ...options?.params },
    };
    const call = { ...options, ...params };
    const [entity] = await findByIds(this.begin(target, 'preload', 'item', call), [key], call);
    return entity ? this.merge(target, entity as T, data) : undefined;
  }

  /** Deletes a record by id, without hooks or cascades. */
  delete<T extends object>(
    target: EntityClass<T>,
    id: Id | KeyParts<T>,
    options?: CallOptions,
  ): Promise<void>;
  /** Deletes several records by id; an empty list throws. If some fail it throws `FlushError`, whose `retry()` sends the rest. */
  delete<T extends object>(
    target: EntityClass<T>,
    ids: readonly (Id | KeyParts<T>)[],
    options?: CallOptions,
  ): Promise<void>;
  async delete(target: EntityClass, id: unknown, options?: CallOptions): Promise<void> {
    await deleteById(this.begin(target, 'delete', 'call', options), id);
  }

  /** Reads an entity from the server again. Unsaved edits stay. */
  async reload<T extends object, const R extends Relations<T> = Record<never, never>>(
    target: EntityClass<T>,
    entity: T,
    options?: ReloadOptions<T, R>,
  ): Promise<Loaded<T, R>> {
    requireStored(requireInstance(entityMetadata(target), 'reload', entity), 'reload');
    const { relations, ...call } = options ?? {};
    await reload(this.begin(target, 'reload', 'call', call).for(entity), entity, relations);
    return entity as Loaded<T, R>;
  }

  /** The error that saving would raise before sending, or `null` if the entity is valid. */
  async validate<T extends object>(
    target: EntityClass<T>,
    entity: T,
  ): Promise<EntityValidationError | null> {
    adopt(requireInstance(entityMetadata(target), 'validate', entity), this.#session().origin(0));
    return validateSave(this.runtime, entity);
  }

  /** Adds entities to the next `flush`. Those that the scope loaded are in it already. */
  persist(...entities: (object | readonly object[])[]): this {
    const { persisted, removals } = this.#requireScope('persist');
    for (const entity of entities.flat()) {
      inspectState(entity);
      refuseRemoved(adopt(entity, this.#session().origin(0)));
      persisted.add(entity);
      removals.delete(entity);
    }
    return this;
  }

  /** Schedules entities for deletion in the next `flush`. For a new entity, it undoes `persist`. */
  markForRemoval(...entities: (object | readonly object[])[]): this {
    const { persisted, removals } = this.#requireScope('markForRemoval');
    for (const entity of entities.flat()) {
      persisted.delete(entity);
      if (isNew(entity)) withdraw(entity);
      else removals.add(entity);
    }
    return this;
  }

  /**
   * Sends every change in the scope: all is validated first, parents go before children, and
   * independent writes run at once. If some fail it throws `FlushError`, and can be called again.
   * With `atomic`, they go in one request, and either all are written or none.
   */
  async flush(options: FlushOptions = {}): Promise<void> {
    await flush(this.#runtime, this.#requireScope('flush'), options);
  }

  /** Forgets the scope's entities, and whatever was waiting for a flush. */
  clear(): void {
    this.#scope()?.clear();
  }

  /** @internal */
  endpoint(target: EntityClass | undefined, options: ServiceEndpointOptions): unknown {
    const metadata = target ? entityMetadata(target) : noEntity(options.service);
    return defineEndpoint(metadata, options, (call, endpoint) =>
      Session.begin(this.#runtime, this.#scope(), metadata, 'endpoint', call, endpoint),
    );
  }

  /** @internal */
  protected get runtime(): Runtime {
    return this.#runtime;
  }

  /** @internal */
  protected scope(): Scope | undefined {
    return this.#scope();
  }

  async #write(operation: 'save' | 'remove', args: unknown[]): Promise<unknown> {
    const [given, options] = (typeof args[0] === 'function' ? args.slice(1) : args) as [
      object,
      CallOptions?,
    ];
    if (Array.isArray(given) && given.length === 0) return given;
    [given].flat().forEach(refuseHandle);
    const target = (
      typeof args[0] === 'function' ? args[0] : [given].flat()[0]?.constructor
    ) as EntityClass;
    const begin = (each: EntityClass) => this.begin(each, operation, 'call', options);
    const client = begin(target);
    const others = new Map<object, ResourceClient>();
    const isOtherClass = (each: object) =>
      isBag(each) && !(each instanceof target) && isResourceClass(each.constructor);
    const rest = typeof args[0] === 'function' ? [] : [given].flat().filter(isOtherClass);
    for (const group of groupBy(rest, (each) => [each.constructor])) {
      const own = begin(group[0]!.constructor as EntityClass);
      for (const each of group) others.set(each, own);
    }
    await writeEntities(client, operation === 'save' ? 'saves' : 'removals', given, others);
    return given;
  }

  #session(): Session {
    return (
      this.#scope()?.session(this.#runtime, undefined) ??
      new Session(this.#runtime, undefined, undefined)
    );
  }

  #requireScope(member: string): Scope {
    const scope = this.#scope();
    if (scope) return scope;
    throw new ConfigurationError(
      `${member} needs a scope, since outside one nothing is kept between calls. ` +
        'Run inside api.scope({}, fn), or use a manager from api.createEntityManager(). To write at once, call save or remove.',
    );
  }
}
