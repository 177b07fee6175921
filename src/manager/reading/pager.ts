import type { PagePosition } from '../../dialects/dialect';
import { ConfigurationError, LimitExceededError, NotFoundError } from '../../errors';
import { emptyReply, replyName } from '../context/resource-client';
import type { Fetched, PageSource } from './page-source';

/** How many pages may be on their way at once. */
const WINDOW = 10;
/** A `take` up to this is asked for in one page, if the dialect names no size. */
export const LARGEST_PAGE = 100;

/** A fetched page and its place in the list. */
export interface ListPage extends Fetched {
  /** How many rows come before it. */
  readonly offset: number;
  /** How many rows the server puts in a full page, which may be fewer than were asked for. */
  readonly stride: number;
  /** `undefined` if only asking can tell. */
  readonly hasNext: boolean | undefined;
}

/** Which rows are wanted. */
export interface Range {
  readonly skip?: number;
  readonly take?: number;
  readonly pageSize?: number;
}

/** Walks a list's pages, whatever the kind of paging. */
export class Pager {
  readonly #kind;
  readonly #size: number | undefined;
  /** A link is followed as it was given, unless a part of its list is wanted. */
  readonly #isBare: boolean;
  readonly #visited = new Set<string>();
  #seek: ((offset: number, source: PageSource) => Promise<Fetched>) | undefined;
  #count = 0;

  constructor(
    readonly source: PageSource,
    readonly range: Range,
    isBare = source.address.link,
  ) {
    const { kind, size } = source.client.dialect.pagination;
    const { skip = 0, take, pageSize } = range;
    const wanted =
      take === undefined ? Infinity : kind === 'page' || kind === 'offset' ? take : skip + take;
    this.#kind = kind;
    this.#isBare = Boolean(isBare) && skip === 0 && take === undefined && pageSize === undefined;
    this.#size = this.#isBare
      ? undefined
      : (pageSize ?? (wanted <= (size ?? LARGEST_PAGE) ? Math.max(wanted, 1) : size));
  }

  /** Whether pages are addressed by their place in the list, rather than by the row before them. */
  get isPositional(): boolean {
    return this.#kind === 'page' || this.#kind === 'offset' || this.#seek !== undefined;
  }

  /** The page that holds row `skip`, or an earlier one where pages can only be read in turn. */
  async first(): Promise<ListPage> {
    const { skip = 0 } = this.range;
    const size = this.#size;
    if (this.#kind === 'offset') return this.#place(await this.#at(skip, 0), skip);
    const jumped =
      this.#kind === 'page' && size !== undefined && skip >= size && (await this.#jump(skip, size));
    if (jumped) return jumped;

    const page = this.begin(await this.#at(0, 0));
    const { stride, hasNext } = page;
    const canJump =
      hasNext !== false && stride > 0 && skip >= stride && (this.#kind === 'page' || this.#seek);
    return canJump ? this.#pageAt(skip - (skip % stride), stride, page) : page;
  }

  /** Takes a reply that was fetched elsewhere as the first page. */
  begin(fetched: Fetched): ListPage {
    const { seek } = fetched.document;
    if (seek && this.#kind === 'link')
      this.#seek = (offset, source) =>
        source.follow(seek(offset), fetched.response.url, this.#start);
    return this.#place(fetched, 0);
  }

  /** The page after one that may have a next. */
  async after(page: ListPage): Promise<ListPage> {
    const { document, response } = page;
    const { next, cursor } = document;
    const offset = this.#endOf(page);
    const byCursor = this.#kind === 'cursor' && typeof cursor === 'string';
    const isNumbered = this.#kind === 'page' || this.#kind === 'offset';
    if (isNumbered && !(this.#isBare && next))
      return this.#checked(await this.#pageAt(offset, page.stride, page), page);

    const token = byCursor ? cursor : next;
    if (!token) {
      throw new ConfigurationError(
        `${this.#name}: ${replyName(response)} says that there are more rows, but not how to get them. ` +
          'Give the dialect a `pagination`, such as pageNumber(), offset() or cursor().',
      );
    }
    if (this.#visited.has(token)) throw this.#loop(page);
    this.#spend(1);
    const position = { index: this.#count, offset, size: this.#size, cursor: token };
    const fetched = await (byCursor
      ? this.source.at(position)
      : this.source.follow(token, response.url, this.#start));
    this.#visited.add(token);
    return this.#checked(this.#place(fetched, offset, page.stride), page);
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
      if (page.hasNext === false || offset >= skip + take) return;

      const { stride, document } = page;
      // A page of an unexpected length leaves the ones fetched ahead out of step.
      if (!ahead.has(offset)) ahead.clear();
      const isAddressable =
        this.#kind === 'page' || this.#kind === 'offset'
          ? !(this.#isBare && document.next)
          : this.#seek;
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
      const coming = ahead.get(offset);
      ahead.delete(offset);
      page = coming ? this.#checked(await coming, page) : await this.after(page);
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
      // Django and others answer 404 past the last page. Where rows were promised, it is a failure.
      const total = before?.document.total;
      const wasPromised = before?.hasNext && offset < (total ?? this.#endOf(before) + 1);
      if (!(error instanceof NotFoundError) || wasPromised) throw error;
      const response = emptyReply(error);
      return { response, time: 0, document: { rows: [], total }, offset, stride, hasNext: false };
    }
  }

  #at(offset: number, index: number, source = this.source): Promise<Fetched> {
    this.#spend(1);
    return source.at(
      this.#isBare && offset === 0 ? undefined : { index, offset, size: this.#size },
    );
  }

  #place(fetched: Fetched, offset: number, stride = fetched.document.rows.length): ListPage {
    const { rows, total, next, cursor } = fetched.document;
    const isShortOfTotal = total !== undefined && offset + rows.length < total;
    let hasNext: boolean | undefined;
    if (this.#kind === 'link' || this.#kind === 'cursor') {
      const isOver = this.#kind === 'cursor' ? cursor === null || next === null : next === null;
      hasNext =
        Boolean(next) ||
        (Boolean(cursor) && next !== null) ||
        (!isOver && isShortOfTotal && rows.length > 0);
    } else if (rows.length === 0) hasNext = false;
    else if (next || total !== undefined) hasNext = Boolean(next) || isShortOfTotal;
    else hasNext = next === null || rows.length < stride ? false : undefined;
    return { ...fetched, offset, stride, hasNext };
  }

  /** A numbered page takes its whole stride, even if the server left rows out of it. */
  #endOf({ offset, stride, document }: ListPage): number {
    return offset + (this.#kind === 'page' ? stride : document.rows.length);
  }

  /** A server that ignores the paging parameters sends the same page for ever. */
  #checked(page: ListPage, previous: ListPage): ListPage {
    const [rows, before] = [page.document.rows, previous.document.rows];
    const { client } = this.source;
    const isRepeat =
      rows.length > 0 &&
      rows.length === before.length &&
      // In a list that has changed, a row may move from one page to the next.
      page.document.total === previous.document.total &&
      (client.rowKey(rows[0]!) === undefined
        ? page.response.text === previous.response.text
        : rows.every((row, i) => client.rowKey(row) === client.rowKey(before[i]!)));
    if (!isRepeat) return page;
    // A link that promised no more rows may lead to a list that is not paged at all.
    if (!this.source.address.link || previous.hasNext) throw this.#loop(page);
    return { ...page, document: { ...page.document, rows: [] }, hasNext: false };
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

  #loop({ response }: ListPage): LimitExceededError {
    return new LimitExceededError(
      `${this.#name}: the pages loop, since ${replyName(response)} repeats an earlier page or leads back to one. ` +
        "Check that the dialect's `pagination` uses the server's parameter names.",
      'pages',
    );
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
