// What inference makes of a document, and all that the printers see.
import type { Naming } from '../../dialects/naming';
import type { ArrayFormat } from '../../http/message';
import type { EndpointOptions } from '../../manager/endpoints/endpoint-types';
import type { FilterOperator, Operation as Action } from '../../metadata/options';
import type { Paging } from '../config';
import type { Operation, Skipped } from '../document/api';
import type { Literal, Schema } from '../document/schema';

export type { Action };

type PagingGuess = EndpointOptions<object>['guess'];

export type Type =
  | { kind: 'string' | 'number' | 'boolean' | 'bigint' | 'file' | 'null' | 'unknown' }
  | { kind: 'date'; format?: 'date' | 'unix' | 'unix-ms'; timeZone?: 'UTC' }
  | { kind: 'enum'; values: readonly Literal[]; declaration?: Declaration }
  | { kind: 'list' | 'map'; of: Type; nullable?: boolean }
  | { kind: 'union'; of: readonly Type[] }
  | { kind: 'declared'; declaration: Declaration };

/** A named type. A `class` is mapped by restorm; an `interface` or `alias` describes JSON as it comes. */
export interface Declaration {
  readonly kind: 'class' | 'interface' | 'alias' | 'enum';
  /** What it would like to be called, until every declaration is known and gets a name of its own. */
  name: string;
  readonly description?: string;
  /** The document names it, so it has a file of its own. */
  readonly isComponent: boolean;
  readonly fields: Field[];
  /** Its schema allows other keys too, which an interface has and a class lacks. */
  isOpen?: boolean;
  /** Of an alias or an enum. */
  type?: Type;
}

export interface Field {
  property: string;
  /** The server's key. */
  key: string;
  type: Type;
  description?: string;
  deprecated?: boolean;
  optional: boolean;
  nullable: boolean;
  /** What a write must meet. Absent if the field is never written. */
  rules?: Schema & { required: boolean };
  /** The keys down to where replies show it, if `key` is only written. With `many`, the last is in each item of a list. */
  shownAs?: { path: readonly string[]; many: boolean };
  /** Of a key that replies hold inside another object: the keys down to it. */
  liftedFrom?: readonly string[];
  /** Of a key: it fills a variable that is named after something else. */
  isGuess?: boolean;
  /** It is sent as JSON, in a multipart body. */
  isJsonPart?: boolean;
  /** Of a list that a form sends as one text: what joins its values. */
  separator?: string;
  options: {
    primary?: true;
    readonly?: true;
    writeOnly?: true;
    writeName?: string;
    insert?: false;
    update?: false;
    always?: true;
  };
}

/** A value that a caller gives under the server's own name. */
export interface Param {
  readonly name: string;
  readonly type: Type;
  readonly required: boolean;
  readonly description?: string;
}

export interface Relation {
  readonly kind: 'BelongsTo' | 'HasMany';
  readonly property: string;
  readonly target: Entity;
  /** The server's key, if replies have one for it. */
  readonly key?: string;
  /** The owner's field with the id or the ids, or the child's. */
  readonly foreignKey?: Field;
  readonly path?: string;
  readonly write?: 'link';
  readonly readonly?: true;
  /** It comes with its owner, and is a plain property. */
  readonly embedded?: true;
  readonly nullable?: boolean;
  readonly description?: string;
}

/** How requests are encoded, where that is not as the dialect has it. */
export interface Encoding {
  bodyType?: 'json' | 'form' | 'multipart' | 'text';
  arrayFormat?: ArrayFormat;
  headers?: Record<string, string>;
}

/** The `update` option of a resource that is updated by PUT. */
export interface Replacing {
  readonly method: 'PUT';
  readonly send: 'writable' | 'open';
  needs?: Record<string, string>;
}

export interface Entity {
  readonly name: string;
  /** The repository's property on the client. */
  readonly accessor: string;
  readonly description?: string;
  readonly identity: 'key' | 'singleton' | 'none';
  /** The path as the document has it, by which the config names the entity. */
  readonly source: string;
  readonly path: string;
  readonly itemPath?: string;
  readonly key?: Field;
  /** The variables of `path`. */
  readonly variables: readonly Param[];
  readonly fields: Field[];
  readonly relations: Relation[];
  readonly actions: Partial<Record<Action, { operation: Operation; params: Param[] }>>;
  readonly options: Encoding & {
    name?: string;
    root?: string[];
    wrap?: string;
    create?: 'PUT';
    update?: 'POST' | Replacing;
  };
  paging: Paging | false;
  readonly filters: Map<Field, FilterOperator[]>;
  sortable: Field[];
  readonly endpoints: Endpoint[];
}

export type Returns =
  | { kind: 'mapped'; target: Entity | Declaration; many: boolean }
  | { kind: 'json'; type: Type; nullable?: boolean }
  | { kind: 'text' | 'binary' };

export interface Endpoint {
  readonly name: string;
  readonly operation: Operation;
  readonly path: string;
  readonly input?: Declaration;
  /** The properties of the input that go in the body, where the method does not tell. */
  readonly fields?: readonly string[];
  /** A body that is no object with properties, and that a call gives whole. */
  readonly body?: { type: Type; required: boolean; quotesText: boolean };
  readonly returns?: Returns;
  /** What the successes with another schema give. `null` stands for no content. */
  readonly others: readonly (readonly [status: string, returns: Returns | null])[];
  /** A success may have no content. */
  readonly mayBeEmpty: boolean;
  readonly options: Encoding & {
    root?: string | false;
    wrap?: false;
    paginate?: false;
    guess?: PagingGuess;
  };
  /** What a caller has to know, beside the document's description. */
  readonly remarks: readonly string[];
}

/** The endpoints of one tag that belong to no entity. */
export interface Group {
  readonly accessor: string;
  readonly endpoints: Endpoint[];
}

/** What most of the API does, which goes in the dialect. */
export interface Conventions {
  readonly dialect: 'rest' | 'django';
  readonly naming?: Naming & string;
  readonly bodyType: 'json' | 'form';
  readonly contentType?: string;
  readonly accept?: string;
  readonly arrayFormat: ArrayFormat;
  readonly paging: Paging;
  /** The parameter of each operator, as in `{key}_gte`. */
  readonly filters: Partial<Record<FilterOperator, string>>;
  /** The parameters that filter by a key, and are spelt otherwise: `Title` for `title`. */
  readonly spellings: ReadonlyMap<string, string>;
  /** The parameters that take `In` for a key otherwise than `filters.in` does, each with what joins its values. */
  readonly lists: ReadonlyMap<string, readonly [name: string, separator?: string]>;
  readonly order?: string;
}

export type Credential = { readonly property: string; readonly description?: string } & (
  | { readonly kind: 'bearer' | 'basic' }
  | { readonly kind: 'header' | 'param' | 'cookie'; readonly name: string }
  | { readonly kind: 'client'; readonly tokenUrl: string }
);

/** A decision that the document did not spell out. */
export interface Guess {
  readonly subject: string;
  readonly text: string;
}

export interface Model {
  readonly title: string;
  readonly server: string | undefined;
  readonly conventions: Conventions;
  readonly credentials: readonly Credential[];
  readonly entities: readonly Entity[];
  readonly groups: readonly Group[];
  readonly guesses: readonly Guess[];
  /** What the document says, and the client does not do. */
  readonly unmet: readonly Guess[];
  readonly skipped: readonly Skipped[];
}
