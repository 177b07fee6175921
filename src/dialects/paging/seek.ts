import { OFFSET_PARAM, PAGE_PARAM } from '../../http/query-params';
import type { Document } from '../../mapping/document';
import { toCount } from './values';

/**
 * Works out from a first page's next link how any page is addressed. It gives nothing unless the
 * link differs from the request in a page number or an offset alone, and perhaps in the page size:
 * anything else may be a cursor.
 */
export function seekFrom(next: string, requested: string, length: number): Document['seek'] {
  const [address, pairs] = split(next);
  const asked = new URLSearchParams(split(requested)[1].join('&'));
  const added = pairs
    .map((pair, index) => {
      const [name = '', value = ''] = [...new URLSearchParams(pair)][0] ?? [];
      return { name, value, index };
    })
    .filter(({ name, value }) => !asked.getAll(name).includes(value));

  const position = added.find(({ name }) => PAGE_PARAM.test(name) || OFFSET_PARAM.test(name));
  if (length === 0 || !position || asked.has(position.name)) return undefined;
  if (added.some((pair) => pair !== position && pair.value !== String(length))) return undefined;

  const isPage = PAGE_PARAM.test(position.name);
  const second = Number(position.value);
  if (isPage ? second !== 1 && second !== 2 : second !== length) return undefined;
  // The other pairs stay as the server wrote them, since encoding them anew may change their sense.
  const [name] = pairs[position.index]?.split('=') ?? [];
  return (offset) => {
    const value = isPage ? second - 1 + Math.floor(offset / length) : offset;
    return `${address}?${pairs.with(position.index, `${name}=${value}`).join('&')}`;
  };
}

/** Whether a URL names a page by its number. */
export function namesPage(url: string): boolean {
  const names = new URLSearchParams(split(url)[1].join('&')).keys();
  return [...names].some((name) => PAGE_PARAM.test(name));
}

/** The page that a URL names by its number. */
export function pageNumberIn(url: string): number | undefined {
  const pairs = [...new URLSearchParams(split(url)[1].join('&'))];
  return toCount(pairs.find(([name]) => PAGE_PARAM.test(name))?.[1]);
}

function split(url: string): [address: string, pairs: string[]] {
  const [, address = '', query = ''] = /^([^?#]*)\??([^#]*)/.exec(url) ?? [];
  return [address, query.split('&').filter(Boolean)];
}
