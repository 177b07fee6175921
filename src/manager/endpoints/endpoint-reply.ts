import { Readable } from 'node:stream';
import { isBag } from '../../entity/plain-object';
import { HttpError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { isSuccess } from '../../http/read-reply';
import { hasRootElement, refuseText } from '../../http/reply-kinds';
import { statusError } from '../../http/status-error';
import type { Row } from '../../mapping/document';
import { readerFor } from '../../mapping/read-values';
import { hasAnyKey } from '../../mapping/row-fields';
import {
  isEntityMetadata,
  type ClassMetadata,
  type EntityMetadata,
} from '../../metadata/entity-metadata';
import type { Class } from '../../metadata/options';
import { findMetadata } from '../../metadata/registry';
import { Result } from '../reading/result';
import { loadTree } from '../loading/load-tree';
import { relationTree } from '../reading/relation-tree';
import { replyName, ResourceClient } from '../context/resource-client';
import { inheritedOptions } from '../context/session';
import { failureIn } from '../writing/write-reply';
import { doubtRawPage, pagesOf, withRecords, type FirstReply } from './endpoint-pages';
import type { EndpointOptions, Outcome, Returns } from './endpoint-types';
import { doubtOtherRecord, type Answer } from './other-record';

/** A reply to a request that no repository method made, and how to read it. */
export interface CustomReply extends FirstReply, Answer {
  readonly parent?: object;
}

/** What `responses` says of a status. */
export function outcomeFor(
  { responses, returns }: EndpointOptions<object>,
  status: number,
): { outcome: Outcome } | undefined {
  const keys = [
    status,
    `${Math.floor(status / 100)}xx`,
    ...(isSuccess(status) && returns ? [] : ['default']),
  ];
  const key = keys.find((each) => responses && each in responses);
  return key === undefined ? undefined : { outcome: responses![key as number] };
}

/** The kind of download that an outcome asks for, if it asks for one. */
export function downloadOf(outcome: unknown): 'buffer' | 'stream' | undefined {
  return outcome === Buffer ? 'buffer' : outcome === Readable ? 'stream' : undefined;
}

/** How the body that comes with a status is downloaded. A function in `responses` gets what `returns` names. */
export function downloadFor(
  endpoint: EndpointOptions<object>,
  status: number,
): ReturnType<typeof downloadOf> {
  const chosen = outcomeFor(endpoint, status);
  if (chosen && isReturns(chosen.outcome)) return downloadOf(chosen.outcome);
  const isUsed = !chosen || (typeof chosen.outcome === 'function' && !isErrorClass(chosen.outcome));
  return isUsed && isSuccess(status) ? downloadOf(endpoint.returns) : undefined;
}

/** Whether an outcome says what to make of the body, rather than what to throw, call or return. */
export function isReturns(outcome: unknown): outcome is Returns {
  if (Array.isArray(outcome)) return outcome.length === 1 && isReturns(outcome[0]);
  return (
    typeof outcome === 'function' &&
    !isErrorClass(outcome) &&
    (outcome === String ||
      outcome === Object ||
      downloadOf(outcome) !== undefined ||
      findMetadata(outcome) !== undefined ||
      /^class\b/.test(String(outcome)))
  );
}

/** Throws, calls or returns an outcome that is not a `Returns`. */
export function settleOutcome(outcome: Outcome, method: string, response: HttpResponse): unknown {
  if (typeof outcome !== 'function') return outcome;
  if (!isErrorClass(outcome)) return (outcome as (response: HttpResponse) => unknown)(response);
  const cause = statusError(method, response);
  const isHttp = outcome === HttpError || outcome.prototype instanceof HttpError;
  throw new (outcome as new (message: string, details: object) => Error)(
    cause.message,
    isHttp ? cause : { cause },
  );
}

/** Maps a reply to entities, value objects or text. */
export async function readAs(
  client: ResourceClient,
  returns: Returns,
  reply: CustomReply,
): Promise<unknown> {
  const { response, root } = reply;
  const many = Array.isArray(returns);
  const type = (many ? returns[0] : returns) as Class;
  if (returns === String) return response.text;
  if (downloadOf(returns)) return response.body;
  const metadata = findMetadata(type);
  if (metadata && isEntityMetadata(metadata)) return readEntities(client, metadata, many, reply);
  if (many && (type as unknown) === Object)
    refuseText(response, `Cannot read a list: ${replyName(response)}`);
  const isUntyped = (type as unknown) === Object || (type as unknown) === String;
  const { listKey } = client.dialect;
  const plainListIn = ({ body }: HttpResponse) =>
    many && isUntyped && listKey && isBag(body) && Array.isArray(body[listKey])
      ? (body[listKey] as unknown[])
      : undefined;
  // Plain rows are looked for in an envelope only if the protocol, the endpoint or the call says that it has some.
  const hasRows =
    many &&
    (Array.isArray(response.body) ||
      Boolean(root || plainListIn(response)) ||
      reply.take !== undefined);
  if (many && isUntyped && !hasRows && reply.paginates !== false) {
    doubtRawPage(client, response, 'the `root` that holds the list');
    if (isBag(response.body)) doubtEnvelope(client, response);
  }
  if (response.body == null || (isUntyped && !hasRows)) return response.body ?? (many ? [] : null);

  const isBare = ({ format, body }: HttpResponse) =>
    isUntyped ||
    (root === undefined && !hasRootElement(format) && (many ? Array.isArray(body) : isBag(body)));
  const read = readerFor(
    metadata ? { kind: 'value', metadata } : { kind: 'class', target: type },
    client.plan.nestedReading,
  );
  const result = new Result(client);
  const valuesOf = (from: HttpResponse, rows: readonly unknown[]) => {
    const plain = plainListIn(from);
    if (plain) return plain.slice(0, rows.length);
    // Text in an envelope has been read as records, by `withRecords`.
    if ((type as unknown) === String && !Array.isArray(from.body))
      return (rows as Row[]).map((row) => (Object.keys(row).join() === 'id' ? row.id : row));
    if (isUntyped) return rows;
    const values = result.values(
      { response: from, time: reply.time },
      (reading) => rows.map((row) => read(row, reading)),
      type.name,
    );
    if (metadata) doubtBlank(client, metadata, from, rows);
    return values;
  };
  if (!many) {
    const one = async (rows: readonly unknown[]) => {
      const [value] = valuesOf(response, rows);
      await result.finish();
      return value ?? null;
    };
    if (!isBare(response)) return one(client.read(response, 'one', root, 'value').rows);
    // A failure has none of the class's keys, and would make a blank value.
    const isBlank = metadata && !hasAnyKey(response.body as Row, client.plan.for(metadata).keys);
    const failure = isBlank && failureIn(client, response);
    if (failure) throw failure;
    return one([response.body]);
  }

  const values: unknown[] = [];
  const pages = pagesOf(client, reply, {
    read: (each) =>
      isBare(each) && Array.isArray(each.body)
        ? client.readValues(each)
        : client.read(
            (type as unknown) === String || plainListIn(each)
              ? { ...each, body: withRecords(each.body, 3) }
              : each,
            'many',
            root,
          ),
    isKeyless: true,
  });
  for await (const { page, rows } of pages)
    for (const value of valuesOf(page.response, rows)) values.push(value);
  await result.finish();
  return values;
}

/** Doubts an object that is handed over where a list was declared. */
function doubtEnvelope(client: ResourceClient, response: HttpResponse): void {
  client.session.runtime.doubt(
    client.metadata,
    `pages of ${client.operation}`,
    `${client.metadata.name}.${client.operation}: ${replyName(response)} is an object, but \`returns\` declares a list. ` +
      'Give the endpoint the `root` that holds the list, or declare `returns: Object`.',
  );
}

/** Doubts rows that have data, but none that the class reads. */
function doubtBlank(
  client: ResourceClient,
  metadata: ClassMetadata,
  response: HttpResponse,
  rows: readonly unknown[],
): void {
  const { keys, fields } = client.plan.for(metadata);
  const filled = rows.filter(isBag).filter((row) => Object.keys(row).length > 0);
  if (filled.length === 0 || filled.some((row) => hasAnyKey(row, keys))) return;
  // A `@Transform` may take its value from anywhere in the row.
  if (fields.some(({ extract, field }) => extract && !field.path && !field.writeOnly)) return;
  client.session.runtime.doubt(
    client.metadata,
    `blank ${metadata.name}`,
    `${client.metadata.name}.${client.operation}: ${replyName(response)} has none of the keys of ${metadata.name}, which is left blank. ` +
      'If its values are inside an envelope, give the endpoint that `root`; if not, declare a key that the reply has.',
  );
}

async function readEntities(
  base: ResourceClient,
  metadata: EntityMetadata,
  many: boolean,
  reply: CustomReply,
): Promise<unknown> {
  const { response, address, time, root, parent } = reply;
  const { session, channel, operation, call } = base;
  refuseText(response, `Cannot read ${metadata.name}: ${replyName(response)}`);
  // The reply is in the dialect of the service that gave it, whichever class it holds.
  const client =
    metadata === base.metadata
      ? base
      : new ResourceClient(session, metadata, channel, operation, call);
  const result = new Result(client, { params: { ...channel.params, ...address.variables } });
  // The endpoint's own variables may be about another record, so only the resource's paths are taken as certain.
  const { url, status, headers } = response;
  const isCreated = status === 201 && URL.canParse(headers.location ?? '', url);
  const variables = many
    ? client.fit(client.paths.collection, url)
    : client.fit(client.paths.item, isCreated ? new URL(headers.location ?? '', url).href : url);
  const placement = { status: 'listed', parent, variables } as const;
  const entities: object[] = [];
  if (many) {
    const pages = pagesOf(client, reply, { read: (each) => client.read(each, 'many', root) });
    for await (const { page, rows } of pages)
      for (const entity of result.hydrate(page, rows, placement)) entities.push(entity);
  } else {
    const rows = client.read(response, 'one', root).rows.slice(0, 1);
    doubtOtherRecord(client, reply, rows[0]);
    entities.push(...result.hydrate({ response, time }, rows, placement));
  }
  await loadTree(session, entities, relationTree(metadata), inheritedOptions(call));
  await result.finish();
  return many ? entities : (entities[0] ?? null);
}

function isErrorClass(outcome: object): outcome is new (...args: never) => Error {
  const { prototype } = outcome as { prototype?: unknown };
  return outcome === Error || prototype instanceof Error;
}
