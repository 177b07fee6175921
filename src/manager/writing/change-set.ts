import type { RelationWrite, Write } from '../../dialects/dialect';
import { stateOf, tick, type EntityState } from '../../entity/entity-state';
import type { Bag } from '../../entity/plain-object';
import { RelationSlot } from '../../entity/relation-slot';
import { capture } from '../../entity/snapshot';
import { withRelationsInStep } from '../../entity/merge';
import type { Row } from '../../mapping/document';
import { Mismatch } from '../../mapping/mismatch';
import type { EntityPlan } from '../../mapping/resource-schema';
import { discriminatorKey } from '../../mapping/row-fields';
import { Complaints, validateInstance } from '../../mapping/validation';
import type { FieldMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
import { conventionalChildKey } from '../../metadata/resolve-relation';
import { isRefuted, type Guess } from './guessed-keys';
import { childDraft, ownerDraft, type RelationDraft } from './relation-draft';
import type { ParentLink } from './relation-side';

/** Which of an entity's values a write sends. */
export interface Selection {
  /** `false` sends the links alone. */
  readonly whole: boolean;
  readonly links: readonly ParentLink[];
  /** Whether a relation's edit goes in this body. */
  ownsEdit(slot: RelationSlot): boolean;
  /** The properties to send, changed or not, in place of the changes. */
  readonly only?: readonly string[];
}

/**
 * An entity's values at one moment, in the server's form. What is validated is what is sent, and an
 * edit made after that moment stays an edit.
 */
export class Draft {
  readonly state: EntityState;
  readonly isInsert: boolean;
  /** When the values were taken, by `tick`. */
  readonly time = tick();
  /** Whether the server has taken all of it. */
  isConfirmed = false;
  readonly #attributes: Row = {};
  readonly #captured = new Map<FieldMetadata, unknown>();
  readonly #relations: RelationDraft[];
  readonly #unwritable = new Complaints();
  #chosenId: unknown;

  constructor(
    usual: EntityPlan,
    readonly entity: object,
    private readonly selection: Selection,
  ) {
    this.state = stateOf(entity);
    this.isInsert = this.state.status === 'new';
    const plan =
      !this.isInsert && usual.metadata.resource.options.update === 'PUT' ? usual.forReplace : usual;
    // A child that moves from one parent to another leaves and joins by the same key.
    const links = selection.links.filter(
      ({ joins, slot }) =>
        joins ||
        !selection.links.some((other) => other.joins && keyName(other.slot) === keyName(slot)),
    );
    this.#relations = links.flatMap((link) => childDraft(plan, entity, link) ?? []);
    const slots = selection.whole ? RelationSlot.editable(entity) : [];
    // Of two relations over one key, the one that was edited speaks for it.
    for (const slot of slots.sort((a, b) => Number(b.isEdited) - Number(a.isEdited))) {
      const { foreignKey, property } = slot.relation;
      const field = foreignKey?.field;
      const isTaken = this.#relations.some(
        (each) => each.property === property || (field && each.field === field),
      );
      const isSent = selection.only?.includes(property)
        ? (slot.ids ?? slot.current)
        : !selection.only && selection.ownsEdit(slot);
      if (!isTaken && (isSent || (field && this.#sends(field))))
        this.#relations.push(ownerDraft(plan, slot, Boolean(selection.only && slot.relation.many)));
    }
    for (const each of plan.fields) {
      const { field } = each;
      if (!this.#sends(field) || this.#relations.some((relation) => relation.field === field))
        continue;
      const value = (entity as Bag)[field.property];
      try {
        const written = each.write(value, entity);
        if (field.primary) this.#chosenId = written ?? undefined;
        else if (written !== undefined) this.#attributes[each.key] = written;
        this.#captured.set(field, capture(field, value));
      } catch (error) {
        if (!(error instanceof Mismatch)) throw error;
        this.#unwritable.add(error.path, error.message);
      }
    }
    const { variant, root } = plan.metadata.resource;
    const isImplied =
      variant && root !== plan.metadata.target && !findField(plan.metadata, variant.property);
    if (this.isInsert && isImplied) this.#attributes[discriminatorKey(plan)] = variant.value;
  }

  /** The new entities whose ids this write needs. */
  get prerequisites(): object[] {
    return this.#relations
      .flatMap(({ entities }) => entities)
      .filter((each) => stateOf(each).status === 'new');
  }

  /** The rules that the entity breaks. One that exists is judged only on what it holds. */
  async validate(): Promise<Complaints> {
    const { entity, state, isInsert } = this;
    if (!this.selection.whole) return this.#unwritable;
    const supplied = this.#relations.flatMap(({ field, suppliesField }) =>
      field && suppliesField ? [field.property] : [],
    );
    const values = entity as Bag;
    const held = new Set<string>();
    const skipped = new Set(supplied);
    for (const field of state.metadata.fields) {
      const { property, primary, readonly } = field;
      // The server gives a new record its id and its read-only values.
      const isServers = readonly || (primary && values[property] === undefined);
      const holds =
        isInsert ||
        (values[property] !== undefined && (state.knows(field) || state.isEdited(entity, field)));
      (holds && !isServers ? held : skipped).add(property);
    }
    for (const slot of RelationSlot.editable(entity))
      if (!isInsert && !slot.isEdited) skipped.add(slot.relation.property);
    const { only } = this.selection;
    const counts = (property: string) =>
      !skipped.has(property) &&
      (only?.includes(property) ?? true) &&
      (isInsert || held.has(property) || values[property] !== undefined);
    const complaints = await validateInstance(entity, state.metadata, counts);
    return complaints.addAll([], this.#unwritable.toRecord());
  }

  /** The parts of the neutral write. The prerequisites must have been created. */
  contents(): Pick<Write, 'attributes' | 'relations'> & { chosenId: Write['id'] } {
    const attributes = { ...this.#attributes };
    const relations: RelationWrite[] = [];
    for (const relation of this.#relations) relation.write(attributes, relations);
    return { attributes, relations, chosenId: this.#chosenId as Write['id'] };
  }

  /** The edits under a guessed key that the reply to this write shows to be lost. */
  refutedBy(row: Row, plan: EntityPlan): Guess[] {
    const guesses = this.#relations.flatMap(({ guess }) => guess ?? []);
    if (guesses.length === 0) return guesses;
    // An id alone is an acknowledgement, even of a record of which no more is known.
    const isWhole =
      Object.keys(row).length > 1 &&
      plan.fields.every(
        ({ field, key }) =>
          key in row || !(field.primary || this.state.knows(field) || this.#captured.has(field)),
      );
    return guesses.filter((guess) => isRefuted(guess, row, isWhole));
  }

  /** Records that the server has taken these values, apart from any edits that it `skipped`. */
  confirm(skipped: readonly Guess[] = []): void {
    const { entity, state } = this;
    this.isConfirmed = skipped.length === 0;
    withRelationsInStep(entity, () => {
      for (const [field, captured] of this.#captured) state.record(field, captured);
      for (const relation of this.#relations)
        if (!relation.guess || !skipped.includes(relation.guess)) relation.confirm();
    });
  }

  #sends(field: FieldMetadata): boolean {
    const { entity, state, selection } = this;
    if ((entity as Bag)[field.property] === undefined || (selection.only && !selection.whole))
      return false;
    const isHeld = state.knows(field) || state.isEdited(entity, field);
    if (field.version && !this.isInsert)
      return isHeld && state.metadata.resource.locking === 'version';
    if (field.readonly || (field.primary && !this.isInsert)) return false;
    if (selection.only)
      return selection.only.includes(field.property) || (field.always && (isHeld || this.isInsert));
    return (
      this.isInsert ||
      (field.always && isHeld && (selection.whole || !state.isEdited(entity, field))) ||
      (selection.whole && state.isEdited(entity, field))
    );
  }
}

function keyName({ relation }: RelationSlot): string {
  return relation.childKey?.name ?? conventionalChildKey(relation.owner);
}
