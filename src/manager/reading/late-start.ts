import type { PagePosition, Pagination } from '../../dialects/dialect';
import { OFFSET_PARAM, PAGE_PARAM } from '../../http/query-params';
import type { Document } from '../../mapping/document';
import type { Fetched } from './page-source';

const CURSOR_PARAM = /cursor|(page|skip|next|continuation)_?token|^(starting_|page\[)?after\]?$/i;

/** Where the caller's own parameters make an endpoint's list begin, if that is past its first row. */
export interface LateStart {
  /** How many pages come before it, if it was named by a page number. */
  readonly pages: number;
  /** How many rows come before it; `undefined` after a cursor. */
  readonly rows: number | undefined;
  /** The first reply may be a short last page, and then `rows` is too low. Only the next page can tell. */
  readonly isUnsure?: boolean;
}

/** Reads the start out of the URL of a list's first reply. */
export function lateStartOf(
  { response, document }: Fetched,
  pagination: Pagination,
): LateStart | undefined {
  const query = [...new URLSearchParams(/\?([^#]*)/.exec(response.url)?.[1])];
  const { kind } = pagination;
  const { rows, total, next, hasNoPrevious } = document;
  const afterPages = (pages: number): LateStart => {
    const rest = (total ?? 0) - rows.length;
    if (next === null || rows.length === 0) return { pages, rows: Math.max(rest, 0) };
    const isUnsure = kind === 'page' && !next && rest % pages === 0 && rest / pages > rows.length;
    return { pages, rows: pages * rows.length, isUnsure };
  };

  if (kind === 'page' || kind === 'offset') {
    const [first, second] = [0, 1].map((at) => pagination.params({ index: at, offset: at }));
    const [name, value] = query.find(([each]) => first![each] !== second![each]) ?? [];
    const steps = name === undefined ? 0 : Number(value) - Number(second![name]) + 1;
    if (!(steps > 0)) return undefined;
    return kind === 'page' ? afterPages(steps) : { pages: 0, rows: steps };
  }

  const numberAt = (pattern: RegExp) => Number(query.find(([name]) => pattern.test(name))?.[1]);
  const offset = numberAt(OFFSET_PARAM);
  // A `start` that does not fit the total is a filter.
  if (offset > 0 && (rows.length === 0 || offset + rows.length <= (total ?? 0)))
    return { pages: 0, rows: offset };
  // Links do not say whether pages count from 0, so where they lead on, the total allows for either.
  const pages = numberAt(PAGE_PARAM) - (next && !hasNoPrevious ? 0 : 1);
  if (pages > 0) return afterPages(pages);
  const own = kind === 'cursor' ? pagination.params({ index: 1, offset: 1, cursor: '.' }) : {};
  const hasCursor = query.some(
    ([name, value]) => value !== '' && (own[name] === '.' || CURSOR_PARAM.test(name)),
  );
  const leads = next !== undefined || document.cursor !== undefined;
  return hasCursor && leads ? { pages: 0, rows: undefined } : undefined;
}

/** A position that counts from the start, as the server counts it. */
export function inWholeList(position: PagePosition, start: LateStart | undefined): PagePosition {
  if (!start) return position;
  const { index, offset } = position;
  return { ...position, index: index + start.pages, offset: offset + (start.rows ?? 0) };
}

/** The page `index` pages after the start, with counts that leave out what comes before the start. */
export function fromStart(document: Document, index: number, start: LateStart): Document {
  const isOpen = start.isUnsure && (index === 0 || (index === 1 && document.rows.length === 0));
  const before = isOpen ? undefined : start.rows;
  const less = (count: number | undefined, by: number | undefined) =>
    count === undefined || by === undefined ? undefined : Math.max(count - by, 0);
  return {
    ...document,
    total: less(document.total, before),
    signs: document.signs?.map((sign) =>
      sign.kind === 'rows' || sign.kind === 'pages'
        ? { ...sign, count: less(sign.count, sign.kind === 'rows' ? before : start.pages) ?? 0 }
        : sign,
    ),
  };
}
