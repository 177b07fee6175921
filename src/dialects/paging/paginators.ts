import { ConfigurationError } from '../../errors';
import type { HttpResponse, Params } from '../../http/message';
import type { Pagination } from '../dialect';
import { dig, isRecord } from '../reading/shape';
import { toCount, toCursor, toHref } from './page-facts';

/** Where a reply holds a value: a path in its body such as `meta.total`, or a function of it. */
export type Locator = string | ((response: HttpResponse) => unknown);

/** What every kind of paging takes. */
export interface PagingOptions {
  /** The page size to ask for when the caller names none. By default it is left to the server. */
  size?: number;
  /** The parameter for the page size, or several to send; `false` if the API has none. */
  sizeParam?: string | readonly string[] | false;
  /** Where the number of all matches is, if not in a usual place; `false` to trust none. */
  total?: Locator | false;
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

/** Pages by number: `?page=2&per_page=50`. */
export function pageNumber(options: PageNumberOptions = {}): Pagination {
  const { param = 'page', first = 1 } = options;
  if (!Number.isInteger(first)) {
    throw new ConfigurationError('pageNumber(): first must be a whole number, such as 0 or 1.');
  }
  const common = paging('pageNumber', options, 'per_page', ['param', 'first']);
  return {
    ...common,
    kind: 'page',
    params: (position) => ({ [param]: first + position.index, ...common.params(position) }),
  };
}

/** Pages by how many rows to skip: `?offset=100&limit=50`. */
export function offset(options: OffsetOptions = {}): Pagination {
  const { param = 'offset' } = options;
  const common = paging('offset', options, 'limit', ['param']);
  return {
    ...common,
    kind: 'offset',
    params: (position) => ({ [param]: position.offset, ...common.params(position) }),
  };
}

/** Pages by a token that each page gives for the next: `?cursor=abc&limit=50`. */
export function cursor(options: CursorOptions = {}): Pagination {
  const { param = 'cursor', next } = options;
  const common = paging('cursor', options, 'limit', ['param', 'next']);
  return {
    ...common,
    kind: 'cursor',
    params: (position) => ({
      ...(position.cursor !== undefined && { [param]: position.cursor }),
      ...common.params(position),
    }),
    read: (response) => ({
      ...common.read(response),
      ...(next && { cursor: toCursor(locate(next, response)) }),
    }),
  };
}

/** Follows the URL that each page gives for the next, in its `Link` header or in its body. */
export function nextLink(options: NextLinkOptions = {}): Pagination {
  const { next } = options;
  const common = paging('nextLink', options, false, ['next']);
  return {
    ...common,
    kind: 'link',
    read: (response) => ({
      ...common.read(response),
      ...(next && { next: toHref(locate(next, response)) }),
    }),
  };
}

function paging(name: string, options: PagingOptions, usual: string | false, own: string[]) {
  const { size, sizeParam = usual, total } = options;
  const known = [...own, 'size', 'sizeParam', 'total'];
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown !== undefined) {
    throw new ConfigurationError(
      `${name}(): there is no option "${unknown}". Use one of ${known.join(', ')}.`,
    );
  }
  if (size !== undefined && !(Number.isInteger(size) && size > 0)) {
    throw new ConfigurationError(`${name}(): size must be a whole number above 0.`);
  }
  const sizeParams = sizeParam === false ? [] : [sizeParam].flat();
  return {
    size,
    params: (position: { size?: number }): Params =>
      position.size === undefined
        ? {}
        : Object.fromEntries(sizeParams.map((param) => [param, position.size])),
    read: (response: HttpResponse): { total?: number } => {
      if (total === undefined) return {};
      return { total: total === false ? undefined : toCount(locate(total, response)) };
    },
  };
}

function locate(locator: Locator, response: HttpResponse): unknown {
  if (typeof locator === 'function') return locator(response);
  const { body } = response;
  // A path into an XML document may leave out the root element.
  const content = response.format === 'xml' && isRecord(body) ? Object.values(body)[0] : undefined;
  const path = locator.split('.');
  return dig(body, locator) ?? dig(body, ...path) ?? dig(content, ...path);
}
