import type { RelationMetadata } from '../metadata/entity-metadata';
import type { Criteria } from '../query/find-options';

/** Where a related record, or a list of them, can be loaded from. */
export type Pointer =
  | { readonly id: unknown; readonly type?: string; readonly href?: undefined }
  | { readonly href: string; readonly templated?: boolean; readonly base: string | undefined };

/** What a reply said of where a relation's members are. */
export interface RelationSource {
  /** The members one by one: pointers, or the entities that did come. */
  readonly members?: readonly (Pointer | { readonly entity: object })[];
  /** The members came in full, with the owner. */
  readonly embedded?: true;
  /** The members were embedded, in an order that the owner stores. */
  readonly ordered?: true;
  /** A URL that gives the whole relation. */
  readonly link?: Extract<Pointer, { href: string }>;
}

/** What `Ref` and `Collection` ask of the manager that their entity came from. */
export interface RelationLoader {
  /** Fills the relation's slot, or rejects. */
  load(owner: object, relation: RelationMetadata, reload: boolean): Promise<void>;
  /** Loads one record, for a map of URLs or one member of a list. */
  loadPointer(
    owner: object,
    relation: RelationMetadata,
    pointer: Pointer,
    reload: boolean,
  ): Promise<object | null>;
  iterate(owner: object, relation: RelationMetadata): AsyncIterable<object>;
  find(owner: object, relation: RelationMetadata, options: Criteria<never>): Promise<object[]>;
  findById(owner: object, relation: RelationMetadata, id: unknown): Promise<object | null>;
  count(owner: object, relation: RelationMetadata, options: Criteria<never>): Promise<number>;
  create(owner: object, relation: RelationMetadata, data: object): Promise<object>;
  /** The tracked entity that stands for a value given to `set` or `add`. */
  member(owner: object, relation: RelationMetadata, value: unknown): object;
}
