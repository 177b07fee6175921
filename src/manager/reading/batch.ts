import { idText } from '../../entity/ids';
import { HttpError } from '../../errors';
import type { Params } from '../../http/message';
import { appendParams } from '../../http/query-params';
import type { Id, Row } from '../../mapping/document';
import { hasOperation } from '../../metadata/capabilities';
import type { BatchOptions } from '../../metadata/options';
import { chunks } from '../context/grouping';
import type { Address, ResourceClient } from '../context/resource-client';
import { PageSource, type Fetched } from './page-source';
import { LARGEST_PAGE, Pager } from './pager';
import { ShiftingList } from './shifting-list';

/** The shortest limit among common servers is IIS's 2,048 characters for a query. */
const LONGEST_URL = 2000;

/** One kind of batch request: for records by id, or for children by their parents' ids. */
export interface BatchKind {
  request(ids: readonly Id[]): { address: Address; params: Params };
  /** The id that a row answers to. */
  keyOf(row: Row): unknown;
  /** Whether each id has one row at most. */
  readonly isUnique: boolean;
}

/** The rows of one reply, with the id that each answers to. */
export interface BatchPage extends Fetched {
  readonly keys: ReadonlyMap<Row, string>;
}

/** How a resource is batched, if it is. */
export function batchOf({
  metadata,
  dialect,
}: Pick<ResourceClient, 'metadata' | 'dialect'>): (BatchOptions & { max: number }) | undefined {
  const { batch } = metadata.resource.options;
  if (!batch) return undefined;
  const options = batch === true ? {} : batch;
  // A parameter or a path for ids is a request of its own, which an API may have without a list.
  if (!options.param && options.style !== 'path' && !hasOperation(metadata, 'list'))
    return undefined;
  return { ...options, max: options.max ?? dialect.batchSize };
}

/**
 * Fetches every page of one batch, split further if its URL is too long. Gives `undefined`, as soon
 * as a row shows it, if the server ignores the filter.
 */
export async function fetchBatch(
  client: ResourceClient,
  ids: readonly Id[],
  kind: BatchKind,
): Promise<BatchPage[] | undefined> {
  const { address, params } = kind.request(ids);
  const halve = async () => {
    const halves = await Promise.all(
      chunks(ids, Math.ceil(ids.length / 2)).map((half) => fetchBatch(client, half, kind)),
    );
    return halves.every((half) => half !== undefined) ? halves.flat() : undefined;
  };
  const { length } = appendParams(
    address.url,
    { ...address.query, ...params },
    client.channel.arrayFormat,
  );
  if (length > LONGEST_URL && ids.length > 1) return halve();

  const asked = new Set(ids.map(idText));
  const missing = new Set(asked);
  const pages: BatchPage[] = [];
  const pager = new Pager(
    new PageSource(client, address, { params, subject: client.cacheTarget() }),
    {
      pageSize: kind.isUnique ? ids.length : (client.channel.pagination.size ?? LARGEST_PAGE),
    },
  );
  try {
    for await (const { page, rows } of new ShiftingList(pager).slices()) {
      const keys = new Map(rows.map((row) => [row, idText(kind.keyOf(row))]));
      if (![...keys.values()].every((key) => asked.has(key))) return undefined;
      pages.push({ ...page, document: { ...page.document, rows }, keys });
      for (const key of keys.values()) missing.delete(key);
      if (kind.isUnique && missing.size === 0) break;
      if (kind.isUnique && (page.document.total ?? 0) > ids.length) return undefined;
    }
  } catch (error) {
    const isTooLong = error instanceof HttpError && (error.status === 414 || error.status === 431);
    if (isTooLong && ids.length > 1) return halve();
    throw error;
  }
  return pages;
}
