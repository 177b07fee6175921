/** An id as a server or a caller gives it. */
export type Id = string | number | bigint;

/** A link in a reply, with whatever attributes the server gave it. */
export interface Link {
  /** As the server wrote it, so it may be relative. */
  readonly href: string;
  /** Whether `href` is a URI template. */
  readonly templated?: boolean;
  readonly [attribute: string]: unknown;
}

/** Links by relation name. */
export type Links = Readonly<Record<string, Link | readonly Link[]>>;

/** What a reply says about a row besides its values. */
export interface RowInfo {
  /** The record's type, which picks the class of a polymorphic entity. */
  readonly type?: string;
  /** A link under a relation's key is where that relation loads from. */
  readonly links?: Links;
  /** What `metaOf` returns for the entity. */
  readonly meta?: Readonly<Record<string, unknown>>;
  /** The record's ETag, where a body states it. It serves `locking: 'etag'` as the header does. */
  readonly etag?: string;
}

/** The key under which a dialect attaches a `RowInfo` to a row. */
export const rowInfo: unique symbol = Symbol('restorm.rowInfo');

/**
 * One record, under the server's own keys. Under a relation's key stands `null`, an embedded row,
 * an id, a `Reference`, a URL, or a list of these. Rows may be shared and may form cycles.
 */
export interface Row {
  [key: string]: unknown;
  /** The row's type, links, meta and ETag, if the reply gave any. */
  [rowInfo]?: RowInfo;
}

/** Points at a record without holding its values. */
export class Reference {
  /** In an atomic flush: the record is yet to be created, and `id` is that of the part which does so. */
  declare readonly isLocal?: true;

  constructor(
    readonly id: Id,
    /** The record's type, where the API names one. */
    readonly type?: string,
    /** The record's absolute URL, in a write of a relation with `write: 'urls'` or `'link'`. */
    readonly url?: string,
  ) {}
}

/** A reference to the record that a part of the same atomic request creates. */
export class LocalReference extends Reference {
  override readonly isLocal = true;
}

/** A key or a header that speaks of more rows, though no paginator reads it. */
export interface SignOfMore {
  /** Names it in a message: `"meta.nextKey"`, or `the header x-continue`. */
  readonly name: string;
  /**
   * `more` is a flag that says so, and `next` the next page's token. `rows` and `pages` count the
   * whole list. `position` only marks a place in it, which some servers do on the last page too.
   * `size` is how many rows a page holds.
   */
  readonly kind: 'more' | 'next' | 'rows' | 'pages' | 'position' | 'size';
  /** Its value, if that is a number. */
  readonly count?: number;
}

/** A reply in the one form that the mapper reads, whatever the dialect. */
export interface Document {
  /** For a single record, one row or none. */
  readonly rows: readonly Row[];
  /** How many rows match in all pages. */
  readonly total?: number;
  /** The URL of the next page; `null` if the reply says there is none; absent if it does not say. */
  readonly next?: string | null;
  /** The cursor of the next page, with `null` and absence as for `next`. */
  readonly cursor?: string | null;
  /**
   * Given on a first page whose links show how pages are addressed: the URL of the page that starts
   * at row `offset`, a multiple of this page's length. It lets pages load concurrently.
   */
  readonly seek?: (offset: number) => string;
  /**
   * What else in the reply speaks of more rows, which the pager weighs where the list seems to end.
   * Empty if the reply says that it is the last page; absent if it says nothing.
   */
  readonly signs?: readonly SignOfMore[];
  /**
   * A value that nothing accounts for, in a reply that says nothing else of its end. It is worth a warning
   * at most, and unless it `isLikely` to be about more rows, only under `strict`.
   */
  readonly unexplained?: { readonly name: string; readonly isLikely: boolean };
  /** What the reply says of its own place in the list, which shows whether the server took the request for it. */
  readonly place?: {
    readonly isFirst?: boolean;
    readonly pageCount?: number;
    readonly number?: number;
  };
  /** The key of what may be an error, beside rows that may then be only a part, or in their place. */
  readonly errorKey?: string;
  /** The page says that no other comes before it. */
  readonly hasNoPrevious?: boolean;
  /** What the envelope holds besides the rows. */
  readonly meta?: Readonly<Record<string, unknown>>;
  /** Of a single record, what a PUT sends back. The row itself by default. */
  readonly representation?: Row;
}

/** A key of a write's reply that speaks against the write. */
export interface Objection {
  /** Names it in a message. */
  readonly key: string;
  /** The key hardly has another meaning. Any other objection is worth a read, but not a warning. */
  readonly isPlain: boolean;
}

/** One complaint of a server about a write. */
export interface FieldError {
  /** The server's keys and list indexes down to the value. Empty for the record as a whole. */
  readonly path: readonly (string | number)[];
  /** The server's own text. */
  readonly message: string;
}
