import type { Readable } from 'node:stream';
import type { HttpRequest, HttpResponse, Params } from '../../http/message';
import type { Class, ResourceOptions } from '../../metadata/options';
import type { DataKey, Scalar } from '../../query/properties';
import type { CallOptions } from '../context/call-options';

/** What a reply becomes: an entity or value class, a list of one, or `String` for its text. */
export type Returns = Class | readonly [Class];

/** A reply's bytes: whole, or as a stream. */
type Download = BufferConstructor | typeof Readable;

/** What a status leads to: a `Returns`, an error class to throw, a function of the reply, or a constant. */
export type Outcome =
  | Returns
  | Download
  | (new (...args: never) => Error)
  | ((response: HttpResponse) => unknown)
  | string
  | number
  | boolean
  | null
  | undefined;

/** A request beyond CRUD. Its settings give way to those of a call. */
export interface EndpointOptions<T> extends Omit<CallOptions, 'signal'> {
  /** `GET` by default. */
  method?: string;
  /** Below the base URL, with `{variables}`, `{?optional}` ones or `:variables`. */
  path: string;
  /**
   * A class with `@Field`s that types, validates and maps a call's first argument. `[Class]` takes a
   * list, and sends it as the body. Without it, any object is taken.
   */
  input?: Class | readonly [Class];
  /**
   * An entity or value class, a list of one as `[Class]`, `String` for the text, or `Buffer` or
   * `Readable` for a download. Without it, the parsed body is returned.
   */
  returns?: Returns | Download;
  /** Values that a call need not give. A function is asked on every call. */
  defaults?: Params | (() => Params);
  /** Values that a call must give, beside the path's. */
  requires?: readonly string[];
  /** The values that go in the body, from an entity or a call's input. The rest go in the query. */
  fields?: readonly (DataKey<T> | (string & {}))[];
  /** What each status leads to, by number, by class such as `'4xx'`, or as the `default`. */
  responses?: { [status: number]: Outcome } & {
    [K in '2xx' | '3xx' | '4xx' | '5xx' | 'default']?: Outcome;
  };
  /** A body to answer with in place of the server, or a function of the request that gives one. */
  fake?: ((request: HttpRequest) => unknown) | object | string | number | boolean | null;
  /**
   * Whether a list is read to its last page. `true` by default for a GET. Set it for a search by
   * POST, which is then sent again with the same body for each page.
   */
  paginate?: boolean;
  /**
   * Marks a list whose further pages cannot be asked for. Its reply is doubted if it tells of more rows, or
   * has as many as `cutAt` names (any round number by default), unless the call gives one of `params`.
   * `advice` says where to settle it. `restorm generate` sets it.
   */
  guess?: { params?: readonly string[]; cutAt?: readonly number[]; advice: string };
  /** The key of the reply that holds the result. The resource's `root` by default. */
  root?: ResourceOptions['root'];
  /** The key to wrap the request body in. The resource's `wrap` by default. */
  wrap?: ResourceOptions['wrap'];
}

/** An endpoint that belongs to no entity, for `DataSource.endpoint`. */
export interface ServiceEndpointOptions extends EndpointOptions<object> {
  /** Which of the data source's `services` to call. The default service if absent. */
  service?: string;
}

/** Settings for one call of an endpoint. */
export interface EndpointCallOptions extends CallOptions {
  /** Sent as it is, in place of a body made from the input. */
  body?: unknown;
  /** The most rows to return of a list. No page after the one that has them is requested. */
  take?: number;
}

/** A declared endpoint. Its input fills the path; the rest goes in the query, or the body of a write. */
export type Endpoint<T, O extends EndpointOptions<T>> = O extends {
  input: readonly [Class<infer Item>];
}
  ? ListEndpoint<Item, O>
  : O extends { input: Class<infer Input> }
    ? TypedEndpoint<Arguments<Input, O>, O>
    : [Needed<O>] extends [never]
      ? (input?: T | Params, options?: EndpointCallOptions) => Promise<EndpointResult<O>>
      : (
          input: T | (Record<Needed<O>, NonNullable<unknown>> & Params),
          options?: EndpointCallOptions,
        ) => Promise<EndpointResult<O>>;

type TypedEndpoint<Input, O> =
  Record<never, never> extends Input
    ? (input?: Input, options?: EndpointCallOptions) => Promise<EndpointResult<O>>
    : (input: Input, options?: EndpointCallOptions) => Promise<EndpointResult<O>>;

/** A list has no room for the path's variables, so `params` gives them. */
type ListEndpoint<Item, O extends { path: string }> = [Needed<O>] extends [never]
  ? (input: readonly Member<Item>[], options?: EndpointCallOptions) => Promise<EndpointResult<O>>
  : (
      input: readonly Member<Item>[],
      options: EndpointCallOptions & { params: Record<Needed<O>, NonNullable<unknown>> & Params },
    ) => Promise<EndpointResult<O>>;

type Member<Item> = Item extends { valueOf(): infer Value extends string | number | boolean }
  ? Value
  : InputValue<Item>;

/** The data of an input class, less what `defaults` gives, and the variables of the path. */
type Arguments<Input, O extends { path: string }> = Omit<InputData<Input>, Defaulted<O>> &
  Partial<InputData<Input>> & { [K in Needed<O>]: NonNullable<unknown> } & {
    [K in Exclude<PathVariables<O['path']>, keyof Input>]?: unknown;
  };

type InputData<T> = {
  [K in keyof T as K extends DataKey<T> ? K : never]: InputValue<T[K]>;
};

type InputValue<V> = unknown extends V
  ? unknown
  : V extends
        Scalar | Uint8Array | Blob | Readable | ((...args: never) => unknown) | null | undefined
    ? V
    : V extends readonly (infer Element)[]
      ? readonly InputValue<Element>[]
      : V | InputData<V>;

/** What an endpoint resolves with. */
export type EndpointResult<O> =
  | (O extends { returns: infer R }
      ? Produced<R>
      : O extends { responses: object }
        ? never
        : unknown)
  | (O extends { responses: infer R } ? Produced<R[keyof R]> : never);

type Produced<O> = O extends StringConstructor
  ? string
  : O extends BufferConstructor
    ? Buffer
    : O extends readonly [Class<infer Item>]
      ? Item[]
      : O extends new (...args: never) => infer Instance
        ? Exclude<Instance, Error>
        : O extends (response: never) => infer Value
          ? Awaited<Value>
          : O;

type Needed<O extends { path: string }> = Exclude<
  | Braced<O['path']>
  | Coloned<O['path']>
  | (O extends { requires: readonly (infer Name extends string)[] } ? Name : never),
  Defaulted<O> | (O extends { params: infer P } ? keyof P : never)
>;

type Defaulted<O> = O extends { defaults: infer D }
  ? keyof (D extends () => infer Values ? Values : D)
  : never;

type PathVariables<Path> = Braced<Path> | Coloned<Path> | Optional<Path>;

type Optional<Path> = Path extends `${string}{${infer Expression}}${infer Rest}`
  ? (Expression extends `${'?' | '&'}${infer List}` ? Names<List> : never) | Optional<Rest>
  : never;

type Braced<Path> = Path extends `${string}{${infer Expression}}${infer Rest}`
  ? | (Expression extends `${'?' | '&' | '#'}${string}`
        ? never
        : Names<Expression extends `${'+' | '/' | '.' | ';'}${infer List}` ? List : Expression>)
    | Braced<Rest>
  : never;

type Names<List> = List extends `${infer First},${infer Rest}`
  ? Names<First> | Names<Rest>
  : List extends `${infer Name}${'*' | `:${number}`}`
    ? Name
    : List & string;

type Coloned<Path> = Path extends `${string}/:${infer Rest}`
  ? Before<Before<Before<Before<Rest, '/'>, '.'>, '{'>, '?'> | Coloned<Rest>
  : never;

type Before<Text extends string, End extends string> = Text extends `${infer Start}${End}${string}`
  ? Start
  : Text;
