// Checks a pagination that is only a guess against what the server does.
import type { PagePosition, Pagination } from '../../dialects/dialect';
import { deepEqual } from '../../entity/snapshot';
import { HttpError } from '../../errors';
import type { Row } from '../../mapping/document';
import { replyName } from '../context/resource-client';
import type { Fetched, PageSource } from './page-source';

/** For each data source, the paginations whose `first` the server has borne out. */
const confirmed = new WeakMap<object, WeakSet<Pagination>>();

/** What a message ends with if the pagination is a guess. */
export function guessAdvice({ client }: PageSource): string | undefined {
  const { guess } = client.channel.pagination;
  return guess && `Its paging is a guess. Settle it with ${guess}.`;
}

export function doubtGuess(source: PageSource, { response }: Fetched, text: string): void {
  const { metadata, operation, session } = source.client;
  session.runtime.doubt(
    metadata,
    'guessed paging',
    `${metadata.name}.${operation}: ${replyName(response)} ${text}. ${guessAdvice(source)}`,
  );
}

/**
 * Finds out, once, whether the server counts pages or rows from where the pagination does.
 *
 * @param known - The reply to the request for the first page, if that has been sent.
 */
export async function checkFirst(
  source: PageSource,
  size: number | undefined,
  known: Fetched | undefined,
): Promise<void> {
  const { runtime } = source.client.session;
  const { pagination } = source.client.channel;
  if (confirmed.get(runtime)?.has(pagination)) return;
  const at = (index: number): PagePosition => ({ index, offset: index, size });
  const start = known ?? (await source.at(at(0)));
  const { rows, total, place } = start.document;
  if (rows.length > 0 && (rows.length === total || place?.isFirst)) return;
  const isFromZero = Object.values(pagination.params(at(0))).includes(0);
  // A request that names no page gets the first one, whatever its number is.
  const other = isFromZero
    ? await unlessRefused(source, at(1))
    : ((await unlessRefused(source, undefined)) ?? (await unlessRefused(source, at(-1))));
  const row = other?.document.rows[0];
  const isAmong = (some: readonly Row[]) => some.some((each) => isSame(source, each, row!));
  const isWrong =
    row &&
    (isFromZero
      ? rows.length === 0 || isAmong(rows.slice(0, 1))
      : // The row may have been created between the two requests.
        !isAmong(rows) && !isAmong((await source.refreshing().at(at(0))).document.rows));
  if (isWrong) {
    const first = isFromZero ? 1 : 0;
    doubtGuess(
      source,
      start,
      `shows that the server counts from ${first}, so \`first\` must be ${first}`,
    );
  } else if (rows.length === 0) return;
  confirmed.set(runtime, (confirmed.get(runtime) ?? new WeakSet()).add(pagination));
}

/**
 * Page 1 looks the same whether the server counts from 0 or from 1, unless it has a total. So `strict` sends,
 * once, a request that names no page, and sees which number the server gives to that.
 */
export async function checkEchoedNumber(source: PageSource, page: Fetched): Promise<void> {
  const { metadata, operation, session, channel } = source.client;
  const { runtime } = session;
  const { pagination } = channel;
  const { rows, total, place } = page.document;
  if (!channel.strict || total !== undefined || place?.number !== 1 || place.isFirst) return;
  if (confirmed.get(runtime)?.has(pagination)) return;
  const bare = (await unlessRefused(source, undefined))?.document;
  const row = bare?.rows[0];
  if (row && bare.place?.number === 0 && !rows.some((each) => isSame(source, each, row)))
    runtime.doubt(
      metadata,
      'other page',
      `${metadata.name}.${operation}: ${replyName(page.response)} is page 1, but the server has a page 0 before it. Give the pagination \`first: 0\`.`,
    );
  if (row || rows.length > 0)
    confirmed.set(runtime, (confirmed.get(runtime) ?? new WeakSet()).add(pagination));
}

/**
 * A page in the middle of a list looks the same whether the server counts rows from 0 or from 1. So the rows at
 * 0 and at 1 are compared, once: under `strict`, or if the reply has the words of SCIM, which counts from 1.
 */
export async function checkFirstRow(source: PageSource, page: Fetched): Promise<void> {
  const { metadata, operation, session, channel } = source.client;
  const { runtime } = session;
  const { pagination } = channel;
  const { meta = {} } = page.document;
  if (!channel.strict && !('startIndex' in meta && 'totalResults' in meta)) return;
  const at = (offset: number): PagePosition => ({ index: offset, offset, size: 1 });
  const [param] = Object.entries(pagination.params(at(0))).find(([, value]) => value === 0) ?? [];
  // A number of rows to skip can only start at 0.
  if (!param || /offset|skip/i.test(param) || confirmed.get(runtime)?.has(pagination)) return;
  const [zero, one] = await Promise.all([0, 1].map((each) => unlessRefused(source, at(each))));
  const [first, row] = [zero?.document.rows[0], one?.document.rows[0]];
  if (!row) return;
  if (!first || isSame(source, first, row))
    runtime.doubt(
      metadata,
      'other page',
      `${metadata.name}.${operation}: ${replyName(page.response)} starts one row early, since the server counts "${param}" from 1. Give the pagination \`first: 1\`.`,
    );
  confirmed.set(runtime, (confirmed.get(runtime) ?? new WeakSet()).add(pagination));
}

/** A list can go on after its last id only if it is in the order of its ids, and gives no row twice. */
export function checkCursor(source: PageSource, page: Fetched, previous?: Fetched): void {
  const { rows, cursor } = page.document;
  const keys = rows.map((row) => source.keyOf(row));
  const earlier = new Set(previous?.document.rows.slice(0, -1).map((row) => source.keyOf(row)));
  if (keys.some((key) => key !== undefined && earlier.has(key)))
    return doubtGuess(source, page, 'repeats rows of the page before it');
  const steps = keys.slice(1).map((key, at) => Number(key) - Number(keys[at]));
  if (cursor === String(keys.at(-1)) && steps.some((n) => n > 0) && steps.some((n) => n < 0))
    doubtGuess(
      source,
      page,
      'is not in the order of its ids, so going on after the last may miss rows',
    );
}

async function unlessRefused(source: PageSource, position: PagePosition | undefined) {
  try {
    return await source.at(position);
  } catch (error) {
    if (error instanceof HttpError && error.status !== 429) return undefined;
    throw error;
  }
}

function isSame(source: PageSource, a: Row, b: Row): boolean {
  const key = source.keyOf(a);
  return key === undefined ? deepEqual(a, b) : key === source.keyOf(b);
}
