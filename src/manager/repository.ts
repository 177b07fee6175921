import type { Ref } from '../entity/ref';
import type { EntityValidationError } from '../errors';
import type { Id } from '../mapping/document';
import type { EntityClass } from '../metadata/options';
import type { EntityData, KeyParts, Loaded, Relations } from '../query/find-options';
import type { CallOptions } from './context/call-options';
import type { Endpoint, EndpointOptions } from './endpoints/endpoint-types';
import type { EntityManager } from './entity-manager';
import type {
  Conditions,
  FindByIdOptions,
  FindOptions,
  Page,
  ReloadOptions,
  SaveResult,
} from './context/options';

/** A class that extends `Repository.for(Entity)`. */
export interface RepositoryClass<R = Repository<object>> {
  new (manager: EntityManager): R;
}

/**
 * Reads and writes one entity class. It holds no entities, so one can serve a whole application.
 *
 * @example
 * const posts = api.getRepository(Post);
 * const post = await posts.findByIdOrFail(1);
 * post.title = 'New';
 * await posts.save(post); // PATCH /posts/1 { title }
 */
export class Repository<T extends object> {
  constructor(
    /** The manager that this is a view of. */
    readonly manager: EntityManager,
    /** The entity class. */
    readonly target: EntityClass<T>,
  ) {}

  /**
   * A base class for a repository with methods and endpoints of its own.
   *
   * @example
   * class ArticleRepository extends Repository.for(Article) {
   *   publish = this.endpoint({ method: 'POST', path: '/articles/{id}/publish', returns: Article });
   * }
   */
  static for<T extends object>(target: EntityClass<T>): RepositoryClass<Repository<T>> {
    return class extends Repository<T> {
      constructor(manager: EntityManager) {
        super(manager, target);
      }
    };
  }

  /**
   * Declares a request beyond CRUD, and returns the function that sends it.
   *
   * @example
   * publish = this.endpoint({ method: 'POST', path: '/articles/{id}/publish', returns: Article });
   */
  endpoint<const O extends EndpointOptions<T>>(options: O): Endpoint<T, O> {
    return this.manager.endpoint(this.target, options as EndpointOptions<object>) as Endpoint<T, O>;
  }

  /**
   * Validates an entity, then creates it if it is new, or sends its changes. Sends nothing if it is
   * unchanged. After a failure the edits stay pending. Failures in an array throw `FlushError`.
   *
   * @example
   * post.title = 'New';
   * await posts.save(post); // PATCH /posts/1 { title }
   */
  save<E extends T | readonly T[]>(entity: E, options?: CallOptions): Promise<E> {
    return this.manager.save(this.target, entity, options);
  }

  /** Deletes an entity's record, or those of several, with hooks and cascades. */
  remove<E extends T | readonly T[]>(entity: E, options?: CallOptions): Promise<E> {
    return this.manager.remove(this.target, entity, options);
  }

  /**
   * Builds a new entity from the declared, writable properties of `data`. Nothing is sent.
   *
   * @example
   * await posts.save(posts.create({ title: 'Hello' }));
   */
  create(data?: EntityData<T>): T {
    return this.manager.create(this.target, data);
  }

  /**
   * Copies the declared, writable properties of each object onto an entity. A stored `id` never
   * changes.
   *
   * @example
   * await posts.save(posts.merge(post, dto));
   */
  merge(entity: T, ...data: EntityData<T>[]): T {
    return this.manager.merge(this.target, entity, ...data);
  }

  /**
   * Like `save`, but returns a validation error, from class-validator or the server, instead of
   * throwing it. Other errors are thrown.
   */
  trySave(entity: T, options?: CallOptions): Promise<SaveResult<T>> {
    return this.manager.trySave(this.target, entity, options);
  }

  /**
   * Writes some values of a record without reading it first, and without hooks.
   *
   * @example
   * await posts.update(1, { title: 'New' }); // PATCH /posts/1 { title }
   */
  update(id: Id | KeyParts<T>, patch: EntityData<T>, options?: CallOptions): Promise<T> {
    return this.manager.update(this.target, id, patch, options);
  }

  /** Deletes a record by id, without hooks or cascades. */
  delete(id: Id | KeyParts<T>, options?: CallOptions): Promise<void>;
  /** Deletes several records by id; an empty list throws. If some fail it throws `FlushError`, whose `retry()` sends the rest. */
  delete(ids: readonly (Id | KeyParts<T>)[], options?: CallOptions): Promise<void>;
  delete(id: unknown, options?: CallOptions): Promise<void> {
    return this.manager.delete(this.target, id as Id, options);
  }

  /**
   * Creates a record from data, as `save(create(data))` does. Gives the entity.
   *
   * @example
   * const { id } = await posts.insert({ title: 'Hello' });
   */
  insert(data: EntityData<T>, options?: CallOptions): Promise<T>;
  /** Creates a record for each item. If some fail it throws `FlushError`, whose `retry()` sends the rest. */
  insert(data: readonly EntityData<T>[], options?: CallOptions): Promise<T[]>;
  insert(data: object, options?: CallOptions): Promise<T | T[]> {
    return this.manager.insert(this.target, data as EntityData<T>, options);
  }

  /**
   * Reads the record that the key in `data` names, and merges the rest onto it. Nothing is written.
   * Gives `undefined` if there is no such record.
   *
   * @example
   * const post = await posts.preload({ id, ...dto });
   */
  preload(data: EntityData<T>, options?: CallOptions): Promise<T | undefined> {
    return this.manager.preload(this.target, data, options);
  }

  /** Reads an entity from the server again. Unsaved edits stay. */
  reload<const R extends Relations<T> = Record<never, never>>(
    entity: T,
    options?: ReloadOptions<T, R>,
  ): Promise<Loaded<T, R>> {
    return this.manager.reload<T, R>(this.target, entity, options);
  }

  /** The error that saving would raise before sending, or `null` if the entity is valid. */
  validate(entity: T): Promise<EntityValidationError | null> {
    return this.manager.validate(this.target, entity);
  }

  /**
   * Returns every match, following pages until it has `take` rows or the list ends. Throws
   * `UnsupportedQueryError` if the API cannot express the query.
   *
   * @example
   * await posts.find({ where: { views: MoreThan(100) }, order: { views: 'DESC' }, take: 20 });
   */
  find<const R extends Relations<T> = Record<never, never>>(
    options?: FindOptions<T, R>,
  ): Promise<Loaded<T, R>[]> {
    return this.manager.find<T, R>(this.target, options);
  }

  /** Every record that meets the conditions. */
  findBy(where: Conditions<T>, options?: CallOptions): Promise<T[]> {
    return this.manager.findBy(this.target, where, options);
  }

  /** The first match, or `null`. */
  findOne<const R extends Relations<T> = Record<never, never>>(
    options?: FindOptions<T, R>,
  ): Promise<Loaded<T, R> | null> {
    return this.manager.findOne<T, R>(this.target, options);
  }

  /** The first record that meets the conditions, or `null`. */
  findOneBy(where: Conditions<T>, options?: CallOptions): Promise<T | null> {
    return this.manager.findOneBy(this.target, where, options);
  }

  /** The first match. Throws `NotFoundError` if there is none. */
  findOneOrFail<const R extends Relations<T> = Record<never, never>>(
    options?: FindOptions<T, R>,
  ): Promise<Loaded<T, R>> {
    return this.manager.findOneOrFail<T, R>(this.target, options);
  }

  /** The first record that meets the conditions. Throws `NotFoundError` if there is none. */
  findOneByOrFail(where: Conditions<T>, options?: CallOptions): Promise<T> {
    return this.manager.findOneByOrFail(this.target, where, options);
  }

  /**
   * Returns the record with this id, or `null` if there is none.
   *
   * @example
   * const post = await posts.findById(1, { relations: { author: true } });
   */
  findById<const R extends Relations<T> = Record<never, never>>(
    id: Id | KeyParts<T>,
    options?: FindByIdOptions<T, R>,
  ): Promise<Loaded<T, R> | null> {
    return this.manager.findById<T, R>(this.target, id, options);
  }

  /** The record with an id. Throws `NotFoundError` if there is none. */
  findByIdOrFail<const R extends Relations<T> = Record<never, never>>(
    id: Id | KeyParts<T>,
    options?: FindByIdOptions<T, R>,
  ): Promise<Loaded<T, R>> {
    return this.manager.findByIdOrFail<T, R>(this.target, id, options);
  }

  /** The records with these ids, in the order asked, in batches where the resource has them. Missing ones are left out. */
  findByIds<const R extends Relations<T> = Record<never, never>>(
    ids: readonly (Id | KeyParts<T>)[],
    options?: FindByIdOptions<T, R>,
  ): Promise<Loaded<T, R>[]> {
    return this.manager.findByIds<T, R>(this.target, ids, options);
  }

  /** The matches within `skip` and `take`, and how many there are in all. */
  findAndCount<const R extends Relations<T> = Record<never, never>>(
    options?: FindOptions<T, R>,
  ): Promise<[Loaded<T, R>[], number]> {
    return this.manager.findAndCount<T, R>(this.target, options);
  }

  /** How many records match. Where the server gives no total, every page is read. */
  count(options?: FindOptions<T>): Promise<number> {
    return this.manager.count(this.target, options);
  }

  /** Whether any record matches. */
  exists(options?: FindOptions<T>): Promise<boolean> {
    return this.manager.exists(this.target, options);
  }

  /** How many records meet the conditions. */
  countBy(where: Conditions<T>, options?: CallOptions): Promise<number> {
    return this.manager.countBy(this.target, where, options);
  }

  /** Whether any record meets the conditions. */
  existsBy(where: Conditions<T>, options?: CallOptions): Promise<boolean> {
    return this.manager.existsBy(this.target, where, options);
  }

  /**
   * Returns one page of matches: `take` rows, or by default one of the server's pages.
   *
   * @example
   * const { items, total, hasNext } = await posts.findPage({ skip: 40, take: 20 });
   */
  findPage<const R extends Relations<T> = Record<never, never>>(
    options?: FindOptions<T, R>,
  ): Promise<Page<Loaded<T, R>>> {
    return this.manager.findPage<T, R>(this.target, options);
  }

  /**
   * Every match in turn, in flat memory. A scope does not keep these: `save` or `persist` those you
   * edit.
   *
   * @example
   * for await (const post of posts.iterate({ pageSize: 500 })) console.log(post.title);
   */
  iterate<const R extends Relations<T> = Record<never, never>>(
    options?: FindOptions<T, R>,
  ): AsyncIterable<Loaded<T, R>> {
    return this.manager.iterate<T, R>(this.target, options);
  }

  /**
   * A handle on a record, which is read on first `await`. It can also be set as a relation.
   *
   * @example
   * post.author.set(authors.ref(7)); // sends no request
   */
  ref(id: Id | KeyParts<T>, options?: CallOptions): Ref<T | null> {
    return this.manager.ref(this.target, id, options);
  }

  /** A new entity with the defaults that the server gives at `<path>/new`. */
  fetchDefaults(options?: CallOptions): Promise<T> {
    return this.manager.fetchDefaults(this.target, options);
  }
}
