import type { RelationWrite } from '../../dialects/dialect';
import { findState, stateOf } from '../../entity/entity-state';
import { isId, isOtherId } from '../../entity/ids';
import {
  entityOf,
  idOf,
  isRemoved,
  MemberSet,
  sameRecord,
  variablesOf,
  without,
} from '../../entity/members';
import { variableOf } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import { Pointer, type Member } from '../../entity/pointer';
import { RelationState } from '../../entity/relation-state';
import { ConfigurationError, MissingParameterError } from '../../errors';
import { Reference, type Id, type Row } from '../../mapping/document';
import { schemaOf, type EntityPlan } from '../../mapping/resource-schema';
import { planOfType } from '../../mapping/row-fields';
import type { RelationSchema } from '../../mapping/schema';
import type { FieldMetadata } from '../../metadata/entity-metadata';
import { isSameLink } from '../../metadata/implied-relations';
import { findField } from '../../metadata/names';
import { isComposite, partsHeldBy } from '../../metadata/resolve-key';
import { Session } from '../context/session';
import type { Guess } from '../linkage/guesses';
import { childKeyOf, linkageOf } from '../linkage/linkage';
import { doubtWritten } from '../linkage/misread-links';
import { refuseRenamedMember } from '../linkage/renames';
import { isSoundColumn } from '../linkage/staleness';
import { memberAddress } from '../loading/locate';
import { pendingReference } from './pending-keys';
import type { LinkWrite } from './step';

/** A link in the form that is sent. */
export interface SentLink {
  readonly link: LinkWrite;
  readonly members: readonly Member[];
  /** Keys that go among the record's values. */
  readonly attributes: Row;
  readonly relation?: RelationWrite;
  /** The other parts of the target's key, which go in the holder's fields of the same names. */
  readonly parts: ReadonlyMap<FieldMetadata, unknown>;
  /** Set where no declaration names the key. */
  readonly guess?: Guess;
}

/** The members that a write would give a link now. */
export function membersOf({ view, edits, value }: LinkWrite): readonly Member[] {
  if (value) return value;
  const members = (view.fold(view.stored, edits) ?? []).filter((each) => !isRemoved(each));
  if (linkageOf(view).holder === 'owner') return view.relation.many ? members : members.slice(-1);
  // A list of children has no order on the server, so it goes as the program has it.
  const [sent, current] = [new MemberSet(members), view.current ?? []];
  const all = [...current.filter((each) => sent.find(each)), ...without(members, current)];
  return view.relation.many ? all : all.slice(-1);
}

/** Puts a link in the server's terms. The new entities that it names must have been created. */
export function toSentLink(plan: EntityPlan, entity: object, link: LinkWrite): SentLink {
  const { view } = link;
  const members = membersOf(link);
  if (link.isImplied) return { link, members, attributes: {}, parts: new Map() };
  const { holder, isGuessed } = linkageOf(view);
  const { relation, field, source } = view;
  const isOwn = view.owner === entity && !(link.value && !relation.foreignKey);
  if (isOwn && link.edits.length === 0) refuseRenamedMember(view);
  const isIdList = isOwn && relation.many && relation.foreignKey !== undefined;
  // Where no stored id stays in a list, its new members say what the other parts of their keys are.
  const isAnew = isIdList && (!view.stored?.length || link.edits.some(({ op }) => op === 'clear'));
  const named = isAnew
    ? members.find((each) => findState(each) && variablesOf(each))
    : link.value?.[0];
  const parts = named ? keyParts(plan, entity, named, view) : new Map<never, never>();
  const attributes: Row = Object.fromEntries(
    [...parts].map(([each, value]) => [
      plan.fields[each.index]!.writePath[0]!,
      plan.fields[each.index]!.write(value, entity),
    ]),
  );
  const sent = { link, members, attributes, parts };
  if (!isOwn && holder === 'url') return sent;

  const isByUrl = [view, ...link.edits].some((each) => each.relation.write === 'urls');
  if (!isByUrl) doubtWritten(entity, link, members, false);
  const url = isByUrl ? 'required' : undefined;
  const references = members.map((member) => referenceTo(plan, view, member, { isOwn, url }));
  const isApart = (each: Member) =>
    !sameRecord(each, view.pointerTo(idOf(each))) ||
    (parts.size > 0 &&
      !sameRecord(each, new Pointer(idOf(each), undefined, undefined, variablesOf(named!))));
  if (isIdList && members.some(isApart))
    throw new ConfigurationError(
      `${view.name} is a list of ids, which cannot name a ${relation.target.name} whose other key parts differ from the owner's. Nothing was sent for it.`,
    );
  const value = isOwn && relation.many ? references : (references[0] ?? null);
  if (relation.index < 0) {
    const key = plan.fields[field!.index]!.writePath[0]!;
    // A record with no id yet can only be named as a relation's value.
    if (references[0]?.isLocal)
      return {
        ...sent,
        relation: { relation: impliedSchema(key, plan.for(relation.target)), value },
      };
    attributes[key] = references[0]?.url ?? references[0]?.id ?? null;
    return sent;
  }
  if (isOwn) {
    const declared = schemaOf(plan).relations[relation.index]!;
    const schema = isByUrl ? { ...declared, write: 'urls' as const } : declared;
    const [added, removed] = [
      without(members, view.stored ?? []),
      without(view.stored ?? [], members),
    ];
    const guess = {
      relation,
      keys: [schema.key],
      of: plan.targetOf(relation),
      added,
      removed,
      wasShown: source !== undefined,
    };
    return { ...sent, relation: { relation: schema, value }, guess: isGuessed ? guess : undefined };
  }
  // The child declares nothing of the link, so the dialect is given the relation that it lacks.
  const { written, read, ownerPlan } = childKeyOf(view);
  const schema = {
    ...impliedSchema(written, ownerPlan),
    ...(isByUrl && { write: 'urls' as const }),
  };
  const guess = {
    relation,
    keys: [written, ...read],
    of: ownerPlan,
    added: members,
    removed: members.length > 0 ? [] : [view.owner],
    wasShown: false,
  };
  return { ...sent, relation: { relation: schema, value }, guess: isGuessed ? guess : undefined };
}

/** The relation that a child would have to declare for the key by which it points at its owner. */
function impliedSchema(key: string, owner: EntityPlan): RelationSchema {
  const target = schemaOf(owner);
  return { property: target.name, key, foreignKey: key, kind: 'belongsTo', many: false, target };
}

/**
 * Names a member in the server's terms.
 *
 * @param isOwn - The member is one of `view`, rather than its owner.
 * @param url - Whether to give its URL too, and whether to throw if it has none.
 */
export function referenceTo(
  plan: EntityPlan,
  view: RelationState,
  member: Member,
  { isOwn, url }: { isOwn: boolean; url?: 'wanted' | 'required' },
): Reference {
  const { relation, field, owner } = view;
  const declared = plan.for(findState(entityOf(member) ?? member)?.metadata ?? relation.target);
  const type = member instanceof Pointer ? member.type : undefined;
  const target = (type !== undefined && planOfType(declared, type)) || declared;
  const id = idOf(member);
  const pending = id === undefined && pendingReference(member, target, plan);
  if (pending) return pending;
  const address = url && urlOf(target, view, member, url === 'required');
  if (id === undefined && address && url === 'required')
    return new Reference(address, schemaOf(target).type, address);
  if (id === undefined) {
    const { name, primary } = target.metadata;
    throw new MissingParameterError(
      `A related ${name} has no id: the server gave none in its reply or a Location header.`,
      primary?.property ?? 'id',
    );
  }
  const wire =
    isOwn && field
      ? plan.fields[field.index]!.write([view.keyFor([member])].flat()[0], owner)
      : target.idField!.write(id, member);
  return new Reference(wire as Id, schemaOf(target).type, address);
}

/** A member's absolute URL: the one that the server named it by, or else its address. */
function urlOf(
  { metadata }: EntityPlan,
  { owner }: RelationState,
  member: Member,
  isRequired: boolean,
): string | undefined {
  const isRead = findState(member)?.origin.site !== undefined;
  try {
    const client = Session.of(isRead ? member : owner).client(metadata, 'save');
    const { url } = isRead ? client.itemOf(member) : memberAddress(client, owner, member);
    const { baseUrl } = client.channel.site;
    return URL.canParse(url) ? url : `${baseUrl.replace(/\/$/, '')}/${url.replace(/^\//, '')}`;
  } catch (error) {
    if (isRequired || !(error instanceof MissingParameterError)) throw error;
    return undefined;
  }
}

/** An id alone would name another record if the rest of its key did not go with it. */
function keyParts(
  plan: EntityPlan,
  entity: object,
  target: Member,
  view: RelationState,
): Map<FieldMetadata, unknown> {
  const parts = new Map<FieldMetadata, unknown>();
  // A pointer that was made from the key field has the holder's own parts, which may have been edited too.
  const isGiven =
    view.relation.foreignKey &&
    view.edits.some(({ member, isByKey }) => member === target && !isByKey);
  const metadata = findState(target)?.metadata ?? (isGiven ? view.relation.target : undefined);
  for (const name of metadata ? partsHeldBy(plan.metadata, metadata) : []) {
    const value = variablesOf(target)?.[name];
    const field = findField(plan.metadata, name);
    const state = stateOf(entity);
    const isEdited = field && state.knows(field) && state.isEdited(entity, field);
    if (isEdited && isOtherId((entity as Bag)[field.property], value))
      throw new ConfigurationError(
        `${view.name} was given a ${metadata!.name} with another "${name}" than ${plan.metadata.name}.${field.property} was edited to. Revert one of them. Nothing was sent for it.`,
      );
    const own = !field
      ? variableOf(entity, name, (metadata!.resource.itemPath ?? metadata!.resource.path)!)
      : state.status === 'new'
        ? undefined
        : (variablesOf(entity)?.[name] ??
          (isSoundColumn(entity, field.column) ? state.confirmed(field) : undefined));
    if (!isId(value) || (isId(own) && !isOtherId(own, value))) continue;
    // Where ids are unique by themselves, the server works the parent out.
    const isUnfit = field?.readonly || (field?.type.kind === 'number' && isNaN(Number(value)));
    if (isUnfit && !isComposite(metadata!)) continue;
    if (!field || field.readonly) {
      if (state.status === 'new' && plan.metadata.resource.parentVariables.includes(name)) continue;
      throw new ConfigurationError(
        `${view.name} cannot name that ${metadata!.name}, since ${plan.metadata.name} has no writable field "${name}" for that part of its key. Declare one. Nothing was sent for it.`,
      );
    }
    const rival = RelationState.all(entity).find(
      ({ relation, current }) =>
        relation.foreignKey &&
        partsHeldBy(plan.metadata, relation.target).includes(name) &&
        current?.some((each) => isOtherId(variablesOf(each)?.[name], value)) &&
        !isSameLink(relation, view.relation),
    );
    if (rival)
      throw new ConfigurationError(
        `${view.name} and ${rival.name} share the field "${field.property}", but their records differ in it. Set both, or clear one. Nothing was sent for it.`,
      );
    parts.set(field, field.type.kind === 'number' ? Number(value) : value);
  }
  return parts;
}
