import type { HttpResponse } from '../../http/message';
import type { FieldError } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import type { ReadContext } from '../dialect';
import { readFieldErrors } from './field-errors';
import type { Found } from './find-records';
import { dig, isBlank, keysOf, listOf, malformed } from './shape';

/** Throws if a successful reply's body reports a failure, which could pass for no records. */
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
  if (found && flagsFailure(found, context)) {
    throw reportedErrors(response, readFieldErrors(response.body, resource));
  }
}

/** The error for a reply whose status says success and whose body says otherwise. */
export function reportedErrors(response: HttpResponse, errors: readonly FieldError[]) {
  const keys = [...new Set(errors.map(({ path }) => path.join('.')))].filter(Boolean);
  const about = keys.length > 0 ? ` about ${keys.slice(0, 8).join(', ')}` : '';
  return malformed(
    response,
    `its status is ${response.status}, but it reports errors${about}; see this error's body`,
  );
}

/** What the envelope has under a key, or a body that holds no record at all. */
function besideRecords({ data, around }: Found, resource: ResourceSchema, key: string): unknown {
  if (Object.hasOwn(around, key)) return around[key];
  const isOwn = dig(data, resource.idKey) !== undefined || keysOf(resource).includes(key);
  return isOwn ? undefined : dig(data, key);
}

/** Whether `error` or `success: false` stands where records were due, and would pass for none. */
function flagsFailure(found: Found, { resource, expect }: ReadContext): boolean {
  const records = listOf(found.data);
  const hasRecords =
    expect === 'many' ? records.length > 0 : dig(records[0], resource.idKey) !== undefined;
  if (hasRecords) return false;
  const [error, ...flags] = ['error', 'success', 'ok'].map((key) =>
    besideRecords(found, resource, key),
  );
  if (flags.some((flag) => flag === true || flag === 'true')) return false;
  if (flags.some((flag) => flag === false || flag === 'false')) return true;
  // Some envelopes have an `error` in every reply, with a code or a word for none.
  const code = dig(error, 'code') ?? error;
  const isNone = code === 0 || (typeof code === 'string' && /^(0|false|none|ok)$/i.test(code));
  return !isBlank(error) && !isNone;
}
