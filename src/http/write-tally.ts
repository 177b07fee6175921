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
  /\b(not|no(?! content)|never|nothing|cannot|\w+n t|unable|already|noop|errors?|exception|fail\w*|conflict|denied|invalid|skipped|ignored|rejected|partial\w*|(0|zero) (rows?|records?|items?|documents?)|(sign|log) ?in)\b/;
/** "Without errors" and "0 failures" name a failure only to deny it. */
const NO_FAILURE =
  /\b(without( any)?|no|0|zero) (errors?|failures?|conflicts?|problems?|issues?|warnings?)\b/g;
/** A key for what a write left undone. */
const LEFT_OUT = /\b(err(ors?)?|fail\w*|ignored|skipped|rejected|unprocessed|conflicts?)\b/;
const LABEL =
  /^((request|trace|correlation) ?)?id$|^(time ?stamp|time|took|duration|elapsed|(api )?version|object|jsonrpc)$/;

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
 * or as `OK`, `{ success: true }`, `{ code: 200 }` and `{ message: 'Post deleted' }` do. Any member that
 * is not understood may take that back.
 */
export function saysDone({ body, text }: HttpResponse, idKey: string): boolean {
  if (/^\s*(""|\{\s*\}|\[?\s*[1-9]\d*\s*\]?)?\s*$/.test(text)) return true;
  if (!isPlainObject(body)) return isDone(text);
  const members = membersOf(body, 2);
  return (
    members.some(affirms) &&
    members.every((member) => affirms(member) || isAside(member) || member[0] === wordsOf(idKey))
  );
}

/** The words of a key, and its value. */
type Member = [key: string, value: unknown];

function membersOf(body: object, depth: number): Member[] {
  return Object.entries(body).flatMap(([key, value]: Member): Member[] =>
    depth > 0 && isPlainObject(value) && !LEFT_OUT.test(wordsOf(key))
      ? membersOf(value, depth - 1)
      : [[wordsOf(key), value]],
  );
}

function isDone(value: unknown): boolean {
  return typeof value === 'string' && DONE.test(wordsOf(value)) && !saysNotDone(value);
}

function saysNotDone(text: string): boolean {
  return NOT_DONE.test(wordsOf(text).replace(NO_FAILURE, ''));
}

function affirms([key, value]: Member): boolean {
  if (TALLY.test(key)) return value === true || Number(value) > 0;
  if (FLAG.test(key) && (value === true || (value === 1 && key !== 'status'))) return true;
  if (!OUTCOME.test(key) || typeof value === 'object') return false;
  const isCode = /^20\d$/.test(String(value)) || (key !== 'status' && value === 0);
  return isDone(value) || (isCode && /status|code/.test(key));
}

/** Whether a member says nothing against a write: it is blank, counts no failures, or only labels the reply. */
function isAside([key, value]: Member): boolean {
  if (isBlank(value) || LABEL.test(key) || deniesError([key, value])) return true;
  return isNothing(value) && (TALLY.test(key) || LEFT_OUT.test(key));
}

/** Some envelopes have an error in every reply: `error: 'none'`, `errorCode: 200`. */
function deniesError([key, value]: Member): boolean {
  if (!/^err(ors?)?( ?(code|msg|message|label|text))*$/.test(key) || typeof value === 'object')
    return false;
  const said = wordsOf(String(value));
  return /^(none|ok|success|no errors?)$/.test(said) || (said === '200' && key.endsWith('code'));
}

function isBlank(value: unknown): boolean {
  return typeof value === 'object' ? Object.keys(value ?? {}).length === 0 : value === '';
}

/** Whether anything in a reply that is neither the record nor an acknowledgement looks like a failure. */
export function hintsAtFailure({ body, text }: HttpResponse): boolean {
  if (!isPlainObject(body))
    return mayMeanNoRows(text) || (!Array.isArray(body) && saysNotDone(text));
  const members = membersOf(body, 0);
  // Beside `success: true`, a text may speak of anything: "Changed. Please log in again."
  const isFlagged = members.some((member) => member[1] === true && affirms(member));
  return members.some(
    ([key, value]) =>
      key === 'stack' ||
      (LEFT_OUT.test(key) && !isAside([key, value]) && !isDone(value)) ||
      (FLAG.test(key) && isNothing(value) && !(isFlagged && isBlank(value))) ||
      (!isFlagged && typeof value === 'string' && saysNotDone(value)),
  );
}

/** Whether a reply is an object with no word of success, or with a list of results that may take it back. */
export function isUnexplained({ body, status }: HttpResponse): boolean {
  if (status === 201 || !isPlainObject(body)) return false;
  const members = membersOf(body, 2);
  return (
    !members.some(affirms) ||
    members.some(([, value]) => Array.isArray(value) && value.some(isPlainObject))
  );
}
