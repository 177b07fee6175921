import { NotFoundError } from '../../errors';
import type { Row } from '../../mapping/document';
import type { ListPage, Pager, Range } from './pager';

/** At least this many of the latest ids are kept, to know a row that comes again. */
const REMEMBERED = 10_000;

/** A list's first page, and the way to the others. */
export interface Opened {
  readonly pager: Pager;
  readonly page: ListPage;
}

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
 * reader. So when the total falls, this steps back as far, and drops the rows that it has given.
 */
export class ShiftingList {
  /** The total of the latest page that was taken, and the lowest that was stepped back for. */
  #total: number | undefined;
  #lowest = Infinity;
  #hasProgressed = false;
  #ids: unknown[] = [];
  #olderIds: unknown[] = [];
  /** The same ids, for looking up, once the total has changed. */
  #given: Set<unknown> | undefined;

  constructor(
    /** Opens the list at a range; `anew` if no cached page will do. */
    private readonly open: (range: Range, anew: boolean) => Promise<Opened | undefined>,
    private readonly idKey: string,
  ) {}

  async *slices(range: Range, window?: number): AsyncGenerator<Slice> {
    const { skip = 0, take = Infinity, pageSize } = range;
    let [position, left] = [skip, take];
    for (let anew = false, resumes = true; resumes && left > 0; anew = true) {
      const rest = { skip: position, take: range.take && left, pageSize };
      const opened = await this.open(anew ? rest : range, anew);
      if (!opened) return;
      const end = position + left;
      resumes = false;

      for await (const page of this.#pages(opened, window)) {
        const back = opened.pager.isPositional ? this.#stepBack(page, position - skip) : 0;
        if (back > 0) {
          [position, resumes] = [position - back, true];
          break;
        }
        const listed = rowsBetween(page, position, end);
        const rows = opened.pager.isPositional ? this.#unseen(listed, page) : listed;
        position = Math.max(position, Math.min(end, page.offset + page.document.rows.length));
        left -= rows.length;
        // Rows that came twice have used up some of the range.
        resumes = position === end && this.#given !== undefined;
        yield { page, rows };
      }
    }
  }

  /** A page that the list has shrunk away from is a 404 on some servers. It becomes an empty one. */
  async *#pages({ pager, page }: Opened, window?: number): AsyncGenerator<ListPage> {
    try {
      yield* pager.pages(page, window);
    } catch (error) {
      if (!(error instanceof NotFoundError) || !pager.isPositional) throw error;
      const { page: first } = (await this.open({ take: 1 }, true))!;
      const { total } = first.document;
      if (total === undefined || !this.#hasShrunk(total)) throw error;
      yield { ...first, document: { rows: [], total } };
    }
  }

  /** How many rows to go back before a page can be trusted. */
  #stepBack({ document: { total } }: ListPage, most: number): number {
    if (total === undefined) return 0;
    const before = this.#total ?? total;
    const back = this.#hasShrunk(total) ? Math.min(before - total, most) : 0;
    if (total !== before) this.#given ??= new Set([...this.#olderIds, ...this.#ids]);
    if (back > 0) [this.#lowest, this.#hasProgressed] = [Math.min(this.#lowest, total), false];
    this.#total = total;
    return back;
  }

  /** A total that swings, or that counts only the rows to come, must not keep the reader in one place. */
  #hasShrunk(total: number): boolean {
    const hasIds = this.#ids.length + this.#olderIds.length > 0;
    return hasIds && total < (this.#total ?? 0) && (this.#hasProgressed || total < this.#lowest);
  }

  #unseen(rows: readonly Row[], { hasNext }: ListPage): readonly Row[] {
    if (hasNext === false && !this.#given) return rows;
    const fresh = rows.filter((row) => !this.#given?.has(row[this.idKey]));
    if (this.#ids.length >= REMEMBERED) {
      [this.#olderIds, this.#ids] = [this.#ids, []];
      this.#given &&= new Set(this.#olderIds);
    }
    for (const { [this.idKey]: id } of fresh) {
      if (id == null) continue;
      this.#ids.push(id);
      this.#given?.add(id);
    }
    this.#hasProgressed ||= fresh.length > 0;
    return fresh;
  }
}
