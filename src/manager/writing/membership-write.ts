// Sends the edits of a relation with `write: 'link'`, one request for each member.
import type { MembershipRequest, MembershipWrite } from '../../dialects/dialect';
import { stateOf, tick } from '../../entity/entity-state';
import { idsIn, idText } from '../../entity/ids';
import { outdateLock } from '../../entity/lock-state';
import { idOf, isUnsaved, sameRecord } from '../../entity/members';
import type { RelationState } from '../../entity/relation-state';
import {
  ClientError,
  ConfigurationError,
  ConflictError,
  NotFoundError,
  ResponseParseError,
  RestormError,
} from '../../errors';
import { withoutConditions } from '../../http/headers';
import type { HttpResponse } from '../../http/message';
import { isAcknowledgement } from '../../http/reply-kinds';
import { LocalReference, Reference } from '../../mapping/document';
import { idIn, idUnder } from '../../mapping/relation-values';
import { belowUrl } from '../../metadata/below-url';
import { UriTemplate } from '../../metadata/uri-template';
import type { Address, ResourceClient } from '../context/resource-client';
import { expectMembership } from '../linkage/sent-memberships';
import { noteBulkWrite, noteWrite } from '../linkage/staleness';
import { childrenAddress, relationAddress } from '../loading/locate';
import { confirmApart } from './apply-write';
import { referenceTo } from './link-write';
import { memberClient } from './nested-write';
import { withPendingKeys, type PendingKeys } from './pending-keys';
import type { PreparedWrite } from './prepared-write';
import { doubtLostParams } from './read-params';
import type { Membership } from './step';
import { failureIn, refusalOf } from './write-reply';

const SEGMENT = UriTemplate.parse('/{id}');

/** The request for one membership. Outside an atomic flush, its owner and its member must have been created. */
function prepareMembership(
  client: ResourceClient,
  { view, operation, member }: Membership,
): MembershipRequest & { readonly address: Address; readonly write: MembershipWrite } {
  const { dialect, schema, plan } = client;
  const reference = referenceTo(plan, view, member, { isOwn: true, url: 'wanted' });
  // A new owner has no address yet, so the dialect's atomic format has to name it.
  const isNew = isUnsaved(view.owner);
  const owner = isNew ? client.address(client.paths.collection) : client.itemOf(view.owner);
  doubtLostParams(client, view.owner, owner);
  const list = isNew
    ? owner
    : view.relation.path
      ? relationAddress(client, view, 'path')
      : childrenAddress(client, view, 'below-owner');
  const write: MembershipWrite = {
    resource: schema,
    relation: schema.relations[view.relation.index]!,
    operation,
    member: reference,
    ownerUrl: owner.url,
    url: withId(client, list.url, reference),
  };
  const request = dialect.link?.(write) ?? usualRequest(write);
  const { link, query } = request.url === write.url ? list : owner;
  return { ...request, write, address: { url: request.url, link, query } };
}

/** One membership as a write of an atomic flush. */
export function membershipPart(
  client: ResourceClient,
  membership: Membership,
  pending: PendingKeys,
): PreparedWrite {
  const { owner: entity, state, relation } = membership.view;
  const { method, address, body, write } = withPendingKeys(pending, () =>
    prepareMembership(client, membership),
  );
  const part = pending.get(entity)?.part;
  const { type } = client.schema;
  const owner = part
    ? new LocalReference(part, type)
    : new Reference(client.wireId(state.id), type);
  const subject = client.cacheTarget(part ? undefined : state.id, [relation.target]);
  return {
    client,
    entity,
    method,
    address,
    request: { body, subject },
    membership: { edit: membership, write: { ...write, owner } },
  };
}

/** Notes a membership's failure. Without a refusal, the server may have carried the write out. */
export function noteFailure(
  { session }: ResourceClient,
  { view }: Membership,
  error: unknown,
): void {
  if (error instanceof ClientError) return;
  if (!isUnsaved(view.owner))
    noteWrite(session.runtime, view.state.metadata, view.state.id, ['*'], tick());
  noteBulkWrite(session.runtime, view.relation.target, tick());
}

/** The request for a membership where the dialect has none of its own. */
export function usualRequest({ operation, url }: MembershipWrite): MembershipRequest {
  return { method: operation === 'link' ? 'PUT' : 'DELETE', url };
}

function withId({ dialect, metadata }: ResourceClient, url: string, { id }: Reference): string {
  const spell = dialect.spellId && ((_: string, encoded: string) => dialect.spellId!(encoded));
  return belowUrl(url, SEGMENT.expandPath({ id }, metadata.name, spell), (path) =>
    dialect.finishPath(path),
  );
}

/**
 * Sends one membership, and retires its edits.
 *
 * @param reread - Reads who is in a relation now.
 */
export async function writeMembership(
  call: ResourceClient,
  membership: Membership,
  reread: (view: RelationState) => Promise<void>,
  touched: Set<object>,
): Promise<void> {
  const { view, operation, member } = membership;
  const { owner, relation, state } = view;
  const client = clientFor(call, membership);
  const { method, address, body } = prepareMembership(client, membership);
  /** Whether the server's members are as the request wants them; `undefined` if a read does not tell. */
  const isInPlace = async () => {
    const asked = tick();
    await reread(view).catch(() => undefined);
    const { stored } = view;
    if (state.knownAt(relation) <= asked || !stored?.every((each) => idOf(each) !== undefined))
      return undefined;
    return stored.some((each) => sameRecord(each, member)) === (operation === 'link');
  };
  let reply: HttpResponse | undefined;
  try {
    const subject = client.cacheTarget(state.id, [relation.target]);
    reply = await client.send(method, address, { body, subject });
    const failure = failureIn(client, reply);
    if (failure) throw failure;
  } catch (error) {
    // A 404 or a 409 may mean that there was nothing to do, which only the members can show.
    const isDone =
      error instanceof ResponseParseError
        ? isAcknowledgement(error)
        : error instanceof (operation === 'link' ? ConflictError : NotFoundError) &&
          (await isInPlace());
    if (!isDone) {
      noteFailure(client, membership, error);
      throw refusalOf(client, owner, error);
    }
  }
  const isQueued = reply?.status === 202;
  // A reply may show only some of the members, or those from before the write, so a read decides.
  if (reply && !isQueued && contradicts(client, membership, reply) && (await isInPlace()) === false)
    throw new ConfigurationError(
      `${relation.target.name} ${idText(idOf(member))} was ${operation === 'link' ? 'added to' : 'removed from'} ${view.name}, but the server ignored that. ` +
        "Check the relation's `path` and `write`. The edit is kept.",
    );
  applyMembership(client, membership, touched, isQueued);
}

/** Whether a reply is the owner's record or the list of members, and seems to lack the change. */
function contradicts(
  client: ResourceClient,
  { view: { relation, state }, operation, member }: Membership,
  reply: HttpResponse,
): boolean {
  if (reply.body == null) return false;
  const target = memberClient(client, relation.target);
  const rowsOf = (reader: ResourceClient, expect: 'one' | 'many') => {
    try {
      return reader.read(reply, expect).rows;
    } catch (error) {
      if (error instanceof RestormError) return undefined;
      throw error;
    }
  };
  const { key, idKey = key } = client.plan.relations[relation.index]!;
  const own = rowsOf(client, 'one')?.find(
    (row) => idText(row[client.schema.idKey]) === idText(client.wireId(state.id)),
  );
  let shown = own && idUnder(own, [idKey, key], target.schema.idKey);
  if (shown === undefined && relation.many)
    shown = idIn(rowsOf(target, 'many'), target.schema.idKey);
  if (shown === undefined) return false;
  const id = idText(target.wireId(idOf(member)));
  return idsIn(shown).some((each) => idText(each) === id) !== (operation === 'link');
}

/**
 * Retires the edits of a membership that the server has accepted.
 *
 * @param isQueued - The server will carry it out later, so the next read need not show it.
 */
export function applyMembership(
  client: ResourceClient,
  { view, operation, member, holder, link }: Membership,
  touched: Set<object>,
  isQueued = false,
): void {
  confirmApart(client, holder, link, touched);
  expectMembership(view, member, isQueued ? undefined : operation === 'link');
  // The request brought no lock, and may have changed either record. The next write reads a new one.
  for (const entity of new Set([view.owner, holder])) {
    outdateLock(entity, stateOf(entity).details?.overtaken === true);
    client.session.noteWrite(stateOf(entity).metadata);
  }
}

/** The call's conditions are about the owner's record, and its idempotency key is for one request. */
function clientFor(
  client: ResourceClient,
  { view, operation, member }: Membership,
): ResourceClient {
  const { session, metadata, call } = client;
  const key = call.idempotencyKey;
  if (typeof key !== 'string' && !call.headers) return client;
  return session.client(metadata, client.operation, {
    ...call,
    headers: withoutConditions(call.headers),
    idempotencyKey:
      typeof key === 'string'
        ? [key, view.relation.property, operation, idOf(member)].map(idText).join('.')
        : key,
  });
}
