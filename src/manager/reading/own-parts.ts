import type { Bag } from '../../entity/plain-object';
import { deepCopy } from '../../entity/snapshot';
import { roundedIn, type Decimals } from '../../http/reply-kinds';
import { rowInfo } from '../../mapping/document';
import type { Placement } from '../../mapping/hydration';
import type { ResourceClient } from '../context/resource-client';
import type { Fetched } from './page-source';

/** The ETag of the one record in a reply: the header's, or else the one that its body states. */
export function etagOf({ response, document }: Omit<Fetched, 'time'>): string | undefined {
  return response.headers.etag ?? document.rows[0]?.[rowInfo]?.etag;
}

/** What to keep of a reply from a record's own URL, for locking and for PUT. */
export function ownParts(
  { metadata }: ResourceClient,
  { response, document }: Omit<Fetched, 'time'>,
): Placement['own'] {
  const { locking, update } = metadata.resource;
  if (locking !== 'etag' && update.send === 'changes') return undefined;
  const { etag } = response.headers;
  if (update.send === 'changes') return { etag, representation: undefined };
  // A dialect's own representation is opaque; a row is copied, as middleware may hold on to it.
  const representation = document.representation ?? (deepCopy(document.rows[0]) as Bag);
  const [row] = document.rows;
  if (document.representation && row)
    baseRows.set(representation, { ...(deepCopy(row) as Bag), [rowInfo]: row[rowInfo] });
  const decimals = roundedIn(response);
  if (decimals && representation) longDecimals.set(representation, decimals);
  return { etag, representation };
}

/** For each representation, the decimals that a PUT would change if it sent them back as doubles. */
export const longDecimals = new WeakMap<object, Decimals>();

/** For each representation that is a dialect's own, the same record as a row. */
export const baseRows = new WeakMap<object, Bag>();
