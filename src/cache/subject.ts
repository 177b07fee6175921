/** Which records a request reads or writes, so that a write can invalidate the right entries. */
export interface CacheSubject {
  /** Names the resource alike in every process. */
  readonly resource: string;
  /** The one record concerned. Absent for a list and for a create. */
  readonly id?: string;
  /** Other resources whose records a reply shows, or a write changes. */
  readonly includes?: readonly string[];
  /** The record whose relation is read. A write to it outdates the reply. */
  readonly owner?: Pick<CacheSubject, 'resource' | 'id'>;
  /** The write may change any record of the resource, as a custom endpoint without an id may. */
  readonly bulk?: boolean;
  /** The writes that one request carries. Each outdates what it would have by itself. */
  readonly parts?: readonly {
    readonly method: string;
    readonly url: string;
    readonly subject?: CacheSubject;
  }[];
}
