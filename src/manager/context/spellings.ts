import { hiddenSlot } from '../../entity/hidden-slot';
import { isPlainObject, type Bag } from '../../entity/plain-object';
import type { HttpResponse } from '../../http/message';
import { spelledBody } from '../../http/reply-kinds';
import type { Reading } from '../../mapping/read-values';

/** How each reply's rows were read, since a dialect's rows may be copies of the body's objects. */
const readings = hiddenSlot<HttpResponse, { rows: object; read(reply: HttpResponse): object }>();

/** Notes the rows that `read` gave for a reply. */
export function noteRows(
  response: HttpResponse,
  rows: readonly object[],
  read: (reply: HttpResponse) => object,
): void {
  // A bare record is no copy.
  if (rows[0] !== response.body) readings.set(response, { rows, read });
}

/**
 * Finds the twin of a row, in which decimals are the text that the server wrote. Equal doubles may
 * have been spelled differently, so the reply is read a second time, but only once a twin is wanted.
 */
export function spellingsOf(response: HttpResponse): Reading['spelled'] {
  let twins: Map<object, Bag> | undefined;
  return (row) => (twins ??= twinsIn(response)).get(row);
}

function twinsIn(response: HttpResponse): Map<object, Bag> {
  const body = spelledBody(response);
  if (body === undefined) return new Map();
  const twins = new Map([[response.body as object, body as Bag]]);
  const reading = readings.get(response);
  try {
    if (reading) twins.set(reading.rows, reading.read({ ...response, body }) as Bag);
  } catch {
    // The dialect needs one of the decimals as a number. Rows that are no copies are still found.
  }
  for (const [node, twin] of twins) {
    for (const key in node) {
      const [inner, other] = [(node as Bag)[key], twin[key]];
      const isNode = Array.isArray(inner) || isPlainObject(inner);
      if (isNode && other && !twins.has(inner)) twins.set(inner, other as Bag);
    }
  }
  return twins;
}
