import type { WireResponse } from '../http/wire';

/** One range of bytes: `bytes=2-5`, `bytes=2-`, or `bytes=-3` for the last three. */
const ONE_RANGE = /^bytes=(?:(\d+)-(\d*)|-(\d+))$/i;

/** Whether a `Range` header is one that a complete reply can answer. */
export function isByteRange(range: string | undefined): range is string {
  return range !== undefined && ONE_RANGE.test(range);
}

/** The 206 for a range of a complete reply; `undefined` if the range lies outside it. */
export function partOf(whole: WireResponse, range: string): WireResponse | undefined {
  const [, from, to, suffix] = ONE_RANGE.exec(range) ?? [];
  const size = whole.bytes.length;
  const first = suffix ? Math.max(0, size - Number(suffix)) : Number(from);
  const last = Math.min(size - 1, to ? Number(to) : Infinity);
  if (whole.status !== 200 || !(first <= last)) return undefined;
  const bytes = whole.bytes.subarray(first, last + 1);
  const headers = {
    ...whole.headers,
    'content-length': String(bytes.length),
    'content-range': `bytes ${first}-${last}/${size}`,
  };
  return { ...whole, status: 206, headers, bytes };
}
