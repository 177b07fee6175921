import { OFFSET_PARAM, PAGE_PARAM } from '../../http/query-params';
import { dig, isRecord } from '../reading/shape';

/** A count, which XML and headers give as text. */
export function toCount(value: unknown): number | undefined {
  const count = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  return typeof count === 'number' && Number.isSafeInteger(count) && count >= 0 ? count : undefined;
}

/** A cursor as text, or `null` for any of the ways to say that there is none. */
export function toCursor(value: unknown): string | null {
  const isCursor = ['string', 'number', 'bigint'].includes(typeof value) && value !== '';
  return isCursor ? String(value) : null;
}

/** The URL of a link that is text, `{ href }`, `{ url }` or `{ uri }`, or `null` if there is none. */
export function toHref(link: unknown): string | null {
  const href = dig(link, 'href') ?? dig(link, 'url') ?? dig(link, 'uri') ?? link;
  return typeof href === 'string' && href !== '' ? href : null;
}

/** A yes or no, which XML and headers give as text, and some APIs as 1 or 0. */
export function toFlag(value: unknown): boolean | undefined {
  if (typeof value === 'object') return undefined;
  const text = String(value);
  return /^(true|yes|1)$/i.test(text) ? true : /^(false|no|0)$/i.test(text) ? false : undefined;
}

/** Whether a value is an object or a list with something in it, which does not say that a list has ended. */
export function isFilled(value: unknown): boolean {
  return (isRecord(value) || Array.isArray(value)) && Object.values(value).some(Boolean);
}

/** Whether text is a URL or a query, rather than a token. */
export function looksLikeUrl(text: string | null): text is string {
  return text !== null && /^(https?:)?\/|\?/i.test(text);
}

/** `null` in place of a link that names no page, such as the `/items?page=` of Pagy's last page. */
export function withoutBlankLink(value: unknown): unknown {
  if (typeof value !== 'string' || !value.includes('?')) return value;
  const params = [...new URLSearchParams(value.slice(value.indexOf('?')))];
  const isPage = (name: string) => PAGE_PARAM.test(name) || OFFSET_PARAM.test(name);
  const places = params.filter(([name]) => isPage(name) || /cursor|token|after/i.test(name));
  const isBlank = places.some(([name]) => isPage(name)) && places.every(([, at]) => at === '');
  return isBlank ? null : value;
}
