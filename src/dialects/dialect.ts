import { ResponseParseError } from '../errors';
import type { ArrayFormat, BodyType, HeaderMap, HttpResponse, Params } from '../http/message';
import type { Conventions } from '../mapping/conventions';
import type { Document, FieldError, Id, Objection, Reference, Row } from '../mapping/document';
import type { RelationSchema, ResourceSchema } from '../mapping/schema';
import type { Query } from './query';

/** Which page to ask for. */
export interface PagePosition {
  /** The page's number, from 0. */
  readonly index: number;
  /** How many rows come before the page. */
  readonly offset: number;
  /** How many rows to ask for; absent to leave that to the server. */
  readonly size?: number;
  /** The cursor that the previous page gave. */
  readonly cursor?: string;
}

/** How an API splits a list into pages. */
export interface Pagination {
  /** Pages of kind `page` and `offset` can be asked for in any order; the others only in turn. */
  readonly kind: 'page' | 'offset' | 'cursor' | 'link';
  /** The page size to ask for when the caller names none. */
  readonly size?: number;
  /**
   * Whether the server sends a total with every reply that it has paged, so that a reply without one
   * is not a page. `false` by default.
   */
  readonly alwaysCounts?: boolean;
  /**
   * What a next link is known to hold. A `complete` one is followed as it is, even where pages could be
   * addressed by number. To one that is `position-only`, the query is added again. By default the link
   * and the rows that it leads to decide.
   */
  readonly links?: 'complete' | 'position-only';
  /** Marks the paging as a guess, which is checked against replies. Says where to correct it. */
  readonly guess?: string;
  /** With `guess`, the numbers of rows at which a lone page is doubted. */
  readonly cutAt?: readonly number[];
  /** The query parameters that ask for a page. With kind `link`, called for the first page only. */
  params(position: PagePosition): Params;
  /** Finds paging facts in a reply. The dialect lays them over those that it found itself. */
  read?(response: HttpResponse): Pick<Document, 'total' | 'next' | 'cursor' | 'seek'>;
}

/** What `pagination: false` stands for. It asks for no page, and takes no number for a total. */
export const UNPAGED: Pagination = {
  kind: 'link',
  params: () => ({}),
  read: () => ({ total: undefined }),
};

/** How keys stand in paths, in an API where a key is not a segment of its own: `/Books('a')`. */
export interface KeySyntax {
  /** What follows the collection's path in a record's, as a template: `({id})`. */
  template(parts: readonly { readonly key: string; readonly variable: string }[]): string;
  /**
   * Spells a path variable's value, before it is percent-encoded; `undefined` if it has no spelling.
   *
   * @param before - The template up to the variable, which may be the user's own.
   * @param field - The field that the variable stands for, if that is known.
   */
  write(
    value: Id,
    before: string,
    field?: { readonly resource: ResourceSchema; readonly key: string },
  ): Id | undefined;
  /** Spells an endpoint's `null` argument; `undefined` if none can stand after `before`. */
  writeNull?(before: string): string | undefined;
  /** Undoes `write`, for a variable that was read out of a URL. */
  read(text: string, before: string): string;
}

/** What a reply is expected to hold. */
export interface ReadContext {
  /** The resource that is read. */
  readonly resource: ResourceSchema;
  /** Whether the request was for one record or for a list. */
  readonly expect: 'one' | 'many';
  /** The `root` of the endpoint or the resource, which overrides the dialect's. */
  readonly root?: string | readonly string[] | false;
  /** The `root` is an endpoint's own, so it may point into a record, as `parent` does. */
  readonly isOwnRoot?: boolean;
  /** The `pagination` of the resource, which overrides the dialect's. */
  readonly pagination?: Pagination;
  /**
   * `write` if the reply answers one, so that "not found" is a failure rather than no record. `value` if
   * the rows are of an endpoint's own class, whose keys `resource` does not list.
   */
  readonly purpose?: 'write' | 'value';
}

/** A relation's new value in a write. */
export interface RelationWrite {
  /** The relation that is written. */
  readonly relation: RelationSchema;
  /** The whole new value. Each reference has its `type`. */
  readonly value: Reference | readonly Reference[] | null;
}

/** The members of a relation with `write: 'nested'`, which go in their owner's body. */
export interface NestedWrite {
  /** The relation that is written. */
  readonly relation: RelationSchema;
  /**
   * What `Dialect.nestedWrites` asks for. An index in a server's complaint is taken to be a position in
   * this list. A to-one relation has one member, or in a whole list none if it is cleared.
   */
  readonly members: readonly NestedMember[];
}

/**
 * One member in its owner's body: a `create`, or an `update` with its changes. The key that points at
 * the owner is left out. In a whole list, `base` has all that is known of a stored member.
 */
export interface NestedMember extends Write {
  /** The server's keys and values of all primary fields, as far as the member has them. */
  readonly key: Row;
  /** The member is to be deleted. Never set in a whole list, which leaves such a member out. */
  readonly isRemoved?: boolean;
}

/** One member that joins or leaves a relation with `write: 'link'`. */
export interface MembershipWrite {
  /** The owner's resource. */
  readonly resource: ResourceSchema;
  /** The relation that is written. */
  readonly relation: RelationSchema;
  /** A `link` of a to-one relation takes the place of its present member. */
  readonly operation: 'link' | 'unlink';
  /** It has its `type`, and its `url` unless its item path cannot be filled. */
  readonly member: Reference;
  /** The owner's address: a finished path below the base URL, or an absolute URL. */
  readonly ownerUrl: string;
  /** The membership's address by convention: the relation's `path`, or else its name below the owner, and then the member's id. */
  readonly url: string;
}

/** The request that carries a `MembershipWrite`. */
export interface MembershipRequest {
  /** The HTTP method. */
  readonly method: string;
  /** A finished path below the base URL, or an absolute URL. It may have a query. */
  readonly url: string;
  /** The request body, before it is encoded. None by default. */
  readonly body?: unknown;
}

/** A write in neutral form: the server's keys and values, but no envelope. */
export interface Write {
  /** The resource that is written. */
  readonly resource: ResourceSchema;
  /**
   * `replace` is an update that sends the server's whole representation, as a PUT does by default.
   */
  readonly operation: 'create' | 'update' | 'replace';
  /** The record's id: always for a record that exists, and on a create if the caller chose one. */
  readonly id?: Reference['id'];
  /** The values to send, without the id and without foreign keys. `undefined` takes a key out of `base`. */
  readonly attributes: Row;
  /** The relations to send, foreign keys included. */
  readonly relations: readonly RelationWrite[];
  /** The relations whose members go in this body. Only a dialect with `nestedWrites` is given any. */
  readonly nested?: readonly NestedWrite[];
  /** For `replace`: the server's representation, over which the rest is laid. */
  readonly base?: Row;
  /** The `wrap` of the endpoint or the resource, which overrides the dialect's. */
  readonly wrap?: string | boolean;
  /** The record goes inside an endpoint's body, so it is wanted as data, without an envelope. */
  readonly embedded?: boolean;
  /** The encoding that the body will get. */
  readonly bodyType: BodyType;
}

/** One write of an atomic flush, as it would have gone out by itself. */
export interface AtomicPart {
  /** Unique in the request. A `Reference` that `isLocal` has the `id` of the part that creates its record. */
  readonly id: string;
  /** The ids of the earlier parts that must be carried out before this one. */
  readonly after: readonly string[];
  /** The resource that is written. */
  readonly resource: ResourceSchema;
  /** The HTTP method. */
  readonly method: string;
  /** A path below the base URL, with its leading slash. */
  readonly path: string;
  /** The write's conditions, such as `if-match`. A dialect that cannot send them must throw. */
  readonly headers: Readonly<HeaderMap>;
  /** What `Dialect.write` made of `write`, or `Dialect.link` of `membership`. */
  readonly body?: unknown;
  /** What a create or an update sends. */
  readonly write?: Write;
  /** Set for one member of a relation with `write: 'link'`. If its `owner` is local, `path` is of no use. */
  readonly membership?: MembershipWrite & { readonly owner: Reference };
  /** The id of the record that a delete is about. */
  readonly removes?: Id;
  /**
   * Set if only the URL of its creation can link a new record to its parent, and the parent is new too.
   * `path` is then the record's own collection.
   */
  readonly below?: { readonly part: string; readonly relation: RelationSchema };
}

/** How an API takes several writes in one request, all or nothing. */
export interface AtomicFormat {
  /** The POST that carries the parts, in their order. Throws `ConfigurationError` for one that it cannot. */
  request(
    parts: readonly AtomicPart[],
    baseUrl: string,
  ): { readonly path: string; readonly headers?: HeaderMap; readonly body: unknown };
  /**
   * Splits a reply of any status into the reply that each part would have got by itself, and
   * `undefined` for a part that it says nothing of. If any is no success, nothing counts as written.
   */
  read(
    response: HttpResponse,
    parts: readonly AtomicPart[],
    baseUrl: string,
  ): readonly (HttpResponse | undefined)[];
  /** What to add to the error of a refused part, if the way that it was packed may be the cause. */
  advise?(part: AtomicPart, parts: readonly AtomicPart[], status: number): string | undefined;
}

/**
 * What restorm knows of one style of API: key naming, envelopes, query syntax, paging, links and
 * error bodies. It sees schemas and plain rows, never an entity.
 */
export interface Dialect extends Conventions {
  /** Names the dialect in error messages. */
  readonly name: string;
  /** The format that replies are expected in. */
  readonly format: 'json' | 'xml';
  /** How request bodies are encoded. */
  readonly bodyType: BodyType;
  /** The media type of request bodies, where it is not the usual one for `bodyType`. */
  readonly contentType?: string;
  /** How arrays are written in queries and forms, unless a service or a call overrides it. */
  readonly arrayFormat: ArrayFormat;
  /** With `digits`, a boolean in an endpoint's query is `1` or `0`. By default it is a word. */
  readonly queryBooleans?: 'words' | 'digits';
  /**
   * How a list in a path's `{?name}` or `{?name*}` is written. With `rfc`, the default, as RFC 6570 says.
   * `unrepeated` does the same, but warns of a repeated key. With `arrayFormat`, like any other parameter.
   */
  readonly templateLists?: 'rfc' | 'unrepeated' | 'arrayFormat';
  /** Sent with every request, such as `accept`. */
  readonly headers: Readonly<HeaderMap>;
  /** How lists are paged, unless a resource has its own `pagination`. */
  readonly pagination: Pagination;
  /** How many ids one batch may hold when the resource does not say. */
  readonly batchSize: number;
  /** Where children are listed by convention: `/posts/1/comments`, or `/comments?postId=1`. */
  readonly children: 'nested' | 'filter';
  /** Whether a write to a record can set its children, even those that hold the foreign key. */
  readonly writesChildren: boolean;
  /**
   * Whether the format itself says which key a relation is written under, as JSON:API does. If not,
   * an undeclared key is a guess, and the reply to a write must contain it. `false` by default.
   */
  readonly namesRelations?: boolean;
  /**
   * Whether a record's links stand outside the representation that a PUT starts from, as in HAL.
   * `false` by default.
   */
  readonly linksApart?: boolean;
  /**
   * Whether a record's own URL shows every key that the server stores, so that a list which is
   * missing there is empty rather than hidden. `false` by default.
   */
  readonly showsEveryKey?: boolean;
  /**
   * Whether a list leaves out no record that its own URL would show, such as a draft. If it may, an id
   * that a batch did not return is asked for by itself. `false` by default.
   */
  readonly listsEveryRecord?: boolean;
  /**
   * What `write` wants of a relation with `write: 'nested'`. With `changes` it is given the members that
   * are new, edited or removed. With `list` it is given all that stay, since the server drops the others.
   * Without it, such a write is refused.
   */
  readonly nestedWrites?: 'changes' | 'list';
  /**
   * In a PATCH, a stored member of a whole list keeps the values that it leaves out, so its `attributes`
   * are its changes alone. `false` by default.
   */
  readonly patchesMembers?: boolean;
  /**
   * Whether the status shows if a write created its record: 200 to a create by PUT then means that one was
   * replaced, and 201 to an update that there was none. `false` by default.
   */
  readonly marksCreates?: boolean;
  /** The key under which the protocol has every list, so that an endpoint's plain values need no `root`. */
  readonly listKey?: string;

  /** The path segment for a resource's plural or a relation's name: `blogPosts`, `blog_posts`. */
  segment(name: string): string;
  /**
   * Spells an id for its segment of a path, where the server would misread the usual form. It is
   * given the id percent-encoded, and gives `undefined` for an id that no spelling can address.
   */
  spellId?(encoded: string): string | undefined;
  /** How keys stand in paths. Without it, a key is one more segment: `/books/1`. */
  readonly keySyntax?: KeySyntax;
  /** Finishes an expanded path that has no query, with a trailing slash or a suffix. */
  finishPath(path: string): string;

  /** Whether the server can embed this chain of relations, starting from `resource`. */
  canInclude(chain: readonly RelationSchema[], resource: ResourceSchema): boolean;
  /** The query parameters for a query. Throws `UnsupportedQueryError` rather than drop a part. */
  query(query: Query): Params;
  /** The body for a write, before it is encoded. */
  write(write: Write): unknown;
  /** The request for one member of a relation with `write: 'link'`. Without it, a PUT or a DELETE of `write.url`. */
  link?(write: MembershipWrite): MembershipRequest;
  /** How several writes go in one request, all or nothing. Without it, an atomic flush throws. */
  readonly atomic?: AtomicFormat;
  /** Reads a successful reply that has a body. Throws `ResponseParseError` for a wrong shape. */
  read(response: HttpResponse, context: ReadContext): Document;
  /**
   * Reads the paging of a reply that is a bare list of plain values rather than of records. Without
   * it, such a list is taken to be whole.
   */
  readValues?(response: HttpResponse, context: ReadContext): Document;
  /**
   * The complaints in the parsed body of a refusal; none if it is not about the record's values.
   *
   * @param write - What was refused, if it was a save.
   */
  readErrors(body: unknown, resource: ResourceSchema, write?: Write): readonly FieldError[];
  /**
   * What a part of a write's successful reply says against the write: the undeclared keys of the record, or
   * the envelope. Without it, a reply that holds the record is taken as it is.
   */
  readObjections?(part: Row, kind: 'record' | 'envelope'): readonly Objection[];
}

/** Whether a read of a list failed because the reply is `{}`. Some APIs leave out the key of an empty list. */
export function isOmittedList(error: unknown): boolean {
  return error instanceof ResponseParseError && /^\s*\{\s*\}\s*$/.test(error.body);
}
