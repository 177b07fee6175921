// Reads what the keys around a reply's records say of the request, by their words.
import { readsAsRefusal, wordsOf } from '../../http/refusal';
import type { Row } from '../../mapping/document';
import { dig, isBlank, isRecord } from './shape';

/** A sign of failure in an envelope. */
export interface Verdict {
  /** The key that gives it. */
  readonly key: string;
  /**
   * What the key holds: `success: false` is a flag, `error: 'denied'` an error, `status: 'fail'` a
   * word, `code: 500` a code, and `message: 'Failed to save'` a message.
   */
  readonly kind: 'flag' | 'error' | 'word' | 'code' | 'message';
  readonly value: unknown;
}

type Role = 'flag' | 'error' | 'outcome' | 'message' | 'container';

/** What a key is for, by its words. The first match counts. */
const ROLES: readonly [Role, RegExp][] = [
  ['flag', /^((is|was) )?(ok|success|successful|succeeded|succeed)$/],
  [
    'error',
    /^(?!(last|previous|total|max|num|on|ignore|no) )(\w+ )?(err|error|exception|fault|failure|failed)s?( ?(code|no|num|number|id|msg|message|text|str|string|desc|description|detail|info|type|reason|list)s?)?$/,
  ],
  ['outcome', /^((api|http|ret|return|res|resp|response|result|status|info) ?)?(code|status)$/],
  ['outcome', /^(stat|ret|result|response|outcome|ack|rc)$/],
  ['message', /^(\w+ ?)?(msg|message)$|^(info|detail|description|reason|(status|result) text)$/],
  ['container', /^(\w+ )?(meta|metadata|head|header|messages|response|result|data|body)$/],
];

export const FAILURE_WORD =
  /\b(fail(s|ed|ure)?|err(ors?)?|exception|fault|denied|invalid|unauthori[sz]ed|unauthenticated|forbidden|rejected|refused|unsuccessful|exceeded|not ?ok|nok|ko|bad request|not (found|allowed)|over \w+ limit)\b|错误|失败|无效/;
export const SUCCESS_WORD =
  /^(no errors?|none|false|true|null|0+)$|^(?!.*\bnot? )(.*\b(ok|success\w*|succeeded|done|created|updated|saved|deleted|accepted)\b|.*成功)/;
const MAX_DEPTH = 3;

const roles = new Map<string, Role | undefined>();

/** What a key is for in an envelope; `undefined` if it says nothing of the outcome. */
export function roleOf(key: string): Role | undefined {
  if (roles.has(key)) return roles.get(key);
  if (key.length > 40) return undefined;
  const words = wordsOf(key);
  const role = ROLES.find(([, pattern]) => pattern.test(words))?.[0];
  if (roles.size >= 2000) roles.clear();
  roles.set(key, role);
  return role;
}

/** A quick test of whether an envelope may hold a flag or a word of failure, which count even beside records. */
export function mayDenyRecords(envelope: Row): boolean {
  for (const key in envelope) {
    const [role, value] = [roleOf(key), envelope[key]];
    if (role === 'flag' && value !== true) return true;
    if (role === 'outcome' && typeof value !== 'number' && value !== 'success') return true;
    if (role === 'container' && isRecord(value) && mayDenyRecords(value)) return true;
  }
  return false;
}

/**
 * The signs of failure in an envelope, the surest first. An explicit success outweighs all but a
 * flag, since some envelopes have an `error` or a `code` in every reply.
 *
 * @param isPayload - Tells an object that is a record, whose keys say nothing of the request.
 * @param isWhole - No records stood beside these keys, so a single one may wrap the envelope itself.
 */
export function verdictsIn(
  envelope: Row,
  isPayload: (value: Row) => boolean,
  isWhole: boolean,
  depth = 0,
): Verdict[] {
  const entries = Object.entries(envelope);
  const withRole = (role: Role) => entries.filter(([key]) => roleOf(key) === role);
  const messages = withRole('message').filter(([, value]) => isText(value) && value !== '');
  const said = messages.map(([, value]) => wordsOf(value as string));
  const saysFailure = said.some((words) => FAILURE_WORD.test(words) && !SUCCESS_WORD.test(words));
  const saysOther = said.length > 0 && !said.some((words) => SUCCESS_WORD.test(words));
  const found: Verdict[] = [];
  let isSuccess = false;

  for (const [key, value] of withRole('flag')) {
    // 0 may be a count, or the code for success.
    if (isFalse(value) || (codeOf(value) === 0 && saysOther))
      found.push({ key, kind: 'flag', value });
    isSuccess ||= isTrue(value);
  }
  const outcomes = withRole('outcome');
  isSuccess ||= outcomes.some(
    ([, value]) => isText(value) && /^(ok|success|warning)$/i.test(value),
  );
  isSuccess ||= entries.some(([key, value]) => /^error_?status$/i.test(key) && value === 'Success');
  if (isSuccess) {
    // A gateway's success may stand beside the failure of the operation itself.
    const failed = outcomes.filter(([, value]) => isText(value) && /^fail(ure)?$/i.test(value));
    return [...found, ...failed.map(([key, value]) => ({ key, kind: 'word' as const, value }))];
  }

  for (const [key, value] of withRole('error'))
    if (isError(key, value)) found.push({ key, kind: 'error', value });
  for (const [key, value] of outcomes) {
    const code = codeOf(value);
    if (code !== undefined) {
      // `result: 404` may be the answer itself.
      if (!/^(result|response)$/i.test(key) && isFailureCode(code, saysFailure, saysOther))
        found.push({ key, kind: 'code', value: code });
    } else if (isFalse(value)) {
      if (saysOther || /^status$/i.test(key)) found.push({ key, kind: 'word', value });
    } else if (isText(value)) {
      const words = wordsOf(value);
      if (FAILURE_WORD.test(words) && !SUCCESS_WORD.test(words))
        found.push({ key, kind: 'word', value });
    }
  }
  for (const [key, value] of messages)
    if (readsAsRefusal(value as string) && !SUCCESS_WORD.test(wordsOf(value as string)))
      found.push({ key, kind: 'message', value });
  if (found.length > 0 || depth >= MAX_DEPTH) return found;

  return entries.flatMap(([key, value]) => {
    const role = roleOf(key);
    const isPart = role === 'container' || role === 'outcome' || (isWhole && entries.length === 1);
    return isPart && isRecord(value) && !isPayload(value)
      ? verdictsIn(value, isPayload, isWhole, depth + 1)
      : [];
  });
}

/** Whether the value under a key such as `error` or `errcode` is one, rather than a way to say "none". */
export function isError(key: string, value: unknown): boolean {
  if (isBlank(value)) return false;
  const told = dig(value, 'code') ?? dig(value, 'id') ?? value;
  const code = codeOf(told);
  // `failed: 2` and `failures: 2` are counts.
  const isCount = told === value && /(s|failed)$/i.test(key);
  if (code !== undefined) return code !== 0 && code !== 200 && !isCount;
  if (isText(told))
    return (
      told.trim() !== '' && !/^(0+|false|none|null|ok|success|no errors?)$/.test(wordsOf(told))
    );
  return !isRecord(value) || !Object.values(value).every(isBlank);
}

/** APIs number their successes 0, 1, 200, 1000 or 20000, and their failures anything else. */
function isFailureCode(code: number, saysFailure: boolean, saysOther: boolean): boolean {
  if (code >= 200 && code < 300) return false;
  if (code >= 400 && code < 600) return true;
  if (code < 0) return true;
  return saysFailure || (saysOther && !/^(0|[12]0*)$/.test(String(code)));
}

export function codeOf(value: unknown): number | undefined {
  if (typeof value === 'number') return value;
  // WebDAV gives a whole status line.
  const [, code, status = code] =
    (isText(value) && /^(-?\d{1,12})$|^HTTP\/\S+ (\d{3})/.exec(value)) || [];
  return status === undefined ? undefined : Number(status);
}

function isText(value: unknown): value is string {
  return typeof value === 'string';
}

function isFalse(value: unknown): boolean {
  return value === false || (isText(value) && /^(false|no)$/i.test(value));
}

function isTrue(value: unknown): boolean {
  return value === true || (isText(value) && /^(true|yes)$/i.test(value));
}
