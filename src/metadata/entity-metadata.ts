import type { HookEvent, RelationKind } from './declarations';
import type {
  Cascade,
  Class,
  FieldOptions,
  RelationOptions,
  ResourceOptions,
  UpdateOptions,
  ValueTransformer,
} from './options';
import type { UriTemplate } from './uri-template';

/** A field's type, resolved. */
export type ValueType =
  | { readonly kind: 'string' | 'number' | 'boolean' | 'bigint' | 'any' }
  | { readonly kind: 'date'; readonly format: FieldOptions['format']; readonly timeZone?: string }
  /** A class with `@Field`s. */
  | { readonly kind: 'value'; readonly metadata: ClassMetadata }
  /** A `@Resource` inside a value object. It may lead back to its holder, so it is resolved on use. */
  | { readonly kind: 'entity'; readonly target: Class }
  /** A class without `@Field`s, which is class-transformer's alone to build. */
  | { readonly kind: 'class'; readonly target: Class }
  /** `either` is one or a list, which is all that `@Type` tells. */
  | { readonly kind: 'list' | 'map' | 'either'; readonly of: ValueType };

export interface FieldMetadata {
  /** The position among the class's fields, and so in a snapshot. */
  readonly index: number;
  readonly property: string;
  /** The server's key, if declared and not nested. */
  readonly name: string | undefined;
  /** The keys down to the value, if it is nested. */
  readonly path: readonly string[] | undefined;
  /** The keys down to where the value is written, if declared. */
  readonly writePath: readonly string[] | undefined;
  /** The name in a form that is the same in every class over the resource. See `columnOf`. */
  readonly column: string;
  readonly type: ValueType;
  /** Whether the field is the key, or a part of it. */
  readonly primary: boolean;
  readonly readonly: boolean;
  readonly writeOnly: boolean;
  /** Whether a create, and whether an update, may hold the field. */
  readonly insert: boolean;
  readonly update: boolean;
  readonly always: boolean;
  /** It has an `enum`, whose values a server may sort by rank rather than by name. */
  readonly isEnum: boolean;
  /** Whether a write's reply is checked for the value that was sent. */
  readonly confirms: boolean;
  readonly version: boolean;
  /** `false` for a getter without a setter. */
  readonly assignable: boolean;
  readonly transformer: ValueTransformer | undefined;
}

/** A foreign key, which a class may or may not declare as a field. */
export interface ForeignKey {
  /** A property name or a server's key. */
  readonly name: string;
  /** Whether the user named it, so that no convention may move it. */
  readonly explicit: boolean;
  readonly field: FieldMetadata | undefined;
}

export interface RelationMetadata {
  /** The position among the class's relations; -1 for one that a key field only implies. */
  readonly index: number;
  readonly owner: EntityMetadata;
  readonly property: string;
  readonly name: string | undefined;
  readonly kind: RelationKind;
  readonly many: boolean;
  readonly lazy: boolean;
  readonly keyed: boolean;
  readonly target: EntityMetadata;
  readonly path: UriTemplate | ((owner: never) => string) | undefined;
  readonly eager: boolean;
  /** The user named the children's key, and so means it to be filtered on. */
  readonly filtered: boolean;
  /** The user named the inverse, and so means it to be filled. */
  namesInverse: boolean;
  readonly cascade: ReadonlySet<Cascade>;
  /** How edits are sent, if that was declared. */
  readonly write?: RelationOptions['write'];
  readonly readonly?: boolean;
  /** The id, or the list of ids, that the owner holds. */
  foreignKey: ForeignKey | undefined;
  /** The key by which the target points back at the owner. */
  childKey: ForeignKey | undefined;
  inverse: RelationMetadata | undefined;
  /** Names the link. Both directions of one link, and its key field, have the same column. */
  column: string;
}

/** What is known of any class with `@Field`s, entity or value. */
export interface ClassMetadata {
  readonly target: Class;
  /** The class's name, for messages. */
  readonly name: string;
  readonly fields: FieldMetadata[];
  readonly relations: RelationMetadata[];
  readonly hooks: Partial<Record<HookEvent, string[]>>;
  readonly resource?: ResourceMetadata;
}

export interface ResourceMetadata {
  /** With what is inherited. */
  readonly options: ResourceOptions;
  /** The singular name in camel case, unless declared. */
  readonly name: string;
  readonly plural: string;
  /** The singular names that a foreign key to this resource may be built on, the likeliest first. */
  readonly aliases: readonly string[];
  /** What identifies a record: its key, its path alone, or nothing. */
  readonly identity: 'key' | 'singleton' | 'none';
  readonly path: UriTemplate | undefined;
  readonly itemPath: UriTemplate | undefined;
  /** The variables that the collection's path and the item path share: the ids of the parents. */
  readonly parentVariables: readonly string[];
  /** The parts of the key besides the id: the item path's other variables, and other primary fields. */
  readonly keyVariables: readonly string[];
  /** The variable of the item path that takes the id. */
  readonly idVariable: string;
  readonly update: Readonly<Required<UpdateOptions>>;
  readonly locking: 'etag' | 'version' | undefined;
  /** The class whose ids this one shares: the base of its discriminator, or itself. */
  readonly root: object;
  /** The discriminator's property and this class's value of it, if it is one of the subclasses. */
  readonly variant: { readonly property: string; readonly value: string } | undefined;
}

/** What is known of a class with `@Resource`. */
export interface EntityMetadata extends ClassMetadata {
  resource: ResourceMetadata;
  /** The field with the id. Of a composite key it is the last part; a singleton has none. */
  primary: FieldMetadata | undefined;
  /** The discriminator's subclasses by value. */
  readonly subtypes: Map<string, EntityMetadata>;
}

/** Whether a class is an entity rather than a value. */
export function isEntityMetadata(metadata: ClassMetadata): metadata is EntityMetadata {
  return metadata.resource !== undefined;
}
