import type { Row } from '../../mapping/document';
import { replyName } from '../context/resource-client';
import { isPastEnd, type ListPage } from './list-end';
import type { Pager } from './pager';

/** At least this many of the latest ids are kept, to know a row that comes again. */
const REMEMBERED = 10_000;

/** A page, and those of its rows that are wanted. */
export interface Slice {
  readonly page: ListPage;
  readonly rows: readonly Row[];
}

/** The rows of a page that lie between two positions in its list. */
export function rowsBetween(page: ListPage, from: number, to: number): readonly Row[] {
  const { document, offset } = page;
  return document.rows.slice(Math.max(from - offset, 0), Math.max(to - offset, 0));
}

/**
 * Reads a list that may change meanwhile, as when a loop edits or removes the rows that it is given.
 * Where pages are addressed by position, each row that leaves moves the later ones up, past the
 * reader. So when the total falls, or without one when this data source has deleted a record, this
 * looks back for them, and drops the rows that it has given.
 */
export class ShiftingList {
  readonly #skip: number;
  readonly #keyOf: (row: Row) => unknown;
  #left: number;
  #previous: readonly Row[] | undefined;
  #ids: unknown[] = [];
  #olderIds: unknown[] = [];
  /** The same ids, for looking up, once the total has changed. */
  #given: Set<unknown> | undefined;

  constructor(private readonly pager: Pager) {
    this.#skip = pager.range.skip ?? 0;
    this.#left = pager.range.take ?? Infinity;
    this.#keyOf = (row) => pager.source.keyOf(row);
  }

  /** The rows of the pager's range, page by page. */
  async *slices(first?: ListPage, window?: number): AsyncGenerator<Slice> {
    let previous: ListPage | undefined;
    for await (const page of this.#pages(first, window)) {
      const { total } = page.document;
      const hasIds = this.#ids.length + this.#olderIds.length > 0;
      const before = previous?.document.total;
      const isCounted = before !== undefined && total !== undefined;
      if (hasIds && (isCounted ? total !== before : this.#hasDeletedSince(previous!))) {
        this.#given ??= new Set([...this.#olderIds, ...this.#ids]);
        if (!isCounted || total < before)
          for (const missed of await this.#lookBack(page, before)) yield this.#take(missed);
      }
      previous = page;
      yield this.#take({
        page,
        rows: this.#withoutOverlap(page, rowsBetween(page, this.#skip, Infinity)),
      });
      if (this.#left === 0) return;
    }
  }

  async *#pages(first: ListPage | undefined, window?: number): AsyncGenerator<ListPage> {
    const { pager } = this;
    let last: ListPage | undefined;
    try {
      for await (const page of pager.pages(first, window)) yield (last = page);
      // Rows that came twice have used up some of the range.
      while (this.#given && last && last.hasNext !== false) yield (last = await pager.after(last));
    } catch (error) {
      // A page that the list has shrunk away from is refused by some servers. It becomes an empty one.
      if (!isPastEnd(error) || !last || !pager.isPositional) throw error;
      const { total } = (await pager.again(0, last.stride)).document;
      const offset = last.offset + last.stride;
      const hasShrunk =
        total === undefined ? this.#hasDeletedSince(last) : total < (last.document.total ?? 0);
      if (!hasShrunk) throw error;
      yield { ...last, offset, document: { rows: [], total } };
    }
  }

  #hasDeletedSince({ time }: ListPage): boolean {
    const { session, metadata } = this.pager.source.client;
    return session.runtime.writesTo(metadata).lastDelete > time;
  }

  /**
   * The rows that have moved to before a page, in order. They only ever move up, so reading
   * backwards misses none, however fast the list shrinks.
   *
   * @param before - The total when the page before it was read. Without totals, this goes back to a row that it has given.
   */
  async #lookBack({ offset, stride, document }: ListPage, before = Infinity): Promise<Slice[]> {
    const missed: Slice[] = [];
    let total = document.total ?? Infinity;
    const earliest = () =>
      total === Infinity ? this.#skip : Math.max(this.#skip, offset - (before - total));
    let from = earliest();
    for (let end = offset; end > from && stride > 0; end -= stride) {
      const start = Math.max(end - stride, 0);
      if (start >= total) continue;
      const page = await this.pager.again(start, stride);
      // A 404 shows that the list has shrunk again, but not how far.
      const now = page.document.total;
      total = Math.min(total, now ?? total);
      from = now === undefined ? this.#skip : earliest();
      const rows = rowsBetween(page, from, end);
      const lastGiven = rows.findLastIndex((row) => this.#given!.has(this.#keyOf(row)));
      missed.unshift({ page, rows: rows.slice(lastGiven + 1) });
      if (lastGiven >= 0) break;
    }
    return this.#upTo(document.rows, missed);
  }

  /** Cuts slices where a page's own rows begin, which may have moved up into them meanwhile. */
  #upTo(own: readonly Row[], slices: Slice[]): Slice[] {
    const ids = new Set(own.map((row) => this.#keyOf(row)));
    const isOwn = (row: Row) => ids.has(this.#keyOf(row));
    const at = slices.findIndex(({ rows }) => rows.some(isOwn));
    if (at < 0) return slices;
    const { page, rows } = slices[at]!;
    return [...slices.slice(0, at), { page, rows: rows.slice(0, rows.findIndex(isOwn)) }];
  }

  /**
   * A cursor may be inclusive, so that a page starts with the last row of the one before. Where pages
   * go by position, a row that comes again while the total stands still has pushed another one out.
   */
  #withoutOverlap(page: ListPage, rows: readonly Row[]): readonly Row[] {
    const { pager } = this;
    const [previous, { client }] = [this.#previous, pager.source];
    this.#previous = rows;
    if (!previous?.length || this.#given || client.metadata.resource.keyVariables.length > 0)
      return rows;
    const earlier = new Set(previous.map(this.#keyOf));
    const again = rows.findIndex(
      (row) => this.#keyOf(row) !== undefined && earlier.has(this.#keyOf(row)),
    );
    if (again < 0) return rows;
    if (!pager.isPositional)
      return this.#keyOf(rows[0]!) === this.#keyOf(previous.at(-1)!) ? rows.slice(1) : rows;
    client.session.runtime.doubt(
      client.metadata,
      'repeated row',
      `${client.metadata.name}.${client.operation}: ${replyName(page.response)} repeats a row of the page before it, so another may be missing. ` +
        'Give an `order` that ends in a unique field, and check that the `pagination` counts as the server does.',
    );
    return rows;
  }

  /** The rows of a slice that are new and within `take`, which are then noted as given. */
  #take({ page, rows: listed }: Slice): Slice {
    const given = this.#given;
    const fresh = given ? listed.filter((row) => !given.has(this.#keyOf(row))) : listed;
    const rows = fresh.length > this.#left ? fresh.slice(0, this.#left) : fresh;
    this.#left -= rows.length;
    if (this.pager.isPositional && (given || page.hasNext !== false)) this.#remember(rows);
    return { page, rows };
  }

  #remember(rows: readonly Row[]): void {
    if (this.#ids.length >= REMEMBERED) {
      [this.#olderIds, this.#ids] = [this.#ids, []];
      this.#given &&= new Set(this.#olderIds);
    }
    for (const id of rows.map(this.#keyOf)) {
      if (id == null) continue;
      this.#ids.push(id);
      this.#given?.add(id);
    }
  }
}
