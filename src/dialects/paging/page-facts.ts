import LinkHeader from 'http-link-header';
import type { HttpResponse } from '../../http/message';
import type { Document, Row } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import { looseName } from '../../metadata/names';
import type { Pagination } from '../dialect';
import { dig, isRecord, listOf, malformed } from '../reading/shape';
import { namesPage, seekFrom } from './seek';

// Keys are compared without case or separators.
const sections = ['pagination', 'paging', 'page', 'pageinfo', 'links', 'responsemetadata'];
const totalKeys = ['totalcount', 'totalitems', 'totalelements', 'totalentries', 'totalresults'];
const moreTotalKeys = ['totalrecords', 'recordcount', 'total'];
const nextKeys = ['next', 'nexturl', 'nextlink', 'nextpageurl', 'nextpage', '@odata.nextlink'];
const cursorKeys = ['nextcursor', 'nextpagetoken', 'nexttoken', 'endcursor'];
const moreKeys = ['hasmore', 'hasnext', 'hasnextpage'];
const lastKeys = ['islast', 'islastpage', 'last', 'lastpage'];
const pageKeys = ['page', 'currentpage', 'pagenumber'];
const pageCountKeys = ['totalpages', 'pagecount', 'lastpage', 'pages'];
const totalHeaders = ['x-total-count', 'total-count', 'x-total', 'total', 'x-wp-total'];

/** A count, which XML and headers give as text. */
export function toCount(value: unknown): number | undefined {
  const count = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  return typeof count === 'number' && Number.isSafeInteger(count) && count >= 0 ? count : undefined;
}

/** A cursor as text, or `null` for any of the ways to say that there is none. */
export function toCursor(value: unknown): string | null {
  const isCursor = ['string', 'number', 'bigint'].includes(typeof value) && value !== '';
  return isCursor ? String(value) : null;
}

/** The URL of a link that is text, `{ href }`, `{ url }` or `{ uri }`, or `null` if there is none. */
export function toHref(link: unknown): string | null {
  const href = dig(link, 'href') ?? dig(link, 'url') ?? dig(link, 'uri') ?? link;
  return typeof href === 'string' && href !== '' ? href : null;
}

/**
 * Completes a page with what its headers and its envelope say of the whole list. What the dialect
 * found wins over these conventions, and what the pagination is told to read wins over both.
 */
export function withPageFacts(
  document: Document,
  response: HttpResponse,
  resource: ResourceSchema,
  pagination: Pagination,
): Document {
  const { rows } = document;
  const facts = factsIn(document.meta);
  const told = pagination.read?.(response);
  const isToldNext = told !== undefined && 'next' in told;
  let next = document.next;
  if (next === undefined && !isToldNext) next = nextInHeader(response);
  if (next === undefined) next = nextIn(facts);

  const page: Document = {
    ...document,
    total: document.total ?? totalIn(facts, response, rows.length),
    next,
    cursor:
      document.cursor === undefined
        ? cursorIn(facts, dig(rows.at(-1), resource.idKey))
        : document.cursor,
    ...told,
  };
  if (page.next)
    return page.seek ? page : { ...page, seek: seekFrom(page.next, response.url, rows.length) };
  if (page.next === null || rows.length === 0) return page;

  const isPromised = hasMore(facts) === true;
  if (pagination.kind === 'cursor' && page.cursor === undefined && isPromised) {
    throw malformed(
      response,
      'it says that there are more rows, but has no cursor. Tell the pagination where it is, with `next`',
    );
  }
  if (pagination.kind !== 'link') return page;
  // Links are not followed by cursor, so here one only keeps this page from passing for the last.
  if (isToldNext) return { ...page, cursor: isPromised ? 'more' : undefined };
  const goesOn = isPromised || (page.total === undefined && hintsAtMore(facts, response));
  return goesOn ? { ...page, cursor: page.cursor ?? 'more' } : page;
}

type Facts = ReadonlyMap<string, unknown>;

function factsIn(meta: Row = {}): Facts {
  const entries = (record: Row) =>
    Object.entries(record).map(([key, value]) => [looseName(key), value] as const);
  const top = entries(meta);
  const nested = top.flatMap(([key, value]) =>
    sections.includes(key) && isRecord(value) ? entries(value) : [],
  );
  const listed = listOf(meta.links).flatMap((link) =>
    dig(link, 'rel') === 'next' ? [['next', link] as const] : [],
  );
  return new Map([...top, ...nested, ...listed]);
}

function valuesIn(facts: Facts, keys: readonly string[]): unknown[] {
  return keys.filter((key) => facts.has(key)).map((key) => facts.get(key));
}

function totalIn(facts: Facts, { headers }: HttpResponse, length: number): number | undefined {
  const stated = [
    ...totalHeaders.map((name) => headers[name]),
    ...valuesIn(facts, [...totalKeys, ...moreTotalKeys]),
  ];
  const total = stated.map(toCount).find((count) => count !== undefined && count >= length);
  // Many APIs mean this page's length by `count`, so it proves a total only when it is larger.
  const count = toCount(facts.get('count'));
  return total ?? (count !== undefined && count > length ? count : undefined);
}

function nextInHeader(response: HttpResponse): Document['next'] {
  const header = response.headers.link;
  if (!header) return undefined;
  let links: LinkHeader;
  try {
    links = LinkHeader.parse(header);
  } catch {
    if (!/next/i.test(header)) return undefined;
    throw malformed(response, 'its Link header speaks of a next page, but is not well formed');
  }
  const isPaged = ['first', 'prev', 'previous', 'last'].some((rel) => links.rel(rel).length > 0);
  return links.rel('next')[0]?.uri ?? (isPaged ? null : undefined);
}

const looksLikeUrl = (text: string | null) => text !== null && /^(https?:)?\/|\?/i.test(text);

function nextIn(facts: Facts): Document['next'] {
  const more = hasMore(facts);
  if (more === false) return null;
  const stated = valuesIn(facts, nextKeys);
  const url = stated.map(toHref).find(looksLikeUrl);
  if (url) return url;
  return !more && stated.length > 0 && stated.every((value) => !value) ? null : undefined;
}

function cursorIn(facts: Facts, lastId: unknown): Document['cursor'] {
  const more = hasMore(facts);
  if (more === false) return null;
  const tokens = valuesIn(facts, nextKeys).filter((value) => !looksLikeUrl(toHref(value)));
  const stated = [...valuesIn(facts, cursorKeys), ...tokens];
  const cursor = stated.map(toCursor).find((token) => token !== null);
  if (cursor) return cursor;
  // An API that says only that there is more continues after the last id.
  if (more) return toCursor(lastId) ?? undefined;
  return stated.length > 0 ? null : undefined;
}

function hasMore(facts: Facts): boolean | undefined {
  const isLast = valuesIn(facts, lastKeys).find((value) => typeof value === 'boolean');
  const [flag = isLast === undefined ? undefined : !isLast] = valuesIn(facts, moreKeys);
  if (flag === true || flag === 'true' || toCount(flag) === 1) return true;
  return flag === false || flag === 'false' || toCount(flag) === 0 ? false : undefined;
}

/** Whether a reply speaks of a later page in a way that gives no URL and no cursor. */
function hintsAtMore(facts: Facts, { headers, url }: HttpResponse): boolean {
  const firstCount = (values: unknown[]) => values.map(toCount).find((n) => n !== undefined);
  if (firstCount([headers['x-next-page'], facts.get('nextoffset')])) return true;
  const isFilled = (value: unknown) => isRecord(value) && Object.values(value).some(Boolean);
  if (valuesIn(facts, nextKeys).some(isFilled)) return true;
  // Pages count from 0 or from 1, so only the first is sure not to be the last of several.
  const current = firstCount([headers['x-page'], ...valuesIn(facts, pageKeys)]) ?? Infinity;
  const count = firstCount([headers['x-total-pages'], ...valuesIn(facts, pageCountKeys)]) ?? 1;
  return current <= 1 && count > 1 && !namesPage(url);
}
