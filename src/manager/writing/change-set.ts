import { requestBodies } from '../../decorators/write-only';
import type { Write } from '../../dialects/dialect';
import { stateOf, tick, type EntityState } from '../../entity/entity-state';
import { idText, isId } from '../../entity/ids';
import { lend, madeFor } from '../../entity/in-place';
import type { LinkEdit } from '../../entity/link-edit';
import { isUnsaved, sameRecord } from '../../entity/members';
import type { Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { capture, deepEqual, originalOf, Unknown } from '../../entity/snapshot';
import { ConfigurationError } from '../../errors';
import { withStoredEntities } from '../../mapping/value-mapper';
import type { Row } from '../../mapping/document';
import { putAt } from '../../mapping/key-path';
import { Mismatch } from '../../mapping/mismatch';
import type { EntityPlan } from '../../mapping/resource-schema';
import { discriminatorKey } from '../../mapping/row-fields';
import { Complaints, validateInstance } from '../../mapping/validation';
import type { FieldMetadata } from '../../metadata/entity-metadata';
import { isSameLink } from '../../metadata/implied-relations';
import { findField } from '../../metadata/names';
import { checkConditions } from './entity-checks';
import { membersOf, toSentLink, type SentLink } from './link-write';
import { withoutOldBreaches } from './old-breaches';
import type { LinkWrite, NestedSteps, Step } from './step';

/** Which of an entity's values a write sends. */
export interface Selection extends Pick<Step, 'whole' | 'links' | 'twins' | 'nested'> {
  /** The properties to send, changed or not, in place of the changes. */
  readonly only?: readonly string[];
  /** `only` lists what is known of the record, rather than fields that the program has named. */
  readonly isRecord?: boolean;
}

/** What one request says of a record, in the server's terms. */
export interface Contents extends Pick<Write, 'attributes' | 'relations'> {
  /** The id that the program chose for a new record. */
  readonly chosenId: Write['id'];
  readonly links: readonly SentLink[];
  /** The attributes that a reply can show under the same keys. */
  readonly echoed: Row;
}

/** The error for a new nested member with a stored member's key, which the server would take for an edit of that one. */
export function keyTaken({ name, relation }: RelationState, id: unknown): ConfigurationError {
  return new ConfigurationError(
    `A new ${relation.target.name} in ${name} has the key ${idText(id)}, which a stored member has, so it would keep that member's other values. ` +
      'Edit the stored member instead, or save its removal first. Nothing was sent for it.',
  );
}

/**
 * One record's pending write. Its fields are taken at one moment, so what is validated is what is
 * sent, and an edit made after that moment stays an edit.
 */
export class ChangeSet {
  readonly state: EntityState;
  readonly isInsert: boolean;
  /** When the values were taken, by `tick`. */
  readonly time = tick();
  /** The fields that are sent, as `capture` gives them. */
  readonly fields = new Map<FieldMetadata, unknown>();
  readonly links: LinkWrite[];
  /** The change sets of the members in its body. One that is taken out has none. */
  readonly members = new Map<Step, ChangeSet>();
  readonly #plan: EntityPlan;
  readonly #attributes: Row = {};
  readonly #unwritable = new Complaints();
  #chosenId: unknown;

  constructor(
    usual: EntityPlan,
    readonly entity: object,
    readonly selection: Selection,
  ) {
    const state = (this.state = stateOf(entity));
    this.isInsert = state.status === 'new';
    const isWhole = usual.metadata.resource.update.send === 'all';
    // Only fields are written by an update's own plan. A dialect knows a link by the usual plan's schema.
    const plan = this.isInsert ? usual : isWhole ? usual.forReplace : usual.forUpdate;
    this.#plan = usual;
    requestBodies.delete(entity);
    for (const step of selection.nested?.flatMap(({ members }) => members) ?? [])
      if (step.operation !== 'remove')
        this.members.set(
          step,
          new ChangeSet(usual.for(stateOf(step.entity).metadata), step.entity, step),
        );
    for (const nested of selection.nested ?? []) this.#checkMemberKeys(nested);
    const views = RelationState.all(entity);
    this.links = [...selection.links];
    for (const view of views) {
      const isTaken = this.links.some(
        (link) =>
          isSameLink(link.view.relation, view.relation) &&
          !link.value === (view.relation.kind !== 'belongsTo'),
      );
      if (!isTaken && this.#sendsUnedited(view))
        this.links.push({
          view,
          edits: [],
          overridden: [],
          value: view.relation.many ? undefined : (view.stored ?? []),
        });
    }
    this.#dropBarredLinks();
    this.links.sort(
      (a, b) => rankOf(a) - rankOf(b) || a.view.relation.index - b.view.relation.index,
    );

    for (const each of plan.fields) {
      const { field } = each;
      if (!this.#sends(field) || views.some((view) => view.field === field)) continue;
      const value = (entity as Bag)[field.property];
      if (this.#isBarred(field)) {
        this.#leaveOut(field, value);
        continue;
      }
      if (field.primary && !this.isInsert) this.#checkKeyEdit(field, value);
      try {
        const written = selection.only
          ? each.write(value, entity)
          : withStoredEntities(entity, () => each.write(value, entity));
        if (each === plan.idField && this.isInsert) this.#chosenId = written ?? undefined;
        else if (written !== undefined) putAt(this.#attributes, each.writePath, written);
        // No reply confirms a write-only value, so giving it again sends it again.
        const captured = capture(field, value);
        const isOwn =
          typeof value !== 'object' ||
          value === originalOf(state.captured(field)) ||
          madeFor.get(value!) === entity;
        if (!isOwn) lend(value);
        this.fields.set(field, field.writeOnly && !field.always ? new Unknown(captured) : captured);
      } catch (error) {
        if (!(error instanceof Mismatch)) throw error;
        this.#unwritable.add(error.path, error.message);
      }
    }
    if (!this.isInsert && plan.metadata.resource.update.send === 'changes') this.#addNeighbours();
    const { variant, root } = plan.metadata.resource;
    const isImplied =
      variant && root !== plan.metadata.target && !findField(plan.metadata, variant.property);
    if (this.isInsert && isImplied) this.#attributes[discriminatorKey(plan)] = variant.value;
  }

  /** The new entities whose ids this write needs. */
  get prerequisites(): object[] {
    return [
      ...this.links.flatMap((link) => (link.isImplied ? [] : membersOf(link).filter(isUnsaved))),
      ...[...this.members.values()].flatMap(({ prerequisites }) => prerequisites),
    ];
  }

  /** The rules that the entity and the members in its body break. */
  async validate(): Promise<Complaints> {
    const complaints = await this.#validateOwn();
    for (const { view, members, order } of this.selection.nested ?? []) {
      const { property, many } = view.relation;
      for (const step of members) {
        const own = await this.members.get(step)?.validate();
        if (!own || own.isEmpty) continue;
        const at = order.findIndex((each) => sameRecord(each, step.entity));
        complaints.addAll(many ? [property, at] : [property], own.toRecord());
      }
    }
    return complaints;
  }

  /** An entity that exists is judged only on what it holds. */
  async #validateOwn(): Promise<Complaints> {
    const { entity, state, isInsert } = this;
    if (!this.selection.whole) return this.#unwritable;
    const values = entity as Bag;
    const held = new Set<string>();
    const skipped = new Set<string>();
    for (const field of state.metadata.fields) {
      const { property, primary, readonly } = field;
      // The server gives a new record its id and its read-only values.
      const isServers =
        readonly ||
        (isInsert && this.#isBarred(field)) ||
        (primary && values[property] === undefined);
      const holds =
        isInsert ||
        (values[property] !== undefined && (state.knows(field) || state.isEdited(entity, field)));
      (holds && !isServers ? held : skipped).add(property);
    }
    for (const { relation, field, edits, ownEdits, current } of RelationState.all(entity)) {
      if (!isInsert && relation.index >= 0 && ownEdits.length === 0) skipped.add(relation.property);
      // A key that comes from a new record, or from the other side of the link, is not the program's value to judge.
      const isSupplied =
        edits.some(({ owner, isByKey }) => owner !== entity || (!isByKey && !relation.lazy)) ||
        current?.some(isUnsaved);
      if (field && isSupplied) skipped.add(field.property);
    }
    const { only } = this.selection;
    const counts = (property: string) =>
      !skipped.has(property) &&
      (only?.includes(property) ?? true) &&
      (isInsert || held.has(property) || values[property] !== undefined);
    let complaints = await validateInstance(
      entity,
      state.metadata,
      isInsert ? 'insert' : 'update',
      counts,
    );
    if (!isInsert && !complaints.isEmpty)
      complaints = await withoutOldBreaches(entity, complaints, counts);
    if (!isInsert && complaints.isEmpty && state.status !== 'loaded')
      await checkConditions(entity, counts);
    return complaints.addAll([], this.#unwritable.toRecord());
  }

  /** The parts of the neutral write. The prerequisites must have been created. */
  contents(): Contents {
    const links = this.links.map((link) => toSentLink(this.#plan, this.entity, link));
    for (const { edits } of this.links) for (const edit of edits) edit.isSent = true;
    const attributes = Object.assign(
      { ...this.#attributes },
      ...links.map((link) => link.attributes),
    ) as Row;
    const echoed = { ...attributes };
    for (const { field, path, writePath } of this.#plan.fields)
      if (field.writeOnly || writePath !== path) delete echoed[writePath[0]!];
    return {
      attributes,
      echoed,
      relations: links.flatMap(({ relation }) => relation ?? []),
      chosenId: this.#chosenId as Write['id'],
      links,
    };
  }

  /** Whether `insert: false` or `update: false` keeps a field out. An endpoint names its own fields. */
  #isBarred(field: FieldMetadata): boolean {
    const { only, isRecord = !only } = this.selection;
    return isRecord && !(this.isInsert ? field.insert : field.update);
  }

  #refuse({ property }: FieldMetadata): void {
    const when = this.isInsert ? 'set in a create (insert' : 'changed in an update (update';
    this.#unwritable.add([property], `${property} cannot be ${when}: false)`);
  }

  /** An initializer's value is no edit, and the server's own takes its place. */
  #leaveOut(field: FieldMetadata, value: unknown): void {
    const { entity, isInsert, state } = this;
    const isKeyInUrl = field.primary && state.metadata.resource.options.create === 'PUT';
    if (isInsert && isKeyInUrl) return void this.fields.set(field, capture(field, value));
    if (!isInsert) return state.isEdited(entity, field) ? this.#refuse(field) : undefined;
    const initial = (new state.metadata.target() as Bag)[field.property];
    if (value !== null && !deepEqual(value, initial)) this.#refuse(field);
    this.fields.set(field, new Unknown(capture(field, value)));
  }

  #dropBarredLinks(): void {
    if (!this.#plan.fields.some(({ field }) => this.#isBarred(field))) return;
    for (const link of [...this.links]) {
      const { view, value } = link;
      const own = value ? RelationState.all(this.entity, view.relation) : [view];
      const field = own.find((each) => each.field)?.field;
      if (!field || !this.#isBarred(field)) continue;
      if (this.isInsert ? membersOf(link).length > 0 : link.edits.length > 0) this.#refuse(field);
      else if (link.edits.length === 0) this.links.splice(this.links.indexOf(link), 1);
    }
  }

  /** Many servers replace a nested object whole, so the other fields under its key go along. */
  #addNeighbours(): void {
    const { state } = this;
    for (const { field, writePath, write } of this.#plan.forUpdate.fields) {
      if (writePath.length === 1 || !(writePath[0]! in this.#attributes)) continue;
      const isLeftOut = field.readonly || field.writeOnly;
      if (isLeftOut || this.fields.has(field) || !state.knows(field)) continue;
      const written = withStoredEntities(this.entity, () =>
        write(state.confirmed(field), this.entity),
      );
      putAt(this.#attributes, writePath, written);
    }
  }

  /** Whether a link goes in the body although no edit changes it, as a new record's `null` does. */
  #sendsUnedited(view: RelationState): boolean {
    const { relation, field, stored } = view;
    const isApart =
      relation.write === 'link'
        ? relation.many || relation.path !== undefined
        : relation.write === 'nested' && view.edits.length > 0;
    if (isApart && !this.selection.only) return false;
    if (relation.readonly || (!relation.foreignKey && !this.selection.only)) return false;
    if (this.selection.only?.includes(relation.property))
      return stored !== undefined && !this.isInsert;
    const isNull =
      this.isInsert &&
      !relation.many &&
      !this.selection.only &&
      (this.entity as Bag)[relation.property] === null;
    const isDue =
      field && (this.isInsert || field.always || this.selection.only) && this.#sends(field);
    return isNull || Boolean(isDue && stored);
  }

  #sends(field: FieldMetadata): boolean {
    const { entity, state, selection } = this;
    if ((entity as Bag)[field.property] === undefined || (selection.only && !selection.whole))
      return false;
    const isEdited = state.isEdited(entity, field);
    const isHeld = state.knows(field) || isEdited;
    if (field.version && !this.isInsert)
      return isHeld && state.metadata.resource.locking === 'version';
    if (field.readonly) return false;
    if (
      field.primary &&
      !this.isInsert &&
      (!isEdited || idText((entity as Bag)[field.property]) === idText(state.confirmed(field)))
    )
      return false;
    if (selection.only)
      return selection.only.includes(field.property) || (field.always && (isHeld || this.isInsert));
    return (
      this.isInsert ||
      (field.always && isHeld && (selection.whole || !isEdited)) ||
      (selection.whole && isEdited)
    );
  }

  /** In its owner's body, a member's key says which record is meant, so it can neither change nor pass to another. */
  #checkMemberKeys({ view, members }: NestedSteps): void {
    const removed = new Set(
      members.flatMap(({ entity, operation }) =>
        operation === 'remove' ? idText(stateOf(entity).id) : [],
      ),
    );
    for (const step of members) {
      const member = this.members.get(step);
      if (!member) continue;
      const chosen = member.isInsert
        ? (step.entity as Bag)[member.state.metadata.primary?.property ?? '']
        : undefined;
      if (member.#chosenId !== undefined && removed.has(idText(chosen)))
        throw keyTaken(view, member.#chosenId);
      const part = member.isInsert
        ? undefined
        : [...member.fields.keys()].find(({ primary }) => primary);
      if (!part) continue;
      throw new ConfigurationError(
        `${String(RecordKey.of(step.entity))} had its ${part.property} changed, but in ${view.name}, which is nested, the server would take it for another record. ` +
          'Revert it. To change the key, save the member by itself, or replace it with a new one. Nothing was sent.',
      );
    }
  }

  /** A natural key, such as a slug, can be renamed. An `id` cannot, and many servers would write another record. */
  #checkKeyEdit({ property }: FieldMetadata, value: unknown): void {
    if (property !== 'id' && isId(value)) return;
    throw new ConfigurationError(
      `${String(RecordKey.of(this.entity))} had its ${property} changed to ${idText(value)}, but a record's key cannot be edited to that. ` +
        'Revert it, or create a new entity. Nothing was sent.',
    );
  }
}

/** Stubs may match on the order of links in a body: edited relations come first, then what a key field holds. */
function rankOf({ view: { field, relation }, edits }: LinkWrite): number {
  const isInField = ({ isByKey, member }: LinkEdit) =>
    isByKey || (field && relation.lazy && !(member && isUnsaved(member)));
  return Number(edits.every(isInField));
}
