import { findState, stateOf, tick } from '../../entity/entity-state';
import { identityKey, idText } from '../../entity/identity';
import type { IdentityMap } from '../../entity/identity-map';
import { holdsLock, outdateLock } from '../../entity/lock-state';
import { mergeField } from '../../entity/merge';
import { variableOf } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import { RelationSlot } from '../../entity/relation-slot';
import { isStub } from '../../entity/relation-view';
import { EntityValidationError, HttpError, ResponseParseError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { redactorOf } from '../../http/observability/redactor';
import type { Document, Row } from '../../mapping/document';
import { findField } from '../../metadata/names';
import type { ResourceOptions } from '../../metadata/options';
import { underProperties } from '../../mapping/server-errors';
import { idOfRow } from '../reading/read-item';
import { hasAnyKey, Result } from '../reading/result';
import { emptyReply, type Address, type ResourceClient } from '../context/resource-client';
import { Session } from '../context/session';
import type { Draft } from './change-set';
import { notTaken } from './guessed-keys';
import { idInLocation } from './location-id';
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
  const [row] = reply.document.rows;
  // In JSON:API a relationship is written under its own name, which is no guess.
  const skipped = row && !client.dialect.writesChildren ? draft.refutedBy(row, client.plan) : [];
  if (draft.isInsert) markStored(client, draft.entity, address);
  draft.confirm(skipped);
  const heldRecord = await mergeReply(client, draft, address, reply, broughtLock);
  if (skipped[0]) throw notTaken(skipped[0]);
  return heldRecord;
}

async function mergeReply(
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
  if (!wasBlind) session.map.add(entity, isInsert);

  // A reply such as `{ status: 'ok' }`, or a job with an id of its own, is not the record.
  const isRecord =
    row !== undefined &&
    (given === undefined ? echoes(row, draft, client) : idText(given) === idText(state.id));
  if (!isRecord) {
    followParents(entity, session.map);
    return false;
  }

  // Outside a scope the related entities come from other calls, and the reply must not replace them.
  const related = session.scope
    ? []
    : RelationSlot.editable(entity).flatMap((slot) => slot.members);
  for (const each of related)
    if (findState(each) && !isStub(each) && !Session.of(each).scope) session.map.add(each);
  // What the reply embeds is only as new as the request, since other writes may have ended since.
  const result = new Result(client, { isPartial: true, siblings: state.origin.siblings });
  const own = broughtLock ? { etag: response.headers.etag, representation: undefined } : undefined;
  result.hydrate({ response, time: draft.time }, [row], {
    status: 'listed',
    isWritten: true,
    into: entity,
    own: metadata.resource.locking && own,
    renewsLock: broughtLock,
  });
  state.origin = { ...state.origin, time: tick() };
  followParents(entity, session.map);
  await result.finish(entity);
  return true;
}

/** Whether a row without an id has every key that was sent. */
function echoes(row: Row, draft: Draft, { plan }: ResourceClient): boolean {
  const sent = Object.keys(draft.contents().attributes);
  return sent.length > 0 && sent.every((key) => key in row) && hasAnyKey(row, plan.keys);
}

/** A nested record whose parent's id was edited is at that parent's path from now on. */
function followParents(entity: object, map: IdentityMap): void {
  const state = stateOf(entity);
  const { metadata, details } = state;
  const before = details?.variables;
  if (!before || state.status === 'stub') return;
  const after = { ...before };
  for (const name of metadata.resource.parentVariables) {
    const field = findField(metadata, name);
    after[name] = (field && !field.primary ? state.confirmed(field) : undefined) ?? before[name];
  }
  const key = identityKey(metadata, state.id, before);
  if (key === identityKey(metadata, state.id, after)) return;
  map.delete(metadata, key);
  details.variables = after;
  map.add(entity);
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
