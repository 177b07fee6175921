import { deepEqual } from '../../entity/snapshot';
import { LimitExceededError } from '../../errors';
import { reportedFailures } from '../../http/refusal';
import type { Row } from '../../mapping/document';
import { isKnownSize } from '../../mapping/page-sizes';
import { replyName } from '../context/resource-client';
import { guessAdvice } from './guessed-paging';
import {
  checkEnd,
  checkPromise,
  isClamped,
  linkedGoesOn,
  numberedGoesOn,
  type ListPage,
  type PlacedPage,
} from './list-end';
import { rejectsParams, type Fetched, type PageSource } from './page-source';

/** How the pager requests the pages of a list. */
interface Paging {
  /** Pages are requested by page number or offset, rather than by link or cursor. */
  readonly isNumbered: boolean;
  /** The first page is requested without paging parameters. */
  readonly isBare: boolean;
  /** The page size that is requested, if any. */
  readonly size: number | undefined;
  readonly skip: number;
}

/**
 * Decides where one walk through a list ends. `list-end.ts` has the rules for a page by itself. This class
 * adds those that depend on what was requested, or on the earlier pages.
 */
export class EndDetector {
  #firstRow: Row | undefined;

  constructor(
    private readonly source: PageSource,
    private readonly paging: Paging,
  ) {}

  /**
   * Adds `hasNext` to a page that has just arrived.
   *
   * @param canSeek - Any page of the list can be requested by its offset.
   */
  judge(page: PlacedPage, canSeek: boolean): ListPage {
    const { pagination, strict } = this.source.client.channel;
    if (page.offset === 0) this.#firstRow = page.document.rows[0];
    if (!this.paging.isNumbered)
      return { ...page, hasNext: linkedGoesOn(page, pagination.kind === 'cursor', canSeek) };
    if (pagination.links === 'complete') return { ...page, hasNext: this.#goesOnAfterLinks(page) };
    if (isClamped(page))
      return { ...page, document: { ...page.document, rows: [] }, hasNext: false };
    const isUnpaged = this.paging.isBare && this.source.isEndpoint && this.lacksCount(page);
    const goesOn = numberedGoesOn(page, strict);
    if (goesOn === false && this.#mayCountItself(page)) return { ...page, hasNext: undefined };
    return { ...page, hasNext: goesOn ?? (isUnpaged ? false : undefined) };
  }

  /**
   * Compares a page with the previous one. A server that ignores the paging parameters sends the same page
   * every time. A repeated first page is taken for the whole of an unpaged list, unless its length is a page
   * size or it promised more rows. In those cases this throws.
   */
  checked(page: ListPage, previous: ListPage): ListPage {
    const { isNumbered, isBare } = this.paging;
    const { rows, total = previous.document.total } = page.document;
    if (rows.length === 0) {
      checkPromise(this.source, page, previous);
      // An empty page without a total keeps the total of the previous page.
      return { ...page, document: { ...page.document, total } };
    }
    if (!this.repeats(page, previous)) return page;
    // If earlier pages differed, the server does page, and repeats its last page for any number beyond it.
    const hasTurned = this.#firstRow && !this.#isSame(this.#firstRow, rows[0]!);
    if (hasTurned && isNumbered && previous.hasNext === undefined)
      return { ...page, document: { rows: [] }, hasNext: false };
    // A link or a bare request may name a list that is never paged, so it gets a warning and no error.
    const mayBeWhole = this.source.address.link || isBare || !this.#isPageSized(rows.length);
    if (!mayBeWhole || previous.hasNext || previous.offset > 0) throw this.loopError(page);
    checkEnd(this.source, previous);
    return { ...page, offset: rows.length, document: { rows: [] }, hasNext: false };
  }

  /**
   * Requests the page after a short one, which was most likely the last. If the server refuses, or sends its
   * first or last rows again, the result is an empty page that ends the list.
   *
   * @param offset - Where the page after the short one starts.
   */
  async afterShort(
    page: ListPage,
    offset: number,
    pageAt: (offset: number, before?: ListPage) => Promise<ListPage>,
  ): Promise<ListPage> {
    const end = { ...page, offset, document: { rows: [] }, hasNext: false };
    try {
      const next = await pageAt(offset, page);
      const { rows } = next.document;
      if (rows.length === 0) return next;
      if (this.#isSame(rows.at(-1)!, page.document.rows.at(-1)!)) return end;
      const first = this.#firstRow ?? (await pageAt(0)).document.rows[0];
      return first && this.#isSame(rows[0]!, first) ? end : next;
    } catch (error) {
      if (rejectsParams(error) || reportedFailures.has(error as object)) return end;
      throw error;
    }
  }

  /** Call this before treating a page as the last. It raises a doubt or a warning if rows may be missing. */
  checkEnd(page: ListPage): void {
    // Numbered pages were requested until one was short or empty, so only a total or a sign can disagree.
    if (this.paging.isNumbered && page.document.total === undefined && !page.document.signs) return;
    checkEnd(this.source, page, this.mayBeCut(page));
  }

  /** Whether a page has exactly as many rows as were requested, and no total, next link or cursor. */
  mayBeCut({ document: { rows, total, next, cursor } }: ListPage): boolean {
    if (
      rows.length !== this.paging.size ||
      [total, next, cursor].some((fact) => fact !== undefined)
    )
      return false;
    const { pagination } = this.source.client.channel;
    const [sized, plain] = [this.paging.size, undefined].map((size) =>
      pagination.params({ index: 0, offset: 0, size }),
    );
    return !deepEqual(sized, plain);
  }

  /** Whether a reply has no total, although this server sends one whenever it pages. */
  lacksCount({ document }: Fetched): boolean {
    return (
      document.total === undefined && this.source.client.channel.pagination.alwaysCounts === true
    );
  }

  /** Whether a page has the same rows as an earlier one. */
  repeats({ document }: ListPage, { document: earlier }: ListPage): boolean {
    return (
      document.rows.length > 0 &&
      document.rows.length === earlier.rows.length &&
      // If the total has changed, the same row may have moved from one page to the next.
      document.total === earlier.total &&
      document.rows.every((row, at) => this.#isSame(row, earlier.rows[at]!))
    );
  }

  /** The error for a list that would never end. */
  loopError({ response }: ListPage): LimitExceededError {
    const { metadata, operation } = this.source.client;
    return new LimitExceededError(
      `${metadata.name}.${operation}: the pages loop, since ${replyName(response)} repeats an earlier page or leads back to one. ` +
        (guessAdvice(this.source) ??
          "Check that the dialect's `pagination` uses the server's parameter names."),
      'pages',
    );
  }

  /** Whether a number of rows is the requested page size, or a default size of servers. */
  #isPageSized(count: number): boolean {
    return count === this.paging.size || isKnownSize(count);
  }

  /** Whether the total of a full page may count only that page. If so, `strict` requests the next page. */
  #mayCountItself({ document: { rows, total, next, signs }, offset, stride }: PlacedPage): boolean {
    const { strict, pagination } = this.source.client.channel;
    if (!strict || pagination.alwaysCounts || total !== rows.length || next === null) return false;
    const isFull = offset > 0 ? total === stride : this.#isPageSized(total);
    return isFull && total > 0 && !signs?.some(({ kind }) => kind === 'pages');
  }

  /**
   * A server with complete links may split the requested page into several replies, and its links stop at the
   * end of that page. Without a total, the list is over only if the links stop before the page is full.
   */
  #goesOnAfterLinks({ offset, document: { rows, total, next } }: PlacedPage): boolean | undefined {
    const { size, skip } = this.paging;
    const end = offset + rows.length;
    if (next) return true;
    if (rows.length === 0) return false;
    if (total !== undefined) return end < total;
    const isFull = size !== undefined && (end - skip) % size === 0;
    return isFull ? undefined : false;
  }

  #isSame(row: Row, other: Row): boolean {
    const key = this.source.keyOf(row);
    return key === undefined ? deepEqual(row, other) : key === this.source.keyOf(other);
  }
}
