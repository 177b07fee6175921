import type { HttpResponse } from '../../http/message';
import { bareId, deniesWrite, rootValues } from '../../http/reply-kinds';
import { saysDone } from '../../http/write-tally';
import type { Document, FieldError, Row } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import type { ReadContext } from '../dialect';
import type { Envelope, Settings } from '../options';
import { readFieldErrors } from './field-errors';
import { findInXml } from './find-in-xml';
import { findInJson, unwrapEach, type Found } from './find-records';
import { refuseReportedFailure } from './reported-failure';
import { isBlank, isRecord, kindOf, listOf, malformed, recordsOf, runOnReply } from './shape';

/** Reads a reply whose records are plain objects, bare or in an envelope. */
export function readEnvelope(
  response: HttpResponse,
  context: ReadContext,
  settings: Settings,
): Document {
  if (response.body === false && context.purpose === 'write' && !settings.parse)
    throw malformed(response, 'it is `false`, so the server refused the write');
  const found =
    settings.parse && context.root === undefined
      ? parseWith(settings, response, context)
      : find(response, { ...context, root: context.root ?? settings.root });
  const { resource, expect } = context;

  if (found && context.purpose === 'write') refuseRootValue(found, response, context);
  refuseReportedFailure(found, response, context);
  if (!found) {
    const due = expect === 'one' ? `one ${resource.name}` : `a list of ${resource.plural}`;
    const keyed = expect === 'many' ? keyedList(response.body) : undefined;
    if (keyed)
      throw malformed(
        response,
        `${due} was due, but it holds ${kindOf(keyed)}. PHP writes a filtered or sorted collection so, and parsing loses its order. ` +
          'Have the server send a list, as `->values()` does in Laravel, or give the dialect a `parse`',
      );
    const root = listOf((context.root ?? settings.root) || null).join('" or "');
    throw malformed(
      response,
      `${due} was due${root && ` under "${root}"`}, but it holds ${kindOf(response.body)}. ` +
        'Set `root` to the key that holds the records',
    );
  }
  const rows = unwrapEach(recordsOf(found.data, response, context), context);
  return { rows, meta: metaOf(found.around) };
}

/** Throws for an id, a count or a flag in an envelope, with an error that a write can take as an acknowledgement. */
function refuseRootValue({ data, around }: Found, response: HttpResponse, context: ReadContext) {
  if (typeof data === 'object' || data === response.body) return;
  // An id that parsing has rounded would be another record's.
  if (typeof data === 'number' && !Number.isSafeInteger(data)) return;
  const text = String((data as string | number | bigint | boolean | undefined) ?? '');
  const isDenied = deniesWrite(text);
  const isDone = text.trim() !== '' && saysDone({ ...response, body: data, text }, '');
  if (!isDenied && !isDone && bareId(text) === undefined) return;
  // With no record beside it, any sign of failure in the envelope counts.
  refuseReportedFailure({ data: null, around }, response, context);
  const error = malformed(
    response,
    isDenied
      ? `its result is \`${text}\`, which says that nothing was written`
      : `a record of ${context.resource.plural} was due, but it holds ${kindOf(data)}`,
  );
  rootValues.set(error, text);
  throw error;
}

/** The object in a body that has records under numbers, where a list would have them in order. */
function keyedList(value: unknown, depth = 2): Row | undefined {
  if (!isRecord(value)) return undefined;
  const entries = Object.entries(value);
  if (entries.length > 0 && entries.every(([key, each]) => /^\d+$/.test(key) && isRecord(each)))
    return value;
  return depth > 0
    ? entries.map(([, each]) => keyedList(each, depth - 1)).find(Boolean)
    : undefined;
}

/** Reads the complaints in a refusal, through the user's `parse` if that finds any. */
export function readEnvelopeErrors(
  body: unknown,
  resource: ResourceSchema,
  settings: Settings,
): FieldError[] {
  let errors: unknown;
  try {
    errors = settings.parse?.(body).errors;
  } catch {
    // A parser written for successes may fail on a refusal, which is still reported in full.
  }
  return readFieldErrors(isBlank(errors) ? body : { errors }, resource);
}

/** Runs the user's `parse` on a successful reply. */
function parseWith(settings: Settings, response: HttpResponse, context: ReadContext): Found {
  const envelope: Envelope | undefined = runOnReply("the dialect's parse", response, () =>
    settings.parse?.(response.body, response),
  );
  if (envelope?.data === undefined && isBlank(envelope?.errors)) {
    refuseReportedFailure(undefined, response, context);
    throw malformed(response, `the dialect's parse found no data in ${kindOf(response.body)}`);
  }
  return { data: envelope?.data, around: { ...envelope?.metadata, errors: envelope?.errors } };
}

function find({ body, format, url }: HttpResponse, context: ReadContext): Found | undefined {
  return format === 'xml' && isRecord(body)
    ? findInXml(body, context)
    : findInJson(body, context, url);
}

/** What stood around the records, with the contents of `meta` or `metadata` lifted to the top. */
function metaOf(around: Row): Row | undefined {
  if (Object.keys(around).length === 0) return undefined;
  const entries = Object.entries(around).flatMap(([key, value]): [string, unknown][] => {
    if (key === 'errors' && isBlank(value)) return [];
    const isMeta = (key === 'meta' || key === 'metadata') && isRecord(value);
    // Laravel has `links` at both levels, and only the outer one says `next`.
    return isMeta
      ? Object.entries(value).filter(([inner]) => inner !== 'links' || !isRecord(around.links))
      : [[key, value]];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}
