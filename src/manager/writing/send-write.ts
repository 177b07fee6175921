// Sends a prepared write, and finds out how it went where the reply does not say.
import { stateOf } from '../../entity/entity-state';
import { idText, isId, isOtherId } from '../../entity/ids';
import { isPlainObject } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { deepEqual } from '../../entity/snapshot';
import {
  ConfigurationError,
  HttpError,
  NotFoundError,
  ResponseParseError,
  RestormError,
} from '../../errors';
import type { HttpResponse } from '../../http/message';
import { redirectsTo } from '../../http/redirects';
import { reportedFailures, wordsOf } from '../../http/refusal';
import {
  bareId,
  isAcknowledgement,
  isLoginPath,
  rootValues,
  uncompressedTag,
} from '../../http/reply-kinds';
import { emptyTallyIn, hintsAtFailure, isUnexplained, saysDone } from '../../http/write-tally';
import type { Row } from '../../mapping/document';
import { isLedAway } from '../context/led-away';
import { emptyReply, replyName } from '../context/resource-client';
import { fetchItem, fetchRecord } from '../reading/read-item';
import type { Contents } from './change-set';
import { likelyRecordIn } from './confirmation';
import { doubtCreate } from './doubt-create';
import { objectionTo } from './objection';
import type { PreparedWrite } from './prepared-write';
import { mayBeShownAs } from './same-value';
import { inLocation, isSeenElsewhere, recordIn } from './write-key';
import { doubtOf, readReply, rowsAbout, wireIdOf, type Accepted } from './write-reply';

/** Sends a write, and gives its reply if the server has taken it. */
export async function sendWrite(write: PreparedWrite): Promise<Accepted> {
  let response: HttpResponse | undefined;
  let reply: Accepted;
  try {
    response = await sendWithLock(write);
    reply = readReply(write.client, response);
  } catch (error) {
    // The page that a write was sent on to may be anything, such as a list.
    const doubt = response && redirectDoubt(write, { response, document: { rows: [] } });
    if (doubt) return readBack(write, doubt, 'some');
    if (error instanceof HttpError && error.status === 302) return readBack(write, error, 'some');
    if (response && repeatsBody(write, response)) return { response, document: { rows: [] } };
    // A delete may echo the record, whose own `status` or `error` says that it had failed, as a job's does.
    if (response && !write.changes && isEcho(write, response, error)) return readBack(write, error);
    const value = rootValues.get(error as object);
    // MySQL does not count a row that had these values already.
    if (value === '0' && write.changes) return readBack(write, error);
    if (!(error instanceof ResponseParseError) || !isAcknowledgement(error)) throw error;
    const { headers, status } = error;
    const text = value ?? error.body;
    reply = {
      response: { ...emptyReply({ headers, status, url: write.address.url }), text },
      document: { rows: [] },
      id: await createdId(write, text, status),
    };
  }
  const doubt = redirectDoubt(write, reply);
  if (doubt) return readBack(write, doubt, 'some');
  if (reply.response.status === 202) return reply;
  doubtCreate(write, reply);
  return checkDone(write, reply);
}

/** Whether a reply is the request's body, with at most other fields of the record. Its values are then no complaints. */
function repeatsBody({ client, request }: PreparedWrite, { body }: HttpResponse): boolean {
  const sent = request.body;
  if (!isPlainObject(sent) || !isPlainObject(body)) return false;
  const keys = Object.keys(sent).filter((key) => sent[key] !== undefined);
  const { schema } = client;
  return (
    keys.length > 0 &&
    keys.every((key) => deepEqual(sent[key], body[key])) &&
    Object.keys(body).every(
      (key) => key in sent || (key !== schema.idKey && schema.keys.includes(key)),
    )
  );
}

function isEcho({ client, entity }: PreparedWrite, response: HttpResponse, error: unknown) {
  const isReported = [error, (error as Error).cause].some((each) => reportedFailures.has(each!));
  return isReported && rowsAbout(client, entity, response).length > 0;
}

/**
 * Under `strict` a reply has to be the record or a plain acknowledgement; after any other, the record
 * itself has to tell. Without `strict` the others pass, with a warning if they look like a failure.
 */
async function checkDone(write: PreparedWrite, reply: Accepted): Promise<Accepted> {
  const { client, changes } = write;
  const { response, document } = reply;
  const { metadata, operation, schema } = client;
  const [row = {}] = document.rows;
  const isInsert = changes?.changeSet.isInsert;
  const isRecord = schema.keys.some((key) => key in row && (isInsert || key !== schema.idKey));
  const tally = isRecord ? undefined : emptyTallyIn(response.body, schema.idKey);
  if (tally !== undefined) {
    const error = new ResponseParseError(
      `${metadata.name}.${operation}: "${tally}" in ${replyName(response)} says that nothing was written. ` +
        'If it means something else, send the write with an endpoint.',
      response,
    );
    if (!changes && /delet|remov|destroy|affect|match/i.test(tally)) throw error;
    // MySQL does not count a row that had these values already, and `count` may be of the rows that are left.
    return readBack(write, error);
  }

  // PostgREST counts the rows that a write has changed in this header. `*/*` means that it did not count.
  if (!isRecord && /(^|\s)\*\/0$/.test(response.headers['content-range'] ?? '')) {
    const doubt = doubtOf(
      write,
      'empty range',
      `${metadata.name}.${operation}: the Content-Range of ${replyName(response)} counts no rows, so nothing may have been written. ` +
        'Check that the record exists and that you may change it; if the header means something else, send the write with an endpoint.',
    );
    // A record that the caller may not delete is often hidden from a read too, and would pass for gone.
    if (doubt && !changes) throw doubt as Error;
    return doubt ? readBack(write, doubt) : reply;
  }

  if (isAboutRecord(write, reply)) return checkObjection(write, reply);
  if (saysDone(response, schema.idKey)) return reply;
  const isOther = changes && !isInsert && isOtherRecord(write, changes, reply);
  const looksFailed = hintsAtFailure(response) || (isInsert && isUnexplained(response));
  const isSuspect = isOther || (looksFailed && !isSeenElsewhere(client, response));
  if (!isSuspect && !client.channel.strict) return checkObjection(write, reply);
  const doubt = doubtOf(
    write,
    'unconfirmed write',
    `${metadata.name}.${operation}: ${replyName(response)} is ${isOther ? 'another record' : 'neither the record nor a plain acknowledgement'}, so nothing shows ${isInsert ? 'whether it was created' : 'that the write was carried out'}. ` +
      `${isInsert ? '' : 'With `strict`, a read of the record decides. '}If the reply holds the record, name its key as \`root\`; or send the write with an endpoint.`,
  );
  return doubt ? readBack(write, doubt, 'some') : reply;
}

/** Under `strict`, a read settles any objection to an update or a delete. Otherwise only a plain one is a doubt. */
function checkObjection(write: PreparedWrite, reply: Accepted): Accepted | Promise<Accepted> {
  const { client, changes } = write;
  const objection = objectionTo(write, reply);
  const readsBack = client.channel.strict && !changes?.changeSet.isInsert;
  if (!objection || !(objection.isPlain || readsBack) || isSeenElsewhere(client, reply.response))
    return reply;
  const doubt = doubtOf(
    write,
    'objection to write',
    `${client.metadata.name}.${client.operation}: ${replyName(reply.response)} has "${objection.key}", so the server may have refused the write. ` +
      "If that key is the record's own, declare it as a field; if it means no failure, give the dialect a `parse` that leaves it out.",
  );
  return doubt ? readBack(write, doubt, 'some') : reply;
}

/** The keys with which a reply speaks of the request, and not of the record. */
const VERDICT = /\b(message|msg|errors?|status|code|success|ok|result|details?|reason)\b/;

/** Whether a reply gives a new record's key, holds a stored one under its id, or echoes what was sent. */
function isAboutRecord(
  { client, entity, address, changes }: PreparedWrite,
  reply: Accepted,
): boolean {
  const { idKey } = client.schema;
  const keys = [
    ...client.schema.keys,
    ...client.plan.keys,
    ...client.schema.relations.map(({ key }) => key),
  ];
  const [row] = reply.document.rows;
  const id = row?.[idKey];
  if (row && !isId(id) && changes && shows(changes.contents, row, 'some')) return true;
  if (changes?.changeSet.isInsert)
    return isId(id) || reply.id !== undefined || inLocation(client, reply) !== undefined;
  // `{ id: 1, message: 'Locked' }` names the record, but is not it.
  const readsOnlyId = client.plan.fields.every(({ field }) => field.primary || field.writeOnly);
  const isOwn = (key: string) => keys.includes(key) || (readsOnlyId && !VERDICT.test(wordsOf(key)));
  const isRecord = (each: Row) =>
    Object.keys(each).length === 1 || Object.keys(each).some((key) => key !== idKey && isOwn(key));
  if (row && isId(id) && idText(id) === idText(wireIdOf(client, entity)))
    return isRecord(row) || (changes !== undefined && shows(changes.contents, row, 'some'));
  // The write may have changed the key.
  if (row && isId(id) && changes) {
    const isShown = shows(changes.contents, row, 'some') && shows(changes.contents, row, 'every');
    if (isShown || recordIn(client, { ...changes, address }, reply)) return true;
  }
  return rowsAbout(client, entity, reply.response).some(
    (each) => Object.keys(each).length > 1 && isRecord(each),
  );
}

/** Whether an update is answered with a row that has fields of the class, but is not this record. */
function isOtherRecord(
  { client, entity, address }: PreparedWrite,
  changes: NonNullable<PreparedWrite['changes']>,
  reply: Accepted,
): boolean {
  const [row] = reply.document.rows;
  const { idKey } = client.schema;
  if (!row || !isOtherId(row[idKey], wireIdOf(client, entity))) return false;
  return (
    Object.keys(changes.contents.echoed).some((key) => key in row) &&
    !isSeenElsewhere(client, reply.response) &&
    !recordIn(client, { ...changes, address }, reply)
  );
}

/**
 * A server that compresses its replies alters their ETag, and then refuses that form in `If-Match`. The
 * tag's own form is as safe a lock, since it too matches only the version that was read.
 */
async function sendWithLock(write: PreparedWrite): Promise<HttpResponse> {
  const { client, entity, method, address, request } = write;
  const tag = request.headers?.['if-match'];
  const plain = tag && uncompressedTag(tag);
  if (!plain || plain === tag) return client.send(method, address, request);

  const { plainTags } = client.session.runtime;
  const resource = client.cacheTarget().resource;
  let refusal: unknown;
  for (const each of plainTags.has(resource) ? [plain] : [tag, plain]) {
    try {
      const headers = { ...request.headers, 'if-match': each };
      const response = await client.send(method, address, { ...request, headers });
      if (each === plain) plainTags.add(resource);
      return response;
    } catch (error) {
      if (!(error instanceof HttpError) || error.status !== 412) throw error;
      refusal = error;
    }
  }
  const now = await fetchRecord(client, entity).catch(() => undefined);
  if (now?.response.headers.etag !== tag) throw refusal;
  throw new ConfigurationError(
    `${String(RecordKey.of(entity))} has not changed, but the server refuses its weak ETag in If-Match, so \`locking: 'etag'\` cannot work. ` +
      'If compression makes the tag weak, send `accept-encoding: identity`; or else lock by a `version` field. The edits are kept.',
  );
}

/**
 * Doubts a write that a redirect led to anywhere but its record. Without `strict` only a few of those
 * are warned of, since a 303 to a list is also how many servers say "done".
 */
function redirectDoubt(write: PreparedWrite, reply: Accepted): unknown {
  const { client, method, address, changes } = write;
  const { response } = reply;
  const redirects = redirectsTo.get(response);
  if (!redirects) return undefined;
  const seeOther = redirects.find(({ isSeeOther }) => isSeeOther);
  const { pathname } = new URL(response.url);
  const own = address.url.split('?')[0]!;
  const isLogin = isLoginPath(pathname) && !isLoginPath(own);
  const isBack = seeOther && method === 'DELETE' && own !== '' && pathname.endsWith(own);
  const isAway = seeOther
    ? isSeenElsewhere(client, response) &&
      !(changes && likelyRecordIn(client, { ...changes, address }, reply))
    : isLedAway(client, address, response) && !isAboutRecord(write, reply);
  if (!isLogin && isAway && changes?.changeSet.isInsert)
    return seeOther?.status === 302 || (client.channel.strict && response.status !== 202)
      ? doubtOf(
          write,
          'redirected create',
          `A new ${client.metadata.name} was answered with a ${(seeOther ?? redirects[0]!).status} to a URL outside "${client.paths.item.text}", so nothing shows that it was created. ` +
            'If that URL is the record, give the resource that `itemPath`; if not, create the record with an endpoint.',
        )
      : undefined;
  if (!isLogin && !isBack && !(isAway && client.channel.strict && response.status !== 202))
    return undefined;
  return doubtOf(
    write,
    'redirected write',
    `${client.metadata.name}.${client.operation} was redirected to ${isLogin ? 'a login page' : isBack ? 'the record, which still exists' : 'another page'}, so nothing shows that it was ${method === 'POST' ? 'created' : 'carried out'}. ` +
      'Check the credentials, or if the server means success by that, send the write with an endpoint.',
  );
}

/**
 * Reads the record to learn whether a write was carried out, and throws `failure` unless that shows it.
 * A 302, for one, may lead to a list after a delete, or to a login form in its place.
 *
 * @param needs - How many of the sent values the record must show.
 */
async function readBack(
  { client, entity, address, changes }: PreparedWrite,
  failure: unknown,
  needs: 'some' | 'every' = 'every',
): Promise<Accepted> {
  const isInsert = changes?.changeSet.isInsert;
  const chosenId = changes?.contents.chosenId;
  const gone = {
    response: emptyReply({ status: 204, headers: {}, url: address.url }),
    document: { rows: [] },
  };
  // Only `strict` reads after a create, and only a key that the caller chose says where.
  if (isInsert && (chosenId === undefined || !client.channel.strict)) throw failure;
  try {
    const fetched = await (isInsert
      ? fetchItem(
          client.refreshing(),
          client.item(
            new RecordKey(client.metadata, chosenId),
            (name) => address.variables?.[name],
          ),
          chosenId,
        )
      : fetchRecord(client, entity));
    const [row = {}] = fetched.document.rows;
    if (!changes && isMarkedDeleted(row)) return gone;
    // Nested members are checked when the write is applied.
    const isNested = !isInsert && needs === 'some' && Boolean(changes?.nested.length);
    if (changes && (isNested || shows(changes.contents, row, isInsert ? 'every' : needs)))
      return { ...fetched, isReadBack: true };
  } catch (error) {
    if (!(error instanceof RestormError)) throw error;
    if (!changes && error instanceof NotFoundError) return gone;
  }
  throw failure;
}

/** Whether a server that keeps its deleted records shows this as one: `deleted_at`, `status: 'trash'`. */
function isMarkedDeleted(row: Row): boolean {
  const mark = /^(is )?(deleted|trash(ed)?|discarded|removed)( at| on)?$/;
  return Object.entries(row).some(([key, value]) =>
    /^(status|state)$/i.test(key)
      ? mark.test(wordsOf(idText(value)))
      : mark.test(wordsOf(key)) && !/^(0[-0: ]*|false|null|)$/.test(idText(value)),
  );
}

/** Whether a row bears out a write. The rest of it, and its links, are checked when the write is applied. */
function shows({ echoed, relations }: Contents, row: Row, needs: 'some' | 'every'): boolean {
  return [
    ...Object.entries(echoed).map(([key, sent]) => key in row && mayBeShownAs(sent, row[key])),
    ...relations.map(({ relation: { key, foreignKey = key } }) => key in row || foreignKey in row),
  ][needs](Boolean);
}

/** The id in a create's reply that has nothing else. `1` may be a count and `201` the status, so those are read first. */
async function createdId(
  { client, entity, changes }: PreparedWrite,
  body: string,
  status: number,
): Promise<string | undefined> {
  const id = bareId(body);
  const kind = client.metadata.primary?.type.kind;
  if (!changes?.changeSet.isInsert || changes.contents.chosenId !== undefined) return undefined;
  if (id === undefined || kind === undefined || status === 202) return undefined;
  if ((kind === 'number' || kind === 'bigint') && !/^\d+$/.test(id)) return undefined;
  if (!['1', '200', '201'].includes(id)) return id;

  try {
    const address = client.item(new RecordKey(stateOf(entity).metadata, id));
    const [row] = (await fetchItem(client.refreshing(), address, id)).document.rows;
    const sent = Object.entries(changes.contents.echoed).filter(([key]) => row && key in row);
    return sent.length > 0 && sent.every(([key, value]) => mayBeShownAs(value, row![key]))
      ? id
      : undefined;
  } catch {
    // The record has been created, so nothing may fail its save now.
    return undefined;
  }
}
