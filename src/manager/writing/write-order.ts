import { stateOf } from '../../entity/entity-state';
import { idText } from '../../entity/ids';
import { idOf, isUnsaved, sameSet, without } from '../../entity/members';
import type { Bag } from '../../entity/plain-object';
import type { Member } from '../../entity/pointer';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { ConfigurationError } from '../../errors';
import type { EntityMetadata, FieldMetadata } from '../../metadata/entity-metadata';
import { isSameLink } from '../../metadata/implied-relations';
import { keyFields } from '../../metadata/resolve-key';
import { Session } from '../context/session';
import { pathsTo } from '../linkage/renames';
import { isShownByOwner, mirrorsOf } from '../linkage/staleness';
import type { ChangeSet } from './change-set';
import { isMove } from './key-change';
import { membersOf } from './link-write';
import { addBodies } from './nested-order';
import { isOf, withNested, type LinkWrite, type Step, type Waits } from './step';

/** Steps filed under tags such as "writes record 7". */
class Index {
  readonly #steps = new Map<string, Step[]>();

  add(tag: string, step: Step): void {
    const steps = this.#steps.get(tag);
    if (steps) steps.push(step);
    else this.#steps.set(tag, [step]);
  }

  get(tag: string): readonly Step[] {
    return this.#steps.get(tag) ?? [];
  }
}

/**
 * Works out which writes wait for which:
 *
 * - A record is created before anything points at it, and deleted after all that pointed at it.
 * - A record's key is changed before anything that points at it is written, and after other writes below its path.
 * - A key is given to a record only after its old holder has been deleted or renamed.
 * - A body with a whole list of children says how things stood, so it goes before their own writes.
 * - The old child of a one-to-one lets go before the new one takes hold.
 * - Writes of one record, lists with a child in common, and lists that mirror each other take turns.
 * - A body with nested members goes before the own writes of such records, except that a record leaves a
 *   nested member before the body deletes that member.
 * - A membership is sent after the writes of its two records, and before records of their kinds are deleted.
 */
export function waitsOf(steps: readonly Step[], changeSets: ReadonlyMap<Step, ChangeSet>): Waits {
  const writes = steps.filter(({ memberships }) => !memberships);
  const waits = waitsOfWrites(writes, changeSets);
  if (writes.length < steps.length) addMemberships(steps, writes, waits);
  if (steps.length > 1) addBodies(writes, waits);
  return waits;
}

function addMemberships(steps: readonly Step[], writes: readonly Step[], waits: Waits): void {
  const byId = new Index();
  const tagOf = (member: Member) => idText(idOf(member));
  const creators = new Map<object, Step>();
  for (const step of writes)
    for (const { entity, operation } of withNested(step))
      if (operation === 'insert') creators.set(entity, step);
      else if (step.operation !== 'remove') byId.add(tagOf(entity), step);
  const removals = writes.filter(({ operation }) => operation === 'remove');
  for (const step of steps.filter(({ memberships }) => memberships)) {
    const earlier = new Set<Step>();
    const kinds = new Set(
      step.memberships!.flatMap(({ view }) => [view.relation.owner, view.relation.target]),
    );
    const isRelated = (other: Step) =>
      withNested(other).some((inner) => [...kinds].some((each) => isOf(inner, each)));
    const records = [step.entity, ...step.memberships!.map(({ member }) => member)];
    for (const record of records) {
      if (creators.has(record)) earlier.add(creators.get(record)!);
      else for (const other of byId.get(tagOf(record))) if (isRelated(other)) earlier.add(other);
    }
    // The memberships of one owner take turns, and a member leaves before it joins another.
    const isLeaving = step.memberships![0]!.operation === 'unlink';
    for (const record of isLeaving ? records : [step.entity])
      if (!isUnsaved(record)) byId.add(tagOf(record), step);
    waits.set(step, earlier);
    for (const removal of removals) if (isRelated(removal)) waits.get(removal)!.add(step);
  }
}

function waitsOfWrites(steps: readonly Step[], changeSets: ReadonlyMap<Step, ChangeSet>): Waits {
  const waits: Waits = new Map(steps.map((step) => [step, new Set<Step>()]));
  if (steps.length === 1 && steps[0]!.operation !== 'insert' && !steps[0]!.nested) return waits;
  const byEntity = new Map(
    steps.flatMap((step) => withNested(step).map(({ entity }) => [entity, step])),
  );
  const wait = (step: Step, earlier: readonly (Step | undefined)[]) => {
    for (const each of earlier) if (each && each !== step) waits.get(step)!.add(each);
  };
  const names = new Map<EntityMetadata, string>();
  const record = (metadata: EntityMetadata, id: unknown) => {
    if (!names.has(metadata))
      names.set(metadata, Session.of(steps[0]!.entity).runtime.resourceName(metadata));
    return `${names.get(metadata)} ${idText(id)}`;
  };
  const records = (metadata: EntityMetadata, members: readonly Member[] = []) =>
    members.flatMap((member) => (idOf(member) === undefined ? [] : record(metadata, idOf(member))));

  const mirror = (tag: string) => `list of ${tag}`;

  const index = new Index();
  const renames: Step[] = [];
  const facts = steps.map((step) => {
    const { entity, operation } = step;
    const { metadata, id, parent } = stateOf(entity);
    const self = record(
      metadata,
      operation === 'insert' ? (entity as Bag)[metadata.primary?.property ?? ''] : id,
    );
    const views = RelationState.all(entity);
    const links = changeSets.get(step)?.links ?? [];
    const [left, joined, taken, shown] = [[], [], [], []] as string[][] as [
      string[],
      string[],
      string[],
      string[],
    ];
    for (const link of links) {
      const { view, value, before } = link;
      const { foreignKey, owner, target } = view.relation;
      const of = value && !foreignKey ? owner : target;
      const members = membersOf(link);
      if (value || foreignKey) {
        left.push(...records(of, value ? before : view.stored));
        joined.push(...records(of, members));
        if (mirrorsOf(view).length === 0) continue;
        const stored = view.stored ?? [];
        taken.push(
          ...records(of, [...without(members, stored), ...without(stored, members)]).map(mirror),
        );
        shown.push(mirror(self));
      } else {
        taken.push(
          ...records(of, [
            ...without(members, view.stored ?? []),
            ...without(view.stored ?? [], members),
          ]),
        );
        shown.push(...records(of, [...(view.stored ?? []), ...members]));
        index.add(`lists ${self}`, step);
      }
    }
    const isPut = operation === 'update' && metadata.resource.update.send === 'all';
    for (const view of isPut ? views.filter(isShownByOwner) : []) {
      index.add(`lists ${self}`, step);
      for (const child of records(view.relation.target, view.stored))
        index.add(`embeds ${child}`, step);
    }
    const pointsAt = views.flatMap(({ relation, stored }) =>
      relation.foreignKey ? records(relation.target, stored) : [],
    );
    if (parent && metadata.resource.parentVariables.length > 0)
      pointsAt.push(...records(stateOf(parent).metadata, [parent]));

    // Those filed so far come earlier in the list, so these waits cannot form a cycle.
    if (operation === 'update')
      wait(
        step,
        index
          .get(`update ${self}`)
          .filter((other) => step.twins?.includes(other.entity))
          .slice(-1),
      );
    for (const child of taken) wait(step, index.get(`shows ${child}`).slice(-1));
    for (const child of shown) wait(step, index.get(`takes ${child}`).slice(-1));
    index.add(`${operation} ${self}`, step);
    const fields = operation === 'update' ? [...(changeSets.get(step)?.fields.keys() ?? [])] : [];
    const isKeyEdit = (field: FieldMetadata) =>
      field.primary ||
      (keyFields(metadata).includes(field) && isMove(changeSets.get(step)!, field));
    // A part of the key that is a foreign key is sent as a link.
    const isKeyLink = ({ view, edits, value, before = [] }: LinkWrite) =>
      value &&
      edits.length > 0 &&
      keyFields(metadata).includes(view.field!) &&
      !sameSet(value, before);
    if (fields.some(isKeyEdit) || (operation === 'update' && links.some(isKeyLink))) {
      index.add(`renames ${self}`, step);
      renames.push(step);
    }
    for (const each of [...left, ...pointsAt]) index.add(`points ${each}`, step);
    for (const each of operation === 'remove' ? pointsAt : left) index.add(`leaves ${each}`, step);
    for (const child of taken) index.add(`takes ${child}`, step);
    for (const child of shown) index.add(`shows ${child}`, step);
    return { step, self, views, links, left, joined, pointsAt };
  });

  for (const { step, self, views, links, left, joined, pointsAt } of facts) {
    for (const entity of changeSets.get(step)?.prerequisites ?? [])
      if (byEntity.has(entity)) waits.get(step)!.add(byEntity.get(entity)!);
    const { metadata } = stateOf(step.entity);
    const wanted = record(metadata, (step.entity as Bag)[metadata.primary?.property ?? '']);
    if (step.operation === 'insert' || wanted !== self)
      wait(step, [...index.get(`remove ${wanted}`), ...index.get(`renames ${wanted}`)]);
    for (const parent of joined) wait(step, index.get(`insert ${parent}`));
    for (const parent of [...joined, ...pointsAt]) wait(step, index.get(`renames ${parent}`));
    for (const parent of [...left, ...joined])
      wait(
        step,
        index.get(`lists ${parent}`).filter(({ operation }) => operation !== 'insert'),
      );
    if (!isUnsaved(step.entity)) {
      const movesItself = step.operation === 'remove' || links.some(({ value }) => value);
      wait(step, [
        ...index.get(`embeds ${self}`),
        ...index.get(`${movesItself ? 'shows' : 'takes'} ${self}`),
      ]);
    }
    for (const { edits, value } of links) {
      const sole = edits
        .flatMap(({ relation, op }) =>
          op !== 'link'
            ? []
            : relation.kind === 'belongsTo'
              ? relation.target.relations.filter(
                  (each) => !each.foreignKey && isSameLink(each, relation),
                )
              : relation,
        )
        .find(({ kind }) => kind === 'hasOne');
      for (const parent of sole && value ? records(sole.owner, value) : [])
        wait(
          step,
          index
            .get(`leaves ${parent}`)
            .filter(({ entity }) => entity instanceof sole!.target.target),
        );
    }
    if (step.operation !== 'remove') continue;
    wait(step, index.get(`points ${self}`));
    for (const child of views.flatMap(({ relation, stored }) =>
      relation.foreignKey ? [] : records(relation.target, stored),
    ))
      wait(
        step,
        ['update', 'remove', 'takes'].flatMap((kind) => index.get(`${kind} ${child}`)),
      );
  }
  if (renames.length > 0) addRenames(steps, renames, waits);
  return waits;
}

/** A record that is below a renamed one by its path alone is written while that path still leads to it. */
function addRenames(steps: readonly Step[], renames: readonly Step[], waits: Waits): void {
  const paths = ({ entity }: Step) => pathsTo(Session.of(entity), RecordKey.of(entity));
  const below = new Index();
  for (const step of steps)
    for (const path of step.operation === 'insert' ? [] : paths(step).slice(0, -1))
      below.add(path, step);
  for (const rename of renames)
    for (const step of below.get(paths(rename).at(-1)!))
      if (!waits.get(step)!.has(rename)) waits.get(rename)!.add(step);
}

/** The steps in an order that meets their waits, each with those that it waits for. */
export function inWriteOrder(waits: Waits): Map<Step, Step[]> {
  const order = sorted(waits);
  if (order.size === waits.size) return order;

  // Records that point at each other are written in any order that their new ids allow.
  const behind = sorted(reversed(waits));
  const position = new Map([...waits.keys()].map((step, at) => [step, at]));
  const loosen = (drops: (step: Step, earlier: Step) => boolean) => {
    for (const [step, earlier] of waits)
      for (const each of behind.has(step) ? [] : earlier)
        if (!order.has(each) && each.operation !== 'insert' && drops(step, each))
          earlier.delete(each);
    return sorted(waits);
  };
  let loosened = loosen((step, earlier) => position.get(earlier)! > position.get(step)!);
  if (loosened.size < waits.size) loosened = loosen(() => true);
  if (loosened.size === waits.size) return loosened;
  const names = new Set(
    [...waits.keys()]
      .filter((step) => !loosened.has(step))
      .map(({ entity }) => stateOf(entity).metadata.name),
  );
  throw new ConfigurationError(
    `New ${[...names].join(' and ')} entities need each other's ids, so none can be created first. Save one without the relation, then set it. Nothing was sent.`,
  );
}

/** For each step, those that wait for it. */
function reversed(waits: Waits): Waits {
  const followers = new Map([...waits.keys()].map((step) => [step, new Set<Step>()]));
  for (const [step, earlier] of waits) for (const each of earlier) followers.get(each)!.add(step);
  return followers;
}

/** The steps in an order that meets their waits, without those in or behind a cycle. */
function sorted(waits: Waits): Map<Step, Step[]> {
  const followers = reversed(waits);
  const unmet = new Map<Step, number>();
  const order = new Map<Step, Step[]>();
  for (const [step, earlier] of waits) {
    if (earlier.size > 0) unmet.set(step, earlier.size);
    else order.set(step, []);
  }
  for (const done of order.keys()) {
    for (const step of followers.get(done)!) {
      const left = unmet.get(step)! - 1;
      unmet.set(step, left);
      if (left === 0) order.set(step, [...waits.get(step)!]);
    }
  }
  return order;
}
