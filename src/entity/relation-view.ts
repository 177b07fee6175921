import { idsIn, repeatedId, sameIds } from './ids';
import type { LinkChange } from './link-edit';
import { idOf, instancesIn, isUnsaved, listOf } from './members';
import type { Bag } from './plain-object';
import { isHidden, Pointer, type Member } from './pointer';
import type { RelationState } from './relation-state';
import {
  assignment,
  changes,
  difference,
  replacement,
  sameItems,
  ShownList,
  standIns,
} from './shown-list';
import { restore, Unknown } from './snapshot';
import { checkStandIn, unknownOwner } from './stand-ins';

/*
 * A relation is shown in up to two places that the program can edit behind restorm's back: its
 * property (or the array that its handle gave out), and its key field. This file writes those views,
 * and finds what the program has done to them since.
 *
 * `RelationState.shown` is `undefined` until the relation is asked for. After that it is a
 * `ShownList` for an array, the value of a plain to-one property, or else `true`.
 */

/** Why a relation is shown again. */
export type Occasion = 'read' | 'add' | 'edit';

/** Starts the views of an entity that has only just been built from a row. */
export function startViews(view: RelationState, isLoaded: boolean): void {
  const { owner, relation, field } = view;
  const ids = relation.many && field ? (owner as Bag)[field.property] : undefined;
  if (Array.isArray(ids)) view.shownKey = new ShownList(ids, idsIn(ids));
  if (!isLoaded) return;
  if (relation.lazy) view.shown = true;
  else showValue(view, 'read');
}

/** Shows what the relation holds now. The program's own changes must have been taken first. */
export function show(view: RelationState, occasion: Occasion): void {
  if (view.field?.assignable) showKey(view);
  if (view.relation.lazy && occasion === 'read') view.shown ??= true;
  if (!view.relation.lazy || view.shown instanceof ShownList) showValue(view, occasion);
}

/** The array that a collection's handle gives out; `undefined` if the collection is not loaded. */
export function shownArray(view: RelationState): object[] | undefined {
  const { loaded, shown, stored } = view;
  if (!loaded) return undefined;
  const list =
    shown instanceof ShownList
      ? (shown as ShownList<object>).showing(loaded, false)
      : new ShownList(loaded, stored && sameItems(stored, loaded) ? stored : loaded.slice());
  view.shown = list;
  return list.array;
}

/** A quick test that a handle's key field and array are as they were shown. */
export function isUntouched({ owner, field, state, shown, shownKey }: RelationState): boolean {
  if (shown instanceof ShownList && (shown.former || shown.isEdited)) return false;
  return !field || (!shownKey && (owner as Bag)[field.property] === state.captured(field));
}

/** A quick test that there are no changes to take from any relation. `false` says nothing. */
export function isAsShown(view: RelationState): boolean {
  const { owner, relation, field, shown } = view;
  if (!isUntouched(view) || (field && (relation.many || field.transformer))) return false;
  const value = relation.lazy ? undefined : (owner as Bag)[relation.property];
  if (value === undefined) return true;
  return shown instanceof ShownList ? value === shown.array : !relation.many && value === shown;
}

/** The changes that the program has made to a relation's property or array since it was shown. */
export function takeValueChanges(view: RelationState): LinkChange[] {
  const { owner, relation, state } = view;
  const { lazy, many, property } = relation;
  const track = (values: readonly unknown[]) =>
    state.origin.loader.members(owner, relation, values);
  const list = view.shown instanceof ShownList ? (view.shown as ShownList<object>) : undefined;
  const value = lazy ? list?.array : (owner as Bag)[property];
  if (value === undefined || value === list?.array)
    return list ? takeInPlace(list, track, (each) => each) : [];
  if (!many) {
    if (value === view.shown) return [];
    const [member = null] = value === null ? [] : track([value]);
    view.shown = (owner as Bag)[property] = member;
    // A new record starts without a link, so an initializer's `null` contradicts no key.
    return member
      ? setTo(view, member)
      : state.status === 'new' && view.current?.length === 0
        ? []
        : replacement([]);
  }

  // Another entity's unloaded array says nothing of its members, and can only add to these.
  const isPartial = standIns.has(value as object);
  if (isPartial && (relation.foreignKey || state.status !== 'new'))
    checkStandIn(value, owner, view.name, owner);
  const array = isPartial ? [...(list?.items ?? []), ...listOf(value)] : listOf(value);
  const members = track(array);
  members.forEach((member, at) => (array[at] = member));
  if (view.shown !== list) return [];
  (owner as Bag)[property] = array;
  view.shown = new ShownList(array, members);
  if (isPartial && (!list || standIns.has(list.array))) standIns.set(array, owner);
  // A new record has no members to replace, except those that were pointed at it from their own side.
  const isBlank = () => state.status === 'new' && view.edits.length === view.ownEdits.length;
  if (isPartial || isBlank()) return difference(list?.items ?? [], members);
  if (state.status === 'new') return assignment(list?.items ?? [], members);
  if (list && !standIns.has(list.array))
    return sparingHidden(view, assignment(list.items, members));
  // An initializer's array looks like the whole list, so one that is built on it may be a mistake.
  return replacement(members, list?.items);
}

/**
 * The changes that the program has made to a relation's key field since it was shown.
 *
 * @param isExplicit - `merge` gave the value, which replaces the members even if it looks unchanged.
 */
export function takeKeyChanges(view: RelationState, isExplicit: boolean): LinkChange[] {
  const items = () => (view.shownKey as ShownList<unknown> | undefined)?.items;
  const before = items();
  const found = keyChanges(view, isExplicit);
  const ids = view.relation.many && items() !== before ? idsIn(items()) : [];
  const id = repeatedId(ids);
  return id === undefined || sameIds(ids, idsIn(view.state.confirmed(view.field!)))
    ? found
    : [...found, { op: 'link', member: view.pointerTo(id), isRepeat: true }];
}

function keyChanges(view: RelationState, isExplicit: boolean): LinkChange[] {
  const { owner, relation, field, state } = view;
  const value = field?.assignable && !field.readonly ? (owner as Bag)[field.property] : undefined;
  if (value === undefined) return [];
  const list = view.shownKey as ShownList<unknown> | undefined;
  const pointers = (ids: readonly unknown[]) => idsIn(ids).map((id) => view.pointerTo(id, true));
  if (value === list?.array && !isExplicit) return takeInPlace(list, (ids) => [...ids], pointers);

  const shown = list
    ? relation.many
      ? list.array
      : list.items[0]
    : restore(field!, state.captured(field!));
  if (relation.many && (unknownOwner(value) ?? owner) !== owner) {
    // The assignment is undone first, so that an error is thrown once and not by every later read.
    (owner as Bag)[field!.property] = state.status === 'new' ? [...(value as unknown[])] : shown;
    checkStandIn(value, owner, `${state.metadata.name}.${field!.property}`, owner);
    return keyChanges(view, isExplicit);
  }
  const [before, after] = [idsIn(list?.items ?? shown), idsIn(value)];
  const isKnown = state.knows(field!) || state.status === 'new';
  const isSame =
    sameIds(before, after) && (relation.many ? isKnown : shown !== undefined || (isKnown && !list));
  if (isSame && !isExplicit && !relation.many) return [];
  view.shownKey =
    relation.many && Array.isArray(value)
      ? new ShownList(value, [...(value as unknown[])])
      : new ShownList([], [value]);
  if (isSame && !isExplicit) return [];
  if (!relation.many) return after.length > 0 ? setTo(view, pointers(after)[0]!) : replacement([]);
  if (state.status === 'new' && before.length === 0) return difference([], pointers(after));
  if (isKnown && !isExplicit) return assignment(pointers(before), pointers(after));
  const isOnInitializer = !isExplicit && state.captured(field!) instanceof Unknown;
  return replacement(pointers(after), isOnInitializer ? pointers(before) : undefined);
}

/** The changes that give a relation exactly these members. */
export function replaceWith(view: RelationState, members: readonly Member[]): LinkChange[] {
  if (!view.relation.many) return members[0] ? setTo(view, members[0]) : replacement([]);
  return sparingHidden(view, replacement(members));
}

/** A replacement keeps the ids whose records are not visible to this user, since the program could not have listed them. */
function sparingHidden(view: RelationState, found: LinkChange[]): LinkChange[] {
  if (found[0]?.op !== 'clear') return found;
  return [...found, ...changes('link', view.current?.filter(isHidden) ?? [])];
}

function setTo({ relation }: RelationState, member: Member): LinkChange[] {
  return relation.kind === 'belongsTo' ? [{ op: 'link', member }] : replacement([member]);
}

/** The edits made in an array, and in those that it has replaced. */
function takeInPlace<T>(
  list: ShownList<T>,
  track: (values: readonly T[]) => T[],
  toMembers: (items: readonly T[]) => readonly Member[],
): LinkChange[] {
  if (!list.former && !list.isEdited) return [];
  return [...(list.former ?? []), list].flatMap((each) => {
    if (!each.isEdited) return [];
    const after = track(each.array);
    after.forEach((item, at) => (each.array[at] = item));
    const found = difference(toMembers(each.items), toMembers(after));
    each.items = after;
    return each === list ? found : found.filter(({ op }) => op !== 'move');
  });
}

function showValue(view: RelationState, occasion: Occasion): void {
  const { owner, relation, shown, current } = view;
  const { many, lazy, property } = relation;
  const isResolved = current?.every(
    (each) => !(each instanceof Pointer) || each.entity !== undefined,
  );
  const members = current && isResolved ? instancesIn(current) : undefined;
  // An empty relation that nobody has asked for stays as undefined as its full peers.
  if (shown === undefined && occasion !== 'read' && !members?.length && view.ownEdits.length === 0)
    return;
  if (!many) {
    const value = members && (members.at(-1) ?? null);
    if (value !== shown) view.shown = (owner as Bag)[property] = value;
    return;
  }
  const list = shown instanceof ShownList ? (shown as ShownList<object>) : undefined;
  if (lazy && !members) return;
  // Until it is loaded, an array shows only what the program has put in it.
  const items = members ?? instancesIn(view.fold([], view.ownEdits)!);
  const mayGrow = occasion === 'add' || (occasion === 'read' && list?.items.length === 0);
  const next = list?.showing(items, mayGrow) ?? (members && new ShownList([...items], items));
  // An empty stand-in is not in the property, and has to go there once it has grown into the list.
  const isAbsent = list && standIns.has(list.array) && (owner as Bag)[property] === undefined;
  view.shown = next;
  if (next && members) standIns.delete(next.array);
  else if (next) standIns.set(next.array, owner);
  if (lazy || (next === list && !(isAbsent && members))) return;
  const hasArray =
    members ||
    items.length > 0 ||
    Array.isArray((new view.state.metadata.target() as Bag)[property]);
  (owner as Bag)[property] = hasArray ? next!.array : undefined;
}

function showKey(view: RelationState): void {
  const { owner, relation, state, edits } = view;
  const field = view.field!;
  const list = view.shownKey as ShownList<unknown> | undefined;
  const held = (owner as Bag)[field.property];
  const members =
    edits.length === 0
      ? undefined
      : (view.current ?? (relation.many && Array.isArray(held) ? view.fold([], edits) : undefined));
  const isBlank = state.status === 'new' && idsIn(held).length === 0;
  if (!members && (isBlank || (!list && !state.knows(field)))) return;
  const value = members
    ? view.keyFor(members)
    : state.status === 'new' && relation.many
      ? []
      : restore(field, state.captured(field));
  if (!Array.isArray(value)) {
    // What the program wrote stays as it is, for validation to judge.
    const isSame =
      members &&
      held !== undefined &&
      !members.some(isUnsaved) &&
      sameIds(idsIn(held), members.map(idOf)) &&
      edits.at(-1)!.isByKey;
    if (!isSame && held !== value) (owner as Bag)[field.property] = value;
    view.shownKey = members && new ShownList([], [(owner as Bag)[field.property]]);
    return;
  }
  const before =
    list?.array === held
      ? list
      : Array.isArray(held)
        ? new ShownList(held as unknown[], [...(held as unknown[])])
        : undefined;
  if (before && before !== list && list) before.former = [...(list.former ?? []), list].slice(-4);
  const isKept = before && sameIds(idsIn(before.items), value);
  // The array never grows in place, since the program may have assigned it to another entity too.
  const next = isKept
    ? before
    : (before?.showing(value, false) ?? new ShownList([...(value as unknown[])], value));
  view.shownKey = next;
  if (!view.current) standIns.set(next.array, owner);
  else if (standIns.get(next.array) === owner) standIns.delete(next.array);
  (owner as Bag)[field.property] = next.array;
}
