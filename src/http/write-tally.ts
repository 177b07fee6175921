// Reads what a server answers a write with in place of the record: its database's result, or a word of its own.
import { isPlainObject } from '../entity/plain-object';
import type { HttpResponse } from './message';
import { wordsOf } from './refusal';

/** A count of rows, or a flag, that tells what a write did: `affectedRows`, `deleted_count`, `updated`. */
const TALLY =
  /^(?=.*(ed\b|changes|count|rows|^n$))((affect|match|updat|modifi|replac|(un)?chang|sav|stor|appli|persist|insert|upsert|creat|add|delet|remov|destroy)ed|success(?= count)|changes|count|rows?|records?|items?|docs?|documents?|n|num|number|of|total|is|was| )+$/;

const FLAG = /^((is|was) )?(ok|success(ful)?|succeeded|acknowledged|done|result|status|data)$/;
const OUTCOME = /(status|code|result|outcome|message|msg|detail)$|^(stat|data|info|success)$/;
const DONE =
  /\b(ok|true|success\w*|succeeded|done|created|added|updated|changed|saved|deleted|removed|accepted|queued|scheduled|no content)\b|成功/;
const NOT_DONE =
  /\b(not|no(?! content)|never|nothing|cannot|\w+n t|unable|already|noop|errors?|exception|fail\w*|conflict|denied|invalid|(sign|log) ?in)\b/;

function isNothing(value: unknown): boolean {
  if (Array.isArray(value)) return value.length === 0;
  return typeof value !== 'object' && /^(0|false)$/.test(String(value));
}

/** The key of a tally in a write's reply, if it has some and they all say that nothing was done. */
export function emptyTallyIn(body: unknown, idKey: string): string | undefined {
  const tallies = talliesIn(body, idKey, 2);
  return tallies.every(([, value]) => isNothing(value)) ? tallies[0]?.[0] : undefined;
}

function talliesIn(value: unknown, idKey: string, depth: number): [string, unknown][] {
  if (!isPlainObject(value)) return [];
  return Object.entries(value).flatMap(([key, each]): [string, unknown][] => {
    if (each != null && TALLY.test(wordsOf(key))) return [[key, each]];
    const isRecord = isPlainObject(each) && (idKey in each || 'id' in each);
    return depth > 0 && !isRecord ? talliesIn(each, idKey, depth - 1) : [];
  });
}

/** Whether a body is a list of no rows or a count of none. PHP also writes an empty object as `[]`, and 0 may mean success. */
function mayMeanNoRows(text: string): boolean {
  return /^\s*(0|\[\s*(0\s*)?\])\s*$/.test(text);
}

/**
 * Whether a reply plainly says that a write was carried out: by saying nothing, by a tally above zero,
 * or as `OK`, `{ success: true }`, `{ code: 200 }` and `{ message: 'Post deleted' }` do.
 */
export function saysDone({ body, text }: HttpResponse, idKey: string): boolean {
  if (/^\s*(null|""|\{\s*\}|\[?\s*[1-9]\d*\s*\]?)?\s*$/.test(text)) return true;
  const isDone = (value: unknown) =>
    typeof value === 'string' && DONE.test(wordsOf(value)) && !NOT_DONE.test(wordsOf(value));
  if (!isPlainObject(body)) return isDone(text);
  if (talliesIn(body, idKey, 2).some(([, value]) => value === true || Number(value) > 0))
    return true;
  // An envelope's success may be that of the call alone, around the write's own `false`.
  if ([body.data, body.result].some((value) => value === false || value === 0)) return false;
  const entries = Object.entries({ ...(isPlainObject(body.meta) && body.meta), ...body }).map(
    ([key, value]) => [wordsOf(key), value] as const,
  );
  if (
    entries.some(
      ([key, value]) => FLAG.test(key) && (value === true || (value === 1 && key !== 'status')),
    )
  )
    return true;
  const outcomes = entries.filter(
    ([key, value]) => OUTCOME.test(key) && value != null && value !== '',
  );
  return (
    outcomes.length > 0 &&
    outcomes.every(
      ([key, value]) =>
        isDone(value) ||
        (typeof value !== 'object' &&
          /status|code/.test(key) &&
          (/^20\d$/.test(String(value)) || (key !== 'status' && value === 0))),
    )
  );
}

/** Whether anything in a reply that is neither the record nor an acknowledgement looks like a failure. */
export function hintsAtFailure({ body, text }: HttpResponse): boolean {
  if (!isPlainObject(body))
    return mayMeanNoRows(text) || (!Array.isArray(body) && NOT_DONE.test(wordsOf(text)));
  return Object.entries(body).some(
    ([key, value]) =>
      key === 'stack' ||
      (FLAG.test(wordsOf(key)) && isNothing(value)) ||
      (typeof value === 'string' && NOT_DONE.test(wordsOf(value))),
  );
}
