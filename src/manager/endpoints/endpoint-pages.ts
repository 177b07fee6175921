import { isPlainObject } from '../../entity/plain-object';
import { ResponseParseError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { namesPosition, paramNames } from '../../http/query-params';
import type { Document } from '../../mapping/document';
import { replyName, type Address, type ResourceClient } from '../context/resource-client';
import { mayBePart } from '../reading/list-end';
import { PageSource, type ListRequest } from '../reading/page-source';
import { Pager } from '../reading/pager';
import { ShiftingList, type Slice } from '../reading/shifting-list';

/** The first reply of a list that an endpoint or a link gave, and whether to read on. */
export interface FirstReply {
  readonly response: HttpResponse;
  readonly address: Address;
  readonly time: number;
  /** `undefined` for a request that may change something, which is not repeated unasked. */
  readonly paginates: boolean | undefined;
  readonly guess?: { params?: readonly string[]; cutAt?: readonly number[]; advice: string };
  /** The most rows that are wanted. */
  readonly take?: number;
  /** Repeats the request at another address. A plain GET by default. */
  readonly resend?: (address: Address) => Promise<HttpResponse>;
}

/** The pages of such a list, through the same pager as a `find`. */
export async function* pagesOf(
  client: ResourceClient,
  { response, address, time, paginates, take, resend, guess }: FirstReply,
  reader: Omit<NonNullable<ListRequest['endpoint']>, 'send'>,
): AsyncGenerator<Slice, void> {
  const endpoint = { ...reader, send: resend };
  const source = new PageSource(client, address, {
    params: {},
    subject: client.cacheTarget(),
    endpoint,
  });
  const pager = new Pager(source, { take });
  const page = pager.begin({ response, time, document: reader.read(response) });
  const { rows } = page.document;
  if (take !== undefined && rows.length >= take) {
    yield { page, rows: rows.slice(0, take) };
    return;
  }
  // A caller who names a page or a limit gets further rows only if the reply promises them.
  const goesOn = page.hasNext ?? (pager.mayGoOn || !namesPosition(response.url));
  if (guess && !(paginates && page.document.next)) {
    doubtCut(client, page, guess);
    yield { page, rows };
    return;
  }
  if (paginates && goesOn) {
    yield* new ShiftingList(pager).slices(page);
    return;
  }

  if (paginates === undefined && page.hasNext) {
    client.session.runtime.doubt(
      client.metadata,
      `pages of ${client.operation}`,
      `${client.metadata.name}.${client.operation}: ${replyName(response)} is only the first page, and a request that is not a GET is not repeated unasked. ` +
        'Set `paginate` on the endpoint: `true` to read every page, or `false` if one is enough.',
    );
  } else if (paginates !== false) pager.end.checkEnd(page);
  yield { page, rows };
}

type Guess = NonNullable<FirstReply['guess']>;

/** Doubts the only reply of a list if it may be a part, unless the call chose that part. */
function doubtCut(
  client: ResourceClient,
  page: Parameters<typeof mayBePart>[0],
  guess: Guess,
): void {
  const {
    response,
    document: { rows },
  } = page;
  const isChosen = paramNames(response.url).some((name) => guess.params?.includes(name));
  if (!isChosen && mayBePart(page, guess.cutAt))
    client.session.runtime.doubt(
      client.metadata,
      `pages of ${client.operation}`,
      `${client.metadata.name}.${client.operation}: ${replyName(response)} has ${rows.length} rows and may be only the first page. ` +
        `${guess.params ? `Choose a page with ${guess.params.join(' or ')}. ` : ''}If one reply is enough, say so with ${guess.advice}.`,
    );
}

/** The same for a bare list that a function in `responses` reads. */
export function doubtCutValues(client: ResourceClient, response: HttpResponse, guess: Guess): void {
  if (!Array.isArray(response.body)) return;
  const document = client.readValues(response);
  const stride = document.rows.length;
  doubtCut(client, { response, document, time: 0, offset: 0, index: 0, stride }, guess);
}

/**
 * Doubts a body that is handed over as it came, though it is only a page of the list that was declared.
 *
 * @param lacks - What the endpoint needs to read every page.
 */
export function doubtRawPage(
  client: ResourceClient,
  response: HttpResponse,
  lacks = '`returns: [Object]`, and the `root` of an envelope',
): void {
  const document = asList(client, response);
  if (!document) return;
  const page = { response, document, time: 0, offset: 0, index: 0, stride: document.rows.length };
  if (!document.cursor && !mayBePart(page, [])) return;
  client.session.runtime.doubt(
    client.metadata,
    `pages of ${client.operation}`,
    `${client.metadata.name}.${client.operation}: ${replyName(response)} speaks of more rows, but is returned as it came. ` +
      `To read every page, give the endpoint ${lacks}; or set \`paginate: false\` if one reply is enough.`,
  );
}

function asList(client: ResourceClient, response: HttpResponse): Document | undefined {
  if (typeof response.body !== 'object' || response.body === null) return undefined;
  if (Array.isArray(response.body)) return client.readValues(response);
  try {
    return client.read({ ...response, body: withRecords(response.body, 2) }, 'many');
  } catch (error) {
    if (error instanceof ResponseParseError) return undefined;
    throw error;
  }
}

/** A dialect finds only lists of records in an envelope, so plain values are made to look like some. */
export function withRecords(value: unknown, depth: number): unknown {
  if (Array.isArray(value)) return value.map((id: unknown) => (isPlainObject(id) ? id : { id }));
  if (depth === 0 || !isPlainObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, each]) => [key, withRecords(each, depth - 1)]),
  );
}
