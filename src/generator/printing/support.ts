// The source of typing.ts, which is the same in every client.
export const SUPPORT_SOURCE = `import {
  filePart,
  MissingParameterError,
  Repository,
  ResponseParseError,
  type CallOptions,
  type EndpointCallOptions,
  type EntityClass,
  type FilePart,
  type FindByIdOptions,
  type FindOperator,
  type FindOptions,
  type HttpResponse,
  type Loaded,
  type Middleware,
  type Page,
  type Ref,
  type Relations,
  type ReloadOptions,
  type RepositoryClass,
  type SaveResult,
} from 'restorm';

/** One of the values that the document lists, or one that the server has added since. */
export type Open<T> = T | ([T] extends [string] ? string & {} : number & {});

/** A value, or an operator such as \`In\` or \`MoreThan\`. */
export type Filter<T> = T | FindOperator<T>;

/** A file to send. */
export type Upload = Uint8Array | Blob | FilePart;

type None = Record<never, never>;
type Get<C, Name, Otherwise = None> = Name extends keyof C ? C[Name] : Otherwise;
type If<C, Name, Methods> = Name extends keyof C ? Methods : unknown;

/** An object type without properties would take any object. */
type Only<T> = [keyof T] extends [never] ? Record<string, never> : T;

/** Options with these \`params\`. They can be left out unless one of the params is required. */
type With<Options, Params> = None extends Params
  ? [options?: Omit<Options, 'params'> & { params?: Only<Params> }]
  : [options: Omit<Options, 'params'> & { params: Params }];

type Query<C, Action> = Get<Get<C, Action>, 'params'>;
type ParamsOf<C, Action> = Get<C, 'path'> & Query<C, Action>;
type Data<C, Action> = Get<Get<C, Action>, 'data', never>;
type Key<C> = Get<C, 'key', never>;
type Where<C> = Only<Get<Get<C, 'list'>, 'where'>>;
type Sortable<C> = Get<Get<C, 'list'>, 'order', never> & string;

type Call<C, Action> = With<CallOptions, ParamsOf<C, Action>>;
type Read<T, C, R> = With<FindByIdOptions<T, R>, ParamsOf<C, 'read'>>;
type Find<T, C, R> = With<
  Omit<FindOptions<T, R>, 'where' | 'order'> & {
    where?: Where<C>;
    order?: Only<{ [K in Sortable<C>]?: 'ASC' | 'DESC' | 'asc' | 'desc' }>;
  },
  ParamsOf<C, 'list'>
>;

/** An entity that was read knows its path, so its variables are optional. */
type Write<C, Action> = With<CallOptions, Partial<Get<C, 'path'>> & Query<C, Action>>;
type Save<C> = With<CallOptions, Partial<ParamsOf<C, 'create'> & Query<C, 'update'>>>;

export interface Lists<T, C> {
  find<const R extends Relations<T> = None>(...options: Find<T, C, R>): Promise<Loaded<T, R>[]>;
  findOne<const R extends Relations<T> = None>(
    ...options: Find<T, C, R>
  ): Promise<Loaded<T, R> | null>;
  findOneOrFail<const R extends Relations<T> = None>(
    ...options: Find<T, C, R>
  ): Promise<Loaded<T, R>>;
  findAndCount<const R extends Relations<T> = None>(
    ...options: Find<T, C, R>
  ): Promise<[Loaded<T, R>[], number]>;
  findPage<const R extends Relations<T> = None>(
    ...options: Find<T, C, R>
  ): Promise<Page<Loaded<T, R>>>;
  iterate<const R extends Relations<T> = None>(
    ...options: Find<T, C, R>
  ): AsyncIterable<Loaded<T, R>>;
  count(...options: Find<T, C, None>): Promise<number>;
  exists(...options: Find<T, C, None>): Promise<boolean>;
  findBy(where: Where<C>, ...options: Call<C, 'list'>): Promise<T[]>;
  findOneBy(where: Where<C>, ...options: Call<C, 'list'>): Promise<T | null>;
  findOneByOrFail(where: Where<C>, ...options: Call<C, 'list'>): Promise<T>;
  countBy(where: Where<C>, ...options: Call<C, 'list'>): Promise<number>;
  existsBy(where: Where<C>, ...options: Call<C, 'list'>): Promise<boolean>;
}

export interface Reloads<T, C> {
  reload<const R extends Relations<T> = None>(
    entity: T,
    ...options: With<ReloadOptions<T, R>, Partial<ParamsOf<C, 'read'>>>
  ): Promise<Loaded<T, R>>;
}

export interface Reads<T, C> extends Reloads<T, C> {
  findById<const R extends Relations<T> = None>(
    id: Key<C>,
    ...options: Read<T, C, R>
  ): Promise<Loaded<T, R> | null>;
  findByIdOrFail<const R extends Relations<T> = None>(
    id: Key<C>,
    ...options: Read<T, C, R>
  ): Promise<Loaded<T, R>>;
  findByIds<const R extends Relations<T> = None>(
    ids: readonly Key<C>[],
    ...options: Read<T, C, R>
  ): Promise<Loaded<T, R>[]>;
  ref(id: Key<C>, ...options: Call<C, 'read'>): Ref<T | null>;
}

export interface ReadsSingleton<T, C> extends Reloads<T, C> {
  findOne<const R extends Relations<T> = None>(
    ...options: Read<T, C, R>
  ): Promise<Loaded<T, R> | null>;
  findOneOrFail<const R extends Relations<T> = None>(
    ...options: Read<T, C, R>
  ): Promise<Loaded<T, R>>;
}

export interface Saves<T, C> {
  save<E extends T | readonly T[]>(entity: E, ...options: Save<C>): Promise<E>;
  trySave(entity: T, ...options: Save<C>): Promise<SaveResult<T>>;
}

export interface Creates<T, C> {
  create(data: Data<C, 'create'>): T;
  insert(data: Data<C, 'create'>, ...options: Call<C, 'create'>): Promise<T>;
  insert(data: readonly Data<C, 'create'>[], ...options: Call<C, 'create'>): Promise<T[]>;
}

export interface Merges<T, C> {
  merge(entity: T, ...data: Data<C, 'update'>[]): T;
}

export interface Updates<T, C> {
  update(id: Key<C>, patch: Data<C, 'update'>, ...options: Call<C, 'update'>): Promise<T>;
}

export interface Removes<T, C> {
  remove<E extends T | readonly T[]>(entity: E, ...options: Write<C, 'delete'>): Promise<E>;
}

export interface Deletes<C> {
  delete(id: Key<C> | readonly Key<C>[], ...options: Call<C, 'delete'>): Promise<void>;
}

/** restorm's repository, with only the methods and the arguments that the contract \`C\` allows. */
export type TypedRepository<T extends object, C> = Pick<
  Repository<T>,
  'manager' | 'target' | 'endpoint' | 'validate'
> &
  If<C, 'list', Lists<T, C>> &
  If<C, 'read', 'singleton' extends keyof C ? ReadsSingleton<T, C> : Reads<T, C>> &
  If<C, 'create', Creates<T, C> & Saves<T, C>> &
  If<C, 'update', Merges<T, C> & Saves<T, C> & If<C, 'key', Updates<T, C>>> &
  If<C, 'delete', Removes<T, C> & If<C, 'key', Deletes<C>>>;

// These functions only narrow types. Each gives back what restorm made.

export function repositoryOf<T extends object, C>(entity: EntityClass<T>) {
  return Repository.for(entity) as unknown as RepositoryClass<TypedRepository<T, C>>;
}

type Send<Input, Result> = (input: Input, options?: EndpointCallOptions) => Result;

/** An endpoint that has no parameters. */
export function withoutInput<Result>(send: Send<never, Result>) {
  return send as (input?: Record<string, never>, options?: EndpointCallOptions) => Result;
}

/** An endpoint whose body is given whole, as \`{ body }\` in the second argument. */
export function withBody<Body>() {
  return <Input, Result>(send: Send<Input, Result>) =>
    send as (input: Input, options: Omit<EndpointCallOptions, 'body'> & { body: Body }) => Result;
}

/** The same, for a body that may be left out. */
export function withOptionalBody<Body>() {
  return <Input, Result>(send: Send<Input, Result>) =>
    send as (input: Input, options?: Omit<EndpointCallOptions, 'body'> & { body?: Body }) => Result;
}

/** An endpoint whose body may be a JSON string. restorm would send a string as it is. */
export function quotingText<Input, Result>(send: Send<Input, Result>): Send<Input, Result> {
  return (input, options) => {
    const body = options?.body;
    return send(input, typeof body === 'string' ? { ...options, body: JSON.stringify(body) } : options);
  };
}

const isWhole = (text: string) => /^-?\\d+$/.test(text);

/** Each gives \`undefined\` for text that is not a value of its kind. */
const READERS: Record<string, (text: string) => unknown> = {
  string: (text) => text,
  boolean: (text) => (/^\\s*(true|false)\\s*$/i.test(text) ? /true/i.test(text) : undefined),
  bigint: (text) => (isWhole(text.trim()) ? BigInt(text) : undefined),
  number(text) {
    const isExact = isWhole(text.trim()) ? Number.isSafeInteger(+text) : Number.isFinite(+text);
    return isExact && text.trim() !== '' ? +text : undefined;
  },
};

/** Reads a reply of plain values, as in \`checked('list', 'number')\`. A kind that ends in "?" may be null. */
export function checked<T>(...kinds: string[]) {
  return (reply: HttpResponse): T => {
    const read = (value: unknown, depth: number): unknown => {
      const kind = kinds[depth]!.replace('?', '');
      if (value == null && kind !== kinds[depth]) return null;
      if (kind === 'number' && typeof value === 'number') return value;
      const found = value === null ? 'null' : Array.isArray(value) ? 'list' : typeof value;
      const member = (each: unknown) => read(each, depth + 1);
      if (kind === 'list' && found === 'list') return (value as unknown[]).map(member);
      if (kind === 'map' && found === 'object')
        return Object.fromEntries(Object.entries(value!).map(([key, each]) => [key, member(each)]));
      const result = typeof value === 'object' ? undefined : READERS[kind]?.(String(value ?? ''));
      if (result !== undefined) return result;
      throw new ResponseParseError(
        'A reply with status ' + reply.status + ' should be of the type "' + kinds.join(' of ') + '", but has ' +
          (found === 'bigint' ? 'an integer that a number cannot hold' : 'a value of the type "' + found + '"') +
          '. Correct the document, or give the operation \`returns\` in restorm.config.',
        reply,
      );
    };
    return read(reply.body, 0) as T;
  };
}

/** Sends a list in a form as one text. */
export function joinedBy(separator: string) {
  return {
    from: (value: unknown) => value,
    to: (value: unknown) => (Array.isArray(value) ? value.join(separator) : value),
  };
}

/** Copies a key such as "user.id" to the top of each record in a reply, where restorm looks for it. */
export function liftKey(...path: [string, ...string[]]): Middleware {
  const lift = (value: unknown, isRow = false): unknown => {
    if (Array.isArray(value)) return value.map((each) => lift(each, true));
    if (typeof value !== 'object' || value?.constructor?.name !== 'Object') return value;
    if (path[0] in value) {
      const key = path.reduce<unknown>((held, step) => Object(held)[step], value);
      return { ...value, [path.join('.')]: key };
    }
    if (isRow) return value;
    return Object.fromEntries(Object.entries(value).map(([key, held]) => [key, lift(held)]));
  };
  return async (request, next) => {
    const response = await next(request);
    return response.status < 300 ? { ...response, body: lift(response.body) } : response;
  };
}

/** Names the media type of a body. Some servers refuse a Content-Type in a request without one. */
export function labelBodies(mediaType: string): Middleware {
  return (request, next) =>
    request.body === undefined
      ? next(request)
      : next({ ...request, headers: { 'content-type': mediaType, ...request.headers } });
}

/** Refuses a write without a query parameter that it must have, which the type of \`save\` cannot demand. */
export function requireParams(method: string, path: RegExp, ...names: string[]): Middleware {
  return (request, next) => {
    if (request.method !== method) return next(request);
    const { pathname, searchParams } = new URL(request.url);
    const given: string[] = [];
    searchParams.forEach((_, name) => given.push(name, name.replace(/\\[.*/, '')));
    const missing = names.find((name) => !given.includes(name));
    if (missing === undefined || !path.test(pathname)) return next(request);
    throw new MissingParameterError(
      method + ' ' + pathname + ' needs "' + missing + '" in \`params\`. Nothing was sent.',
      missing,
    );
  };
}

/** Filters by a parameter that may be spelt otherwise than its field. */
export function speltAs(names: Record<string, string>) {
  const byKey = new Map(Object.entries(names));
  return (key: string, value: unknown) => ({ [byKey.get(key) ?? key]: value });
}

/** Filters by several values, where some keys have a parameter of their own, which may take them as one text. */
export function listedAs(usual: string, own: Record<string, [name: string, separator?: string]>) {
  const byKey = new Map(Object.entries(own));
  return (key: string, values: readonly unknown[]) => {
    const [name, separator] = byKey.get(key) ?? [usual.split('{key}').join(key)];
    if (separator === undefined) return { [name]: values };
    // The server would split such a value, so the filter is refused.
    if (values.some((each) => String(each).includes(separator))) return undefined;
    return { [name]: values.join(separator) };
  };
}

/** Resolves a URL that the document gives relative to the API's own. */
export function urlFrom(baseUrl: string | readonly string[], url: string): string {
  const base = String(typeof baseUrl === 'string' ? baseUrl : baseUrl[0]);
  return new URL(url, base.endsWith('/') ? base : base + '/').href;
}

/** Sends an object, or each of a list, as a JSON part of a multipart body. */
export const jsonPart = {
  from: (value: unknown) => value,
  to(value: unknown): unknown {
    if (Array.isArray(value)) return value.map(jsonPart.to);
    return filePart(JSON.stringify(value), { contentType: 'application/json', inline: true });
  },
};

/** Reads a list of records as the values of one of their keys, which is how the list is written. */
export function pluck(key: string) {
  const valueOf = (item: unknown) =>
    typeof item === 'object' && item !== null ? (item as Record<string, unknown>)[key] : item;
  return {
    from(list: unknown): unknown[] {
      const values = (list as unknown[]).map(valueOf);
      if (values.includes(undefined)) throw new Error('an item has no ' + key);
      return values;
    },
    to: (values: unknown) => values,
  };
}
`;
