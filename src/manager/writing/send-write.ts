// Sends a prepared write, and finds out how it went where the reply does not say.
import { stateOf } from '../../entity/entity-state';
import { isOtherId } from '../../entity/ids';
import { RecordKey } from '../../entity/record-key';
import {
  ConfigurationError,
  HttpError,
  NotFoundError,
  ResponseParseError,
  RestormError,
} from '../../errors';
import type { HttpResponse } from '../../http/message';
import { redirectsTo } from '../../http/redirects';
import { reportedFailures } from '../../http/refusal';
import { bareId, isAcknowledgement, uncompressedTag } from '../../http/reply-kinds';
import { emptyTallyIn, mayMeanNoRows } from '../../http/write-tally';
import type { Row } from '../../mapping/document';
import { emptyReply, replyName } from '../context/resource-client';
import { fetchItem, fetchRecord } from '../reading/read-item';
import type { Contents } from './change-set';
import type { PreparedWrite } from './prepared-write';
import { mayBeShownAs } from './same-value';
import { isSeenElsewhere, recordIn } from './write-key';
import { readReply, rowsAbout, wireIdOf, type Accepted } from './write-reply';

const LOGIN = /\/(log[-_]?in|sign[-_]?in|sso|authorize|sessions?\/new)(\.\w+)?\/?$/i;

/** Sends a write, and gives its reply if the server has taken it. */
export async function sendWrite(write: PreparedWrite): Promise<Accepted> {
  let response: HttpResponse | undefined;
  let reply: Accepted;
  try {
    response = await sendWithLock(write);
    checkRedirect(write, response);
    reply = readReply(write.client, response);
  } catch (error) {
    if (error instanceof HttpError && error.status === 302) return readBack(write, error, 'some');
    // A delete may echo the record, whose own `status` or `error` says that it had failed, as a job's does.
    if (response && !write.changes && isEcho(write, response, error)) return readBack(write, error);
    if (!(error instanceof ResponseParseError) || !isAcknowledgement(error)) throw error;
    const { headers, status, body: text } = error;
    reply = {
      response: { ...emptyReply({ headers, status, url: write.address.url }), text },
      document: { rows: [] },
      id: await createdId(write, error),
    };
  }
  return reply.response.status === 202 ? reply : checkDone(write, reply);
}

function isEcho({ client, entity }: PreparedWrite, response: HttpResponse, error: unknown) {
  const isReported = [error, (error as Error).cause].some((each) => reportedFailures.has(each!));
  return isReported && rowsAbout(client, entity, response).length > 0;
}

/** Where a reply is not the record, and may say that nothing was written, the record itself has to tell. */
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

  const isOther = changes && !isInsert && isOtherRecord(write, changes, reply);
  if (!isOther && (isInsert || !mayMeanNoRows(response.text))) return reply;
  try {
    client.session.runtime.doubt(
      metadata,
      'unconfirmed write',
      `${metadata.name}.${operation}: ${replyName(response)} ${isOther ? 'is another record' : 'may mean that no row matched'}, so nothing shows that the write was carried out. ` +
        'With `strict`, a read of the record decides; or send the write with an endpoint.',
    );
    return reply;
  } catch (doubt) {
    return readBack(write, doubt);
  }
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

/** A 303 says that a write was carried out, unless where it leads shows otherwise. A 302 must lead to the record. */
function checkRedirect({ client, method, address }: PreparedWrite, response: HttpResponse): void {
  if (!redirectsTo.get(response)?.some(({ isSeeOther }) => isSeeOther)) return;
  const { pathname } = new URL(response.url);
  const isLogin = LOGIN.test(pathname) && !LOGIN.test(address.url.split('?')[0]!);
  const isBack =
    method === 'DELETE' && address.url !== '' && pathname.endsWith(address.url.split('?')[0]!);
  if (isLogin || isBack) {
    client.session.runtime.doubt(
      client.metadata,
      'redirected write',
      `${client.metadata.name}.${client.operation} was redirected to ${isLogin ? 'a login page' : 'the record, which still exists'}, so nothing shows that it was ${method === 'POST' ? 'created' : 'carried out'}. ` +
        'Check the credentials, or if the server means success by that, send the write with an endpoint.',
    );
    return;
  }
  const isFound = redirectsTo.get(response)?.find(({ isSeeOther }) => isSeeOther)?.status === 302;
  if (!isFound || !isSeenElsewhere(client, response)) return;
  client.session.runtime.doubt(
    client.metadata,
    'redirected create',
    `A new ${client.metadata.name} was answered with a 302 to a URL outside "${client.paths.item.text}", so nothing shows that it was created. ` +
      'If that URL is the record, give the resource that `itemPath`; if not, create the record with an endpoint.',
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
  if (changes?.changeSet.isInsert) throw failure;
  try {
    const fetched = await fetchRecord(client, entity);
    if (changes && shows(changes.contents, fetched.document.rows[0]!, needs))
      return { ...fetched, isReadBack: true };
  } catch (error) {
    if (!(error instanceof RestormError)) throw error;
    const response = emptyReply({ status: 204, headers: {}, url: address.url });
    if (!changes && error instanceof NotFoundError) return { response, document: { rows: [] } };
  }
  throw failure;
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
  { body, status }: ResponseParseError,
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
