import type { CacheSubject } from '../../cache/subject';
import type { PagePosition } from '../../dialects/dialect';
import { tick } from '../../entity/entity-state';
import { UnsupportedQueryError } from '../../errors';
import type { HttpResponse, Params } from '../../http/message';
import {
  appendParams,
  inheritParams,
  isNumberedPage,
  paramNames,
  withoutParams,
} from '../../http/query-params';
import type { Document } from '../../mapping/document';
import type { ResourceOptions } from '../../metadata/options';
import type { Address, ResourceClient } from '../context/resource-client';

/** A reply, read. */
export interface Fetched {
  readonly response: HttpResponse;
  readonly document: Document;
  /** When it was asked for, by `tick`. */
  readonly time: number;
}

/** Fetches the pages of one list. */
export class PageSource {
  constructor(
    readonly client: ResourceClient,
    readonly address: Address,
    /** The query's own parameters. */
    private readonly params: Params,
    private readonly subject: CacheSubject | undefined,
    private readonly root?: ResourceOptions['root'],
  ) {}

  /** The page at a position, or with none whatever the address gives by itself. */
  at(position: PagePosition | undefined): Promise<Fetched> {
    const paging = position && this.client.dialect.pagination.params(position);
    return this.#fetch(withParams(this.client, this.address, this.params, paging));
  }

  /**
   * The page that a reply links to. Some servers give only `?page=2`, which is another list's second
   * page, so such a link gets the query back. One with a cursor may leave it out on purpose.
   *
   * @param first - The position that the first page was asked for at, which says the page size.
   */
  follow(href: string, base: string, first?: PagePosition): Promise<Fetched> {
    const { client, address } = this;
    const link = { ...client.link({ href, base }), query: address.query, owner: address.owner };
    if (!isNumberedPage(link.url, base)) return this.#fetch(link);
    const size = first && client.dialect.pagination.params(first);
    const url = inheritParams(link.url, address.url);
    return this.#fetch({ ...link, url, query: { ...link.query, ...this.params, ...size } });
  }

  /** The same list, for reads that must reach the server. */
  refreshing(): PageSource {
    const { client, address, params, subject, root } = this;
    return new PageSource(client.refreshing(), address, params, subject, root);
  }

  async #fetch(address: Address): Promise<Fetched> {
    const time = tick();
    const response = await this.client.send('GET', address, { subject: this.subject });
    return { response, time, document: this.client.read(response, 'many', this.root) };
  }
}

/** An address with a query's parameters. Where one would replace the caller's own, it throws. */
export function withParams(
  client: ResourceClient,
  address: Address,
  params: Params,
  paging?: Params,
): Address {
  const generated = paging ? { ...params, ...paging } : params;
  const names = Object.keys(generated);
  if (names.length === 0) return address;

  const clash = names.find(
    (name) =>
      (name in address.query && client.call.params?.[name] !== undefined) ||
      (name in params && (paramNames(address.url).includes(name) || (paging && name in paging))),
  );
  if (clash !== undefined) {
    throw new UnsupportedQueryError(
      `${client.metadata.name}.${client.operation}: the parameter "${clash}" would be sent twice, and one would be lost. ` +
        'Take it out of `params` or the path, and use where, order, skip, take or pageSize.',
    );
  }
  const url = withoutParams(address.url, names);
  // A link takes `query` only as a default, and only within its own service.
  if (address.link)
    return { ...address, url: appendParams(url, generated, client.channel.arrayFormat) };
  return { ...address, url, query: { ...address.query, ...generated } };
}
