import { isOmittedList, type PagePosition } from '../../dialects/dialect';
import { ConfigurationError, LimitExceededError, type HttpError } from '../../errors';
import { emptyReply, replyName } from '../context/resource-client';
import { EndDetector } from './end-detector';
import {
  checkCursor,
  checkEchoedNumber,
  checkFirst,
  checkFirstRow,
  guessAdvice,
} from './guessed-paging';
import { fromStart, inWholeList, lateStartOf, type LateStart } from './late-start';
import { checkReady, checkStart, isPastEnd, type ListPage } from './list-end';
import { rejectsParams, type Fetched, type PageSource } from './page-source';

/** How many pages may be on their way at once. */
const WINDOW = 10;
/** A `take` up to this is asked for in one page, if the dialect names no size. */
export const LARGEST_PAGE = 100;

/** Which rows are wanted. */
export interface Range {
  readonly skip?: number;
  readonly take?: number;
  readonly pageSize?: number;
}

/** Walks a list's pages, whatever the kind of paging. */
export class Pager {
  readonly end: EndDetector;
  readonly #kind;
  readonly #size: number | undefined;
  /** A link is followed as it was given, unless a part of its list is wanted. An endpoint always is. */
  readonly #isBare: boolean;
  /** A numbered page's next link goes before the number of the next page. */
  readonly #prefersLinks: boolean;
  readonly #visited = new Set<string>();
  #seek: ((offset: number, source: PageSource) => Promise<Fetched>) | undefined;
  #lastToken: string | undefined;
  #count = 0;
  /** Offsets, indexes and totals count from here. */
  #lateStart: LateStart | undefined;

  constructor(
    readonly source: PageSource,
    readonly range: Range,
  ) {
    const { kind, size, links } = source.client.channel.pagination;
    const { skip = 0, take, pageSize } = range;
    const wanted =
      take === undefined ? Infinity : kind === 'page' || kind === 'offset' ? take : skip + take;
    this.#kind = kind;
    const isWhole = skip === 0 && take === undefined && pageSize === undefined;
    this.#isBare = source.isEndpoint || (Boolean(source.address.link) && isWhole);
    this.#prefersLinks = this.#isBare || links === 'complete';
    this.#size = this.#isBare
      ? undefined
      : (pageSize ?? (wanted <= (size ?? LARGEST_PAGE) ? Math.max(wanted, 1) : size));
    this.end = new EndDetector(source, {
      isNumbered: this.#isNumbered,
      isBare: this.#isBare,
      size: this.#size,
      skip,
    });
  }

  /** Whether pages are addressed by their place in the list, rather than by the row before them. */
  get isPositional(): boolean {
    return this.#isNumbered || this.#seek !== undefined;
  }

  /** Whether the total promises rows after the first page, unless that page is a short last one. */
  get mayGoOn(): boolean {
    return this.#lateStart?.isUnsure === true;
  }

  /** The page that holds row `skip`, or an earlier one where pages can only be read in turn. */
  async first(): Promise<ListPage> {
    const page = await this.#first();
    checkReady(this.source, page);
    if (this.#isNumbered && !this.#isBare) checkStart(this.source, page);
    if (this.#isGuess && this.#kind === 'cursor') checkCursor(this.source, page);
    // A bare request gets the first page, whatever its number is.
    if (this.#isGuess && this.#isNumbered && !(this.#isBare && page.hasNext === false))
      await checkFirst(this.source, this.#size, this.#isBare || page.offset > 0 ? undefined : page);
    else if (this.#kind === 'page' && !this.#isBare && page.offset === 0)
      await checkEchoedNumber(this.source, page);
    else if (this.#kind === 'offset' && page.offset > 0) await checkFirstRow(this.source, page);
    return page;
  }

  async #first(): Promise<ListPage> {
    const { skip = 0 } = this.range;
    const size = this.#size;
    if (this.#kind === 'offset') return this.#confirmed(this.#place(await this.#at(skip, 0), skip));
    const jumped =
      this.#kind === 'page' && size !== undefined && skip >= size && (await this.#jump(skip, size));
    if (jumped) return jumped;

    const page = this.begin(await this.#at(0, 0));
    const { stride, hasNext } = page;
    const canJump =
      hasNext !== false && stride > 0 && skip >= stride && (this.#kind === 'page' || this.#seek);
    return canJump
      ? this.end.checked(await this.#pageAt(skip - (skip % stride), stride, page), page)
      : page;
  }

  /** Takes a reply that was fetched elsewhere as the first page. */
  begin(fetched: Fetched): ListPage {
    const { seek } = fetched.document;
    if (seek && this.#kind === 'link')
      this.#seek = (offset, source) => source.follow(seek(offset), fetched, this.#start);
    if (this.source.isEndpoint)
      this.#lateStart = lateStartOf(fetched, this.source.client.channel.pagination);
    const page = this.#place(fetched, 0);
    return this.mayGoOn && !page.document.signs ? { ...page, hasNext: undefined } : page;
  }

  /** The page after one that may have a next. */
  async after(page: ListPage): Promise<ListPage> {
    const { document, response } = page;
    const { next, cursor } = document;
    const offset = this.#endOf(page);
    const byCursor = this.#kind === 'cursor' && typeof cursor === 'string';
    if (
      this.#isNumbered &&
      page.hasNext === undefined &&
      (document.rows.length < page.stride || document.total === document.rows.length) &&
      !document.signs?.some(({ kind }) => kind === 'next')
    )
      return this.end.afterShort(page, offset, (at, before) =>
        this.#pageAt(at, page.stride, before),
      );
    // Where links stop before the total, the pattern of the earlier ones may lead on.
    if (this.#isNumbered ? !(this.#prefersLinks && next) : page.hasNext === undefined)
      return this.end.checked(await this.#pageAt(offset, page.stride, page), page);

    const token = byCursor ? cursor : next;
    if (!token) {
      throw new ConfigurationError(
        `${this.#name}: ${replyName(response)} says that there are more rows, but not how to get them. ` +
          (guessAdvice(this.source) ??
            'Give the dialect a `pagination`, such as pageNumber(), offset() or cursor(), or give one to the resource.'),
      );
    }
    // A scroll keeps one id, and gives new rows for it each time.
    const isScroll = byCursor && token === this.#lastToken && document.rows.length > 0;
    if (this.#visited.has(token) && !isScroll) throw this.end.loopError(page);
    this.#lastToken = token;
    this.#spend(1);
    const position = { index: this.#count, offset, size: this.#size, cursor: token };
    const fetched = await (byCursor
      ? this.source.at(position)
      : this.source.follow(token, page, this.#start));
    this.#visited.add(token);
    if (this.#isGuess && byCursor) checkCursor(this.source, fetched, page);
    // Solr and others end a list with an empty page that gives its own token again.
    const { rows, next: again, cursor: same } = fetched.document;
    const placed = this.#place(fetched, offset, page.stride, page.index + 1);
    if (rows.length > 0 || (byCursor ? same : again) !== token)
      return this.end.checked(placed, page);
    const signs = placed.document.signs?.filter(({ kind }) => kind !== 'next');
    return { ...placed, document: { ...placed.document, signs }, hasNext: false };
  }

  /** A page of a positional list as the server has it now, whatever the cache holds. */
  again(offset: number, stride: number): Promise<ListPage> {
    return this.#pageAt(offset, stride, undefined, this.source.refreshing());
  }

  /** The pages that hold the range, in order. With a total, later ones are fetched ahead. */
  async *pages(first?: ListPage, window = WINDOW): AsyncGenerator<ListPage> {
    const { skip = 0, take = Infinity } = this.range;
    const ahead = new Map<number, Promise<ListPage>>();
    for (let page = first ?? (await this.first()); ;) {
      yield page;
      const offset = this.#endOf(page);
      if (offset >= skip + take && page.offset + page.document.rows.length >= skip + take) return;
      if (page.hasNext === false) return this.end.checkEnd(page);
      // A short page leaves the range unfilled.
      if (offset >= skip + take && page.document.rows.length >= page.stride) return;

      const { stride, document } = page;
      // A page of an unexpected length leaves the ones fetched ahead out of step.
      if (!ahead.has(offset)) ahead.clear();
      const isAddressable = this.#isNumbered
        ? !(this.#prefersLinks && document.next) && !this.#isRestOfPage(page)
        : this.#seek && document.next;
      if (
        isAddressable &&
        document.total !== undefined &&
        stride > 0 &&
        (this.#kind === 'offset' || offset % stride === 0)
      ) {
        const end = Math.min(document.total, skip + take);
        this.#spend(0, Math.ceil((end - offset) / stride) - ahead.size);
        for (let at = offset + ahead.size * stride; at < end && ahead.size < window; at += stride) {
          const coming = this.#pageAt(at, stride, page);
          coming.catch(() => undefined); // Reported when its turn comes, if it does.
          ahead.set(at, coming);
        }
      }
      // A page that was fetched ahead may fail unnoticed if this one no longer promises it.
      const coming = page.hasNext
        ? ahead.get(offset)
        : await ahead.get(offset)?.catch(() => undefined);
      ahead.delete(offset);
      page = coming ? this.end.checked(await coming, page) : await this.after(page);
    }
  }

  /**
   * Asks for a page by a number that assumes the server honours `size`. Unless the reply shows that
   * it did, the number may mean other rows, and the first page has to tell the real size.
   */
  async #jump(skip: number, size: number): Promise<ListPage | undefined> {
    const offset = skip - (skip % size);
    const page = await this.#pageAt(offset, size);
    const { rows, total, next } = page.document;
    if (rows.length !== size)
      return rows.length > 0 && next === null && total === offset + rows.length ? page : undefined;
    if (next) return page;
    // A full page may also be the short last one of larger pages.
    const larger = total === undefined ? undefined : (total - size) / (offset / size);
    return larger === undefined || (larger > size && Number.isInteger(larger)) ? undefined : page;
  }

  async #pageAt(
    offset: number,
    stride: number,
    before?: ListPage,
    source = this.source,
  ): Promise<ListPage> {
    try {
      if (this.#seek) this.#spend(1);
      const fetched = await (this.#seek?.(offset, source) ??
        this.#at(offset, Math.floor(offset / stride), source));
      return this.#place(fetched, offset, stride);
    } catch (error) {
      // Where rows were promised, a refusal is a failure.
      const total = before?.document.total;
      const wasPromised = before?.hasNext && offset < (total ?? this.#endOf(before) + 1);
      const isWindowEnd = before && !this.#isNumbered && rejectsParams(error);
      const isOmitted = before && isOmittedList(error);
      if (wasPromised || !(isWindowEnd || isOmitted || isPastEnd(error))) throw error;
      const document = { rows: [], total };
      return this.#place(
        {
          response: isOmitted ? before.response : emptyReply(error as HttpError),
          time: 0,
          document,
        },
        offset,
        stride,
      );
    }
  }

  #at(offset: number, index: number, source = this.source): Promise<Fetched> {
    this.#spend(1);
    return source.at(
      this.#isBare && offset === 0
        ? undefined
        : inWholeList({ index, offset, size: this.#size }, this.#lateStart),
    );
  }

  #place(
    fetched: Fetched,
    offset: number,
    stride = fetched.document.rows.length,
    index = stride > 0 ? Math.floor(offset / stride) : 0,
  ): ListPage {
    const start = this.#lateStart;
    const document = start ? fromStart(fetched.document, index, start) : fetched.document;
    return this.end.judge({ ...fetched, document, offset, index, stride }, this.isPositional);
  }

  /** Whether a page is what the server's links left of a larger one, and so shows no stride. */
  #isRestOfPage({ document }: ListPage): boolean {
    const { links } = this.source.client.channel.pagination;
    return links === 'complete' && document.rows.length !== this.#size;
  }

  /** Asks again if the first page by offset shows that the server may not know the paging parameters. */
  async #confirmed(page: ListPage): Promise<ListPage> {
    const { offset, document, response } = page;
    const { length } = document.rows;
    if (offset > 0) {
      const room = Math.min(this.#size ?? Infinity, (document.total ?? Infinity) - offset);
      if (length === 0 || length <= room) return page;
      const start = this.#place(await this.#at(0, 0), 0);
      return this.end.repeats(page, start) ? start : page;
    }
    if (length > 0 || this.#isBare || !this.end.lacksCount(page)) return page;
    if ((await this.source.at(undefined)).document.rows.length === 0) return page;
    throw new ConfigurationError(
      `${this.#name}: ${replyName(response)} is empty, but has rows without its paging parameters, so the server takes those for filters. ` +
        'Give the dialect the `pagination` of this server.',
    );
  }

  /** A numbered page takes its whole stride, even if the server left rows out of it. */
  #endOf({ offset, stride, document }: ListPage): number {
    return offset + (this.#kind === 'page' ? stride : document.rows.length);
  }

  #spend(pages: number, foreseen = 0): void {
    const limit = this.source.client.channel.limits.pages;
    if (this.#count + pages + foreseen > limit) {
      throw new LimitExceededError(
        `${this.#name}: the list has more than ${limit} pages. Narrow it, or raise \`pageSize\` or \`limits.pages\`.`,
        'pages',
      );
    }
    this.#count += pages;
  }

  get #isGuess(): boolean {
    return this.source.client.channel.pagination.guess !== undefined;
  }

  get #isNumbered(): boolean {
    return this.#kind === 'page' || this.#kind === 'offset';
  }

  /** Where a list that is paged by links was first asked for. */
  get #start(): PagePosition | undefined {
    return this.#kind === 'link' && !this.#isBare
      ? { index: 0, offset: 0, size: this.#size }
      : undefined;
  }

  get #name(): string {
    const { metadata, operation } = this.source.client;
    return `${metadata.name}.${operation}`;
  }
}
