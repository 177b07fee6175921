import { receiveMembers, withLinksInStep } from '../entity/links';
import { listOf, type Related } from '../entity/members';
import { fillInverse } from '../entity/merge';
import { isBag, isPlainObject, mapValues, type Bag } from '../entity/plain-object';
import { Pointer, type Href, type RelationSource } from '../entity/pointer';
import { FixedRef } from '../entity/ref';
import type { RelationState } from '../entity/relation-state';
import { startViews } from '../entity/relation-view';
import { looseName } from '../metadata/names';
import type { RelationPlan } from './class-plan';
import { rowInfo, type Row } from './document';
import type { Hydration, Placement } from './hydration';
import { noteClue } from './link-clues';
import { Mismatch } from './mismatch';
import { hasMoreOf } from './partial-list';
import { xmlList } from './read-values';
import { linksTo, readPointer } from './relation-values';
import { schemaOf, type EntityPlan } from './resource-schema';
import { hasAnyKey, keyInUrl, planOfType, wrapperOf } from './row-fields';
import { isBlank } from './scalars';

const ENVELOPE_HINT =
  "If that is a page of the list, give the relation a `path` to load it from; if it is the whole list, unwrap it with the dialect's `parse`.";
const EMBEDDED: RelationSource = { form: 'embedded' };
const IDS: RelationSource = { form: 'ids' };
const ENVELOPES = ['data', 'items', 'results'];

/** What a row says of one relation. */
interface Statement {
  readonly source: RelationSource;
  /** The members, as entities or pointers; absent if the row has only a link to them. */
  readonly value?: Related;
}

/**
 * Reads what a row says of one relation: the entities themselves, their ids, or where they are.
 *
 * @param isFirst - The entity was built from this row, and so has no edits to keep.
 * @returns Whether the row says anything of it.
 */
export function hydrateRelation(
  hydration: Hydration,
  plan: EntityPlan,
  view: RelationState,
  row: Row,
  isFirst: boolean,
): boolean {
  const { owner, relation, state } = view;
  const { source, value: stated } = statementIn(hydration, plan, view, row) ?? {};
  const value = source?.form === 'ids' && relation.foreignKey ? withKeyParts(view, stated) : stated;
  const isEmbedded = source?.form === 'embedded';
  if (isFirst) {
    if (value !== undefined) view.initialize(value);
    view.locate(source);
    startViews(view, isEmbedded);
  } else if (source) {
    // A child that was saved after this read began may be missing from it.
    if (!relation.foreignKey && (state.details?.settledAt ?? 0) > hydration.origin.time)
      return true;
    withLinksInStep(owner, () => {
      const before = view.source;
      const isMoved = before?.link && source.link && before.link.href !== source.link.href;
      if (value !== undefined) receiveMembers(view, listOf(value), isEmbedded);
      else if (isMoved) view.forget();
      // A list of ids that has been emptied still shows where to write one.
      const isEmptied = before?.form === 'ids' && value !== undefined && listOf(value).length === 0;
      view.locate(isEmptied ? { ...source, form: 'ids' } : source);
    });
    if (value !== undefined) state.setKnownAt(relation, hydration.knownAt);
  }
  if (isEmbedded) fillInverse(view);
  if (relation.write === 'link') {
    const isByKey = view.field && plan.relations[relation.index]!.idKey! in row;
    const shown = isByKey ? view.stored : value === undefined ? undefined : listOf(value);
    if (shown) state.origin.loader.checkMembers(owner, relation, shown, hydration.knownAt);
  }
  return source !== undefined;
}

/** The ids of nested records are below the parent that the owner's own fields name. */
function withKeyParts(view: RelationState, value: Related | undefined): Related | undefined {
  if (view.relation.target.resource.keyVariables.length === 0 || !value) return value;
  const complete = (each: object) =>
    isPointer(each) && each.type === undefined && !each.link ? view.pointerTo(each.id) : each;
  return Array.isArray(value) ? value.map(complete) : complete(value);
}

function statementIn(
  hydration: Hydration,
  plan: EntityPlan,
  view: RelationState,
  row: Row,
): Statement | undefined {
  const { owner, relation, field } = view;
  const each = plan.relations[relation.index]!;
  const { key, idKey } = each;
  const links = linksTo(row, each, hydration.origin.url);
  if (each.suspicion) noteClue(owner, relation.column, each.suspicion, [key, idKey ?? key], row);
  let value = Object.hasOwn(row, key) ? row[key] : undefined;
  const isIdsOnly = value === undefined && idKey !== undefined && !field;
  if (isIdsOnly) value = row[idKey];
  else if (!relation.many && relation.kind !== 'link')
    value = withoutEnvelope(value, plan.targetOf(relation));
  if (value === undefined) {
    plan.checkNaming(each, row, hydration);
    if (!Array.isArray(links)) return links && { source: { link: links } };
    const members = links.map((link) => new Pointer(undefined, undefined, link));
    return { source: { form: 'urls' }, value: relation.many ? members : (members[0] ?? null) };
  }

  const link = Array.isArray(links) ? undefined : links;
  const reader = new MemberReader(hydration, plan.targetOf(relation), each, owner, isIdsOnly);
  if (relation.keyed) return void hydrateMap(view, value, reader);
  if (value === null || isBlank(value)) {
    // `author: null` beside `authorId: 7` means that it was not embedded.
    const isLeftOut = key !== idKey && row[idKey!] != null && field;
    return isLeftOut ? undefined : stated(relation.many ? [] : null, link);
  }
  if (!relation.many) return stated(reader.read(value), link);

  const items = listIn(value, reader.target, hydration.xml);
  if (!items) {
    // An envelope may hold only one page, and the relation's own `path` leads to all of them.
    if (relation.path && isBag(value) && !isUrlHolder(value, reader.target)) return undefined;
    // An envelope such as Stripe's list object names the URL of all of them.
    const whole = reader.read(isUrlHolder(value, reader.target) ? pickLink(value) : value);
    if (whole instanceof Pointer && whole.link) return { source: { link: whole.link } };
    throw new Mismatch(
      `a list of ${relation.target.name}`,
      value,
      isBag(value) ? ENVELOPE_HINT : undefined,
    );
  }
  if (hasMoreOf(row, items, each, plan.keys, hydration)) return link && { source: { link } };
  const members = new Array<object>(items.length);
  for (let index = 0; index < items.length; index++)
    members[index] = reader.readAt(index, items[index]);
  return stated(members, link);
}

/**
 * The record in a to-one value such as `{ data: { id: 2 } }`. An object that has nothing of the target
 * would make a blank entity, so it leaves the relation unknown.
 */
function withoutEnvelope(value: unknown, target: EntityPlan): unknown {
  const { idField, fields, keys } = target;
  if (!idField || !isBag(value) || value[idField.key] !== undefined) return value;
  if (!isPlainObject(value)) return value;
  const isLink = 'href' in value || 'url' in value || (value as Row)[rowInfo] !== undefined;
  // A `@Transform` may take its value from anywhere in the row.
  if (isLink || hasAnyKey(value, keys) || fields.some(({ extract }) => extract)) return value;
  if (value.data === null) return null;
  const [inner, ...others] = Object.values(value).filter(
    (each): each is Row => isPlainObject(each) && each[idField.key] !== undefined,
  );
  if (inner && others.length === 0) return wrapperOf(target, inner) ? inner[idField.key] : inner;
  const names = new Set([...keys].map(looseName));
  // A row in another naming is reported as that.
  return Object.keys(value).some((key) => names.has(looseName(key))) ? value : undefined;
}

function stated(value: Related, link: Href | undefined): Statement {
  const pointer = Array.isArray(value)
    ? (value as object[]).find(isPointer)
    : isPointer(value)
      ? value
      : undefined;
  const source: RelationSource = !pointer ? EMBEDDED : pointer.link ? { form: 'urls' } : IDS;
  return { value, source: link ? { ...source, link } : source };
}

function isPointer(member: unknown): member is Pointer {
  return member instanceof Pointer;
}

/** Reads the members of one relation of one entity. */
export class MemberReader {
  private readonly placement: Placement;

  constructor(
    private readonly hydration: Hydration,
    readonly target: EntityPlan,
    private readonly plan: RelationPlan,
    parent: object,
    private readonly isIdsOnly: boolean,
  ) {
    this.placement = { status: 'listed', embedded: true, parent };
  }

  /** The member's entity, or a `Pointer`. */
  read(item: unknown): object {
    const { hydration, target } = this;
    const isId = this.isIdsOnly && typeof item !== 'object';
    const pointer = isId
      ? new Pointer(item)
      : readPointer(item, this.plan, target, hydration.origin.url);
    if (!pointer) return hydration.entity(target, item as Row, this.placement);
    if (pointer.link && this.plan.relation.write) {
      const { id, variables } = keyInUrl(target, pointer.link.href, hydration);
      return new Pointer(id, undefined, pointer.link, variables);
    }
    if (pointer.link) return pointer;
    // The subclasses of a polymorphic target need not agree on the type of their keys.
    const subtype = pointer.type === undefined ? undefined : planOfType(target, pointer.type);
    const { idField, metadata } = subtype ?? target;
    const id = idField ? idField.convert(pointer.id, hydration) : pointer.id;
    return new Pointer(id, subtype && metadata.resource.variant?.value);
  }

  readAt(step: string | number, item: unknown): object {
    try {
      return this.read(item);
    } catch (error) {
      throw Mismatch.at(step, error);
    }
  }
}

function isUrlHolder(value: unknown, target: EntityPlan): value is Bag {
  return isBag(value) && ('href' in value || 'url' in value) && !(schemaOf(target).idKey in value);
}

function pickLink({ href, url, templated }: Bag): Bag {
  return { href: href ?? url, templated };
}

/** The members of a to-many value; `undefined` if it is no list. */
export function listIn(value: unknown, target: EntityPlan, xml: boolean): unknown[] | undefined {
  if (Array.isArray(value)) {
    const items = value as unknown[];
    return items.includes(null) ? items.filter((item) => item !== null) : items;
  }
  if (!isBag(value)) return xml && !String(value).includes('/') ? [value] : undefined;
  if (isUrlHolder(value, target)) return undefined;
  if (xml) return xmlList(value, (key) => target.keys.has(key));
  // An envelope with other keys may be one page of many, so only a bare one is taken as the whole.
  const [only, ...others] = Object.keys(value);
  const list = others.length === 0 && ENVELOPES.includes(only!) ? value[only!] : undefined;
  return Array.isArray(list) ? list : undefined;
}

function hydrateMap(
  { owner, relation, state }: RelationState,
  value: unknown,
  reader: MemberReader,
): void {
  const isEmpty = value === null || isBlank(value) || (Array.isArray(value) && value.length === 0);
  if (!isEmpty && !isBag(value)) throw new Mismatch('a map of URLs', value);
  const baseUrl = () => state.origin.loader.baseUrl(relation);
  (owner as Bag)[relation.property] = mapValues(isBag(value) ? value : {}, (item, key) => {
    const member = item === null ? null : reader.readAt(key, item);
    if (!isPointer(member))
      return new FixedRef(undefined, () => Promise.resolve(member), baseUrl, member);
    return new FixedRef(
      member,
      (reload) => state.origin.loader.loadMember(owner, relation, member, reload),
      baseUrl,
    );
  });
}
