import type { RelationMetadata } from '../metadata/entity-metadata';
import type { Criteria } from '../query/find-options';
import type { LinkEdit } from './link-edit';
import type { Member } from './pointer';

/** What an entity's relations ask of the manager that the entity came from. */
export interface RelationLoader {
  /** Loads a relation into its state, or rejects. */
  load(owner: object, relation: RelationMetadata, reload: boolean): Promise<void>;
  /** Loads one record, for a map of URLs or one member of a list. */
  loadMember(
    owner: object,
    relation: RelationMetadata,
    member: Member,
    reload: boolean,
  ): Promise<object | null>;
  iterate(owner: object, relation: RelationMetadata): AsyncIterable<object>;
  find(owner: object, relation: RelationMetadata, options: Criteria<never>): Promise<object[]>;
  findById(owner: object, relation: RelationMetadata, id: unknown): Promise<object | null>;
  count(owner: object, relation: RelationMetadata, options: Criteria<never>): Promise<number>;
  create(owner: object, relation: RelationMetadata, data: object): Promise<object>;
  /** The tracked entities that stand for values which the program put in a relation. */
  members(owner: object, relation: RelationMetadata, values: readonly unknown[]): object[];
  /** The instance that the owner's identity map has of a member, if any. */
  instanceOf(owner: object, relation: RelationMetadata, member: Member): object | undefined;
  /** The base URL that the relation's members are loaded from. */
  baseUrl(relation: RelationMetadata): string;
  /** Which record stores the link, and whose request writes it. See `Linkage`. */
  linkage(
    owner: object,
    relation: RelationMetadata,
  ): { readonly holder: 'owner' | 'target' | 'url'; readonly writer: 'owner' | 'target' };
  /**
   * Whether this data source has written a field or a relation since the entity learnt its value. A
   * relation that came from the HTTP cache counts too.
   */
  isOutdated(entity: object, part: RelationMetadata | { readonly column: string }): boolean;
  /** Whether this data source may have moved a child since its parent's relation listed it. */
  mayHaveLeft(owner: object, relation: RelationMetadata, child: Member): boolean;
  /** Throws if a foreign key names a record that has been renamed since the owner was read. */
  checkKey(owner: object, relation: RelationMetadata): void;
  /** Checks the memberships that were sent for a relation against the members that a read has shown. */
  checkMembers(
    owner: object,
    relation: RelationMetadata,
    members: readonly Member[],
    readAt: number,
  ): void;
  /** Notes edits that need no request, since the server has their values already. */
  fulfil(edits: readonly LinkEdit[]): void;
  /** Warns of a doubtful edit, or throws under `strict`. */
  doubt(entity: object, cause: string, message: string): void;
  /** Like `doubt`, but never throws. */
  warn(entity: object, cause: string, message: string): void;
}
