import type { HttpResponse } from '../../http/message';
import type { Document } from '../../mapping/document';
import type { ReadContext } from '../dialect';
import { toHref } from '../paging/values';
import { readFieldErrors } from '../reading/field-errors';
import { refuseReportedFailure, reportedErrors } from '../reading/reported-failure';
import { isRecord, kindOf, listOf, malformed, recordsOf } from '../reading/shape';
import { ResourceGraph } from './resource-graph';

/** Reads a JSON:API document into rows that hold their included resources. */
export function readDocument(response: HttpResponse, context: ReadContext): Document {
  const { body } = response;
  if (isRecord(body) && listOf(body.errors).length > 0) {
    throw reportedErrors(response, readFieldErrors(body, context.resource));
  }
  if (!isRecord(body) || (body.data === undefined && !isRecord(body.meta))) {
    refuseReportedFailure(undefined, response, context);
    throw malformed(response, `a JSON:API document was due, but it holds ${kindOf(body)}`);
  }
  const primary = recordsOf(body.data, response, context);
  return {
    rows: new ResourceGraph(response, context.resource).read(primary, listOf(body.included)),
    meta: isRecord(body.meta) ? body.meta : undefined,
    next: nextIn(body.links),
    representation: context.expect === 'one' ? primary[0] : undefined,
  };
}

/** A paging link that is unavailable is left out or null, so any other shows that this is the end. */
function nextIn(links: unknown): Document['next'] {
  if (!isRecord(links)) return undefined;
  const isPaged = ['first', 'prev', 'next', 'last'].some((rel) => Object.hasOwn(links, rel));
  return isPaged ? toHref(links.next) : undefined;
}
