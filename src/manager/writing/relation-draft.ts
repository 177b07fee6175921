import type { RelationWrite } from '../../dialects/dialect';
import { stateOf } from '../../entity/entity-state';
import { idText, storedId } from '../../entity/identity';
import { Membership } from '../../entity/membership';
import { mergeField } from '../../entity/merge';
import { backSlot, isChildOf, isRepointed } from '../../entity/parentage';
import type { Bag } from '../../entity/plain-object';
import { idsOf, idsWithout } from '../../entity/foreign-keys';
import type { RelationSlot } from '../../entity/relation-slot';
import { isRemoved, isStub, listOf, type Related } from '../../entity/relation-view';
import { capture, matches } from '../../entity/snapshot';
import { ConfigurationError, MissingParameterError } from '../../errors';
import { Reference, type Id, type Row } from '../../mapping/document';
import { Mismatch } from '../../mapping/mismatch';
import { childKeysOf, schemaOf, type EntityPlan } from '../../mapping/resource-schema';
import type { FieldMetadata } from '../../metadata/entity-metadata';
import { guessedChildKey, guessedList, type Guess } from './guessed-keys';
import type { ParentLink } from './relation-side';

/** One foreign key, or list of them, in a write. Its ids are read late, once new parents have theirs. */
export interface RelationDraft {
  /** The written entity's relation and field that it stands for, where the class declares them. */
  readonly property: string | undefined;
  readonly field: FieldMetadata | undefined;
  /** The field's value comes from the relation, so the field itself may not hold it yet. */
  readonly suppliesField: boolean;
  readonly entities: readonly object[];
  /** Set where no declaration names the key. */
  readonly guess?: Guess;
  write(attributes: Row, relations: RelationWrite[]): void;
  confirm(): void;
}

/** A relation whose ids its owner holds. */
export function ownerDraft(plan: EntityPlan, slot: RelationSlot, skipsNew: boolean): RelationDraft {
  const { relation, owner, current, isEdited } = slot;
  const field = relation.foreignKey?.field;
  const membership = relation.many ? slot.membership : undefined;
  // New children that hold the key are created after the owner, and bring it themselves.
  const isLater = (each: object) =>
    isRemoved(each) || ((relation.childKey ?? skipsNew) && stateOf(each).status === 'new');
  const entities =
    isEdited || slot.ids === undefined ? slot.members.filter((each) => !isLater(each)) : [];
  // Ids whose records never loaded, or are not visible to this user, stay in the list.
  const seen = [...entities, ...(membership?.removed ?? [])].map(storedId);
  const keepsIds = !isEdited || (relation.many && !membership!.replaced);
  const deleted = relation.many
    ? idsOf([...slot.members, ...listOf(slot.confirmed)].filter(isRemoved))
    : [];
  const noted = slot.state.details?.joined?.get(relation);
  const joined = [...(noted ?? [])].filter((each) => !isRemoved(each) && isChildOf(each, slot));
  const listed = [...(slot.ids ?? []), ...idsWithout(idsOf(joined), slot.ids ?? [])];
  const ids = keepsIds ? idsWithout(listed, [...(isEdited ? seen : []), ...deleted]) : [];
  if (isEdited && !relation.lazy) refuseContradiction(slot, entities);

  const before = field && capture(field, (owner as Bag)[field.property]);
  const members = (): { id: unknown; entity?: object }[] =>
    current === undefined
      ? [...ids.map((id) => ({ id })), ...entities.map(identify)]
      : [...entities.map(identify), ...ids.map((id) => ({ id }))];
  return {
    property: relation.property,
    field,
    suppliesField: isEdited,
    entities,
    guess: isEdited ? guessedList(plan, slot) : undefined,
    write(_attributes, relations) {
      const references = members().map((member) => reference(plan, slot, member));
      relations.push({
        relation: schemaOf(plan).relations[relation.index]!,
        value: relation.many ? references : (references[0] ?? null),
      });
    },
    confirm() {
      const { held } = slot;
      for (const child of joined) noted!.delete(child);
      const all = members().map(({ id }) => id);
      if (field) confirmField(plan, owner, field, relation.many ? all : (all[0] ?? null), before);
      else
        slot.source = {
          ...slot.source,
          members: members().map(({ id, entity }) =>
            entity && !isStub(entity) ? { entity } : { id },
          ),
        };
      if (!isEdited) return;
      const value: Related = relation.many ? [...entities] : (entities[0] ?? null);
      slot.settle(
        current === undefined ? new Membership([...entities], membership!.removed) : value,
        held,
      );
      if (!relation.childKey) return;
      for (const child of membership!.added)
        if (entities.includes(child)) adoptParent(plan, child, { slot, joins: true, byKey: true });
      for (const child of membership!.removed)
        adoptParent(plan, child, { slot, joins: false, byKey: true });
    },
  };
}

/** The key by which a child joins or leaves its parent. Without one, its URL says so. */
export function childDraft(
  plan: EntityPlan,
  child: object,
  link: ParentLink,
): RelationDraft | undefined {
  const { slot, joins } = link;
  const { childKey, owner: ownerClass } = slot.relation;
  const confirm = () => adoptParent(plan, child, link);
  const entities = joins ? [slot.owner] : [];
  if (!link.byKey)
    return {
      property: undefined,
      field: undefined,
      suppliesField: false,
      entities,
      write() {},
      confirm,
    };
  const field = childKey?.field;
  const ownerPlan = plan.for(slot.state.metadata);
  const back = backSlot(child, slot.relation);
  // A child that has been pointed elsewhere by hand is not to be cut loose from there.
  if (!joins && isRepointed(child, slot.relation)) return undefined;

  return {
    property: back?.relation.property,
    field: field && stateOf(child).metadata.fields[field.index],
    suppliesField: true,
    entities,
    guess: guessedChildKey(ownerPlan, link),
    write(attributes, relations) {
      const id = joins ? identify(slot.owner).id : null;
      const { written } = childKeysOf(ownerPlan, slot);
      if (field && !back)
        return void (attributes[written] = plan.fields[field.index]!.write(
          typedId(plan, field, id),
          child,
        ));
      const target = schemaOf(ownerPlan);
      const relation = back
        ? schemaOf(plan).relations[back.relation.index]!
        : ({
            property: ownerClass.resource.name,
            key: written,
            foreignKey: written,
            kind: 'belongsTo',
            many: false,
            target,
          } as const);
      const wire = ownerPlan.fields[slot.state.metadata.primary.index]!.write(id, slot.owner);
      relations.push({ relation, value: joins ? new Reference(wire as Id, target.type) : null });
    },
    confirm,
  };
}

/** Makes a child's own key and inverse relation say what the server now has. */
function adoptParent(anyPlan: EntityPlan, child: object, { slot, joins }: ParentLink): void {
  const state = stateOf(child);
  const { childKey } = slot.relation;
  const id = joins ? storedId(slot.owner) : null;
  const field = childKey?.field && state.metadata.fields[childKey.field.index];
  if (field) {
    const value = typedId(anyPlan.for(state.metadata), field, id);
    mergeField(child, state, field, value);
    if (field.assignable) (child as Bag)[field.property] = value;
  }
  const back = backSlot(child, slot.relation);
  if (!field && !back)
    (state.ownDetails.parentIds ??= new Map()).set(slot.relation, joins ? [id] : []);
  if (!back) return;
  back.source = field ? undefined : { members: joins ? [{ id }] : [] };
  back.confirm(joins ? slot.owner : null);
  back.revert();
}

/** Takes the sent ids as confirmed, and shows them in the field unless it was edited meanwhile. */
function confirmField(
  plan: EntityPlan,
  owner: object,
  field: FieldMetadata,
  ids: unknown,
  before: unknown,
): void {
  const value = typedId(plan, field, ids);
  if (field.assignable && matches(field, (owner as Bag)[field.property], before))
    (owner as Bag)[field.property] = value;
  stateOf(owner).record(field, capture(field, value));
}

/** An id as a foreign key field holds it, which may not be the type of the target's own key. */
function typedId(plan: EntityPlan, field: FieldMetadata, id: unknown): unknown {
  if (id === null || field.transformer) return id;
  try {
    return plan.fields[field.index]!.convert(id, { xml: false, checked: new Set() });
  } catch (error) {
    if (error instanceof Mismatch) return id;
    throw error;
  }
}

function identify(entity: object): { id: unknown; entity: object } {
  const id = storedId(entity);
  if (id !== undefined) return { id, entity };
  const { name, primary } = stateOf(entity).metadata;
  throw new MissingParameterError(
    `A related ${name} has no id: the server gave none in its reply or a Location header.`,
    primary.property,
  );
}

function reference(
  plan: EntityPlan,
  { relation, owner, source }: RelationSlot,
  { id, entity }: { id: unknown; entity?: object },
): Reference {
  const target = plan.for(entity ? stateOf(entity).metadata : relation.target);
  const field = relation.foreignKey?.field;
  const writer = field ? plan.fields[field.index]! : target.fields[target.metadata.primary.index]!;
  // Of a polymorphic relation, only the reply knew which type a bare id has.
  const isNamed = (each: object) =>
    'type' in each && 'id' in each && idText(each.id) === idText(id);
  const stated =
    entity || target.metadata.subtypes.size === 0 ? undefined : source?.members?.find(isNamed);
  const type = (stated && 'type' in stated && stated.type) || schemaOf(target).type;
  return new Reference(writer.write(id, owner) as Id, type);
}

/** A plain relation does not move its foreign key, so the two can be edited apart. */
function refuseContradiction(slot: RelationSlot, entities: readonly object[]): void {
  const { relation, state, owner, keyIds } = slot;
  const field = relation.foreignKey?.field;
  if (!field || !keyIds?.length || !state.isEdited(owner, field)) return;
  const ids = entities.map(storedId);
  if (
    idsWithout(keyIds, ids).length === 0 &&
    (relation.many || idsWithout(ids, keyIds).length === 0)
  )
    return;
  throw new ConfigurationError(
    `${state.metadata.name}.${relation.property} and ${field.property} were both edited, and name different records. Set one of them. Nothing was sent.`,
  );
}
