import type { HttpResponse, Params } from '../../http/message';
import type { Pagination } from '../dialect';
import { checkOptions, kinds, type Kind } from '../option-kinds';
import { dig, isRecord, runOnReply } from '../reading/shape';
import { isFilled, toCount, toCursor, toHref } from './values';

/** Where a reply holds a value: a path in its body such as `meta.total` or `items.-1.id`, or a function of it. */
export type Locator = string | ((response: HttpResponse) => unknown);

/** What every kind of paging takes. */
export interface PagingOptions {
  /** The page size to ask for when the caller names none. By default it is left to the server. */
  size?: number;
  /**
   * The parameter for the page size, or several to send; `false` if the API has none. By default
   * `per_page` for `pageNumber`, `limit` for `offset` and `cursor`, and none for `nextLink`.
   */
  sizeParam?: string | readonly string[] | false;
  /** Where the number of all matches is, if not in a usual place; `false` to trust none. */
  total?: Locator | false;
  /**
   * Marks the paging as a guess, and says where to correct it, for messages. `first` is then checked with
   * one more request, and a lone page that may have been cut is doubted. `restorm generate` sets it.
   */
  guess?: string;
  /** With `guess`, the numbers of rows at which a lone page is doubted. Any round number by default. */
  cutAt?: readonly number[];
}

/** Options of `pageNumber`. */
export interface PageNumberOptions extends PagingOptions {
  /** The parameter for the page's number; `page` by default. */
  param?: string;
  /** The number of the first page; 1 by default. */
  first?: number;
}

/** Options of `offset`. */
export interface OffsetOptions extends PagingOptions {
  /** The parameter for how many rows to skip; `offset` by default. */
  param?: string;
  /** The offset of the first row; 0 by default. SCIM counts from 1. */
  first?: number;
}

/** Options of `cursor`. */
export interface CursorOptions extends PagingOptions {
  /** The parameter that takes the cursor; `cursor` by default. */
  param?: string;
  /** Where the next page's cursor is, if not in a usual place such as `next_cursor`. */
  next?: Locator;
}

/** Options of `nextLink`. */
export interface NextLinkOptions extends PagingOptions {
  /** Where the next page's URL is, if not in the `Link` header or a usual place such as `next`. */
  next?: Locator;
}

const locator = [kinds.name, kinds.function];
const start: Kind[] = [['a whole number, such as 0 or 1', Number.isInteger]];

/**
 * Pages by number: `?page=2&per_page=50`.
 *
 * @example
 * rest({ pagination: pageNumber({ sizeParam: 'size', size: 50 }) })
 */
export function pageNumber(options: PageNumberOptions = {}): Pagination {
  const common = paging('pageNumber', options, 'per_page', {
    param: [kinds.name],
    first: start,
  });
  const { param = 'page', first = 1 } = options;
  return {
    ...common,
    kind: 'page',
    params: (position) => ({ [param]: first + position.index, ...common.params(position) }),
  };
}

/**
 * Pages by how many rows to skip: `?offset=100&limit=50`.
 *
 * @example
 * rest({ pagination: offset({ param: 'start', sizeParam: 'rows', size: 500 }) })
 */
export function offset(options: OffsetOptions = {}): Pagination {
  const common = paging('offset', options, 'limit', { param: [kinds.name], first: start });
  const { param = 'offset', first = 0 } = options;
  return {
    ...common,
    kind: 'offset',
    params: (position) => ({ [param]: first + position.offset, ...common.params(position) }),
  };
}

/**
 * Pages by a token that each page gives for the next: `?cursor=abc&limit=50`.
 *
 * @example
 * rest({ pagination: cursor({ param: 'after', next: 'meta.end' }) })
 */
export function cursor(options: CursorOptions = {}): Pagination {
  const common = paging('cursor', options, 'limit', { param: [kinds.name], next: locator });
  const { param = 'cursor', next } = options;
  return {
    ...common,
    kind: 'cursor',
    params: (position) => ({
      ...(position.cursor !== undefined && { [param]: position.cursor }),
      ...common.params(position),
    }),
    read: (response) => ({
      ...common.read(response),
      ...(next && { cursor: locate(next, response, toCursor) }),
    }),
  };
}

/**
 * Follows the URL that each page gives for the next, in its `Link` header or in its body.
 *
 * @example
 * rest({ pagination: nextLink({ sizeParam: 'per_page', next: 'more.url' }) })
 */
export function nextLink(options: NextLinkOptions = {}): Pagination {
  const common = paging('nextLink', options, false, { next: locator });
  const { next } = options;
  return {
    ...common,
    kind: 'link',
    read: (response) => ({
      ...common.read(response),
      ...(next && { next: locate(next, response, toHref) }),
    }),
  };
}

function paging(
  name: string,
  options: PagingOptions,
  usual: string | false,
  own: Record<string, readonly Kind[]>,
) {
  checkOptions(name, options, {
    ...own,
    size: [kinds.size],
    sizeParam: [kinds.names, kinds.off],
    total: [...locator, kinds.off],
    guess: [kinds.name],
    cutAt: [
      ['a list of numbers', (value) => Array.isArray(value) && value.every(Number.isInteger)],
    ],
  });
  const { size, sizeParam = usual, total, guess, cutAt } = options;
  const sizeParams = sizeParam === false ? [] : [sizeParam].flat();
  return {
    size,
    ...(guess && { guess, cutAt }),
    params: (position: { size?: number }): Params =>
      position.size === undefined
        ? {}
        : Object.fromEntries(sizeParams.map((param) => [param, position.size])),
    read: (response: HttpResponse): { total?: number } => {
      if (total === undefined) return {};
      return { total: total === false ? undefined : locate(total, response, toCount) };
    },
  };
}

/** An absent or unreadable value is `undefined`: unlike `null` it does not say that the list has ended. */
function locate<T>(where: Locator, response: HttpResponse, convert: (value: unknown) => T) {
  const value =
    typeof where === 'function'
      ? runOnReply("the pagination's next or total", response, () => where(response))
      : atPath(where, response);
  const found = value === undefined ? undefined : convert(value);
  return found === null && isFilled(value) ? undefined : found;
}

function atPath(where: string, { body, format }: HttpResponse): unknown {
  // A path into an XML document may leave out the root element.
  const content = format === 'xml' && isRecord(body) ? Object.values(body)[0] : undefined;
  const path = where.split('.');
  const step = (at: unknown, key: string): unknown =>
    key === '-1' && Array.isArray(at) ? at.at(-1) : dig(at, key);
  return [dig(body, where), path.reduce(step, body), path.reduce(step, content)].find(
    (value) => value !== undefined,
  );
}
