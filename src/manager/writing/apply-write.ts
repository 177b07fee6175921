import type { RelationMetadata } from '../../metadata/entity-metadata';
import { stateOf, tick } from '../../entity/entity-state';
import { inOrder } from '../../entity/link-edit';
import { retireEdits, showLinks, syncLinks, withLinksInStep } from '../../entity/links';
import { holdsLock, outdateLock, renewLock } from '../../entity/lock-state';
import { instancesIn } from '../../entity/members';
import { mergeField } from '../../entity/merge';
import type { Bag } from '../../entity/plain-object';
import { RelationState } from '../../entity/relation-state';
import { capture } from '../../entity/snapshot';
import type { Row } from '../../mapping/document';
import { keyFields } from '../../metadata/resolve-key';
import type { Address, ResourceClient } from '../context/resource-client';
import { Session } from '../context/session';
import { isRefuted, notTaken } from '../linkage/guesses';
import { linkageOf } from '../linkage/linkage';
import { mirrorEdits } from '../linkage/far-side';
import { doubtWritten } from '../linkage/misread-links';
import { noteDecided } from '../linkage/precedence';
import { noteKeyTaken } from '../linkage/renames';
import {
  isRepresentationOutdated,
  isSoundBase,
  noteLinkWrite,
  noteWrite,
} from '../linkage/staleness';
import { ownParts } from '../reading/own-parts';
import { Result } from '../reading/result';
import type { ChangeSet, Contents } from './change-set';
import { ALL_CONFIRMED, likelyRecordIn, unconfirmedIn } from './confirmation';
import type { SentLink } from './link-write';
import { followKey, isMove } from './key-change';
import type { LinkWrite } from './step';
import { doubtErased } from './untouched-values';
import { recordIn, takeKey } from './write-key';
import type { Accepted } from './write-reply';

/** A change set as it was sent. */
export interface SentWrite {
  readonly changeSet: ChangeSet;
  readonly contents: Contents;
  readonly address: Address;
  /** The representation that a PUT started from. */
  readonly base?: Row;
  /** Whether the server checked the entity's lock, which may then move on. */
  readonly broughtLock: boolean;
  /** Collects the other entities whose relations have changed, for the caller to show. */
  readonly touched: Set<object>;
  /** Applies the members in the body. It runs once the record has its key, and before its row is merged. */
  readonly applyMembers?: (row: Row | undefined) => Promise<void>;
}

/**
 * Brings an entity up to date after a write. What was sent is confirmed even if the reply cannot be
 * read, so that the same write is never sent again.
 *
 * @returns Whether the reply held the record.
 */
export async function applyWrite(
  client: ResourceClient,
  sent: SentWrite,
  reply: Accepted,
): Promise<boolean> {
  const { changeSet, contents, broughtLock, touched } = sent;
  const { entity, state, isInsert, selection } = changeSet;
  const { session, metadata } = client;
  const etag = state.details?.etag;
  let [row, result, refuted]: [Row | undefined, Result | undefined, SentLink[]] = [
    undefined,
    undefined,
    [],
  ];
  let unconfirmed = ALL_CONFIRMED;
  let memberError: unknown;
  let erased: unknown;
  syncLinks(entity);
  const keyParts = isInsert ? [] : keyFields(state.metadata);
  const formerKey = new Map(keyParts.map((field) => [field, state.captured(field)]));
  const keyEdits = keyParts.filter(
    (field) => changeSet.fields.has(field) && (field.primary || isMove(changeSet, field)),
  );
  try {
    try {
      if (isInsert) markStored(entity);
      row = reply.isPaired ? reply.document.rows[0] : recordIn(client, sent, reply);
      if (isInsert) takeKey(client, sent, reply, row);
      refuted = row && !client.dialect.namesRelations ? refutedIn(row, client, sent) : [];
      const shown = row ?? (isInsert ? undefined : likelyRecordIn(client, sent, reply));
      if (shown) {
        const outcome = {
          client,
          changeSet,
          contents,
          row: shown,
          response: reply.response,
          base: sent.base,
        };
        try {
          if (!reply.isPaired) doubtErased(client, changeSet, contents, shown);
        } catch (error) {
          erased = error;
        }
        unconfirmed = unconfirmedIn(outcome, reply.isReadBack);
        refuted.push(...unconfirmed.links);
        for (const field of unconfirmed.fields) changeSet.fields.delete(field);
      }
    } finally {
      for (const [field, captured] of changeSet.fields)
        if (!keyEdits.includes(field)) state.record(field, captured);
      for (const link of contents.links)
        if (!refuted.includes(link)) confirmLink(entity, link, touched);
      // A foreign key may be a part of the key, which moves only once the server shows that it has.
      for (const [field, former] of formerKey) {
        if (state.captured(field) === former) continue;
        changeSet.fields.set(field, state.captured(field));
        if (!field.primary && !isMove(changeSet, field, former)) continue;
        keyEdits.push(field);
        state.record(field, former);
      }
      showLinks([entity]);
      if (isInsert || state.origin.loader !== session.loader)
        state.origin = session.origin(
          isInsert ? changeSet.time : state.origin.time,
          state.origin.url,
          undefined,
          state.origin.isCached,
          client.channel.site,
        );
      state.ownDetails.writtenAt = tick();
      session.noteWrite(metadata);
      // A create's ETag may be the collection's, unless the record comes with it.
      outdateLock(
        entity,
        !broughtLock && holdsLock(entity),
        broughtLock && !isInsert ? reply.response.headers.etag : undefined,
      );
    }
    if (isInsert) noteKeyTaken(entity);
    if (state.status !== 'stub') session.map.add(entity, isInsert);
    if (sent.applyMembers)
      memberError = await sent.applyMembers(row).catch((error: unknown) => error);
    if (row) result = mergeRow(client, sent, reply, row);
  } finally {
    noteWritten(
      client,
      sent,
      contents.links.filter((link) => !refuted.includes(link)),
    );
  }
  const keyError = isInsert
    ? undefined
    : await followKey(client, sent, reply, { row, formerKey, keyEdits });
  for (const twin of selection.twins ?? [])
    absorb(twin, changeSet, broughtLock && row !== undefined ? etag : undefined);
  await result?.finish(entity);
  if (keyError) throw keyError;
  if (memberError) throw memberError as Error;
  const wrongGuess = refuted.find((link) => !unconfirmed.links.includes(link))?.guess;
  if (wrongGuess) throw notTaken(wrongGuess);
  if (unconfirmed.error) throw unconfirmed.error;
  if (erased) throw erased as Error;
  for (const { link, members, relation } of row ? contents.links : [])
    if (relation?.relation.write !== 'urls') doubtWritten(entity, link, members, true);
  return row !== undefined;
}

/** A new record had no members. Those that it was given are known, but otherwise the server may have made some. */
function markStored(entity: object): void {
  for (const view of RelationState.all(entity))
    if (
      !view.relation.foreignKey &&
      (view.edits.length > 0 || (!view.relation.lazy && view.shown !== undefined))
    )
      view.receive([]);
  stateOf(entity).status = 'listed';
  stateOf(entity).ownDetails.given = undefined;
  stateOf(entity).ownDetails.isCreated = true;
}

/** The links under a guessed key that the reply shows to be lost. */
function refutedIn(
  row: Row,
  client: ResourceClient,
  { changeSet, contents }: SentWrite,
): SentLink[] {
  const guessed = contents.links.filter(({ guess }) => guess);
  const isWhole = guessed.length > 0 && isWholeRecord(row, client, changeSet);
  const refuted = guessed.filter(({ guess }) => isRefuted(guess!, row, isWhole));
  // The record has shown that it holds no such list, which leaves the children's key.
  for (const { link } of refuted)
    if (!link.value && !link.view.source) link.view.locate({ form: 'absent' });
  return refuted;
}

/** An id alone is an acknowledgement, even of a record of which no more is known. */
function isWholeRecord(row: Row, { plan }: ResourceClient, { state, fields }: ChangeSet): boolean {
  const isExpected = ({ field, related }: (typeof plan.fields)[number]) =>
    !related && !field.writeOnly && (field.primary || state.knows(field) || fields.has(field));
  return (
    Object.keys(row).length > 1 && plan.fields.every((each) => each.key in row || !isExpected(each))
  );
}

/** Confirms a link that the server has changed through another request than its holder's own write. */
export function confirmApart(
  { session: { runtime } }: ResourceClient,
  holder: object,
  link: LinkWrite,
  touched: Set<object>,
): void {
  const { view, edits, value } = link;
  const { column } = view.relation;
  const state = stateOf(holder);
  const isKnown = value !== undefined || isSoundBase(view);
  if (value) confirmLink(holder, { link, members: value, parts: new Map() }, touched);
  else {
    for (const each of retireEdits(edits)) touched.add(each);
    noteDecided(edits);
    mirrorEdits(view, edits);
  }
  const time = tick();
  for (const edit of edits) noteLinkWrite(edit, time);
  noteWrite(runtime, state.metadata, state.id, [column], time);
  state.ownDetails.writtenAt = time;
  if (isKnown) state.setKnownAt(value ? column : view.relation, time);
  touched.add(holder);
}

function confirmLink(
  entity: object,
  { link, members, parts }: Pick<SentLink, 'link' | 'members' | 'parts'>,
  touched: Set<object>,
): void {
  const { view, edits, overridden, value } = link;
  const state = stateOf(entity);
  for (const each of retireEdits(inOrder([...overridden, ...edits]))) touched.add(each);
  noteDecided(edits);
  mirrorEdits(view, edits);
  for (const [field, part] of parts) {
    state.record(field, capture(field, part));
    (entity as Bag)[field.property] = part;
  }
  const own = value
    ? RelationState.all(entity, view.relation).filter(({ relation }) => relation.foreignKey)
    : [view];
  for (const each of own) each.confirm(members);
  if (!value && linkageOf(view).holder === 'owner')
    view.locate({ link: view.field ? undefined : view.source?.link, form: 'ids' });
  if (value && edits.some(({ relation }) => !relation.foreignKey))
    state.parent = instancesIn(value)[0] ?? state.parent;
}

function mergeRow(
  client: ResourceClient,
  { changeSet, broughtLock, base }: SentWrite,
  reply: Accepted,
  row: Row,
): Result {
  const { entity, state, time, isInsert } = changeSet;
  const { session, metadata } = client;
  const { response } = reply;
  const views = RelationState.all(entity);
  // Outside a scope the related entities come from other calls, and the reply must not replace them.
  for (const each of session.scope
    ? []
    : views.flatMap(({ current }) => instancesIn(current ?? [])))
    if (!['stub', 'new'].includes(stateOf(each).status) && !Session.of(each).scope)
      session.map.add(each);
  // What the reply embeds is only as new as the request, since other writes may have ended since.
  const result = new Result(client, { isPartial: true, siblings: state.origin.siblings });
  const own =
    broughtLock && metadata.resource.locking
      ? { etag: response.headers.etag, representation: undefined }
      : undefined;
  result.hydrate({ response, time }, [row], {
    status: 'listed',
    isWritten: true,
    into: entity,
    own,
    renewsLock: broughtLock,
  });
  // A record that was created without a list of ids, and is shown without one, has an empty list.
  for (const view of isInsert && isWholeRecord(row, client, changeSet) ? views : [])
    if (view.relation.foreignKey && view.relation.many && !view.stored && !view.source)
      view.receive([]);
  // Only a reply that has every key of what was sent can stand for the whole record.
  const whole = base && state.status !== 'stub' && ownParts(client, reply)?.representation;
  if (whole && Object.keys(base).every((key) => key in whole))
    Object.assign(state.ownDetails, { representation: whole, representedAt: time });
  return result;
}

/** Tells other instances that the write has overtaken what they know, and this one that it has not. */
function noteWritten(
  { session, metadata }: ResourceClient,
  { changeSet, touched }: SentWrite,
  links: readonly SentLink[],
): void {
  const { entity, state, fields } = changeSet;
  const details = state.ownDetails;
  if (details.representation && isRepresentationOutdated(entity))
    details.representation = undefined;
  const time = tick();
  const own = links
    .filter(({ link }) => link.view.owner === entity || link.value)
    .map(({ link: { view, value } }) => (value ? view.relation.column : view.relation));
  for (const { link } of changeSet.selection.nested ?? [])
    if (link?.edits.every(({ isSaved }) => isSaved)) own.push(link.view.relation.column);
  const parts = links.flatMap((link) => [...link.parts.keys()]);
  const written = [...[...fields.keys(), ...parts].map(({ column }) => column), ...own];
  const columns = written.map((each) => (typeof each === 'string' ? each : each.column));
  for (const { link } of links) for (const edit of link.edits) noteLinkWrite(edit, time);
  noteWrite(session.runtime, metadata, state.id, columns, time);
  for (const each of written) state.setKnownAt(each, time);
  for (const field of fields.keys()) details.unseen?.delete(field);
  details.representedAt = time;
  touched.delete(entity);
}

/**
 * Passes what a write has confirmed to another instance of the record.
 *
 * @param etag - The lock that the server checked. An instance that had the same one gets the new one.
 */
function absorb(
  twin: object,
  { entity, state: written, fields }: ChangeSet,
  etag: string | undefined,
): void {
  const state = stateOf(twin);
  const isInStep = etag !== undefined && state.details?.etag === etag && !state.details.overtaken;
  const isHeld = !isInStep && holdsLock(twin);
  const isNewer = (of: string | RelationMetadata) => written.knownAt(of) > state.knownAt(of);
  const time = tick();
  withLinksInStep(twin, () => {
    for (const field of written.metadata.fields) {
      const own = state.metadata.fields.find(({ property }) => property === field.property);
      if (
        !own ||
        field.primary ||
        (field.version && isHeld) ||
        !written.knows(field) ||
        !(fields.has(field) || isNewer(field.column))
      )
        continue;
      mergeField(twin, state, own, written.confirmed(field));
      state.setKnownAt(field.column, written.knownAt(field.column));
    }
    for (const view of RelationState.all(entity)) {
      const { stored, relation } = view;
      const same = RelationState.all(twin).find(
        (each) => each.relation.property === relation.property,
      );
      if (!same || !stored || view.field || !isNewer(relation)) continue;
      same.receive(stored);
      same.locate(view.source ?? same.source);
      state.setKnownAt(relation, written.knownAt(relation));
    }
  });
  state.ownDetails.writtenAt = time;
  // Unless the write checked that the rest of this instance was current, its ETag vouches for nothing.
  outdateLock(twin, isHeld);
  if (isInStep) renewLock(twin, written.details?.etag);
}
