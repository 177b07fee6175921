import { tick } from '../../entity/entity-state';
import { idText } from '../../entity/ids';
import { showLinks } from '../../entity/links';
import { isBag, type Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { ConfigurationError } from '../../errors';
import type { Middleware } from '../../http/middleware';
import { isSuccess } from '../../http/read-reply';
import { refuseText } from '../../http/reply-kinds';
import { statusError } from '../../http/status-error';
import { adopt } from '../../mapping/assign';
import { isResourceClass } from '../../metadata/declarations';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { checkOptionNames, misdeclared } from '../../metadata/misdeclared';
import { entityMetadata } from '../../metadata/registry';
import { parsePath } from '../../metadata/resolve-resource';
import type { CallOptions } from '../context/call-options';
import { CALL_OPTIONS, checkOptions } from '../context/options';
import { idOfRow } from '../reading/read-item';
import { replyName, type ResourceClient } from '../context/resource-client';
import { noteBulkWrite, noteWrite } from '../linkage/staleness';
import { applyWrite } from '../writing/apply-write';
import { exclusively } from '../writing/write-mutex';
import { failureIn, readReply, refusalOf } from '../writing/write-reply';
import { isReturns, outcomeFor, readAs, settleOutcome } from './endpoint-reply';
import { buildRequest, type Declared } from './endpoint-request';
import type { EndpointCallOptions, EndpointOptions } from './endpoint-types';

const OPTIONS = [
  'method',
  'path',
  'returns',
  'defaults',
  'requires',
  'fields',
  'responses',
  'fake',
  'paginate',
  'root',
  'wrap',
];

/** Checks an endpoint's declaration, and gives the function that calls it. */
export function defineEndpoint(
  metadata: EntityMetadata,
  options: EndpointOptions<object>,
  begin: (call: CallOptions, endpoint: CallOptions) => ResourceClient,
): (input?: unknown, options?: EndpointCallOptions) => Promise<unknown> {
  const place = `${metadata.name}, endpoint ${options.path}`;
  checkOptionNames(place, options, [...OPTIONS, ...CALL_OPTIONS]);
  const template = parsePath(place, options.path);
  if (!template) throw misdeclared(`${metadata.name}, endpoint`, 'it needs a path.');
  if ('returns' in options && !isReturns(options.returns)) {
    throw misdeclared(place, 'returns must be a class, [a class] or String. Check the import.');
  }
  const endpoint: Declared = {
    ...options,
    method: (options.method ?? 'GET').toUpperCase(),
    template,
  };

  return async (input = {}, { body, ...call } = {}) => {
    checkOptions(place, 'call', call);
    if (!isBag(input))
      throw new ConfigurationError(
        `${place}: its input must be an object or an entity, not ${String(input)}.`,
      );
    const client = begin(call, options);
    if (!((input as object) instanceof metadata.target))
      return send(client, endpoint, undefined, input, body);
    adopt(input, client.session.origin(0));
    return exclusively(input, () => send(client.for(input), endpoint, input, {}, body));
  };
}

async function send(
  client: ResourceClient,
  endpoint: Declared,
  entity: object | undefined,
  input: Bag,
  given: unknown,
): Promise<unknown> {
  const { method, root, paginate } = endpoint;
  const { address, body, id, changeSet, contents } = await buildRequest(client, endpoint, {
    entity,
    input,
    options: { body: given },
  });
  const isRead = method === 'GET' || method === 'HEAD';
  const started = tick();
  const response = await client
    .send(method, address, {
      body,
      parse: endpoint.returns === String ? false : 'any',
      throwOnError: endpoint.responses === undefined,
      middleware: fakeOf(endpoint),
      // A custom read may show any of the records, and a write without an id may change any.
      subject: isRead
        ? client.cacheTarget(undefined, returnedClasses(endpoint))
        : { ...client.cacheTarget(id), bulk: id === undefined },
    })
    .catch((error: unknown) => {
      throw isRead ? error : refusalOf(client, entity, error);
    });

  if (!isRead) {
    const { session, metadata } = client;
    session.noteWrite(metadata);
    session.map.outdate(
      metadata,
      id === undefined ? undefined : RecordKey.hash(metadata, id, address.variables),
    );
    // An entity that takes the reply knows the record as of the moment that its values were taken.
    const time = changeSet?.time ?? tick();
    if (id === undefined) noteBulkWrite(session.runtime, metadata, time);
    else noteWrite(session.runtime, metadata, id, ['*'], time);
  }

  const chosen = outcomeFor(endpoint, response.status);
  if (!chosen && !isSuccess(response.status)) {
    const error = statusError(method, response);
    throw isRead ? error : refusalOf(client, entity, error);
  }
  const outcome = chosen ? chosen.outcome : endpoint.returns;
  const returnsEntity =
    typeof outcome === 'function' && isReturns(outcome) && entity instanceof outcome;
  // The caller gets the body to judge, but the entity's edits must not pass for saved.
  const failure =
    isRead || chosen || (outcome !== undefined && outcome !== Object)
      ? undefined
      : failureIn(client, response);
  if (failure && outcome === undefined)
    client.session.runtime.doubt(
      client.metadata,
      `failure of ${client.operation}`,
      `${client.metadata.name}.${client.operation} was answered with status ${response.status}, but the body reports a failure. ` +
        'To judge the body yourself, give the endpoint `returns: Object`.',
    );
  if (
    changeSet &&
    !failure &&
    isSuccess(response.status) &&
    (returnsEntity || (!isRead && !changeSet.isInsert))
  ) {
    if (returnsEntity)
      refuseText(response, `Cannot read ${client.metadata.name}: ${replyName(response)}`);
    const reply = returnsEntity
      ? readReply(client, response, root)
      : { response, document: { rows: [] } };
    const other = idOfRow(client, reply);
    const isSameRecord =
      other === undefined ||
      changeSet.isInsert ||
      changeSet.fields.has(client.metadata.primary!) ||
      idText(other) === idText(changeSet.state.id);
    // An action such as "copy" answers with another record, which must not overwrite this one.
    const isTaken =
      isSameRecord && (!changeSet.isInsert || other !== undefined || response.headers.location);
    if (isTaken || !changeSet.isInsert) {
      const sent = {
        changeSet,
        contents: contents!,
        address,
        broughtLock: false,
        touched: new Set<object>(),
      };
      await applyWrite(
        client,
        sent,
        isTaken ? reply : { response, document: { rows: [] } },
      ).finally(() => showLinks(sent.touched));
      if (isTaken && returnsEntity) return entity;
    }
  }
  if (!isReturns(outcome)) return chosen ? settleOutcome(outcome, method, response) : response.body;
  return readAs(client, outcome, {
    response,
    address,
    root,
    time: isRead ? started : tick(),
    // A fake gives the same reply to every request.
    paginates: endpoint.fake === undefined && (paginate ?? (isRead || undefined)),
    resend:
      isRead && body === undefined
        ? undefined
        : (next) => client.send(method, next, { body, parse: 'any' }),
    parent: entity,
  });
}

function fakeOf(endpoint: Declared): Middleware | undefined {
  const { fake } = endpoint;
  if (fake === undefined) return undefined;
  return async (request) => ({
    status: 200,
    body: typeof fake === 'function' ? ((await fake(request)) as unknown) : fake,
  });
}

function returnedClasses({ returns }: Declared): EntityMetadata[] {
  const [type] = [returns].flat();
  return isResourceClass(type) ? [entityMetadata(type)] : [];
}
