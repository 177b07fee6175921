import { stateOf } from '../../entity/entity-state';
import { idsIn, idText, sameIds } from '../../entity/ids';
import { idOf } from '../../entity/members';
import type { Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { matches } from '../../entity/snapshot';
import { ConfigurationError, OptimisticLockError, type HttpErrorDetails } from '../../errors';
import { addHeaders } from '../../http/headers';
import type { HeaderMap } from '../../http/message';
import { uncompressedTag } from '../../http/reply-kinds';
import type { Row } from '../../mapping/document';
import { idUnder } from '../../mapping/relation-values';
import { schemaOf } from '../../mapping/resource-schema';
import { readEntityField } from '../../mapping/row-fields';
import { secretKeysIn } from '../../mapping/secret-keys';
import { hasOperation } from '../../metadata/capabilities';
import { requireOperation } from '../context/operations';
import type { Fetched } from '../reading/page-source';
import { fetchRecord } from '../reading/read-item';
import { etagOf, ownParts } from '../reading/own-parts';
import { replyName, type Address, type ResourceClient } from '../context/resource-client';
import { isOutdated, isRepresentationOutdated } from '../linkage/staleness';

/** What a write to an existing record needs to know of it first. */
export interface Preconditions {
  readonly headers?: HeaderMap;
  /** The representation that a PUT starts from. */
  readonly base?: Row;
  /** The record's version under its key, if the entity did not hold it. */
  readonly version?: Row;
}

/**
 * Gathers a write's lock and base, and reads the record for what the entity lacks. A lock that is
 * fetched only now vouches for the entity only if the record still has the values that were read.
 */
export async function preconditionsOf(
  client: ResourceClient,
  entity: object,
  address: Address,
  method: string,
): Promise<Preconditions> {
  const state = stateOf(entity);
  // A call's own `If-Match`, such as a gateway passes on from its client, takes the lock's place.
  const isLockGiven = 'if-match' in addHeaders({}, client.call.headers);
  const { locking: declared } = state.metadata.resource;
  const locking = declared === 'etag' && isLockGiven ? undefined : declared;
  const versionPlan = client.plan.fields.find(({ field }) => field.version);
  let { etag, representation: base } = state.details ?? {};
  if (base && isRepresentationOutdated(entity)) base = undefined;
  const conflict = () => lockError(entity, client.unsent(method, address, 412));
  if (locking && state.details?.overtaken) throw conflict();

  // A write by id alone has read nothing, and so has nothing to protect.
  const isBlind = state.status === 'stub';
  const hasVersion =
    versionPlan && (state.knows(versionPlan.field) || state.isEdited(entity, versionPlan.field));
  const lacksLock =
    !isBlind &&
    (locking === 'etag'
      ? etag === undefined
      : locking === 'version' && method !== 'DELETE' && !hasVersion);
  let version: Row | undefined;
  const { metadata } = state;
  const { send } = metadata.resource.update;
  // Without a read, what the entity knows of its writable fields has to do.
  const needsBase =
    method !== 'DELETE' &&
    (send === 'writable' ? hasOperation(metadata, 'read') : send !== 'changes');
  if (lacksLock || (needsBase && !base)) {
    if (!address.link)
      requireOperation(
        metadata,
        'read',
        `The ${lacksLock ? 'lock' : 'whole record'} for a write of ${String(RecordKey.of(entity))}`,
        lacksLock
          ? 'set `locking: false`'
          : "give `update` { send: 'writable' } or { send: 'changes' }",
      );
    const fetched = await fetchRecord(client, entity);
    const row = fetched.document.rows[0]!;
    if (lacksLock && differs(client, entity, fetched)) throw conflict();
    base = ownParts(client, fetched)?.representation;
    etag ??= etagOf(fetched);
    if (lacksLock && versionPlan) version = { [versionPlan.key]: row[versionPlan.key] };
    if (lacksLock && (locking === 'etag' ? etag : version?.[versionPlan!.key]) === undefined) {
      throw new ConfigurationError(
        `${state.metadata.name} locks by ${locking}, but ${replyName(fetched.response)} has none. Nothing was written.`,
      );
    }
  }
  return {
    headers: locking === 'etag' && etag !== undefined ? { 'if-match': etag } : undefined,
    base,
    version,
  };
}

/** The error for a write to a record that has changed since it was read. */
export function lockError(entity: object, details: HttpErrorDetails): OptimisticLockError {
  return new OptimisticLockError(
    `${String(RecordKey.of(entity))} has changed on the server since it was read (${details.method} ${details.url}). ` +
      'The edits are kept: reload the entity, check them, and save again.',
    details,
  );
}

/** Whether a write of an entity brings a lock that the server may refuse. */
export function isLocked(entity: object): boolean {
  const { metadata, status } = stateOf(entity);
  return metadata.resource.locking !== undefined && status !== 'new' && status !== 'stub';
}

/** Throws now for a lock that the entity's write would be refused for, so that its cascade is not begun. */
export async function checkLock(
  client: ResourceClient,
  entity: object,
  isRemoval: boolean,
): Promise<void> {
  const state = stateOf(entity);
  const given = addHeaders({}, client.call.headers)['if-match'];
  const version = client.plan.fields.find(({ field }) => field.version && state.knows(field));
  const isEtag = state.metadata.resource.locking === 'etag';
  // A delete brings no version.
  if (given === '*' || (isRemoval && !isEtag) || !hasOperation(state.metadata, 'read')) return;
  const fetched = await fetchRecord(client, entity);
  const [own, theirs] = isEtag
    ? [given ?? state.details?.etag, etagOf(fetched)]
    : [
        version?.write((entity as Bag)[version.field.property], entity),
        version && fetched.document.rows[0]![version.key],
      ];
  const isChanged =
    own === undefined || theirs === undefined
      ? differs(client, entity, fetched)
      : uncompressedTag(idText(own)) !== uncompressedTag(idText(theirs));
  if (isChanged || (state.details?.overtaken && given === undefined))
    throw lockError(entity, client.unsent('GET', client.itemOf(entity), 412));
  if (isEtag) state.ownDetails.etag ??= etagOf(fetched);
}

function differs(client: ResourceClient, entity: object, { document, response }: Fetched): boolean {
  const { plan } = client;
  const state = stateOf(entity);
  const row = document.rows[0]!;
  const hasOtherMembers = plan.relations.some(({ relation, key }) => {
    const view = RelationState.of(entity, relation);
    const target = plan.targetOf(relation);
    const shown = idUnder(row, [key], schemaOf(target).idKey);
    const known = view.stored?.map((each) => target.idField?.write(idOf(each), each));
    if (shown === undefined || !known || view.field || isOutdated(view)) return false;
    return !sameIds(idsIn(shown).map(idText).sort(), known.map(idText).sort());
  });
  return (
    hasOtherMembers ||
    client.reading(response, (reading) =>
      plan.fields.some((each) => {
        const { field } = each;
        if (field.readonly || field.primary || !state.knows(field)) return false;
        if (secretKeysIn(plan, each).length > 0) return false;
        const fresh = readEntityField(plan, each, row, reading);
        return fresh !== undefined && !matches(field, fresh, state.captured(field));
      }),
    )
  );
}
