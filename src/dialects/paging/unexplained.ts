// The rules of `signs.ts` know a sign by its name. Here any value may be one, and a name can only excuse it.
import type { Document, Row, SignOfMore } from '../../mapping/document';
import { isRound } from '../../mapping/page-sizes';
import { dig } from '../reading/shape';
import type { Clue } from './clues';
import { isAboutData, strayAmong } from './signs';
import { toCount } from './values';

export const COUNT_WORD = /(?<!ac|dis)count\b|\btotal|size\b/;
/** Bytes, times, limits, money, the work done, and what is commonly counted beside a list. */
const NOT_ROWS =
  /bytes|\b([kmg]i?b|file|disk|storage|memory|heap|content|body|payload|header|weight|distance|time|(milli|micro|nano)?sec(ond)?s?|millis|minutes|hours|days|limit|max(imum)?|min(imum)?|per|pages?|batch|chunk|window|fetch|requested|default|amount|price|cost|value|sum|balance|tax|fees?|discount|cents|revenue|paid|due|grand|billable|quantity|qty|score|points|scanned|examined|read|processed|unfiltered|cached?|query|queries|request|attempt|hop|token|word|char(acter)?|column|field|unread|unseen|(comment|like|view|vote|star|follower|error|warning)s?)\b|page ?size/;
const ROW_COUNT =
  /\b(results?|rows?|records?|items?|entr(y|ies)|elements?|doc(ument)?s?|objects?|hits?|set|response|list|collection) (count|total|size)$/;
const STOPPED =
  /\b(limited|capped|clipped|terminated|aborted|early|cut ?off|overflow(ed)?|preview)\b/;
const REACHED = /\b(found|reached|at) (the )?(newest|oldest|end|last)\b|\bend reached/;
const FINISHED = /\b(done|completed?|finished)$/;
/** Flags of the outcome, the mode or the order, and those that `signs.ts` has weighed. */
const HARMLESS =
  /\b(ok|success\w*|succeeded|status|result|valid|errors?|fail\w*|warnings?|cached?|stale|debug|test|live ?(mode)?|sandbox|deprecated|authenticated|authorized|can|enabled|active|public|private|empty|(un)?sorted|asc\w*|desc\w*|(un)?paged|first|last|exact|exhaustive|more|next|done|(in)?completed?|finished|final|end|eof|truncated|partial|exceeded|timed out)\b/;

/**
 * The counts beside a page that exceed its rows, and whose names do not say that they count something else.
 *
 * @param url - A number that the request has too is an echo.
 */
export function largerCounts(clues: readonly Clue[], rows: readonly Row[], url: string): Clue[] {
  return clues.filter((clue) => {
    const { words, parent, value } = clue;
    const count = toCount(value) ?? 0;
    if (count <= rows.length || !COUNT_WORD.test(words) || isAboutData(clue)) return false;
    if (NOT_ROWS.test(`${parent} ${words}`) || new RegExp(`=${count}(&|$)`).test(url)) return false;
    if (!words.endsWith('size')) return true;
    const isBytes =
      (count >= 1024 && !/\b(set|list|collection)\b/.test(words)) ||
      Object.keys(rows[0] ?? {}).some((key) => /size|bytes/i.test(key));
    return !isBytes && !(words === 'size' && isRound(count));
  });
}

/** The count whose name ends as a count of rows does, whatever stands before: `X-Container-Object-Count`. */
export function rowCountAmong(counts: readonly Clue[]): SignOfMore | undefined {
  const clue = counts.find(({ words }) => ROW_COUNT.test(words));
  return clue && { name: clue.name, kind: 'rows', count: toCount(clue.value) };
}

/** What is left in a reply that says nothing else of its end: a larger count, a flag or a token. */
export function unexplainedAmong(
  clues: readonly Clue[],
  counts: readonly Clue[],
  rows: readonly Row[],
  { url, body }: { url: string; body: unknown },
): Document['unexplained'] {
  // An envelope with an id is the list's owner, whose values are its own.
  const inEnvelope = ({ name }: Clue) => name.startsWith('"') && dig(body, 'id') === undefined;
  const own = clues.filter((clue) => inEnvelope(clue) && !isAboutData(clue));
  const flags = own.filter(({ value }) => typeof value === 'boolean');
  // `finished: 0` is a flag, unless other numbers beside it make it one of several tallies.
  const numbers = own.filter(({ value }) => typeof value === 'number');
  const isUnfinished = ({ words, parent, value }: Clue) =>
    value === 0 && !parent && /^(done|complete|finished)$/.test(words);
  const isTally = ({ words }: Clue) =>
    /^(pending|running|queued|waiting|open|active|failed|todo|in progress)$/.test(words);
  const likely =
    counts.find((clue) => inEnvelope(clue) || !clue.name.startsWith('"')) ??
    flags.find(({ words, value }) => (value ? STOPPED : REACHED).test(words)) ??
    (numbers.some(isTally) ? undefined : numbers.find(isUnfinished));
  if (likely) return { name: likely.name, isLikely: true };
  if (flags.some(({ words }) => STOPPED.test(words) || REACHED.test(words))) return undefined;

  const tokens = own.filter(({ words, value }) => !toCount(value) && !/\bseq/.test(words));
  const other =
    flags.find(
      ({ words, parent, value }) =>
        !HARMLESS.test(`${parent} ${words}`) || (!value && FINISHED.test(words)),
    ) ?? strayAmong(tokens, rows, url);
  return other && { name: other.name, isLikely: false };
}
