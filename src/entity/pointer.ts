import type { Bag } from './plain-object';

/** A URL that a reply gave, with the URL that it is relative to. */
export interface Href {
  readonly href: string;
  readonly templated?: boolean;
  /** In HAL, a page that says why the link is going away. */
  readonly deprecation?: unknown;
  readonly base: string | undefined;
}

/** A related record that is known by its id or by its URL. */
export class Pointer {
  /** The entity once it has been loaded, or `null` if the server has no such record. */
  entity: object | null | undefined;

  constructor(
    readonly id: unknown,
    /** The record's type, where the API names one. */
    readonly type?: string,
    readonly link?: Href,
    /** The other parts of a composite key. */
    readonly variables?: Bag,
  ) {}
}

/** One record in a relation: an entity or a `Pointer`. */
export type Member = object;

/** Whether a member was asked for, and its record is deleted or not visible to this user. */
export function isHidden(member: Member): boolean {
  return member instanceof Pointer && member.entity === null;
}

/** How the owner's record showed a relation. */
export interface RelationSource {
  /** `absent` means that a whole record was read, and had nothing under the relation's key. */
  readonly form?: 'ids' | 'urls' | 'embedded' | 'absent';
  /** A URL that gives the whole relation. */
  readonly link?: Href;
}
