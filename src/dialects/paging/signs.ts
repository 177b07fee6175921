import { wordsOf } from '../../http/refusal';
import type { Document, Row, SignOfMore } from '../../mapping/document';
import { isRound } from '../../mapping/page-sizes';
import type { ResourceSchema } from '../../mapping/schema';
import { dig } from '../reading/shape';
import type { Clue } from './clues';
import { pageNumberIn } from './seek';
import { looksLikeUrl, toCount, toFlag, toHref } from './values';

// These go by the words in a key, so that a spelling which nobody has listed is still noticed.
const HAS_MORE = /(?<!no )\bmore|has ?(more|next)|truncat|next.*(exists|available)/;
const CUT_SHORT = /incomplete|partial|exceeded|timed out|\bnext\b|continu/;
const IS_OVER =
  /^(is ?)?((list(ing)?|results?|scan|search|query|paging|pagination) (is )?)?(last|final|done|completed?|finished|end)( ?page| list| of \w+)?$|no more/;
/** When false, the rows are not all there yet. When true, it says nothing of further pages. */
const JOB_IS_OVER = /^(is )?job (is )?(done|completed?|finished)$/;
const LEADS_ON = /next|continu|\bmore(?! ?info| ?detail)|resum|^older\b/;
const SIZE = /^(limit|per ?page|(items|results) per page|page ?size|max ?(results|items|keys))$/;
const PLACE =
  /^(max|min) id$|^((sforce|query|page) )?locator$|cursor|marker|bookmark|scroll|after\b|(page|paging|pagination|skip) ?(token|key|state)|\blast.*(key|id|token|seen)\b/;
const PAGES = /pages|page ?count|last ?page|total ?page|max ?page/;
const CURRENT_PAGE = /^((current|this) ?(page)?|page ?(number|num|no|index)?|number)$/;
/** `nextUpdateAt` and `nextBillingDate` are about time. `nextPageDate` is not. */
const TIME =
  /\b(at|on|in|date|time|update|run|poll|refresh|reset|check|version|release|steps?|actions?)\b/;
/** Letters and digits in one word, but no date, version, duration, UUID or name such as `eu-west-1`. */
const OPAQUE =
  /^(?!\d{4}-\d\d-|v?[\d.]+[a-z]{0,2}$|[\da-f]{8}-[\da-f]{4}-|[a-z]+([-_./:][a-z]+)*[-_./:]v?\d+[a-z]?$)(?=.*\d)(?=.*[a-z])[\w+/=~|-]+$/i;
/** The keys of opaque values and numbers that are known to be about something else. */
const EXPLAINED =
  /(id|etag|hash|sum|version|time|stamp)\b|\b(ids|sha\d*|md5|digest|signature|nonce|rev(ision)?|commit|build|request|trace|correlation|session|server|host|node|instance|region|env\w*|date|period|code|status|type|kind|object|name|title|slug|label|symbol|currency|format|encoding|model|schema|source|user|account|tenant|owner|start|first|current|self|cursors|read|scanned|examined|per|max|price|amount|cache)\b/;
const AT_LEAST = /^(gte?|>=?|greater.?than.*|at.?least|lower.?bound)$/i;
const COUNTING = 'total|count|found|hits?|match(es|ed|ing)?|num(ber)?|nb';
const COUNTED =
  'results?|rows?|records?|items?|entries|elements?|docs?|documents?|objects?|resources?|entities|values?|size|length|of|all|full|overall|grand|available|estimated?|approximate|filtered|search|query|list|collection|data|paging|pagination';
/** The words of a key that holds nothing but the next page's URL. */
const NEXT_LINK = /^(?=.*next)(next|page|url|uri|link|href|path|records|results|items|set| )+$/;

/**
 * The next page's URL under a key that no list of spellings has, such as `hydra:view.hydra:next`.
 * Its key must speak of nothing but paging, or else the URL must lead to the same list.
 */
export function nextAmong(clues: readonly Clue[], listUrl: string): string | undefined {
  for (const { words, value } of clues) {
    const href = /next/.test(words) ? toHref(dig(value, 'link') ?? value) : null;
    // A token in Base64 may start with a slash.
    if (!looksLikeUrl(href) || /^[\w+/]+=+$/.test(href) || !URL.canParse(href, listUrl)) continue;
    const [url, list] = [new URL(href, listUrl), new URL(listUrl)];
    const isSameList = url.pathname === list.pathname && url.search !== list.search;
    const isPlainLink = NEXT_LINK.test(words) && /link|ur[li]|href|path/.test(words);
    if (isSameList || isPlainLink) return href;
  }
  return undefined;
}

/** Whether a flag says that this page is the last. */
export function deniesMore(clues: readonly Clue[]): boolean {
  return clues.some(
    ({ words, value }) => HAS_MORE.test(words) && isNothing(value) && value != null,
  );
}

/** Whether a reply says that its total is only a lower bound or an estimate, as search engines do. */
export function isTotalRough(clues: readonly Clue[]): boolean {
  return clues.some(({ words, parent, value }) => {
    const name = `${parent} ${words}`;
    if (!/total|count|hits|found/.test(name)) return false;
    if (typeof value === 'string') return AT_LEAST.test(value);
    return value === true
      ? /estimat|approx|capped|lower bound/.test(name)
      : value === false && /exact|exhaustive|accura/.test(name);
  });
}

/**
 * What the clues say of more rows, as `Document.signs` has it.
 *
 * @param isOver - The reply has a next link or a cursor that is null, which only a flag outweighs.
 */
export function signsAmong(
  clues: readonly Clue[],
  resource: ResourceSchema,
  isOver: boolean,
): SignOfMore[] | undefined {
  const flag = clues.find(({ words, value }) =>
    IS_OVER.test(words) || JOB_IS_OVER.test(words)
      ? flagIn(words, value) === false
      : toFlag(value) === true &&
        (HAS_MORE.test(words) || (CUT_SHORT.test(words) && value === true)),
  );
  if (flag) return [{ name: flag.name, kind: 'more' }];
  if (isOver || deniesMore(clues)) return [];

  const leads = clues.filter(
    ({ words }) => LEADS_ON.test(words) && (!TIME.test(words) || /page|cursor|token/.test(words)),
  );
  const lead =
    leads.find(({ value }) => !isNothing(value)) ??
    clues.find(
      ({ words, value }) =>
        /^(\w+ )?remaining( \w+){0,2}$/.test(words) &&
        isRowCount(words.replace('remaining', 'count'), resource) &&
        toCount(value),
    );
  if (lead) return [{ name: lead.name, kind: 'next', count: toCount(lead.value) }];
  const isDone = ({ words, value }: Clue) => IS_OVER.test(words) && flagIn(words, value);
  if (leads.length > 0 || clues.some(isDone)) return [];

  const size = clues.find(({ words, value }) => SIZE.test(words) && toCount(value));
  const signs = [pagesAmong(clues), rowsAmong(clues, resource), placeAmong(clues)].filter(
    (sign) => sign !== undefined,
  );
  if (signs.length > 0) return signs;
  return size && [{ name: size.name, kind: 'size', count: toCount(size.value) }];
}

/** A 0 or a 1 is a flag only under a name such as `is_last`, since `last` or `done` may be a number. */
function flagIn(words: string, value: unknown): boolean | undefined {
  return /^(is|no more)/.test(words) || toCount(value) === undefined ? toFlag(value) : undefined;
}

/** What the clues say of the page's own place in its list. */
export function placeIn(
  clues: readonly Clue[],
  range: string | undefined,
  length: number,
): Document['place'] {
  const valueOf = (words: RegExp) => clues.find((clue) => words.test(clue.words))?.value;
  const flag = valueOf(/^(is )?first( page)?$/);
  const isFromZero =
    toCount(valueOf(/^(offset|skip|start( at| index)?)$/)) === 0 ||
    toCount(/^(?!bytes)\D*0-(\d+)/i.exec(range ?? '')?.[1]) === length - 1;
  const isFirst = typeof flag === 'boolean' ? flag : isFromZero || undefined;
  const pageCount = toCount(valueOf(/^((total|num) ?pages|pages|page ?count)$/));
  const number = toCount(valueOf(CURRENT_PAGE));
  if (number !== undefined) return { isFirst, pageCount, number };
  return isFirst === undefined && pageCount === undefined ? undefined : { isFirst, pageCount };
}

function pagesAmong(clues: readonly Clue[]): SignOfMore | undefined {
  const current = clues.find(({ words, value }) => CURRENT_PAGE.test(words) && countIn(value));
  for (const { name, words, parent, value } of clues) {
    const isPages = PAGES.test(words) || (parent === 'pages' && /^(total|count|last)$/.test(words));
    const href = /^last( page)?( url| link)?$/.test(words) ? toHref(value) : null;
    const count = looksLikeUrl(href) ? pageNumberIn(href) : isPages ? toCount(value) : undefined;
    if (count === undefined) continue;
    // The server's own page number counts, since the caller may have started at a later page.
    return { name, kind: 'pages', count: count > (countIn(current?.value) ?? 1) ? count : 1 };
  }
  return undefined;
}

/** A total that is named so counts before a mere `count`, and a shallow one before a deep one. */
function rowsAmong(clues: readonly Clue[], resource: ResourceSchema): SignOfMore | undefined {
  // `available` alone may be a stock or a balance.
  const isSearch = clues.some(({ words }) => words === 'returned');
  const counts = clues.filter(
    ({ name, words, parent, value }) =>
      parent !== 'pages' &&
      countIn(value) !== undefined &&
      (name.startsWith('"')
        ? isRowCount(words, resource) || (isSearch && words === 'available')
        : /^(records|results|rows|items)$/.test(words) ||
          // A header may start with its vendor's name.
          isRowCount(words.replace(/^\w+ (?=total|result count)/, ''), resource)),
  );
  const clue = counts.find(({ words }) => words !== 'count') ?? counts[0];
  const beyond = dig(clue?.value, 'relation') === 'gte' ? 1 : 0;
  return clue && { name: clue.name, kind: 'rows', count: countIn(clue.value)! + beyond };
}

function placeAmong(clues: readonly Clue[]): SignOfMore | undefined {
  const isToken = ({ words, value }: Clue) =>
    /offset$/.test(words)
      ? typeof value === 'string' && toCount(value) === undefined
      : PLACE.test(words) && !/^(start|first|current|self)\b/.test(words) && words !== 'cursors';
  // Facebook gives these cursors on every page, and a next link beside them if there is more.
  const clue = clues.find(
    (each) =>
      (each.words === 'eof' && toFlag(each.value) === false) ||
      (isToken(each) &&
        !isAboutData(each) &&
        !isNothing(each.value) &&
        !each.name.startsWith('"paging.cursors.')),
  );
  return clue && { name: clue.name, kind: 'position' };
}

/** An echo of the request's filter, such as `query.created_after`, or the data's version, as `lastUpdateId` is. */
export function isAboutData({ words, parent }: Clue): boolean {
  return (
    /^(query|filters?|param(eter)?s|request|criteria|stat(istic)?s|search metadata)$/.test(
      parent,
    ) || /ed after$|^last (update|modif|change)/.test(words)
  );
}

/**
 * A value beside a full page that looks like a way on, whatever its key is called: an opaque token, or a
 * number of rows above the page's. Here a key can only excuse a value, as `requestId` and `etag` do.
 */
export function strayAmong(
  clues: readonly Clue[],
  rows: readonly Row[],
  url: string,
): SignOfMore | undefined {
  const clue = clues.findLast((each) => {
    const { name, words, parent, value } = each;
    if (EXPLAINED.test(`${parent} ${words}`) || isAboutData(each)) return false;
    const count = toCount(value);
    if (count !== undefined) {
      // A `size` may also be the page's, which is round or was asked for, or a sum of bytes.
      const isListSize =
        words === 'size' &&
        !isRound(count) &&
        !url.includes(`=${count}`) &&
        dig(rows[0], 'size') === undefined;
      return count > rows.length && (isListSize || /^(rows|records|results|items) /.test(words));
    }
    if (typeof value !== 'string' || url.includes(value)) return false;
    // Proxies add many headers with opaque values, so there only encoded text counts.
    return isEncodedText(value) || (name.startsWith('"') && OPAQUE.test(value));
  });
  return clue && { name: clue.name, kind: 'position' };
}

/** Whether a value is Base64 for plain text, as `MTAw` is for `100`. */
function isEncodedText(value: string): boolean {
  if (!/^[\w+/-]{4,}=*$/.test(value)) return false;
  const bytes = Buffer.from(value, 'base64');
  return (
    bytes.toString('base64url').length === value.replace(/=+$/, '').length &&
    /^(\d+|[ -~]{6,})$/.test(bytes.toString('latin1'))
  );
}

const rowCounts = new WeakMap<ResourceSchema, RegExp>();

/** `totalHits` and `numPosts` count the rows of a list of posts. `totalPrice` and `commentCount` do not. */
function isRowCount(words: string, resource: ResourceSchema): boolean {
  let pattern = rowCounts.get(resource);
  if (!pattern) {
    const names = [resource.plural, resource.name, resource.type, resource.path?.split('/').at(-1)];
    const own = names.flatMap((name) => wordsOf(name ?? '').split(' ')).filter(Boolean);
    const word = `(${COUNTING}|${COUNTED}|${own.join('|')})`;
    pattern = new RegExp(`^(?!number$)(?=.*(${COUNTING}))${word}{1,5}$`);
    rowCounts.set(resource, pattern);
  }
  return pattern.test(words.replaceAll(' ', ''));
}

/** Elasticsearch writes `total: { value: 9 }`, and an XML element with attributes has its `#text`. */
function countIn(value: unknown): number | undefined {
  return toCount(dig(value, 'value') ?? dig(value, '#text') ?? value);
}

/** Whether a value is one of the ways to say that there is no next page. */
function isNothing(value: unknown): boolean {
  if (typeof value !== 'object' || value === null)
    return /^(|0|-1|false|no|null|nil|none|undefined|no.?more.*|end)$/i.test(String(value));
  // The last `<resumptionToken>` of OAI-PMH has attributes, but no text.
  if (Object.hasOwn(value, 'completeListSize')) return isNothing(dig(value, '#text'));
  return Object.values(value).every(isNothing);
}
