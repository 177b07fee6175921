// A create may be answered with a success and an id, though no record was made. An update may have made one.
import { stateOf } from '../../entity/entity-state';
import { idText } from '../../entity/ids';
import { isBag, type Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { redirectsTo } from '../../http/redirects';
import { wordsOf } from '../../http/refusal';
import { findField } from '../../metadata/names';
import { replyName } from '../context/resource-client';
import { idOfRow } from '../reading/read-item';
import type { PreparedWrite } from './prepared-write';
import { mayBeShownAs } from './same-value';
import { inLocation } from './write-key';
import type { Accepted } from './write-reply';

/** Doubts a create whose reply is an existing record or has no real id, and an update that created a record. */
export function doubtCreate(write: PreparedWrite, reply: Accepted): void {
  const { client, changes } = write;
  const { response, document } = reply;
  const [row] = document.rows;
  if (!changes || response.status === 202) return;
  const { metadata, operation, plan, schema, session } = client;
  const { echoed } = changes.contents;
  const doubt = (cause: string, text: string) =>
    session.runtime.doubt(
      metadata,
      cause,
      `${metadata.name}.${operation}: ${replyName(response)} ${text}`,
    );
  if (!changes.changeSet.isInsert) {
    if (response.status === 201 && client.dialect.marksCreates)
      doubt(
        'created by update',
        'has status 201, so the record did not exist, and the server has created it from this update. Delete it if that was not meant. ' +
          'To use such upserts, give the dialect `marksCreates: false`.',
      );
    return;
  }
  const isPutsOwn = write.method === 'PUT' && !redirectsTo.get(response)?.at(-1)?.isSeeOther;
  if (isPutsOwn && response.status === 200 && client.dialect.marksCreates)
    doubt(
      'replaced record',
      'has status 200, not 201, so a record with this key existed and has been overwritten: the server ignores `If-None-Match: *`. ' +
        "Take `create: 'PUT'` off the resource, since a POST is refused for a key that exists. If this server answers a create with 200, give the dialect `marksCreates: false`.",
    );
  if (!row) return;

  // Rails renders a record that failed its validation as any other, with its id still null.
  const isBlankId = metadata.primary && [null, ''].includes(row[schema.idKey] as string | null);
  if (isBlankId && changes.contents.chosenId === undefined && !inLocation(client, reply))
    doubt(
      'blank id',
      `has a blank "${schema.idKey}", so the server may have refused the record and only echoed it. ` +
        'If it creates records without telling their id, send the create with an endpoint.',
    );

  const isEcho = Object.keys(echoed).some((key) => key !== schema.idKey && key in row);
  const hasKey = changes.contents.chosenId !== undefined || stateOf(write.entity).id != null;
  if (isEcho && metadata.primary && !(schema.idKey in row) && !hasKey && !isNamed(client, reply))
    // A 201 does say that the record was created, so `strict` must not leave the entity new.
    session.runtime[response.status === 201 ? 'warn' : 'doubt'](
      metadata,
      'missing id',
      `${metadata.name}.${operation}: ${replyName(response)} echoes the record with no "${schema.idKey}" and no Location, so the entity has no id${response.status === 201 ? '' : ', and the record may not have been created'}. ` +
        "If the id has another key, give that as the field's `name`; if the server never tells it, send the create with an endpoint.",
    );

  const compared = plan.fields.filter(
    ({ key, field }) => field.confirms && echoed[key] !== undefined && key in row,
  );
  // A server may add to a text, as it does to make a slug unique.
  const isShown = (sent: unknown, shown: unknown) =>
    mayBeShownAs(sent, shown) || (typeof sent === 'string' && idText(shown).includes(sent));
  const differing = compared.filter(({ key }) => !isShown(echoed[key], row[key]));
  const showsNone = differing.length === compared.length;

  const id = idText(row[schema.idKey]);
  // Some servers count from 0, and then show the record or its URL.
  const isPlaceholder = id === '-1' || (id === '0' && showsNone);
  if (isPlaceholder && idText(echoed[schema.idKey]) !== id && !inLocation(client, reply))
    doubt(
      'placeholder id',
      `gives the id ${id}, which often means that nothing was created. If it is a real id, send the create with an endpoint.`,
    );

  if (differing.length === 0 && isEcho) return;
  const key = [row, response.body, document.meta]
    .flatMap((part) => (isBag(part) ? Object.entries(part) : []))
    .find((entry) => !plan.keys.has(entry[0]) && saysExisting(entry))?.[0];
  if (differing.length === 0) {
    if (key !== undefined)
      doubt(
        'existing record',
        `has none of the values that were sent, and going by "${key}" names a record that existed already. A later save would overwrite that record. ` +
          'If the server finds or creates, send the create with an endpoint.',
      );
    return;
  }
  const held = heldRecord(write, reply);
  const texts = compared.filter(({ key }) => isText(echoed[key]) && isText(row[key]));
  const isAsHeld = ({ key, field, write }: (typeof compared)[number]) =>
    stateOf(held!).knows(field) &&
    mayBeShownAs(write(stateOf(held!).confirmed(field), held!), row[key]);
  // An id alone proves nothing, since a database may give out that of a deleted record again.
  if (held && (showsNone || compared.every(isAsHeld)))
    doubt(
      'held record',
      `has another "${differing[0]!.field.property}" than was sent, and the key of ${String(RecordKey.of(held))}, which existed before. A later save would overwrite that record. ` +
        'Check whether the record was created, and whether the server needs its key in the body. If the server has the last word on the value, give the field `confirm: false`.',
    );
  if (key !== undefined || (showsNone && redirectsTo.get(response)?.at(-1)?.isSeeOther))
    doubt(
      'existing record',
      `has another "${differing[0]!.field.property}" than was sent, and going by ${key === undefined ? 'the redirect' : `"${key}"`} may be a record that existed already. ` +
        'If the server has the last word on the value, give the field `confirm: false`.',
    );
  else if (!hasKey && texts.length > 0 && texts.every((each) => differing.includes(each)))
    // Other servers may put a text of their own in a new record, so only a dialect with exact replies refuses it.
    session.runtime[client.dialect.marksCreates ? 'doubt' : 'warn'](
      metadata,
      'other values',
      `${metadata.name}.${operation}: ${replyName(response)} has none of the texts that were sent, so it may be another record, which a later save would overwrite. ` +
        `Check whether the server needs the key in the body. If it has the last word on "${texts[0]!.field.property}", give that field \`confirm: false\`.`,
    );
}

const isText = (value: unknown) => typeof value === 'string' && value !== '';

/** Whether a reply tells the new record's id, in its body or in a header. */
function isNamed(client: PreparedWrite['client'], reply: Accepted): boolean {
  return idOfRow(client, reply) !== undefined || inLocation(client, reply) !== undefined;
}

/** The entity that the session had under the reply's key before the create was sent. */
function heldRecord(
  { client, address, changes }: PreparedWrite,
  reply: Accepted,
): object | undefined {
  const { metadata, plan, session } = client;
  const variables: Bag = {};
  for (const name of metadata.resource.keyVariables) {
    const field = findField(metadata, name);
    variables[name] =
      (field && reply.document.rows[0]![plan.fields[field.index]!.key]) ??
      address.variables?.[name];
  }
  const held = session.map.find(new RecordKey(metadata, idOfRow(client, reply), variables));
  if (!held) return undefined;
  const { status, origin } = stateOf(held);
  const isStored = status === 'loaded' || status === 'listed';
  return isStored && origin.time <= changes!.changeSet.time ? held : undefined;
}

function saysExisting([key, value]: [string, unknown]): boolean {
  const words = wordsOf(key);
  if (value === false) return /^((is|was) )?(created|inserted)$/.test(words);
  if (value === true) return /^(already )?exist(s|ed|ing)$/.test(words);
  return (
    typeof value === 'string' &&
    /^(message|msg|detail|status|result|code)$/.test(words) &&
    /\balready (exist|registered)|^(exists|duplicate)$/.test(wordsOf(value))
  );
}
