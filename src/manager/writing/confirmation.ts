// Compares the record in a write's reply with what was sent. Many servers skip a key in silence.
import { stateOf } from '../../entity/entity-state';
import { idKey, idText, isId, isOtherId } from '../../entity/ids';
import { idOf, variablesOf } from '../../entity/members';
import { isBag } from '../../entity/plain-object';
import { Pointer, type Member } from '../../entity/pointer';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { deepEqual, matches } from '../../entity/snapshot';
import { ConfigurationError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { Reference, type Row } from '../../mapping/document';
import { valueAt } from '../../mapping/key-path';
import { Mismatch } from '../../mapping/mismatch';
import { readingOf } from '../../mapping/read-values';
import { idIn } from '../../mapping/relation-values';
import { schemaOf } from '../../mapping/resource-schema';
import { readEntityField } from '../../mapping/row-fields';
import { secretKeysIn } from '../../mapping/secret-keys';
import type { FieldMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
import { keyFields, partsHeldBy } from '../../metadata/resolve-key';
import { namesAmount, namesSecret } from '../context/field-names';
import type { ResourceClient } from '../context/resource-client';
import type { ChangeSet, Contents } from './change-set';
import { distortionsIn } from './distortions';
import type { SentLink } from './link-write';
import { isEmpty, isPlainEdit, mayBeShownAs } from './same-value';
import { isSeenElsewhere, type Written } from './write-key';
import { rowsAbout, type Accepted } from './write-reply';

const isAmount = ({ type, property }: FieldMetadata) =>
  type.kind !== 'string' || namesAmount(property);
const DAY = /^\d{4}-\d\d-\d\d$/;
const NUMBERED_SEGMENT = /\/([^/?]*\d[^/?]*)\/?$/;
const LAST_SEGMENT = /\/([\w~-]+)\/?$/;

/** A write, and the record that the server shows after it. */
export interface Outcome {
  readonly client: ResourceClient;
  readonly changeSet: ChangeSet;
  readonly contents: Contents;
  readonly row: Row;
  readonly response: HttpResponse;
  /** The representation that a whole update started from. */
  readonly base?: Row;
}

/** The edits that a reply does not confirm. They stay pending, and the save ends in `error`. */
export interface Unconfirmed {
  readonly fields: readonly FieldMetadata[];
  readonly links: readonly SentLink[];
  readonly error?: Error;
}

export const ALL_CONFIRMED: Unconfirmed = { fields: [], links: [] };

/**
 * The record in a reply that is not sure enough to be merged, but can show that an update was ignored:
 * under an unknown key such as `result`, or on a page below its own URL, such as `/posts/1/edit`.
 */
export function likelyRecordIn(
  client: ResourceClient,
  { changeSet, address }: Written,
  { response }: Accepted,
): Row | undefined {
  const own = address.url.split('?')[0]!.replace(/(\.\w+|\/)$/, '');
  if (isSeenElsewhere(client, response) && !response.url.includes(`${own}/`)) return undefined;
  // A parent may have the same id by chance, so the row must have every key that the entity was read with.
  const { state } = changeSet;
  const known = client.plan.fields.filter(({ field }) => !field.writeOnly && state.knows(field));
  const rows = rowsAbout(client, changeSet.entity, response).filter(
    (row) => Object.keys(row).length > 1 && known.every(({ key }) => key in row),
  );
  // Of `{ before, after }`, nothing tells which is which.
  return rows.length === 1 ? rows[0] : undefined;
}

/**
 * Finds what the server did not take. A link that it still shows as it was is an error. A value is only
 * doubtful, since the server may have taken it and set it back, and so is left to `strict`.
 *
 * @param isSure - Nothing else shows that the write was carried out, so a doubt is an error too.
 */
export function unconfirmedIn(outcome: Outcome, isSure = false): Unconfirmed {
  const { client, changeSet, contents, response } = outcome;
  // The write is only queued, and the record still as it was.
  if (response.status === 202) return ALL_CONFIRMED;
  let error: Error | undefined;
  const isError = (cause: string, message: string, isWrong: boolean) => {
    try {
      if (isWrong)
        throw new ConfigurationError(
          `${message} The edit is kept, and the other values are saved.`,
        );
      client.session.runtime.doubt(client.metadata, `ignored ${cause}`, message);
      return false;
    } catch (thrown) {
      error ??= thrown as Error;
      return true;
    }
  };
  const links = contents.links.filter((sent) => {
    const part = partInReply(outcome, sent);
    // A guessed key has a check of its own.
    const shown =
      part?.shown ??
      (sent.guess && !client.dialect.namesRelations ? undefined : linkInReply(outcome, sent));
    // JSON:API has a server refuse what it will not take, so after a success it may have set the link back.
    const isWrong = isSure || (shown === 'old' && !client.dialect.namesRelations);
    return (
      shown && isError(sent.link.view.name, part?.message ?? linkMessage(changeSet, sent), isWrong)
    );
  });
  const ignored = ignoredFields(outcome);
  const distortions = distortionsIn(outcome);
  const { name: className } = changeSet.state.metadata;
  const fields = ignored.filter(({ property }) =>
    isError(
      property,
      `${className}.${property} was sent, but the reply shows that the server did not take the new value. ` +
        distortions.map(({ name, problem }) => (name === property ? `${problem} ` : '')).join('') +
        'If the server manages the field, mark it `readonly`; if it has the last word on the value, give the field `confirm: false`.',
      isSure,
    ),
  );
  for (const { name, field, problem } of distortions) {
    if (field && ignored.includes(field)) continue;
    const message = `${className}.${name} was sent, but may not be stored as it was meant. ${problem} If the server has the last word on the value, give the field \`confirm: false\`.`;
    if (isError(name, message, false) && field && !field.primary && changeSet.fields.has(field))
      fields.push(field);
  }
  return { fields, links, error };
}

/**
 * The sent fields that the reply shows at their old value, or at one that no normalisation gives. Where
 * the old value of a stored record is unknown, any other than the one sent may be it.
 */
function ignoredFields({ client, changeSet, contents, row, response }: Outcome): FieldMetadata[] {
  const { entity, state, fields, isInsert, selection } = changeSet;
  const usual = client.plan.for(state.metadata);
  const plan = isInsert ? usual : usual.forUpdate;
  return [...fields.keys()].filter((field) => {
    const each = plan.fields[field.index]!;
    const sent = valueAt(contents.attributes, each.writePath);
    if (sent === undefined || sent === row[each.key] || field.primary || field.version)
      return false;
    if (
      !field.confirms ||
      (typeof sent !== 'number' && typeof sent !== 'boolean' && namesSecret(field.property))
    )
      return false;
    if (secretKeysIn(plan, each).length > 0) return false;
    try {
      const shown = plan.readField(each, row, readingOf(response.format));
      if (shown === undefined) return false;
      // Written again, the reply's value is in the form that was sent, whatever its format.
      const written = each.write(shown, entity);
      if (deepEqual(sent, written)) return false;
      const knowing = (isInsert ? [] : [entity, ...(selection.twins ?? [])])
        .map(stateOf)
        .find((instance) => instance.metadata === state.metadata && instance.knows(field));
      const isOld = knowing !== undefined && matches(field, shown, knowing.captured(field));
      // A list of ids has no order, and a column of days no time.
      if (mayBeShownAs(sent, written))
        return (
          isOld &&
          !each.related &&
          !DAY.test(idText(row[each.key])) &&
          isPlainEdit(sent, written, field.property, isAmount(field))
        );
      // Under another key the server may show its own rendering of the value.
      const isRendered = each.writePath !== each.path && typeof written === 'string';
      if (isRendered && (!knowing || (sent && written.includes(idText(sent))))) return false;
      const isChoice = typeof shown === 'boolean' || field.isEnum || each.related;
      if (isOld || isEmpty(written) || isChoice) return true;
      if (!knowing) return !isInsert && !isExtended(sent, written);
      return (
        typeof sent === 'object' &&
        showsOldPart(sent, written, each.write(knowing.confirmed(field), entity))
      );
    } catch (error) {
      // A value that does not fit is reported when the reply is merged.
      if (error instanceof Mismatch) return false;
      throw error;
    }
  });
}

/** Whether the server took only a part of an edit of an object, or of a list. */
function showsOldPart(sent: unknown, shown: unknown, old: unknown): boolean {
  if (shown === undefined || mayBeShownAs(sent, shown)) return false;
  if (deepEqual(shown, old)) return true;
  if (Array.isArray(sent) && Array.isArray(shown)) {
    // A server that merges lists still shows an item that was taken out.
    const isKept = (item: unknown) =>
      Array.isArray(old) &&
      old.some((each) => deepEqual(each, item)) &&
      !sent.some((each) => mayBeShownAs(each, item));
    if (shown.length > sent.length) return shown.some(isKept);
    const isPlain = sent.every((item) => typeof item !== 'object');
    return (
      isPlain && shown.length < new Set(sent).size && shown.every((item) => sent.includes(item))
    );
  }
  if (!isBag(sent) || !isBag(shown) || !isBag(old)) return false;
  return Object.keys(sent).some(
    (key) =>
      !namesSecret(key) &&
      !deepEqual(sent[key], old[key]) &&
      showsOldPart(sent[key], shown[key], old[key]),
  );
}

/** Whether the server has added to a text, as it does to make a slug unique, or has merged a map into its own. */
function isExtended(sent: unknown, shown: unknown): boolean {
  if (isBag(sent) && isBag(shown))
    return (
      Object.keys(sent).length > 0 &&
      Object.entries(sent).every(([key, value]) => mayBeShownAs(value, shown[key]))
    );
  if (typeof sent !== 'string' || typeof shown !== 'string') return false;
  const escaped = sent.replace(/[^\w\s]/g, '\\$&');
  return (
    sent !== '' &&
    sent.length < 500 &&
    new RegExp(`^${escaped}[-_ ]\\(?\\d+\\)?$|^\\w+://.*${escaped}/?$`, 'i').test(shown)
  );
}

/**
 * What a reply says of a link that was sent: `old` if it still shows what an edit replaced, and `other`
 * if it differs from what was sent while the old members are unknown, or there were none.
 */
function linkInReply(
  { client, changeSet, row }: Outcome,
  { link, members, relation: written, attributes }: SentLink,
): 'old' | 'other' | undefined {
  const { entity, isInsert, selection } = changeSet;
  const { view, edits, value } = link;
  const ownViews = (of: object) =>
    value
      ? RelationState.all(of, view.relation).filter(({ relation }) => relation.foreignKey)
      : [RelationState.of(of, view.relation)];
  const own = ownViews(entity)[0];
  const field = own?.field;
  if (edits.length === 0 || field?.confirms === false) return undefined;
  // A part of the key is checked when the key is followed.
  if (field && !isInsert && keyFields(changeSet.state.metadata).includes(field)) return undefined;

  const plan = client.plan.for(changeSet.state.metadata);
  const fieldKey = field && plan.fields[field.index]!.key;
  const { foreignKey, key } = written?.relation ?? {};
  const idKey = own && plan.relations[own.relation.index]?.idKey;
  const keys = [foreignKey, fieldKey, idKey, key].filter((each) => each !== undefined);
  const shownKey = keys.find((each) => Object.hasOwn(row, each));
  if (shownKey === undefined || (!written && !fieldKey)) return undefined;

  const target = plan.for(own?.relation.target ?? view.state.metadata);
  const isByUrl = written?.relation.write === 'urls';
  const shown = idsShown(row[shownKey], schemaOf(target).idKey, isByUrl);
  const idOfMember = (member: Member) =>
    member instanceof Pointer && member.link && member.id === undefined
      ? member.link.href
      : target.idField?.write(idOf(member), member);
  // In an atomic request a new record went by a local id. Its own reply has since given it the real one.
  const isLocal = [written?.value].flat().some((each) => each?.isLocal);
  const sent = idsShown(
    isLocal ? members.map(idOfMember) : written ? written.value : attributes[fieldKey!],
    '',
  );
  if (!shown || !sent || isSameSet(shown, sent)) return undefined;
  // A reply that does not embed a relation may show it as empty.
  if (shown.size === 0 && shownKey !== keys[0] && isInsert) return undefined;

  const stored = isInsert
    ? []
    : [entity, ...(selection.twins ?? [])].map((each) => ownViews(each)[0]?.stored).find(Boolean);
  // An id and a slug may name one record.
  const other =
    new Set([...shown, ...sent].map((id) => /^\d+$/.test(id))).size > 1 ? undefined : 'other';
  const before = stored && idsShown(stored.map(idOfMember), '');
  if (!before) {
    const left = idsShown(value && members.length === 0 ? idOfMember(view.owner) : [], '');
    if (view.owner !== entity && [...(left ?? [])].some((id) => shown.has(id))) return 'old';
    return other;
  }
  if (value || !view.relation.many)
    return isSameSet(shown, before) ? 'old' : isInsert ? other : undefined;
  if ([...before].some((id) => !sent.has(id) && shown.has(id))) return 'old';
  // Other members than those sent and kept are a preview of the list, or the server's own names.
  const isComparable =
    [...shown].every((id) => sent.has(id)) &&
    [...before].every((id) => shown.has(id) || !sent.has(id));
  return isComparable ? 'old' : undefined;
}

/** The other part of a linked record's key that a reply shows differently, so that the id names another record. */
function partInReply(
  { client, changeSet, row, response }: Outcome,
  { link: { view, edits, value }, members, parts }: SentLink,
): { shown: 'old' | 'other'; message: string } | undefined {
  const { entity, state, isInsert } = changeSet;
  const target = value && !view.relation.foreignKey ? view.state.metadata : view.relation.target;
  // Parts that the program gave in the fields themselves are checked as fields.
  const named = edits.some(({ isByKey }) => !isByKey) && members.find(variablesOf);
  if (!named || !(value ?? view.relation.foreignKey)) return undefined;
  const plan = client.plan.for(state.metadata);
  for (const name of partsHeldBy(state.metadata, target)) {
    const field = findField(state.metadata, name);
    if (!field?.confirms || (!isInsert && keyFields(state.metadata).includes(field))) continue;
    const shown = client.reading(response, (reading) =>
      readEntityField(plan, plan.fields[field.index]!, row, reading),
    );
    const meant = variablesOf(named)![name];
    const isLost = shown === null && parts.has(field);
    if (!isLost && !(isId(shown) && isId(meant) && isOtherId(loose(shown), loose(meant)))) continue;
    return {
      shown:
        parts.has(field) && state.knows(field) && matches(field, shown, state.captured(field))
          ? 'old'
          : 'other',
      message:
        `The edit of ${view.name} was sent to ${String(RecordKey.of(entity))}, but the reply shows another ${field.property} than the linked ${target.name} has, so the link may name another record. ` +
        'If the server has the last word on it, give that field `confirm: false`.',
    };
  }
  return undefined;
}

const loose = (id: unknown) => idKey(idText(id).toLowerCase());

/** The ids in a relation's value, as text; `undefined` if it does not tell them all. */
function idsShown(value: unknown, idKey: string, isByUrl = false): Set<string> | undefined {
  const ids = new Set<string>();
  for (const item of value === null ? [] : [value].flat()) {
    const held = isBag(item) && !(item instanceof Reference) && !(idKey in item);
    const member = held ? (item.data ?? item.href ?? item.url) : item;
    // `/users/3` ends in an id, but `/posts/1/user` is the same for any user.
    const id =
      idIn(member, idKey) ??
      (typeof member === 'string'
        ? (isByUrl ? LAST_SEGMENT : NUMBERED_SEGMENT).exec(member)?.[1]
        : undefined);
    if (member === '') continue;
    if (id === undefined) return undefined;
    for (const each of [id].flat()) ids.add(idText(each).toLowerCase());
  }
  return ids;
}

function isSameSet(a: ReadonlySet<string>, b: ReadonlySet<string>): boolean {
  return a.size === b.size && [...a].every((id) => b.has(id));
}

function linkMessage({ entity }: ChangeSet, { link, relation, attributes }: SentLink): string {
  const key = relation
    ? (relation.relation.foreignKey ?? relation.relation.key)
    : Object.keys(attributes).at(-1);
  return (
    `The edit of ${link.view.name} was sent under "${key}" to ${String(RecordKey.of(entity))}, but the reply shows that the server did not take it. ` +
    'If the server takes it under another key, name that with `foreignKey`; if it has the last word, declare the key as a field with `confirm: false`.'
  );
}
