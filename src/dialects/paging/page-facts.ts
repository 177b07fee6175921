import type { HttpResponse } from '../../http/message';
import type { Document, Row, SignOfMore } from '../../mapping/document';
import { isRound } from '../../mapping/page-sizes';
import type { ResourceSchema } from '../../mapping/schema';
import { isSumOf } from '../../mapping/sums';
import { looseName } from '../../metadata/names';
import { UNPAGED, type Pagination } from '../dialect';
import { dig, isRecord, listOf, malformed } from '../reading/shape';
import { partialKeyIn } from '../reading/misgivings';
import { cluesIn, type Clue } from './clues';
import { parseLinkHeader } from '../../http/link-header';
import { namesPage, pageNumberIn, seekFrom } from './seek';
import { deniesMore, isTotalRough, nextAmong, placeIn, signsAmong, strayAmong } from './signs';
import { COUNT_WORD, largerCounts, rowCountAmong, unexplainedAmong } from './unexplained';
import {
  isFilled,
  looksLikeUrl,
  toCount,
  toCursor,
  toFlag,
  toHref,
  withoutBlankLink,
} from './values';

// Keys are compared without case or separators.
const sections = ['pagination', 'paging', 'page', 'pageinfo', 'links', 'responsemetadata'];
const totalKeys = ['totalcount', 'totalitems', 'totalelements', 'totalentries', 'totalresults'];
/** Where one of these stands, the total beside it counts the rows before the filter. */
const filteredKeys = ['filtercount', 'filteredcount', 'recordsfiltered', 'totalfiltered'];
const moreTotalKeys = ['totalrecords', 'recordcount', 'total'];
const nextKeys = ['next', 'nexturl', 'nextlink', 'nextpageurl', 'nextpage', '@odata.nextlink'];
const previousKeys = ['previous', 'prev', 'previousurl', 'prevurl', 'prevpageurl'];
const cursorKeys = ['nextcursor', 'nextpagetoken', 'nexttoken', 'endcursor'];
const moreKeys = ['hasmore', 'hasnext', 'hasnextpage'];
const lastKeys = ['islast', 'islastpage', 'last', 'lastpage'];
const pageKeys = ['page', 'currentpage', 'pagenumber'];
const pageCountKeys = ['totalpages', 'pagecount', 'lastpage', 'pages'];
const totalHeaders = ['x-total-count', 'total-count', 'x-total', 'total', 'x-wp-total'];

const PARTIAL_CONTENT: SignOfMore = { name: 'its status 206', kind: 'position' };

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

  const isSettled = typeof (told?.next ?? next) === 'string' || pagination === UNPAGED;
  let clues = isSettled && told?.total === undefined ? [] : cluesIn(response, rows, resource);
  if (!isSettled) clues = withoutSums(withoutBytes(clues, rows), facts, rows);
  const isRough = isTotalRough(clues);
  if (next === undefined && !isToldNext && pagination.kind === 'link' && !deniesMore(clues))
    next = nextAmong(clues, response.url);

  const errorKey = document.meta && partialKeyIn(document.meta);
  let page: Document = {
    ...document,
    ...(errorKey && { errorKey }),
    total: document.total ?? totalIn(facts, response, rows.length),
    next,
    cursor:
      document.cursor === undefined
        ? cursorIn(facts, dig(rows.at(-1), resource.idKey))
        : document.cursor,
    place: placeIn(clues, response.headers['content-range'], rows.length),
    ...(hasNoPrevious(facts, next, response.url) && { hasNoPrevious: true }),
    ...told,
    ...(isRough && { total: undefined }),
  };
  if (page.next)
    return page.seek ? page : { ...page, seek: seekFrom(page.next, response.url, rows.length) };
  // A pagination that is told where to look has accounted for the other numbers or tokens.
  const named = signsAmong(clues, resource, page.next === null || page.cursor === null);
  // Numbered pages need no hint, since the one after a full page is asked for.
  const isSilent =
    !isSettled &&
    (pagination.kind === 'link' || pagination.kind === 'cursor') &&
    page.total === undefined &&
    page.cursor === undefined &&
    (!named || (named.length > 0 && named.every((sign) => isAboutPage(sign, rows.length))));
  const isFull = isSilent && !named && looksFull(rows.length, response.url);
  const wanted = isFull || isRecord(response.body) ? /./ : COUNT_WORD;
  const others = isSilent ? cluesIn(response, rows, resource, wanted) : [];
  const counts =
    told && 'total' in told
      ? []
      : largerCounts(withoutSums(withoutBytes(others, rows), facts, rows), rows, response.url);
  const stray = rowCountAmong(counts) ?? (isFull && strayAmong(others, rows, response.url));
  const isPartial = response.status === 206 && page.total === undefined;
  const hint = stray || (isPartial && !isSettled && !named && PARTIAL_CONTENT);
  // A path that finds nothing on a full or an empty page may be the wrong one.
  const isLocated =
    told &&
    (isToldNext || 'cursor' in told) &&
    (told.next !== undefined ||
      told.cursor !== undefined ||
      (rows.length > 0 && !looksFull(rows.length, response.url)));
  const signs = (hint ? [hint] : named)?.filter(
    ({ kind }) =>
      !(kind === 'rows' && !isRough && (page.total !== undefined || (told && 'total' in told))) &&
      !(kind === 'position' && isLocated) &&
      !(kind === 'pages' && pagination.kind === 'link' && namesPage(response.url)),
  );
  if (signs) page = { ...page, signs };
  const unexplained =
    others.length > 0 && !hint && !isLocated && unexplainedAmong(others, counts, rows, response);
  if (unexplained) page = { ...page, unexplained };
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

/**
 * Whether a page links to a next one and says that none is before it. Some servers never link back, so
 * a next link that moves a parameter of the request on outweighs that.
 */
function hasNoPrevious(facts: Facts, next: Document['next'], url: string): boolean {
  if (!next || !valuesIn(facts, previousKeys).includes(null)) return false;
  const [asked, linked] = [url, next].map((each) => new URLSearchParams(each.split('?')[1]));
  return [...asked!].every(
    ([name, value]) => !linked!.has(name) || linked!.getAll(name).includes(value),
  );
}

/** Whether a sign only gives the size of the page, or its length as a mere `count`. */
function isAboutPage({ kind, name, count }: SignOfMore, length: number): boolean {
  return kind === 'size' || (count === length && /[".]count"$/i.test(name));
}

/** Whether a page has a round number of rows, or the number that its URL asks for. */
function looksFull(length: number, url: string): boolean {
  return (
    isRound(length) ||
    (length > 1 && new RegExp(`(limit|size|page|max\\w*)=${length}(&|$)`, 'i').test(url))
  );
}

type Facts = Map<string, unknown>;

const NO_FACTS: Facts = new Map();

function factsIn(meta: Row | undefined): Facts {
  if (!meta) return NO_FACTS;
  const entries = (record: Row) =>
    Object.entries(record).map(
      ([key, value]) => [looseName(key.replace(/^hydra:/, '')), withoutBlankLink(value)] as const,
    );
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
  if (facts.size === 0) return [];
  return keys.filter((key) => facts.has(key)).map((key) => facts.get(key));
}

/** Takes what a cart's lines come to out of the clues and the facts. A list that is paged has a true count. */
function withoutSums(clues: Clue[], facts: Facts, rows: readonly Row[]): Clue[] {
  const keys = [...facts.keys(), ...clues.map(({ words }) => words)];
  if (keys.some((key) => /page|limit|offset|skip|cursor|next|more/.test(key))) return clues;
  const isBill = keys.some((key) => /^(sub ?total|tax(es|amount|total)?$|vat$|shipping)/.test(key));
  const isSum = (key: string, value: unknown) =>
    (toCount(value) ?? 0) > rows.length &&
    ((isBill && /^(grand )?total$/.test(key)) || isSumOf(value, rows));
  for (const [key, value] of facts) if (isSum(key, value)) facts.delete(key);
  return clues.filter(({ words, value }) => !isSum(words, value));
}

/** `totalSize` counts rows for Google and Salesforce. A large one is bytes where the rows have sizes, or beside other totals. */
function withoutBytes(clues: Clue[], rows: readonly Row[]): Clue[] {
  const size = clues.find(({ words, value }) => words === 'total size' && Number(value) >= 1024);
  const isBytes =
    size &&
    (Object.keys(rows[0] ?? {}).some((key) => /size|bytes/i.test(key)) ||
      clues.some(({ words }) => /^total (?!size|page)/.test(words)));
  return isBytes ? clues.filter((clue) => clue !== size) : clues;
}

function totalIn(facts: Facts, { headers }: HttpResponse, length: number): number | undefined {
  const stated = [
    ...valuesIn(facts, filteredKeys),
    ...totalHeaders.map((name) => headers[name]),
    /^(?!bytes)[^/]*\/(\d+)$/i.exec(headers['content-range'] ?? '')?.[1],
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
  const links = parseLinkHeader(header);
  if (!links) {
    if (!/next/i.test(header)) return undefined;
    throw malformed(response, 'its Link header speaks of a next page, but is not well formed');
  }
  const pageOf = (url = '') => pageNumberIn(url) ?? 1;
  const isBeforeLast = pageOf(links.get('last')) > pageOf(response.url) && !links.has('prev');
  const isPaged =
    !isBeforeLast && ['first', 'prev', 'previous', 'last'].some((rel) => links.has(rel));
  return links.get('next') ?? (isPaged ? null : undefined);
}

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
  const cursor = stated.map(toCursor).find((token) => token !== null && token !== '0');
  if (cursor) return cursor;
  // An API that says only that there is more continues after the last id.
  if (more) return toCursor(lastId) ?? undefined;
  return stated.length > 0 && !stated.some(isFilled) ? null : undefined;
}

function hasMore(facts: Facts): boolean | undefined {
  const isLast = valuesIn(facts, lastKeys).find((value) => typeof value === 'boolean');
  const [flag = isLast === undefined ? undefined : !isLast] = valuesIn(facts, moreKeys);
  return toFlag(flag);
}

/** Whether a reply speaks of a later page in a way that gives no URL and no cursor. */
function hintsAtMore(facts: Facts, { headers, url, status }: HttpResponse): boolean {
  if (status === 206 && /^(?!bytes).*\/\*$/i.test(headers['content-range'] ?? '')) return true;
  const firstCount = (values: unknown[]) => values.map(toCount).find((n) => n !== undefined);
  if (firstCount([headers['x-next-page'], facts.get('nextoffset')])) return true;
  if (valuesIn(facts, nextKeys).some(isFilled)) return true;
  // Pages count from 0 or from 1, so only the first is sure not to be the last of several.
  const current = firstCount([headers['x-page'], ...valuesIn(facts, pageKeys)]) ?? Infinity;
  const count = firstCount([headers['x-total-pages'], ...valuesIn(facts, pageCountKeys)]) ?? 1;
  return current <= 1 && count > 1 && !namesPage(url);
}
