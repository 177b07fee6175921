import { stateOf, tick } from '../../entity/entity-state';
import { idText } from '../../entity/identity';
import { holdsLock, outdateLock } from '../../entity/lock-state';
import { mergeField } from '../../entity/merge';
import { variableOf } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import { RelationSlot } from '../../entity/relation-slot';
import { EntityValidationError, HttpError, ResponseParseError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { redactorOf } from '../../http/observability/redactor';
import type { Document } from '../../mapping/document';
import type { ResourceOptions } from '../../metadata/options';
import { underProperties } from '../../mapping/server-errors';
import { idOfRow } from '../reading/read-item';
import { hasAnyKey, Result } from '../reading/result';
import { emptyReply, type Address, type ResourceClient } from '../resource-client';
import type { Draft } from './draft';
import { lockError } from './preconditions';

const REFUSALS = [400, 409, 422];

/** The reply to a write that the server has taken. */
export interface Accepted {
  readonly response: HttpResponse;
  readonly document: Document;
}

/** Turns a refusal into the error that says why, under property names. */
export function refusalOf(
  client: ResourceClient,
  entity: object | undefined,
  error: unknown,
): unknown {
  if (!(error instanceof HttpError)) return error;
  const { locking } = client.metadata.resource;
  const isStored = entity !== undefined && stateOf(entity).status !== 'new';
  const invalid = REFUSALS.includes(error.status)
    ? validationError(client, error, error)
    : undefined;
  const version = client.metadata.fields.find((field) => field.version)?.property;
  const isAboutVersion =
    !invalid || Object.keys(invalid.errors).every((path) => path === '' || path === version);
  const isLocked =
    error.status === 412 || (error.status === 409 && locking !== undefined && isAboutVersion);
  return isStored && isLocked ? lockError(entity, error) : (invalid ?? error);
}

/** Sends a write, and reads its reply leniently: many servers answer `OK`, `true` or nothing. */
export async function accepted(
  client: ResourceClient,
  entity: object,
  sending: Promise<HttpResponse>,
  url: string,
): Promise<Accepted> {
  try {
    return readReply(client, await sending);
  } catch (error) {
    if (!(error instanceof ResponseParseError)) throw refusalOf(client, entity, error);
    const { status, headers, body: text } = error;
    // A 200 with a page of HTML may be a login form, and then nothing has been saved.
    const isPlain =
      /^text\/plain/i.test(headers['content-type'] ?? 'text/plain') && !/^\s*[<{[]/.test(text);
    const isAcknowledgement =
      status === 201 ||
      status === 202 ||
      status === 204 ||
      (status === 200 && isPlain) ||
      isLiteral(text);
    if (!isAcknowledgement) throw error;
    return {
      response: emptyReply({ status, headers, url }),
      document: { rows: [] },
    };
  }
}

/** Reads a successful reply to a write. */
export function readReply(
  client: ResourceClient,
  response: HttpResponse,
  root?: ResourceOptions['root'],
): Accepted {
  try {
    return { response, document: client.read(response, 'one', root) };
  } catch (error) {
    // Some APIs refuse with status 200, and say so in the envelope.
    throw (
      (error instanceof ResponseParseError && validationError(client, response, error)) || error
    );
  }
}

/**
 * Brings an entity up to date after a write. What was sent is confirmed first, so that even a reply
 * which cannot be read never leads to the same write again.
 *
 * @param broughtLock - Whether the server checked the entity's lock, which may then move on.
 * @returns Whether the reply held the record.
 */
export async function applyReply(
  client: ResourceClient,
  draft: Draft,
  address: Address,
  reply: Accepted,
  broughtLock: boolean,
): Promise<boolean> {
  const { entity, state, isInsert } = draft;
  const { metadata } = state;
  const { response, document } = reply;
  const { session } = client;
  const wasBlind = state.status === 'stub';
  if (isInsert) markStored(client, entity, address);
  draft.confirm();
  // Reads that began before this moment may hold the record as it was.
  state.origin = session.origin(
    tick(),
    state.origin.url,
    state.origin.loader === session.loader ? state.origin.siblings : undefined,
  );
  session.noteWrite(metadata);
  const isHeld = !broughtLock && holdsLock(entity);
  // A create's ETag may be the collection's, unless the record comes with it.
  outdateLock(entity, isHeld, broughtLock && !isInsert ? response.headers.etag : undefined);

  const [row] = document.rows;
  const given = row && idOfRow(client, reply);
  if (isInsert) {
    const id = given ?? idInLocation(client, address, response);
    if (id !== undefined) {
      mergeField(entity, state, metadata.primary, id);
      (entity as Bag)[metadata.primary.property] = id;
    }
  }
  if (!wasBlind) session.map.add(entity);

  // A reply such as `{ status: 'ok' }`, or a job with an id of its own, is not the record.
  const sent = Object.keys(draft.contents().attributes);
  const isRecord =
    row !== undefined &&
    (given === undefined
      ? sent.length > 0 && sent.every((key) => key in row) && hasAnyKey(row, client.plan.keys)
      : idText(given) === idText(state.id));

  if (!isRecord) return false;

  const result = new Result(client, { isPartial: true, siblings: state.origin.siblings });
  const own = broughtLock ? { etag: response.headers.etag, representation: undefined } : undefined;
  result.hydrate({ response, time: tick() }, [row], {
    status: 'listed',
    into: entity,
    own: metadata.resource.locking && own,
    renewsLock: broughtLock,
  });
  await result.finish(entity);
  return true;
}

function markStored(client: ResourceClient, entity: object, { variables }: Address): void {
  const state = stateOf(entity);
  const { parentVariables, path } = state.metadata.resource;
  if (parentVariables.length > 0) {
    const entries = parentVariables.map((name) => [
      name,
      variables?.[name] ?? variableOf(entity, name, path!) ?? client.channel.params[name],
    ]);
    state.ownDetails.variables = Object.fromEntries(entries) as Bag;
  }
  for (const slot of RelationSlot.editable(entity)) {
    if (slot.relation.foreignKey) continue;
    // It had no children until now. Those it is given are known; otherwise the server may have made some.
    if (slot.isEdited) slot.receive(slot.relation.many ? [] : null);
    else if (slot.relation.lazy) slot.unload();
    else slot.confirm(slot.relation.many ? slot.current && [] : slot.current);
  }
  state.status = 'listed';
}

/** The id in a `Location` header, found where the item path has it. */
function idInLocation(
  client: ResourceClient,
  { variables }: Address,
  response: HttpResponse,
): unknown {
  const { headers, url } = response;
  const location = headers.location ?? headers['content-location'];
  // Only the path is wanted, so any origin will do for a reply whose own is not known.
  const base = URL.canParse(url) ? url : 'http://origin';
  if (!location || !URL.canParse(location, base)) return undefined;
  const marker = '0marker0';
  const { item } = client.paths;
  const [, tail = ''] = client
    .address(item, (name) => variables?.[name] ?? 'x', {
      [client.metadata.resource.idVariable]: marker,
    })
    .url.split(marker);
  const { pathname, search } = new URL(location, base);
  const isInQuery = !item.required.includes(client.metadata.resource.idVariable);
  const suffix = tail.split('?')[0]!.replace(/\/$/, '');
  const path = (isInQuery ? search : pathname).replace(/\/$/, '');
  const segment = (suffix && path.endsWith(suffix) ? path.slice(0, -suffix.length) : path)
    .split(isInQuery ? '=' : '/')
    .at(-1)!;
  // Some servers give the collection itself as the location.
  if (segment === '' || (URL.canParse(url) && new URL(url).pathname.replace(/\/$/, '') === path))
    return undefined;

  return idOfRow(client, {
    response,
    document: { rows: [{ [client.schema.idKey]: decoded(segment) }] },
  });
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

function isLiteral(text: string): boolean {
  return /^\s*(true|\d+|"[^"]*"|\[\s*\d*\s*\]|\{\s*\})\s*$/.test(text);
}

function validationError(
  client: ResourceClient,
  reply: { body: unknown },
  cause: unknown,
): EntityValidationError | undefined {
  const redactor = redactorOf(reply);
  const errors = client.dialect
    .readErrors(reply.body, client.schema)
    .map(({ path, message }) => ({ path, message: redactor.text(message) }));
  if (errors.length === 0) return undefined;
  return new EntityValidationError(
    client.metadata.name,
    underProperties(client.plan, errors),
    'server',
    { cause },
  );
}
