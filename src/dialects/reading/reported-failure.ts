import { objectsIn } from '../../entity/plain-object';
import type { ResponseParseError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { redactorOf } from '../../http/observability/redactor';
import { reportedFailures } from '../../http/refusal';
import { explanationOf } from '../../http/status-error';
import type { FieldError, Row } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import type { ReadContext } from '../dialect';
import { readFieldErrors } from './field-errors';
import type { Found } from './find-records';
import { dig, isBlank, isRecord, keysOf, listOf, malformed } from './shape';
import { mayDenyRecords, roleOf, verdictsIn, type Verdict } from './verdict';

/** Throws if a successful reply's body reports a failure, which could pass for no records or a saved one. */
export function refuseReportedFailure(
  found: Found | undefined,
  response: HttpResponse,
  context: ReadContext,
): void {
  const { resource, expect } = context;
  const errors = found ? besideRecords(found, resource, 'errors') : dig(response.body, 'errors');
  // Beside a list that has rows, errors are warnings, and stay in the page's meta.
  if (!isBlank(errors) && (expect === 'one' || listOf(found?.data).length === 0)) {
    throw reportedErrors(response, readFieldErrors({ errors }, resource));
  }
  const verdict = verdictOn(found, response, context) ?? failedPart(found, response, context);
  if (verdict)
    throw reportedErrors(response, readFieldErrors(response.body, resource), verdict.key);
}

/**
 * The error for a reply whose status says success and whose body says otherwise.
 *
 * @param key - The key of the envelope that says so.
 */
export function reportedErrors(
  response: HttpResponse,
  errors: readonly FieldError[],
  key?: string,
): ResponseParseError {
  const keys = [...new Set(errors.map(({ path }) => path.join('.')))].filter(Boolean);
  const about = keys.length > 0 ? ` about ${keys.slice(0, 8).join(', ')}` : '';
  const explanation = key && explanationOf(response.body, redactorOf(response));
  const error = malformed(
    response,
    `its status is ${response.status}, but it reports errors${about}` +
      `${explanation ? ` (${explanation})` : ''}; see this error's body` +
      (key ? `. If "${key}" means no failure here, give the dialect a \`parse\`` : ''),
  );
  reportedFailures.add(error);
  return error;
}

/** What the envelope has under a key, or a body that holds no record at all. */
function besideRecords({ data, around }: Found, resource: ResourceSchema, key: string): unknown {
  if (Object.hasOwn(around, key)) return around[key];
  const isOwn = dig(data, resource.idKey) !== undefined || keysOf(resource).includes(key);
  return isOwn ? undefined : dig(data, key);
}

/** The sign of failure that counts. The more of a record a reply holds, the plainer that must be. */
function verdictOn(
  found: Found | undefined,
  response: HttpResponse,
  { resource, expect, purpose }: ReadContext,
): Verdict | undefined {
  const [first] = listOf(found?.data);
  const row = found ? (expect === 'one' && isRecord(first) ? first : undefined) : response.body;
  const hasId = dig(row, resource.idKey) !== undefined;
  const mayBeEnvelope = isRecord(row) && (!hasId || hasOnlyAnOutcome(row, resource));
  // Most replies hold their records, and this is all that they cost.
  const around = found?.around ?? {};
  if (!mayBeEnvelope && (first === undefined ? isBlank(around) : !mayDenyRecords(around)))
    return undefined;

  const keys = keysOf(resource);
  const isPayload = (value: Row) =>
    Object.keys(value).some(
      (key) => key === resource.idKey || (keys.includes(key) && !roleOf(key)),
    );
  const own = mayBeEnvelope
    ? outcomeIn(row, keys, (found && purpose === 'value') || isPayload(row))
    : {};
  const undone =
    purpose === 'write' &&
    mayBeEnvelope &&
    Object.entries(row)
      .filter(([key]) => !keys.includes(key))
      .find(isUndone);
  if (undone) return { key: undone[0], kind: 'flag', value: undone[1] };
  const verdicts = verdictsIn({ ...own, ...around }, isPayload, isBlank(around)).filter(
    (verdict) => !isEcho(verdict, first === row && mayBeEnvelope ? undefined : first, response),
  );
  if (expect === 'many' && first !== undefined) return verdicts.find(({ kind }) => kind === 'flag');
  if (found && hasId && !mayBeEnvelope)
    return verdicts.find(
      ({ kind, value }) =>
        kind === 'flag' || (kind === 'word' && /^(fail|failure|error|false)$/i.test(String(value))),
    );
  // `{ code: 404, data: null }` is the right answer to a read of what is not there.
  const isAbsence = ({ kind, value }: Verdict) =>
    kind === 'code'
      ? value === 404
      : (kind === 'word' || kind === 'message') && /not.?found/i.test(String(value));
  return purpose !== 'write' && found && first === undefined && verdicts.every(isAbsence)
    ? undefined
    : verdicts[0];
}

/**
 * A write may be answered with a list of results. In a 207 any sign of failure in one counts, and
 * under another status only `success: false` and the like, in a reply that has nothing of the record.
 */
function failedPart(
  found: Found | undefined,
  { status, body }: HttpResponse,
  { resource, purpose }: ReadContext,
): Verdict | undefined {
  if (purpose !== 'write') return undefined;
  const hasKeys = (row: unknown) => resource.keys.some((key) => dig(row, key) !== undefined);
  if (status !== 207 && listOf(found?.data).some(hasKeys)) return undefined;
  const all = objectsIn(body);
  const listed = all.flatMap((part) => Object.values(part).filter(Array.isArray).flatMap(listOf));
  return (status === 207 ? all : listed.filter(isRecord))
    .flatMap((part) => verdictsIn(part, () => true, false))
    .find(({ key, kind }) => !resource.keys.includes(key) && (status === 207 || kind === 'flag'));
}

/** Whether a key of a write's reply says that nothing was done, or that nothing was found to do it to. */
function isUndone([key, value]: [string, unknown]): boolean {
  if (key === 'errors') return !isBlank(value);
  if (key === 'issue') return /^(error|fatal)$/.test(String(dig(value, '0', 'severity')));
  return value === false ? /^(result|saved|deleted)$/i.test(key) : value === 0 && key === 'ok';
}

/** Whether a row has an id and otherwise only speaks of the request: `{ id: 1, success: false }`. */
function hasOnlyAnOutcome(row: Row, resource: ResourceSchema): boolean {
  if (resource.keys.length < 2) return false;
  for (const key in row)
    if (
      key !== resource.idKey &&
      (resource.keys.includes(key) || !(roleOf(key) || key === 'jsonrpc' || key === 'deleted'))
    )
      return false;
  return Object.keys(row).length > 1;
}

/**
 * The part of a row that may be about the request. A declared key is the record's own, as a job's
 * `status` is, unless the row is all envelope and has a key that the class lacks.
 */
function outcomeIn(row: Row, declared: readonly string[], isPayload: boolean): Row {
  const entries = Object.entries(row);
  const others = entries.filter(([key]) => !declared.includes(key));
  if (isPayload)
    return Object.fromEntries(others.filter(([key]) => /^(error|success|ok)$/i.test(key)));
  const isEnvelope = others.length > 0 && entries.every(([key]) => roleOf(key));
  return isEnvelope ? row : Object.fromEntries(others);
}

/** Whether a word only repeats the request's filter or the record's value, as in `?status=failed`. */
function isEcho({ key, kind, value }: Verdict, record: unknown, { url }: HttpResponse): boolean {
  if (kind !== 'word' && kind !== 'code') return false;
  const query = new URLSearchParams(url.split('?')[1]);
  return dig(record, key) === value || query.getAll(key).includes(String(value));
}
