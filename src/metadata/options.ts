/** A class that can be built with no arguments. */
export type Class<T = object> = new () => T;

/** A class that may be abstract, such as the base of a `discriminator`. */
export type EntityClass<T = object> = abstract new () => T;

/** How an API returns many records by id. */
export interface BatchOptions {
  /** The query parameter that takes the ids. Without it, the dialect's `In` is used. */
  param?: string;
  /** `ids=1,2` (the default), `ids=1&ids=2`, `ids[]=1&ids[]=2`, or `/posts/1,2`. */
  style?: 'comma' | 'repeat' | 'brackets' | 'path';
  /** The most ids in one request. The dialect has a default. */
  max?: number;
}

/** Picks the subclass for each record of a resource. */
export interface DiscriminatorOptions {
  /** The property, or the server's key, whose value names the subclass. */
  property: string;
  /** The subclass for each value. */
  types: Record<string, () => Class>;
}

/** A request that a resource may have. `read` is of one record, at its own URL. */
export type Operation = 'list' | 'read' | 'create' | 'update' | 'delete';

/** A kind of filter, under the name that a dialect's `filters` give it. */
export type FilterOperator =
  | 'eq'
  | 'ne'
  | 'gt'
  | 'gte'
  | 'lt'
  | 'lte'
  | 'between'
  | 'in'
  | 'notIn'
  | 'like'
  | 'notLike'
  | 'ilike'
  | 'notIlike'
  | 'null';

/** How a stored record is written. */
export interface UpdateOptions {
  /** `PATCH` by default. */
  method?: 'PATCH' | 'PUT' | 'POST';
  /**
   * What the body holds: the `changes`; every `writable` field and link that the class declares; those
   * and the keys that it does not declare, for an `open` record; or `all` that the server shows. `all` for
   * a `PUT` by default, else `changes`.
   */
  send?: 'changes' | 'writable' | 'open' | 'all';
  /**
   * The properties that replies do not show and that an update would erase, each with the advice that
   * ends the message. An update without one is doubted. `restorm generate` sets it.
   * For a key inside a value, or inside each of a list, add the server's keys: `lines.user_id`.
   */
  needs?: Readonly<Record<string, string>>;
}

/** Options of `@Resource`. Any service option may be given too, and overrides the service's. */
export interface ResourceOptions {
  /** The collection's path, with `{variables}` or `:variables`. The plural of `name` by default. */
  path?: string;
  /** One record's path. By default `path` followed by `/{id}`. */
  itemPath?: string;
  /** What the server calls these records. Taken from the class's name by default. */
  name?: string;
  /** Which of the data source's `services` holds the resource. The default service if absent. */
  service?: string;
  /**
   * The key that replies put records under: one, several to try, or a nested `'a.b'`. The dialect's
   * by default.
   */
  root?: string | readonly string[] | false;
  /**
   * The key to put a request's body under; `true` for the resource's name. The dialect's by
   * default.
   */
  wrap?: string | boolean;
  /**
   * The method of an update, and what it sends. `PATCH` (the default) and `POST` send the changes,
   * and `PUT` the whole representation.
   *
   * @example
   * `update: 'POST'`, or `update: { method: 'PUT', send: 'changes' }`
   */
  update?: 'PATCH' | 'PUT' | 'POST' | UpdateOptions;
  /**
   * `POST` (the default) creates at `path`. `PUT` creates at the record's own URL, so the program gives
   * the key. It sends `If-None-Match: *`, which asks the server not to replace a record that exists.
   *
   * @example
   * `@Resource('/buckets', { create: 'PUT' })`
   */
  create?: 'POST' | 'PUT';
  /**
   * Query parameters that go with every delete, and with no other request. None by default.
   *
   * @example
   * `deleteParams: { force: true }`
   */
  deleteParams?: Readonly<Record<string, string | number | boolean>>;
  /**
   * The requests that the API has; all of them by default. The others throw before anything is sent,
   * also where restorm would make them by itself, as to load a relation.
   *
   * @example
   * `operations: ['list', 'read']`
   */
  operations?: readonly Operation[];
  /**
   * The properties that the server filters by, or for each the operators that it takes (`true` for
   * any). Another condition throws, where the server might ignore it. Any is sent by default.
   *
   * @example
   * `filterable: ['status', 'author']`, or `filterable: { status: ['eq', 'in'], 'address.city': true }`
   */
  filterable?: readonly string[] | Readonly<Record<string, true | readonly FilterOperator[]>>;
  /**
   * The properties that the server orders by. Another order throws. Any is sent by default.
   *
   * @example
   * `sortable: ['createdAt', 'title']`
   */
  sortable?: readonly string[];
  /**
   * The class-validator groups of each write. A rule without a group applies to both. By default every
   * rule applies, whatever its groups.
   *
   * @example
   * `groups: { insert: ['create'], update: ['edit'] }`
   */
  groups?: { insert?: readonly string[]; update?: readonly string[] };
  /**
   * How the API returns many records by id, so that relations load without N+1 requests. `true`
   * uses the dialect's `In`. By default each record is a request of its own.
   *
   * @example
   * `batch: true`, or `batch: { param: 'ids', max: 50 }`
   */
  batch?: boolean | BatchOptions;
  /**
   * Refuses a write if the record changed since it was read. A `version` field implies `'version'`.
   * Off by default.
   */
  locking?: 'etag' | 'version' | false;
  /**
   * Picks a subclass for each record by one of its values. None by default.
   *
   * @example
   * `discriminator: { property: 'kind', types: { dog: () => Dog, cat: () => Cat } }`
   */
  discriminator?: DiscriminatorOptions;
  /**
   * The resource is one record at `path`, with no id. Read it with `findOneOrFail()`, or as the
   * target of a `@HasOne`, and write it with `save`. `false` by default.
   *
   * @example
   * `@Resource({ path: '/users/{userId}/settings', singleton: true })`
   */
  singleton?: boolean;
  /**
   * `false` declares rows that have no identity, such as the lines of a report. They need no `id`,
   * never merge with each other, and cannot be written or read by id.
   */
  key?: false;
}

/** What a field's values are converted to. */
export type FieldType =
  | StringConstructor
  | NumberConstructor
  | BooleanConstructor
  | DateConstructor
  | BigIntConstructor
  | ObjectConstructor
  | EntityClass
  | readonly [FieldType];

/** Converts a field between the server's form and the entity's. Neither side is given `null`. */
export interface ValueTransformer {
  /** Converts the server's value to the property's. */
  from(value: unknown): unknown;
  /** Converts the property's value to the server's. */
  to(value: unknown): unknown;
}

/** Options of `@Field`. */
export interface FieldOptions {
  /**
   * The server's key, where the dialect's naming does not give it. A list is the way to a nested key.
   *
   * @example
   * `name: 'published_at'`, or `name: ['title', 'rendered']`
   */
  name?: string | readonly string[];
  /**
   * The key that the value is written under. The same as `name` by default.
   *
   * @example
   * `{ name: ['title', 'rendered'], writeName: 'title' }`
   */
  writeName?: string | readonly string[];
  /**
   * Marks the key, which by default is the field called `id`. Several marked fields form a composite
   * key, which is given as an object: `findById({ bookId: 1, number: 2 })`.
   */
  primary?: boolean;
  /**
   * Read from the server, but never sent and never set by `create` or `merge`. `false` by default.
   */
  readonly?: boolean;
  /**
   * Sent, but never read, and kept out of JSON, DTOs, logs, messages, recordings and `console.log`.
   * `false` by default.
   *
   * @example
   * `@Field({ writeOnly: true }) password?: string`
   */
  writeOnly?: boolean;
  /**
   * `false` leaves the field out of a create, and refuses a new entity that was given a value for it.
   * `true` by default.
   *
   * @example
   * `@Field({ insert: false }) state!: string`
   */
  insert?: boolean;
  /**
   * `false` leaves the field out of an update, and refuses an edit of it. `true` by default.
   *
   * @example
   * `@Field({ update: false }) currency!: string`
   */
  update?: boolean;
  /**
   * The values that may be written, as a list or a TypeScript enum; any by default. Every value is
   * read, since a server may add one.
   *
   * @example
   * `enum: ['draft', 'published']`
   */
  enum?: readonly (string | number | boolean)[] | Readonly<Record<string, string | number>>;
  /**
   * The zone of this field's times, where they name none: an IANA name or an offset. They are written
   * in it too, with its offset. With `format: 'date'`, midnight in this zone is read as that day. The
   * dialect's `timeZone` by default.
   *
   * @example
   * `@Field(() => Date, { timeZone: 'Europe/Oslo' })`
   */
  timeZone?: string;
  /**
   * Sent with every update, even if unchanged. On a key, this puts it in the body too. A `readonly` field of
   * a value object, such as a line's id, is then sent back whenever an update has the value. `false` by default.
   */
  always?: boolean;
  /**
   * Whether a write is doubted if its reply still shows the field's old value. `true` by default. Set
   * `false` where the server has the last word, as when it clamps a number.
   */
  confirm?: boolean;
  /**
   * Your own conversion on read and on write, in place of the type's. None by default.
   *
   * @example
   * `transformer: { from: (cents) => Number(cents) / 100, to: (price) => Number(price) * 100 }`
   */
  transformer?: ValueTransformer;
  /**
   * How a `Date` is read and written: a calendar day, or Unix time in seconds or milliseconds. ISO
   * 8601 by default.
   */
  format?: 'date' | 'unix' | 'unix-ms';
  /** The value is a map from any keys to the field's type. `false` by default. */
  keyed?: boolean;
  /** The record's version, sent with every update for optimistic locking. `false` by default. */
  version?: boolean;
}

/** A write that can pass from an entity to its relations. */
export type Cascade = 'insert' | 'update' | 'remove';

/** Options of `@BelongsTo`, `@HasOne` and `@HasMany`. */
export interface RelationOptions<Owner = never> {
  /** The server's key for the relation. By default the property's name, in the dialect's naming. */
  name?: string;
  /**
   * The property, or the server's key, that holds the id: the owner's for `@BelongsTo`, the child's
   * for the others. On `@HasMany` it may also name the owner's list of ids. By default it follows
   * from the names, as `authorId` does from `author`.
   */
  foreignKey?: string;
  /** Where the relation loads from: a template filled from the owner, or a function of it. */
  path?: string | ((owner: Owner) => string);
  /** The relation of the target that points back. */
  inverse?: string;
  /** Loads the relation with every find. `false` by default. */
  eager?: boolean;
  /**
   * Which writes pass to the related entities. `true` removes children only, never shared records.
   * None by default.
   *
   * @example
   * `cascade: ['insert', 'update']`
   */
  cascade?: boolean | readonly Cascade[];
  /**
   * How an edit is sent. `ids`, the default, writes a foreign key or a list of ids, and `urls` the
   * records' absolute URLs in their place. `nested` sends new, edited and removed members in the owner's
   * body. `link` sends one request for each member, by default a PUT or a DELETE of `<path>/<member's id>`.
   *
   * @example
   * `@HasMany(() => User, { path: '/teams/{id}/members', write: 'link' })`
   */
  write?: 'ids' | 'urls' | 'nested' | 'link';
  /** The relation is never written: a save refuses an edit of it, or of its key field. `false` by default. */
  readonly?: boolean;
}

/** Options of `@Lazy(type)`. */
export interface LazyOptions {
  /**
   * The server's key for the attribute. By default the property's name, in the dialect's naming.
   */
  name?: string;
  /**
   * The attribute is a map of URLs, and the property a `Record<string, Ref<T>>`. `false` by
   * default.
   */
  keyed?: boolean;
}
