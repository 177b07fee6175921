import type { CacheSubject } from '../../cache/subject';
import type { PagePosition } from '../../dialects/dialect';
import { tick } from '../../entity/entity-state';
import { HttpError, UnsupportedQueryError } from '../../errors';
import type { HttpResponse, Params } from '../../http/message';
import {
  addsToken,
  alteredParam,
  appendParams,
  inheritParams,
  isNumberedPage,
  isSamePath,
  mendParams,
  paramNames,
  withoutParams,
} from '../../http/query-params';
import type { Document, Row } from '../../mapping/document';
import { checkListLedAway, checkQueryKept, rethrowRead } from '../context/led-away';
import { doubtEmptyFilter } from '../context/lost-values';
import { replyName, type Address, type ResourceClient } from '../context/resource-client';
import type { QueryCheck } from './query-check';

/** A reply, read. */
export interface Fetched {
  readonly response: HttpResponse;
  readonly document: Document;
  /** When it was asked for, by `tick`. */
  readonly time: number;
}

/** What a list is asked for with, besides its address. */
export interface ListRequest {
  /** The query's own parameters. */
  readonly params: Params;
  readonly subject: CacheSubject | undefined;
  /** Compares rows with the query. Without it, nothing shows whether `params` were applied. */
  readonly check?: QueryCheck;
  /** For an endpoint's list, how a page is requested and read in place of the resource's way. */
  readonly endpoint?: {
    send?(address: Address): Promise<HttpResponse>;
    read(response: HttpResponse): Document;
    /** The rows are values of another class, so the resource's key does not tell them apart. */
    readonly isKeyless?: boolean;
  };
}

/** Fetches the pages of one list. */
export class PageSource {
  /** Whether next links need the query put back, once a reply has shown it. */
  #restoresQuery: boolean | undefined;

  constructor(
    readonly client: ResourceClient,
    readonly address: Address,
    private readonly request: ListRequest,
  ) {}

  get isEndpoint(): boolean {
    return this.request.endpoint !== undefined;
  }

  /** What tells a row from the others; `undefined` if nothing does. */
  keyOf(row: Row): unknown {
    return this.request.endpoint?.isKeyless ? undefined : this.client.rowKey(row);
  }

  /** The page at a position, or with none whatever the address gives by itself. */
  at(position: PagePosition | undefined): Promise<Fetched> {
    const { call, session, metadata, operation } = this.client;
    if (call.params && !this.isEndpoint) {
      const sender = { runtime: session.runtime, metadata, place: `${metadata.name}.${operation}` };
      doubtEmptyFilter(sender, 'GET', this.address.url, call.params);
    }
    const paging = position && this.client.channel.pagination.params(position);
    return this.#fetch(withParams(this.client, this.address, this.request.params, paging));
  }

  /**
   * The page that a reply links to. Many servers leave the query out of the link, which then leads
   * into another list, so it is put back. Others hold it in a token, and may refuse it beside that.
   *
   * @param first - The position that the first page was asked for at, which says the page size.
   */
  async follow(href: string, previous: Fetched, first?: PagePosition): Promise<Fetched> {
    const asked = previous.response.url;
    const page = await this.#follow(mendParams(href, asked), previous, first);
    const { rows, total = 0 } = previous.document;
    // A link may move a filter such as `id_gt` on, but then leads to the rows that were counted.
    const isLost = page.document.rows.length === 0 && (page.document.total ?? total) < total;
    const names = Object.keys(this.request.params);
    const altered = isLost && total > rows.length && alteredParam(page.response.url, asked, names);
    if (altered) doubtAlteredQuery(this.client, previous, altered);
    return page;
  }

  async #follow(href: string, previous: Fetched, first?: PagePosition): Promise<Fetched> {
    const { client, address } = this;
    const { params, check } = this.request;
    const base = previous.response.url;
    const link = { ...client.link({ href, base }), query: address.query, owner: address.owner };
    const { links } = client.channel.pagination;
    if (links === 'complete') return this.#fetch(link);
    const size = first && client.channel.pagination.params(first);
    const url =
      new URL(link.url).origin === new URL(base).origin
        ? inheritParams(link.url, address.url)
        : link.url;
    const restored = {
      ...link,
      url: withoutCutLists(url, params),
      query: { ...link.query, ...params, ...size },
    };
    if (links === 'position-only' || isNumberedPage(link.url, base)) return this.#fetch(restored);

    const present = paramNames(link.url).map((name) => name.replace(/\[\d*\]$/, ''));
    const lacksParams = Object.keys(params).some(
      (name) => !present.includes(name.replace(/\[\]$/, '')),
    );
    if (
      this.#restoresQuery === false ||
      !(lacksParams || url !== link.url) ||
      !isSamePath(link.url, base)
    )
      return this.#fetch(link);
    if (this.#restoresQuery) return this.#fetch(restored);

    // A token may hold the query, so its link is taken as it is until the rows show otherwise. They may
    // fit the query by chance, which `strict` does not risk.
    if (!client.channel.strict && addsToken(link.url, base)) {
      const page = await this.#fetch(link);
      const { rows, total } = page.document;
      const last = previous.document.rows.slice(-1);
      if (url !== link.url || !check?.canJudge(rows[0] ?? last[0]))
        warnOfLostQuery(client, previous);
      if (total === previous.document.total && !check?.find([...last, ...rows])) return page;
    }
    try {
      const page = await this.#fetch(restored);
      this.#restoresQuery = true;
      return page;
    } catch (error) {
      if (!rejectsParams(error)) throw error;
      this.#restoresQuery = false;
      return this.#fetch(link);
    }
  }

  /** The same list, for reads that must reach the server. */
  refreshing(): PageSource {
    return new PageSource(this.client.refreshing(), this.address, this.request);
  }

  async #fetch(address: Address): Promise<Fetched> {
    const { client } = this;
    const { subject, endpoint } = this.request;
    const time = tick();
    const response = await (
      endpoint?.send?.(address) ?? client.send('GET', address, { subject })
    ).catch((error: unknown) => rethrowRead(client, address, error));
    checkQueryKept(client, address, response, Object.keys(this.request.params).length > 0);
    const document = endpoint?.read(response) ?? client.read(response, 'many');
    // Only the server knows where its own links should lead.
    if (!endpoint && !address.link) checkListLedAway(client, address, response, document.rows);
    return { response, time, document };
  }
}

/** Whether a server has refused a request for the parameters in it. */
export function rejectsParams(error: unknown): error is HttpError {
  return error instanceof HttpError && [400, 404, 422].includes(error.status);
}

/** Some servers keep only the last value of a repeated parameter in their links. */
function withoutCutLists(url: string, params: Params): string {
  const names = paramNames(url);
  const cut = Object.entries(params).flatMap(([name, value]) => {
    const kept = names.filter((each) => each === name || each === `${name}[]`);
    return Array.isArray(value) && value.length > 1 && kept.length === 1 ? kept : [];
  });
  return cut.length > 0 ? withoutParams(url, cut) : url;
}

function doubtAlteredQuery(client: ResourceClient, { response }: Fetched, name: string): void {
  const { metadata, operation, session } = client;
  session.runtime.doubt(
    metadata,
    'altered query',
    `${metadata.name}.${operation}: the next link in ${replyName(response)} changes "${name}" and leads to no rows, though more were counted. ` +
      'Correct it with `rewriteLink`, or give the resource a `pagination` that follows no links.',
  );
}

function warnOfLostQuery({ metadata, operation, session }: ResourceClient, { response }: Fetched) {
  session.runtime.warn(
    metadata,
    'lost query',
    `${metadata.name}.${operation}: the next link in ${replyName(response)} leaves out the query, and the rows do not show whether it still applies. ` +
      'Turn on `strict`, which sends the query again.',
  );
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
