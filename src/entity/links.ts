import type { FieldMetadata } from '../metadata/entity-metadata';
import { editableRelations, isSameLink } from '../metadata/implied-relations';
import { findState, stateOf, tick } from './entity-state';
import { holderOf, type LinkChange, type LinkEdit } from './link-edit';
import { entityOf, isUnsaved, listOf, sameRecord } from './members';
import { Pointer, type Member } from './pointer';
import { RelationState } from './relation-state';
import { isAsShown, isUntouched, show, takeKeyChanges, takeValueChanges } from './relation-view';

/*
 * The one place where link edits are recorded and retired. An edit is attached to every entity that
 * shows its link, and each of those then folds it into its own view, so no side has to repair another.
 */

let lastIndex = 0;

/** The entities whose changes are being taken. Nested data in an array may lead back to one of them. */
const busy = new Set<object>();

/**
 * Records what the program has done to an entity's plain relations, arrays and key fields.
 *
 * @param only - Nothing is done unless this relation has been touched.
 */
export function syncLinks(entity: object, only?: RelationState): void {
  if (only && isUntouched(only)) return;
  for (const relation of editableRelations(stateOf(entity).metadata))
    if (!isAsShown(new RelationState(entity, relation))) return showAll(takeChanges([entity]));
}

/** Records an edit that is made now, through a handle or by `merge`. */
export function editLinks(
  view: RelationState,
  changes: readonly LinkChange[],
  since?: number,
): LinkEdit[] {
  const touched = takeChanges([view.owner]);
  const edits = toEdits(view, changes, false);
  const ends = edits.map(endsOf);
  const named = changes.flatMap(({ member }) => (member && entityOf(member)) ?? []);
  // An edit that this one undoes is shown again at its own ends, which would overwrite their changes.
  const undone = changes.some(({ op }) => op !== 'link')
    ? view.ownEdits.flatMap((edit) => [...edit.ends])
    : [];
  for (const entity of takeChanges([...ends.flat(), ...named, ...undone])) touched.add(entity);
  const time = tick();
  edits.forEach((edit, at) => {
    Object.assign(edit, { time, since: since ?? time, index: ++lastIndex });
    for (const entity of attach(edit, ends[at]!)) touched.add(entity);
  });
  const isAdd = changes.every(({ op }) => op === 'link');
  show(view, isAdd && view.relation.many ? 'add' : changes[0]?.op === 'unlink' ? 'edit' : 'read');
  showAll(touched);
  return edits;
}

/** Records key fields that `merge` has just set. They count as edits even if they look unchanged. */
export function editKeys(entity: object, fields: readonly FieldMetadata[], since: number): void {
  showAll(takeChanges([entity], { entity, fields, since }));
}

/** Runs a change of what an entity knows of the server, and keeps its views and its edits in step. */
export function withLinksInStep(entity: object, change: () => void): void {
  syncLinks(entity);
  for (const view of stateOf(entity).details?.edits?.size ? RelationState.all(entity) : []) {
    // An edit that changes nothing would otherwise become one as soon as the server's value moves.
    const own = new Set(view.ownEdits);
    const ends = new Set([...own].flatMap((edit) => [...edit.ends]));
    const isRival = (edit: LinkEdit) =>
      edit.isSent || (!own.has(edit) && isSameLink(edit.relation, view.relation));
    if (
      new Set([...own].map(({ isByKey }) => isByKey)).size !== 1 ||
      [...ends].some((end) => [...stateOf(end).details!.edits!].some(isRival)) ||
      view.isEdited
    )
      continue;
    view.state.origin.loader.fulfil([...own]);
    discardEdits([...own]);
  }
  change();
  showAll([entity]);
}

/** Takes members that a read gave. Pending edits of those members now bear on this relation too. */
export function receiveMembers(
  view: RelationState,
  members: readonly Member[],
  isLoaded = true,
): void {
  view.receive(members);
  if (!view.relation.foreignKey) {
    for (const member of members) {
      const entity = entityOf(member);
      for (const edit of (entity && stateOf(entity).details?.edits) ?? [])
        if (!edit.isSaved && isExclusive(edit)) attach(edit, [view.owner]);
    }
  }
  show(view, isLoaded ? 'read' : 'edit');
}

/** Shows a relation whose members have just been loaded. */
export function showLoaded(view: RelationState): void {
  if (view.relation.lazy) return void (view.shown ??= true);
  syncLinks(view.owner);
  show(view, 'read');
}

/** Has more instances of the records in an edit show it. */
export function shareEdit(edit: LinkEdit, instances: readonly object[]): void {
  const others = instances.filter((entity) => !edit.ends.has(entity));
  if (others.length > 0) showAll([...takeChanges(others), ...attach(edit, others)]);
}

/** Takes an entity that was never saved out of the relations that it was added to. */
export function withdraw(entity: object): void {
  const edits = [...(findState(entity)?.details?.edits ?? [])].filter(
    ({ member, relation }) => member === entity && relation.kind !== 'belongsTo',
  );
  discardEdits(withClears(edits));
}

/** Drops an entity's edits of these relations, and the edits of its own keys that were made from a parent's side. */
export function revertLinks(views: readonly RelationState[]): void {
  discardEdits(views.flatMap(({ ownEdits }) => ownEdits));
  for (const view of views) {
    const { owner, relation, stored, state } = view;
    const isMoved = () => !stored || !view.isSame(stored, view.current!);
    if (relation.kind !== 'belongsTo' || state.status === 'new' || !isMoved()) continue;
    const isOfChild = (edit: LinkEdit) =>
      !edit.isSaved && !edit.relation.foreignKey && edit.member && sameRecord(edit.member, owner);
    // Without its `link`, a child of unknown parent might be dropped from a list that it was in.
    const mayStay = (edit: LinkEdit) =>
      !stored &&
      edit.op === 'link' &&
      new RelationState(edit.owner, edit.relation).ownEdits.some(isListClear);
    discardEdits(withClears(view.edits.filter((edit) => isOfChild(edit) && !mayStay(edit))));
    // A replaced list concerns other children too, so this one is put back instead.
    if (stored?.[0] && isMoved() && view.edits.some(isListClear))
      editLinks(view, [{ op: 'link', member: stored[0] }]);
  }
}

function isListClear({ op, relation }: LinkEdit): boolean {
  return op === 'clear' && relation.many;
}

/** A one-to-one child came with a `clear` of the old one. */
function withClears(edits: readonly LinkEdit[]): LinkEdit[] {
  const clears = edits.flatMap(({ owner, relation, time }) =>
    relation.many
      ? []
      : new RelationState(owner, relation).ownEdits.filter((edit) => edit.time === time),
  );
  return [...edits, ...clears];
}

/** Drops pending edits. */
export function discardEdits(edits: readonly LinkEdit[]): void {
  const touched = takeChanges(edits.flatMap(({ ends }) => [...ends]));
  for (const edit of edits) for (const entity of detach(edit)) touched.add(entity);
  showAll(touched);
}

/**
 * Retires edits that the server has. Gives the entities that show them, whose views the caller must
 * bring up to date with `showLinks`.
 */
export function retireEdits(edits: readonly LinkEdit[]): Set<object> {
  const ends = edits.map((edit) => [...edit.ends, ...endsOf(edit)]);
  const touched = takeChanges(ends.flat());
  edits.forEach((edit, at) => {
    detach(edit);
    edit.isSaved = true;
    const viewers = ends[at]!.filter(
      (entity) => RelationState.all(entity, edit.relation).length > 0,
    );
    for (const entity of attach(edit, viewers)) touched.add(entity);
  });
  return touched;
}

/** Brings the views of some entities up to date. */
export function showLinks(entities: Iterable<object>): void {
  const all = [...entities];
  showAll(new Set([...takeChanges(all), ...all]));
}

/** The entities whose relations may list a child. */
export function parentsOf(child: object, link?: LinkEdit['relation']): object[] {
  const { parent, details } = stateOf(child);
  const named = RelationState.all(child, link)
    .filter(({ relation }) => relation.kind === 'belongsTo')
    .flatMap((view) =>
      [...(view.stored ?? []), ...(view.current ?? [])].flatMap((each) => instancesOf(view, each)),
    );
  const editors = [...(details?.edits ?? [])].flatMap((edit) => {
    const { owner, relation, member } = edit;
    if (holderOf(edit) !== child || !member) return [];
    return relation.foreignKey ? instancesOf(new RelationState(owner, relation), member) : owner;
  });
  return [...listOf(parent), ...named, ...editors];
}

/** Whether an edit is of a key that can name one parent only. */
export function isExclusive({ owner, relation }: Pick<LinkEdit, 'owner' | 'relation'>): boolean {
  return (
    relation.kind === 'belongsTo' ||
    stateOf(owner).origin.loader.linkage(owner, relation).holder === 'target'
  );
}

/** Turns the changes of these entities, and of all that those changes reach, into edits. Gives their ends. */
function takeChanges(
  entities: Iterable<object>,
  explicit?: { entity: object; fields: readonly FieldMetadata[]; since: number },
): Set<object> {
  const touched = new Set<object>();
  const queue = new Set(entities);
  for (const entity of queue) {
    if (busy.has(entity)) continue;
    const given = explicit?.entity === entity ? explicit : undefined;
    const since = given?.since ?? stateOf(entity).details?.syncedAt ?? 0;
    for (const view of RelationState.all(entity)) {
      if (!given && isAsShown(view)) continue;
      const record = (changes: LinkChange[], isByKey: boolean) => {
        for (const edit of changes.length > 0 ? toEdits(view, changes, isByKey, since) : []) {
          for (const end of attach(edit, endsOf(edit))) {
            touched.add(end);
            queue.add(end);
          }
        }
      };
      record(takeKeyChanges(view, given?.fields.includes(view.field!) ?? false), true);
      busy.add(entity);
      try {
        record(takeValueChanges(view), false);
      } finally {
        busy.delete(entity);
      }
    }
  }
  return touched;
}

function toEdits(
  view: RelationState,
  changes: readonly LinkChange[],
  isByKey: boolean,
  since = 0,
): LinkEdit[] {
  const { owner, relation } = view;
  const isBlind = isUnseen(view);
  const stored = relation.write === 'nested' ? view.stored : undefined;
  const time = tick();
  return changes.map((change) => ({
    ...change,
    ...(stored && change.op === 'unlink' && { among: stored }),
    owner,
    relation,
    isByKey,
    isBlind: isBlind && change.op !== 'unlink',
    since,
    time,
    earliest: (isByKey && Math.max(since, view.state.origin.time)) || time,
    index: ++lastIndex,
    ends: new Set(),
    isSent: false,
    isSaved: false,
  }));
}

/** Whether an edit is of a key in a write by id, or of a list that the owner writes, while nothing shows its members. */
function isUnseen(view: RelationState): boolean {
  const { owner, relation, field, state } = view;
  if (state.status === 'stub' && relation.foreignKey) return true;
  if (field || !relation.many || state.origin.loader.linkage(owner, relation).writer !== 'owner')
    return false;
  return view.stored?.some((member) => entityOf(member) === undefined) ?? true;
}

/** The entities that show an edit: its owner, the records that it names, and a child's other parents. */
function endsOf(edit: LinkEdit): object[] {
  const { owner, relation, member } = edit;
  const view = new RelationState(owner, relation);
  // A new record appears in its parent's collection only once it exists.
  if (relation.foreignKey && isUnsaved(owner)) return [owner];
  const far = (member ? [member] : (view.current ?? [])).flatMap((each) => instancesOf(view, each));
  if (!isExclusive(edit)) {
    const isShared = relation.foreignKey ?? (member && isUnsaved(member));
    return isShared ? [owner, ...far] : [owner];
  }
  const children = relation.foreignKey ? [owner] : far;
  const others = [...far, ...children.flatMap((child) => parentsOf(child, relation))];
  const shows = (entity: object) =>
    children.includes(entity) || RelationState.all(entity, relation).length > 0;
  return [owner, ...(member || relation.foreignKey ? others.filter(shows) : others)];
}

/** The instances in hand of one member of a relation. */
export function instancesOf({ owner, relation, state }: RelationState, member: Member): object[] {
  const given = member instanceof Pointer ? member.entity : member;
  const known = isUnsaved(member)
    ? undefined
    : state.origin.loader.instanceOf(owner, relation, member);
  return [...new Set([given, given && entityOf(given), known])].filter((each) => each != null);
}

function attach(edit: LinkEdit, ends: readonly object[]): readonly object[] {
  const isNew = edit.ends.size === 0 && !edit.isSaved;
  for (const own of (isNew && stateOf(edit.owner).details?.edits) || [])
    if (undoes(edit, own)) ends = [...ends, ...detach(own)];
  for (const entity of ends) {
    (stateOf(entity).ownDetails.edits ??= new Set()).add(edit);
    edit.ends.add(entity);
  }
  const parent = isNew && isUnsaved(edit.owner) && cascadingParentOf(edit);
  if (parent) (stateOf(parent).ownDetails.drafts ??= new Set()).add(edit);
  return ends;
}

/** The entity that a child's own edit points at, if saving it would create children that were added to it. */
function cascadingParentOf({ op, relation, member }: LinkEdit): object | undefined {
  const parent = op === 'link' && relation.kind === 'belongsTo' ? entityOf(member!) : undefined;
  const cascades = (view: RelationState) =>
    !view.relation.foreignKey && view.relation.cascade.has('insert');
  return parent && RelationState.all(parent, relation).some(cascades) ? parent : undefined;
}

/**
 * An entity's `add` and `remove` of one record undo each other, so that the record stays where it
 * was. So does a `clear` of its children undo each `add`.
 */
function undoes({ op, owner, relation, member, since }: LinkEdit, earlier: LinkEdit): boolean {
  const isOpposite =
    earlier.op === 'link'
      ? op === 'unlink' || (op === 'clear' && !relation.foreignKey)
      : op === 'link' && earlier.op === 'unlink' && !relation.foreignKey;
  return (
    isOpposite &&
    earlier.owner === owner &&
    earlier.relation === relation &&
    earlier.time <= since &&
    !earlier.isSent &&
    !earlier.isSaved &&
    (!member || sameRecord(earlier.member!, member))
  );
}

function detach(edit: LinkEdit): object[] {
  const ends = [...edit.ends];
  for (const entity of ends) stateOf(entity).details?.edits?.delete(edit);
  edit.ends.clear();
  const parent = edit.member && entityOf(edit.member);
  if (parent) findState(parent)?.details?.drafts?.delete(edit);
  return ends;
}

function showAll(entities: Iterable<object>): void {
  for (const entity of entities) {
    for (const view of busy.has(entity) ? [] : RelationState.all(entity)) show(view, 'edit');
    const { details } = stateOf(entity);
    if (details) details.syncedAt = tick();
  }
}
