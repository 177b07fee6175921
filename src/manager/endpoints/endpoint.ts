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
import { isEntityMetadata, type EntityMetadata } from '../../metadata/entity-metadata';
import { entityMetadata } from '../../metadata/registry';
import type { CallOptions } from '../context/call-options';
import { doubtEmptyFilter, doubtHandles } from '../context/lost-values';
import { checkQueryKept } from '../context/led-away';
import { isNoEntity } from '../context/no-entity';
import { checkOptions } from '../context/options';
import { idOfRow } from '../reading/read-item';
import { replyName, type ResourceClient } from '../context/resource-client';
import { noteBulkWrite, noteWrite } from '../linkage/staleness';
import { applyWrite } from '../writing/apply-write';
import { exclusively } from '../writing/write-mutex';
import { failureIn, readReply, refusalOf } from '../writing/write-reply';
import { declare, type Declared } from './endpoint-declaration';
import { checkDownload, checkPage, doubtFailureAsFile } from './endpoint-page-check';
import { doubtCutValues, doubtRawPage } from './endpoint-pages';
import { downloadFor, isReturns, outcomeFor, readAs, settleOutcome } from './endpoint-reply';
import { buildRequest, type EndpointRequest } from './endpoint-request';
import type { EndpointCallOptions, EndpointOptions } from './endpoint-types';
import { buildFromInput, inputClassOf } from './input-request';
import { doubtOtherRecord } from './other-record';
import { doubtUnusedInput } from './unused-input';

/** Checks an endpoint's declaration, and gives the function that calls it. */
export function defineEndpoint(
  metadata: EntityMetadata,
  options: EndpointOptions<object>,
  begin: (call: CallOptions, endpoint: CallOptions) => ResourceClient,
): (input?: unknown, options?: EndpointCallOptions) => Promise<unknown> {
  const endpoint = declare(metadata, options);
  const { place } = endpoint;

  return async (input = {}, { body, take, ...call } = {}) => {
    checkOptions(place, 'call', call);
    if (take !== undefined) checkTake(endpoint, take);
    if (!endpoint.input && !isBag(input)) {
      throw new ConfigurationError(
        Array.isArray(input)
          ? `${place}: its input must be an object or an entity. To send a list as the body, declare \`input: [Class]\`.`
          : `${place}: its input must be an object or an entity, not ${String(input)}.`,
      );
    }
    const client = begin(endpoint.downloads ? { ...call, cache: false } : call, endpoint);
    doubtUnusedInput(client, endpoint, input, body);
    if (endpoint.input)
      return send(client, endpoint, await buildFromInput(client, endpoint, input, body), take);

    const run = async (own: ResourceClient, entity: object | undefined, values: Bag) => {
      const call = { entity, input: values, options: { body } };
      return send(own, endpoint, await buildRequest(own, endpoint, call), take);
    };
    if (!(input instanceof metadata.target)) return run(client, undefined, input as Bag);
    adopt(input, client.session.origin(0));
    return exclusively(input, () => run(client.for(input), input, {}));
  };
}

function checkTake({ place, lists }: Declared, take: number): void {
  if (lists) return checkOptions(place, 'list', { take });
  throw new ConfigurationError(
    `${place}: \`take\` needs a list. Declare \`returns: [Class]\`, or \`[Object]\` for plain rows.`,
  );
}

async function send(
  client: ResourceClient,
  endpoint: Declared,
  { address, body, id, changeSet, contents }: EndpointRequest,
  take: number | undefined,
): Promise<unknown> {
  const { method, root, paginate, place } = endpoint;
  const entity = changeSet?.entity;
  const input = inputClassOf(endpoint);
  const refusal = (error: unknown) =>
    isRead && !input ? error : refusalOf(client, entity, error, input && client.plan.for(input));
  const isRead = method === 'GET' || method === 'HEAD';
  const sender = { runtime: client.session.runtime, metadata: client.metadata, place };
  doubtHandles(sender, [address.query, address.variables, body]);
  doubtEmptyFilter(sender, method, endpoint.template.text, {
    ...address.variables,
    ...address.query,
  });
  const started = tick();
  const response = await client
    .send(method, address, {
      body,
      parse: endpoint.returns === String ? false : 'any',
      throwOnError: endpoint.responses === undefined,
      middleware: fakeOf(endpoint),
      download: endpoint.downloads ? (status) => downloadFor(endpoint, status) : undefined,
      // A custom read may show any of the records, and a write without an id may change any.
      subject: isRead
        ? client.cacheTarget(undefined, returnedClasses(endpoint))
        : { ...client.cacheTarget(id, writtenClasses(client, endpoint)), bulk: id === undefined },
    })
    .catch((error: unknown) => {
      throw refusal(error);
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
  if (!chosen && !isSuccess(response.status)) throw refusal(statusError(method, response));
  const outcome = chosen ? chosen.outcome : endpoint.returns;
  if (isSuccess(response.status)) checkPage(client, endpoint, address, response, outcome);
  // A file store needs none of the query that chose the file.
  if (isSuccess(response.status) && !endpoint.downloads) checkQueryKept(client, address, response);
  checkDownload(client, endpoint, response, outcome);
  if (endpoint.downloads) await doubtFailureAsFile(client, endpoint, response, outcome);
  const returnsEntity =
    typeof outcome === 'function' && isReturns(outcome) && entity instanceof outcome;
  // The caller gets the body to judge, but the entity's edits must not pass for saved.
  const meansDone = chosen ? outcome === true && isSuccess(response.status) : outcome === undefined;
  const isJudged = isRead
    ? meansDone && isRefusal(response.body, client.schema.idKey)
    : meansDone || (!chosen && outcome === Object);
  const failure = isJudged ? failureIn(client, response) : undefined;
  if (failure && meansDone)
    client.session.runtime.doubt(
      client.metadata,
      `failure of ${client.operation}`,
      `${client.metadata.name}.${client.operation} was answered with status ${response.status}, but the body reports a failure. ` +
        'To judge the body yourself, give the endpoint `returns: Object`, or a function in `responses`.',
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
    // The entity would take this row. Any other is checked when it is read.
    if (returnsEntity && isTaken && !changeSet.isInsert && (isRead || other !== undefined))
      doubtOtherRecord(client, { response, address, root, sent: body }, reply.document.rows[0]);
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
  if (paginate && !chosen && (outcome ?? Object) === Object) doubtRawPage(client, response);
  const isChosen = endpoint.guess?.params?.some((name) => isGiven(body, name));
  const guess = isChosen ? undefined : endpoint.guess;
  if (guess && !isReturns(outcome) && isSuccess(response.status))
    doubtCutValues(client, response, guess);
  if (!isReturns(outcome)) return chosen ? settleOutcome(outcome, method, response) : response.body;
  return readAs(client, outcome, {
    response,
    address,
    root,
    sent: body,
    take,
    guess,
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

/** A read may be about something that has failed, such as a job, so only a flag with its reason counts. */
function isRefusal(body: unknown, idKey: string): boolean {
  if (!isBag(body) || idKey in body) return false;
  const keys = Object.keys(body);
  const reasons = keys.filter((key) => /^err|^(message|msg)$/i.test(key) && body[key]);
  const isDenied = keys.some((key) => /^(is_?)?(ok|success)$/i.test(key) && body[key] === false);
  return reasons.length > 0 && (isDenied || reasons.length === keys.length);
}

/** Whether a body has a value for a parameter such as `page` or `paging[page]`. */
function isGiven(body: unknown, name: string): boolean {
  const steps = name.split(/[[\]]/).filter(Boolean);
  return steps.reduce((held, step) => (isBag(held) ? held[step] : undefined), body) != null;
}

function fakeOf(endpoint: Declared): Middleware | undefined {
  const { fake } = endpoint;
  if (fake === undefined) return undefined;
  return async (request) => ({
    status: 200,
    body: typeof fake === 'function' ? ((await fake(request)) as unknown) : fake,
  });
}

/** The resources that a write is taken to change, where no repository names one. */
function writtenClasses({ metadata }: ResourceClient, endpoint: Declared): EntityMetadata[] {
  if (!isNoEntity(metadata)) return [];
  const input = inputClassOf(endpoint);
  return [...returnedClasses(endpoint), ...(input && isEntityMetadata(input) ? [input] : [])];
}

function returnedClasses({ returns }: Declared): EntityMetadata[] {
  const [type] = [returns].flat();
  return isResourceClass(type) ? [entityMetadata(type)] : [];
}
