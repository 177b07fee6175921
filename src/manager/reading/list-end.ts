import { UNPAGED } from '../../dialects/dialect';
import { objectsIn } from '../../entity/plain-object';
import { HttpError, NotFoundError } from '../../errors';
import { wordsOf } from '../../http/refusal';
import type { SignOfMore } from '../../mapping/document';
import { isKnownSize, isRound, isUsualSize } from '../../mapping/page-sizes';
import { replyName } from '../context/resource-client';
import { guessAdvice } from './guessed-paging';
import type { Fetched, PageSource } from './page-source';

/** A limit on how far a client may page, such as "Result window is too large", is not the end. */
const DEPTH_LIMIT =
  /window|maximum|\bmax\b|too (large|high|big|deep|far)|only the first|less than|at most|limited|(not|n't) exceed/i;

const MATCHES = /^(total|count|num)?_?(filtered|match(ed|es|ing))_?(total|count)?$/i;

const PLACE = '(page|offset|skip|start)( ?(number|num|no|index))?';
/** Says that the requested page does not exist. A message that only mentions a page does not. */
const NO_SUCH_PAGE = new RegExp(
  `(no such|invalid|unknown) ${PLACE}\\b|` +
    `${PLACE}( \\d+| requested| parameter| value| is| was| does)* (invalid|empty|not (exist|found|valid)|doesn t exist|larger|greater|exceeds (the )?(total|number|last|available))|` +
    'out of (range|bounds)|no more|(beyond|past) (the )?(last|end|total|available)|page contains no',
);
/** Failures that a later page may meet though it has rows. */
const OTHER_FAILURE = /token|cursor|expired|\brate\b|quota|allowed|page ?size/;

/** A fetched page and its place in the list. */
export interface PlacedPage extends Fetched {
  /** How many rows come before it. */
  readonly offset: number;
  /** How many pages come before it. */
  readonly index: number;
  /** How many rows the server puts in a full page, which may be fewer than were asked for. */
  readonly stride: number;
}

/** A page, and whether the list goes on after it. */
export interface ListPage extends PlacedPage {
  /** `undefined` if only asking can tell. */
  readonly hasNext: boolean | undefined;
}

/**
 * Whether a page of a list that is paged by numbers has a next; `undefined` if only asking can tell.
 *
 * @param isStrict - A short page proves nothing, since a server may hide rows after it has paged them.
 */
export function numberedGoesOn(page: PlacedPage, isStrict: boolean): boolean | undefined {
  const { rows, total, next } = page.document;
  if (rows.length === 0) return false;
  if (next || page.offset + rows.length < (total ?? 0)) return true;
  // A short page, or a total that counts only this page, is not the end if the reply says otherwise.
  const sign = openSign(page);
  if (sign && sign.kind !== 'position') return sign.kind === 'next' ? undefined : true;
  // Where there are signs and none is open, the reply has counted its rows or pages, or said that it is the last.
  const isLast = rows.length < page.stride && (!isStrict || (!sign && isCounted(page)));
  return total !== undefined || next === null || isLast ? false : undefined;
}

function isCounted({ document: { signs } }: PlacedPage): boolean {
  return signs?.every(({ kind }) => kind !== 'size' && kind !== 'position') ?? false;
}

/**
 * The same for a list that is paged by links or cursors.
 *
 * @param canSeek - The earlier links have shown how any page is addressed.
 */
export function linkedGoesOn(
  page: PlacedPage,
  byCursor: boolean,
  canSeek: boolean,
): boolean | undefined {
  const { rows, total, next, cursor } = page.document;
  if (next || (cursor && next !== null)) return true;
  const isOver = next === null || (byCursor && cursor === null);
  if (isOver || rows.length === 0 || page.offset + rows.length >= (total ?? 0)) return false;
  if (page.offset === 0) return true;
  // A search may count more matches than it lets anyone read, and its links then stop early.
  return canSeek ? undefined : false;
}

/** Whether an error is how a server answers for a page after the last: Django with 404, WordPress with 400. */
export function isPastEnd(error: unknown): error is HttpError {
  if (error instanceof NotFoundError) return true;
  if (!(error instanceof HttpError) || (error.status !== 400 && error.status !== 416)) return false;
  const said = JSON.stringify(error.body ?? '');
  if (DEPTH_LIMIT.test(said)) return false;
  if (error.status === 416 || !/\p{L}/u.test(said)) return true;
  // Each text is read by itself, since a body may also echo the request's URL or parameters.
  const texts = said.split(/(?<=["\]}\d]),(?=")/).map(wordsOf);
  return texts.some((text) => NO_SUCH_PAGE.test(text) && !OTHER_FAILURE.test(text));
}

/**
 * Speaks up if a list that is about to pass for complete may not be.
 *
 * @param isFull - The last page has just as many rows as were asked for.
 */
export function checkEnd(source: PageSource, last: PlacedPage, isFull = false): void {
  const { metadata, operation, session, channel } = source.client;
  if (channel.pagination === UNPAGED) return;
  const { total, next, cursor, rows, signs, unexplained } = last.document;
  const read = last.offset + rows.length;
  const say = (level: 'doubt' | 'warn', cause: string, text: string) =>
    session.runtime[level](
      metadata,
      cause,
      `${metadata.name}.${operation}: ${replyName(last.response)} ${text}`,
    );
  const usualFix = source.isEndpoint
    ? 'Give the resource a `pagination`, or set `paginate: false` on the endpoint if one reply is enough.'
    : 'Give the resource or the dialect a `pagination`, or set `pagination: false` on the resource if the list is whole.';
  const advice = source.isEndpoint ? undefined : guessAdvice(source);
  const fix = advice ?? usualFix;

  const sign = openSign(last);
  if (sign) {
    say(
      'doubt',
      'more rows',
      `may have more rows than the ${read} that were read, going by ${sign.name}. ${fix}`,
    );
  } else if (total !== undefined && total > read) {
    const isByPage = channel.pagination.kind === 'page';
    say(
      'doubt',
      'short of total',
      `counts ${total} rows, but the server's pages end after ${read}${isByPage ? ' at most' : ''}. ` +
        (isByPage ? 'If the server counts pages from 0, give the pagination `first: 0`. ' : '') +
        'If it caps the list, narrow the query, or give the pagination `total: false` to accept fewer rows.',
    );
  } else if (last.offset === 0 && [total, next, cursor].every((fact) => fact === undefined)) {
    const size = signs?.length === 1 && signs[0]!.kind === 'size' ? signs[0]!.count : undefined;
    const isPageSized = isUsualSize(read) || (channel.strict && isKnownSize(read));
    const isCut = size ? size === read : !signs && (isFull || isPageSized);
    const isSuspect =
      advice !== undefined &&
      !/^(page|offset)$/.test(channel.pagination.kind) &&
      (size
        ? isCut
        : !signs &&
          (isFull || (!channel.pagination.size && mayBeCut(read, channel.pagination.cutAt))));
    if (isCut || isSuspect)
      say(
        isSuspect ? 'doubt' : 'warn',
        'full page',
        `has exactly ${read} rows and no word of any others, so it may be only the first page. ${fix}`,
      );
    else if (unexplained && (unexplained.isLikely || channel.strict))
      say(
        'warn',
        'unexplained value',
        `may have more rows than the ${read} that were read, since no paginator accounts for ${unexplained.name}. ${fix}`,
      );
  }
}

/** Whether the only reply of a list says that there is more, or says nothing and has a page's length. */
export function mayBePart(page: PlacedPage, cutAt: readonly number[] | undefined): boolean {
  const { rows, total, next, signs } = page.document;
  if (next || openSign(page) || rows.length < (total ?? 0)) return true;
  const isSilent = total === undefined && (signs?.every(({ kind }) => kind === 'size') ?? true);
  return isSilent && mayBeCut(rows.length, cutAt);
}

/** Whether a number of rows may be a server's own page size. */
function mayBeCut(count: number, cutAt: readonly number[] | undefined): boolean {
  return cutAt ? cutAt.includes(count) : isRound(count);
}

/** Speaks up if the first page that was asked for by its number says that it is another. */
export function checkStart(source: PageSource, { document, offset, response }: PlacedPage): void {
  const { client } = source;
  const { place, hasNoPrevious, rows, total = Infinity } = document;
  const isFirst = place?.isFirst ?? hasNoPrevious;
  if (rows.length === 0 || rows.length >= total || isFirst !== offset > 0) return;
  client.session.runtime.doubt(
    client.metadata,
    'other page',
    `${client.metadata.name}.${client.operation}: ${replyName(response)} says that it is ${offset > 0 ? '' : 'not '}the first page, though ${offset > 0 ? 'a later one' : 'that'} was asked for. ` +
      (guessAdvice(source) ??
        "Check the `pagination`'s `param`, and `first: 0` if the server counts pages from 0."),
  );
}

/** Speaks up if an empty list is only the server's word that it is still at work. */
export function checkReady({ client }: PageSource, { document, response }: PlacedPage): void {
  if (response.status !== 202 || document.rows.length > 0) return;
  client.session.runtime.doubt(
    client.metadata,
    'list not ready',
    `${client.metadata.name}.${client.operation}: ${replyName(response)} has status 202 and no rows, so the list may not be ready yet. ` +
      'Ask again later, or read it with an endpoint that has 202 in its `responses`.',
  );
}

/**
 * Warns if a flag or a next link promised more rows, and the next reply has neither a list nor a word of the
 * end. It never throws, since some servers give either on every full page.
 */
export function checkPromise({ client }: PageSource, page: PlacedPage, previous: PlacedPage): void {
  const { response, document } = page;
  const { signs, next, total } = previous.document;
  // Where there is a total, `checkEnd` tells whether rows are missing.
  const link = next && total === undefined ? 'the next link' : undefined;
  const promise = signs?.find(({ kind }) => kind === 'more')?.name ?? link;
  if (!promise || document.signs || response.status >= 300) return;
  const parts = [response.body, ...objectsIn(response.body).flatMap((part) => Object.values(part))];
  if (response.format === 'xml' || parts.some(Array.isArray)) return;
  client.session.runtime.warn(
    client.metadata,
    'promised page',
    `${client.metadata.name}.${client.operation}: ${replyName(response)} has no list, though ${promise} on the page before it promised more rows. ` +
      "Check that the `pagination` uses the server's parameter names.",
  );
}

/** Speaks up if a smaller number beside a filtered list's total may be the one that counts the matches. */
export function checkTotal({ client }: PageSource, { document, response }: PlacedPage): void {
  const { meta = {}, total = 0, rows } = document;
  const key = Object.keys(meta).find((each) => {
    const count = meta[each];
    return MATCHES.test(each) && typeof count === 'number' && count >= rows.length && count < total;
  });
  if (key === undefined || 'total' in (client.channel.pagination.read?.(response) ?? {})) return;
  client.session.runtime.doubt(
    client.metadata,
    'unfiltered total',
    `${client.metadata.name}.${client.operation}: ${replyName(response)} counts ${total} rows, but fewer under "${key}", so its total may ignore the filter. ` +
      "Name the right one as the pagination's `total`.",
  );
}

/** Whether a numbered page is really the last one again, which some servers give for any number beyond it. */
export function isClamped({
  document: { rows, total, place },
  offset,
  index,
}: PlacedPage): boolean {
  if (offset === 0 || rows.length === 0) return false;
  return total !== undefined && total > rows.length
    ? offset >= total
    : index > (place?.pageCount ?? Infinity);
}

/** The first sign on a page that speaks of rows beyond it. */
function openSign({ document, offset, index }: PlacedPage): SignOfMore | undefined {
  const { signs, total, rows } = document;
  return signs?.find(({ kind, count }) => {
    if (kind === 'rows') return count! > offset + rows.length;
    if (kind === 'pages') return count! > index + 1;
    // Some servers give the next offset, or the last row's place, on the last page too.
    if (kind === 'more') return true;
    if (kind === 'next') return total === undefined || count === undefined || count < total;
    return kind === 'position' && index === 0 && total === undefined;
  });
}
