import type { AtomicPart, Write } from '../../dialects/dialect';
import type { Row } from '../../mapping/document';
import type { Exchange } from '../context/gateway';
import type { Address, ResourceClient } from '../context/resource-client';
import type { ChangeSet, Contents } from './change-set';
import type { SentNested } from './nested-write';
import type { Membership } from './step';

/** A write that is ready to go: all that it needed to read has been read. */
export interface PreparedWrite {
  readonly client: ResourceClient;
  readonly entity: object;
  readonly method: string;
  readonly address: Address;
  readonly request: Pick<Exchange, 'body' | 'decimals' | 'headers' | 'subject'>;
  /** What is written; absent for a delete and for a membership. */
  readonly changes?: {
    readonly changeSet: ChangeSet;
    readonly contents: Contents;
    readonly base?: Row;
    /** What the body was made from. */
    readonly write: Write;
    readonly nested: readonly SentNested[];
  };
  /** In an atomic flush, the member that joins or leaves a relation of the entity. */
  readonly membership?: {
    readonly edit: Membership;
    readonly write: NonNullable<AtomicPart['membership']>;
  };
  /** In an atomic flush, the new parent that the record is to be created below. */
  readonly below?: AtomicPart['below'];
}
