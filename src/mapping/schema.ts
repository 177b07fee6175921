/** An entity class as a dialect sees it. */
export interface ResourceSchema {
  /** The singular name in camel case, `blogPost`, or `@Resource({ name })` as it was written. */
  readonly name: string;
  /** The plural of `name`. */
  readonly plural: string;
  /** The server's name for the records: `@Resource({ name })`, else the dialect's `typeName`. */
  readonly type: string;
  /** The collection's path as it was declared, unexpanded; absent if it follows from the name. */
  readonly path?: string;
  /** The server's key for the id. */
  readonly idKey: string;
  /** The server's keys for all fields, the id included. */
  readonly keys: readonly string[];
  /** What the fields hold, by the server's key. */
  readonly fields?: ReadonlyMap<string, FieldSchema>;
  /** The relations that the class declares. */
  readonly relations: readonly RelationSchema[];
}

/** A field as a dialect sees it. */
export interface FieldSchema {
  /** The type of the value, or of a list's members. `any` if it is undeclared, or a transformer decides it. */
  readonly type: 'string' | 'number' | 'boolean' | 'bigint' | 'date' | 'any';
  /** Whether it is a list. */
  readonly many: boolean;
  /** Whether it is the key, or a part of it. */
  readonly primary: boolean;
  /** The fields of a value class. */
  readonly fields?: ReadonlyMap<string, FieldSchema>;
}

/** A relation as a dialect sees it. */
export interface RelationSchema {
  /** The property's name on the entity class. */
  readonly property: string;
  /** The server's key for the relation: `author`. */
  readonly key: string;
  /** `link` is an attribute that holds URLs. */
  readonly kind: 'belongsTo' | 'hasOne' | 'hasMany' | 'link';
  /** Whether it is a to-many relation. */
  readonly many: boolean;
  /**
   * The server's key for the id or the list of ids that the owner holds, where there is one:
   * `author_id`, `tag_ids`, or `author` under the `relation-key` convention.
   */
  readonly foreignKey?: string;
  /** The server's key by which a child points back at the owner, where there is one: `post_id`. */
  readonly childKey?: string;
  /** The relation's `write` option. With `urls`, each reference in a write has its `url`. */
  readonly write?: 'ids' | 'urls' | 'nested' | 'link';
  /** The related resource. */
  readonly target: ResourceSchema;
}
