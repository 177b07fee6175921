import type { WireResponse } from '../http/wire';
import type { Entry } from './entry';
import type { ChangedSince } from './options';

/** Parameters that say where a page starts. Page 3 of the changes is empty even when page 1 is not. */
const PAGE_POSITION =
  /^(?:[_$]|page\[)?(?:page|number|offset|skip|start|cursor|after|before|page_?(?:number|token)|start_?(?:at|index)|starting_after)\]?$/i;

/** Where envelopes usually hold their records, apart from under the resource's own name. */
const LIST_KEYS = ['data', 'items', 'results', 'records', 'rows', 'content'];

const CHILDLESS_XML = /^(?:<\?xml[^>]*>\s*)?<[^>]+(?:\/>|>\s*<\/[^>]+>)$/;

/** The URL that lists what changed after `entry` was made. */
export function changesUrl(url: string, entry: Entry, options: ChangedSince): string {
  // By the server's clock, and from before the request began, so that no change falls in a gap.
  const { requestedAt, receivedAt } = entry.provenance;
  const since = new Date(entry.date - (receivedAt - requestedAt) - 1);
  const value = options.format ? options.format(since) : since.toISOString();

  const target = new URL(url);
  // Pairs are kept as they were written, since servers differ on how they read other spellings.
  const pairs = target.search
    .slice(1)
    .split('&')
    .filter((pair) => {
      const [name] = new URLSearchParams(pair).keys();
      return name !== undefined && name !== options.changedSince && !PAGE_POSITION.test(name);
    });
  pairs.push(`${encodeURIComponent(options.changedSince)}=${encodeURIComponent(value)}`);
  target.search = pairs.join('&');
  return target.href;
}

/** Whether a reply from `changesUrl` plainly lists no record. In any doubt it does not. */
export function listsNothing(url: string, { status, bytes }: WireResponse): boolean {
  if (status === 204 || status === 304) return true;
  if (status !== 200) return false;
  const text = bytes.toString().trim();
  if (text.startsWith('<')) return /type="array"/.test(text) && CHILDLESS_XML.test(text);
  let body: unknown;
  try {
    body = JSON.parse(text);
  } catch {
    return false;
  }
  if (Array.isArray(body)) return body.length === 0;
  if (typeof body !== 'object' || body === null || 'id' in body) return false;
  const ownName = /([^/.]+)(?:\.\w+|\/)?$/.exec(new URL(url).pathname)?.[1];
  const lists = Object.entries(body).filter(([, value]) => Array.isArray(value));
  return (
    lists.some(([key]) => key === ownName || LIST_KEYS.includes(key)) &&
    lists.every(([, list]) => (list as unknown[]).length === 0)
  );
}
