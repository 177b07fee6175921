// A server may echo a write that it has refused, so the record in a reply does not outweigh a complaint beside it.
import { isId } from '../../entity/ids';
import { objectsIn } from '../../entity/plain-object';
import { deepEqual } from '../../entity/snapshot';
import { wordsOf } from '../../http/refusal';
import type { Objection, Row } from '../../mapping/document';
import type { PreparedWrite } from './prepared-write';
import { rowsAbout, type Accepted } from './write-reply';

const OUTCOME = /^(status|code|result|message)$/i;
const DELETED = /^((is|was) )?(deleted|removed|destroyed)$/;

/** What a write's reply says against the write, the plainest first. */
export function objectionTo(
  { client, entity, request, changes }: PreparedWrite,
  { response, document }: Accepted,
): Objection | undefined {
  const { schema, plan, dialect } = client;
  const read = (part: Row, kind: 'record' | 'envelope') =>
    dialect.readObjections?.(part, kind) ?? [];
  const [first] = document.rows;
  const sent = Object.keys(changes?.contents.echoed ?? {});
  const isDeclared = (key: string) =>
    plan.keys.has(key) || schema.relations.some((relation) => relation.key === key);
  const inRow = (row: Row): Objection[] => {
    // A row with no value but a `status` or the like reports on the write, even if the class has such a field.
    const isRecord = Object.keys(row).some(
      (key) =>
        key !== schema.idKey &&
        (sent.includes(key) || (isDeclared(key) && !(changes && OUTCOME.test(key)))),
    );
    const others = Object.entries(row).filter(([key]) => !isRecord || !isDeclared(key));
    if (others.length === 0) return [];
    const isNew = changes?.changeSet.isInsert && isId(row[schema.idKey]);
    return read(Object.fromEntries(others), isRecord || isNew ? 'record' : 'envelope').filter(
      // A PUT sends back the undeclared keys that the record had.
      ({ key }) =>
        !objectsIn(request.body).some((part) => key in part && deepEqual(part[key], row[key])),
    );
  };
  const rows =
    first && !isId(first[schema.idKey]) ? [first, ...rowsAbout(client, entity, response)] : [first];
  // A declared flag is the record's own, and the reply may show the record as it was before the delete.
  const undeleted = (changes ? [] : [document.meta, ...rows])
    .flatMap((part) => Object.entries(part ?? {}))
    .filter(
      ([key, value]) => [false, 'false', 0].includes(value as never) && DELETED.test(wordsOf(key)),
    )
    .map(([key]) => ({ key, isPlain: !isDeclared(key) }));
  const all = [
    ...undeleted,
    ...(document.meta ? read(document.meta, 'envelope') : []),
    ...rows.flatMap((row) => (row ? inRow(row) : [])),
  ];
  return all.find(({ isPlain }) => isPlain) ?? all[0];
}
