// Sends a prepared write, and finds out how it went where the reply does not say.
import { stateOf } from '../../entity/entity-state';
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
import { bareId, isAcknowledgement, uncompressedTag } from '../../http/reply-kinds';
import type { Row } from '../../mapping/document';
import { emptyReply } from '../context/resource-client';
import { fetchItem, fetchRecord } from '../reading/read-item';
import type { Contents } from './change-set';
import type { PreparedWrite } from './prepared-write';
import { mayBeShownAs } from './same-value';
import { isSeenElsewhere } from './write-key';
import { readReply, type Accepted } from './write-reply';

const LOGIN = /\/(log[-_]?in|sign[-_]?in|sso|authorize|sessions?\/new)(\.\w+)?\/?$/i;

/** Sends a write, and gives its reply if the server has taken it. */
export async function sendWrite(write: PreparedWrite): Promise<Accepted> {
  try {
    const response = await sendWithLock(write);
    checkRedirect(write, response);
    return readReply(write.client, response);
  } catch (error) {
    if (error instanceof HttpError && error.status === 302) return readBack(write, error);
    if (!(error instanceof ResponseParseError) || !isAcknowledgement(error)) throw error;
    const { headers, status } = error;
    return {
      response: emptyReply({ headers, status, url: write.address.url }),
      document: { rows: [] },
      id: await createdId(write, error),
    };
  }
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

/** A 302 may lead to a list after a delete, or to a login form in its place. Only the record tells which. */
async function readBack(
  { client, entity, address, changes }: PreparedWrite,
  redirect: HttpError,
): Promise<Accepted> {
  if (changes?.changeSet.isInsert) throw redirect;
  try {
    const fetched = await fetchRecord(client, entity);
    if (changes && showsAnyOf(changes.contents, fetched.document.rows[0]!))
      return { ...fetched, isReadBack: true };
  } catch (error) {
    if (!(error instanceof RestormError)) throw error;
    const response = emptyReply({ status: 204, headers: {}, url: address.url });
    if (!changes && error instanceof NotFoundError) return { response, document: { rows: [] } };
  }
  throw redirect;
}

/** Whether a row bears out some part of a write. The rest is checked when the write is applied. */
function showsAnyOf({ echoed, relations }: Contents, row: Row): boolean {
  return (
    Object.entries(echoed).some(([key, sent]) => key in row && mayBeShownAs(sent, row[key])) ||
    relations.some(({ relation: { key, foreignKey = key } }) => key in row || foreignKey in row)
  );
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
