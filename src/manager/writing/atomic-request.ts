// Puts the prepared writes of an atomic flush into one request, and takes its reply apart.
import type { AtomicPart } from '../../dialects/dialect';
import { stateOf } from '../../entity/entity-state';
import { deepEqual } from '../../entity/snapshot';
import { ConfigurationError, ResponseParseError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { redactorOf } from '../../http/observability/redactor';
import { appendParams } from '../../http/query-params';
import { isSuccess } from '../../http/read-reply';
import { uncompressedTag } from '../../http/reply-kinds';
import { statusError } from '../../http/status-error';
import { isAbsolute, isBelow } from '../../http/urls';
import { replyName, type ResourceClient } from '../context/resource-client';
import type { PreparedWrite } from './prepared-write';

/** A prepared write, and its place in the request. */
export interface PlacedWrite extends Pick<AtomicPart, 'id' | 'after'> {
  readonly write: PreparedWrite;
}

/** Each write's reply; or else, by position, the errors of those that made the server take none. */
export type AtomicOutcome =
  | { readonly replies: readonly HttpResponse[] }
  | { readonly refusals: ReadonlyMap<number, unknown> };

/** The options of a resource that its write would lose in a request with another resource's. */
const PER_REQUEST = ['auth', 'headers', 'params', 'middleware', 'axios', 'transport'] as const;

/** The status of a part that failed only because another did. */
const FAILED_DEPENDENCY = 424;

/** The error for a flush that no one request can carry. */
export function notAtomic(reason: string): ConfigurationError {
  return new ConfigurationError(`This flush cannot be atomic: ${reason}. Nothing was sent.`);
}

/** Throws unless the writes of these clients can share one request. */
export function checkOneRequest(clients: readonly ResourceClient[]): void {
  const [first] = clients;
  for (const client of new Set(clients)) {
    const { metadata, dialect, channel } = client;
    if (!dialect.atomic)
      throw notAtomic(
        `the ${dialect.name} dialect of ${metadata.name} has no request for several writes, as odata() and jsonApi() do. Flush without \`atomic\``,
      );
    if (channel.bodyType !== dialect.bodyType)
      throw notAtomic(`${metadata.name} has another \`bodyType\` than its dialect`);
    const difference = differenceOf(first!, client);
    if (difference)
      throw notAtomic(
        `the writes of ${first!.metadata.name} and ${metadata.name} differ in ${difference}, so they cannot share a request. Save some of them first`,
      );
  }
}

function differenceOf(a: ResourceClient, b: ResourceClient): string | undefined {
  if (a.channel.service !== b.channel.service) return 'their service';
  if (a.channel.site.baseUrl !== b.channel.site.baseUrl) return '`baseUrl`';
  if (a.dialect !== b.dialect) return '`dialect`';
  if (a.session.audience !== b.session.audience) return 'the credentials that they were read with';
  const option = PER_REQUEST.find((name) => {
    const [own, other] = [a, b].map(({ metadata }) => metadata.resource.options[name]);
    return own !== other && !deepEqual(own, other);
  });
  return option && `\`${option}\``;
}

/**
 * Builds the request, and gives the function that sends it. That rejects if the reply blames no write, or
 * does not tell how they went.
 */
export function atomicRequest(writes: readonly PlacedWrite[]): () => Promise<AtomicOutcome> {
  const { client } = writes[0]!.write;
  const { baseUrl } = client.channel.site;
  const format = client.dialect.atomic!;
  const parts = writes.map((each) => partOf(each, baseUrl));
  const { path, headers, body } = format.request(parts, baseUrl);
  for (const { write } of writes) client.carry(write.client.plan);
  const subject = {
    ...client.cacheTarget(),
    parts: writes.map(({ write: { method, request } }, at) => ({
      method,
      url: baseUrl + parts[at]!.path,
      subject: request.subject,
    })),
  };
  const decimals = new Map(writes.flatMap(({ write }) => [...(write.request.decimals ?? [])]));

  return async () => {
    const response = await client.send(
      'POST',
      { url: path, query: client.unusedParams() },
      { body, headers, subject, decimals, throwOnError: false },
    );
    const read = format.read(response, parts, baseUrl);
    const replies = parts.map((_, at) => read[at] && redactorOf(response).attachTo(read[at]));
    // A part that was rolled back may still show the status that it had before the failure.
    const failed = [...replies.entries()].filter(([, each]) => each && !isSuccess(each.status));
    const causes = failed.filter(([, each]) => each!.status !== FAILED_DEPENDENCY);
    const refusals = (causes.length > 0 ? causes : failed).map(([at, reply]) => {
      const error = statusError(parts[at]!.method, reply!);
      const advice = format.advise?.(parts[at]!, parts, reply!.status);
      if (advice) error.message = `${error.message.replace(/\.$/, '')}. ${advice}`;
      return [at, error] as const;
    });
    if (refusals.length > 0) return { refusals: new Map(refusals) };
    if (!isSuccess(response.status)) throw statusError('POST', response);
    if (replies.every((each) => each !== undefined)) return { replies };
    throw new ResponseParseError(
      `An atomic flush may or may not have been carried out, since ${replyName(response)} does not answer each of its writes.`,
      response,
    );
  };
}

function partOf({ id, after, write: prepared }: PlacedWrite, baseUrl: string): AtomicPart {
  const { client, entity, method, address, request, changes, below, membership } = prepared;
  const { url } = address;
  if (isAbsolute(url) && !isBelow(url, baseUrl))
    throw notAtomic(`a ${client.metadata.name} is at a URL outside its service's \`baseUrl\``);
  const headers = { ...request.headers };
  if (headers['if-match'] && client.session.runtime.plainTags.has(client.cacheTarget().resource))
    headers['if-match'] = uncompressedTag(headers['if-match']);
  const path = (isAbsolute(url) ? url.slice(baseUrl.length) : url).replace(/^\/?/, '/');
  const isDelete = !(changes ?? membership);
  // The other parameters are common to all the writes, and go with the request as a whole.
  const names = isDelete
    ? Object.keys(stateOf(entity).metadata.resource.options.deleteParams ?? {})
    : [];
  const query = Object.fromEntries(names.map((name) => [name, address.query?.[name]]));
  return {
    id,
    after,
    resource: client.schema,
    method,
    path: names.length > 0 ? appendParams(path, query, client.dialect.arrayFormat) : path,
    headers,
    body: request.body,
    write: changes?.write,
    membership: membership?.write,
    removes: isDelete ? client.wireId(stateOf(entity).id) : undefined,
    below,
  };
}
