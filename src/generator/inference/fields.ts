// Merges the schemas of a resource into fields. Where a key occurs gives its direction.
import type { Operation } from '../document/api';
import { elementOf, propertiesOf, type Schema, type Shape } from '../document/schema';
import type { Context, Draft } from './context';
import { shownBy } from './entities';
import { recordSent } from './envelopes';
import type { Field } from './model';
import { loose } from './names';
import { configuredType, describe, isMappable } from './types';

/** A key as one write takes it. */
interface Sent {
  readonly key: string;
  readonly schema: Schema;
  readonly required: boolean;
}

/** One key of a record, in all the places where it occurs. */
export interface Slot {
  readonly key: string;
  read?: Schema;
  create?: Sent;
  update?: Sent;
}

export function slotsOf({ resource, entity }: Draft, context: Context): Map<string, Slot> {
  const shown = shownBy(resource);
  const slots = new Map<string, Slot>();
  for (const [key, read] of shown) if (!read.writeOnly) slots.set(key, { key, read });
  const byLooseKey = new Map([...slots.keys()].map((key) => [loose(key), key]));
  for (const action of ['create', 'update'] as const) {
    const all = sentBy(resource.actions[action], shown, resource.read.record);
    const keys = new Set(all.map(({ key }) => key));
    for (const sent of all) {
      // Some APIs take `FriendlyName` and show `friendly_name`.
      const twin = byLooseKey.get(loose(sent.key));
      const isTwin = twin !== undefined && !slots.has(sent.key) && !keys.has(twin);
      const key = isTwin && twin !== entity.key?.key ? twin : sent.key;
      slots.set(key, { key, ...slots.get(key), [action]: sent });
    }
  }
  for (const key of [...slots.keys()].filter((each) => !isMappable(each))) {
    context.guesses.push({ subject: entity.name, text: `The key "${key}" is left out.` });
    slots.delete(key);
  }
  return slots;
}

/** A body that names no properties is taken to accept those that are read. */
function sentBy(
  operation: Operation | undefined,
  shown: ReadonlyMap<string, Schema>,
  read: Draft['resource']['read']['record'],
): Sent[] {
  if (!operation) return [];
  const record = recordSent(operation.body, read)?.record;
  return [...(record ? propertiesOf(record) : shown)]
    .filter(([, { readOnly }]) => !readOnly)
    .map(([key, schema]) => ({ key, schema, required: record?.required?.has(key) ?? false }));
}

/** @param as - What a relation makes of the field, if it holds the relation's key. */
export function fieldOf(
  slot: Slot,
  draft: Draft,
  context: Context,
  as?: Pick<Field, 'property' | 'type'>,
): Field {
  const { entity, resource, names } = draft;
  const { key, read } = slot;
  const sent = slot.create ?? slot.update;
  const schema = read ?? sent!.schema;
  const config = context.corrections.field('resources', resource.path, key);
  const hint = `${entity.name} ${key}`;
  const isAlwaysShown = [resource.read, resource.rows ?? resource.read].every(({ record }) =>
    record.required?.has(key),
  );
  const field: Field = {
    ...describe(schema, key),
    description: schema.description ?? sent?.schema.description,
    property: config.name ? names.take(config.name) : (as?.property ?? names.property(key)),
    type:
      configuredType(config) ??
      as?.type ??
      context.types.ofField(
        schema.shape,
        hint,
        sent && withKeysOf(sent.schema.shape, slot.update?.schema.shape),
      ),
    optional: !read || !isAlwaysShown,
    nullable: Boolean(
      read ? read.nullable : (slot.create?.schema.nullable ?? sent?.schema.nullable),
    ),
  };
  setDirection(field, slot, draft);
  if (sent && !read && !as) field.options.writeOnly = true;
  if (sent && sent.key !== key) field.options.writeName = sent.key;
  return field;
}

/** A value as a create takes it, with the keys that only an update takes. */
function withKeysOf(shape: Shape, other: Shape | undefined): Shape {
  const own = propertiesOf(elementOf(shape));
  const more = [...propertiesOf(other && elementOf(other))].filter(
    ([key, { readOnly }]) => !readOnly && !own.has(key),
  );
  if (own.size === 0 || more.length === 0) return shape;
  const all = new Map([...own, ...more]);
  const record = { ...elementOf(shape), properties: () => all };
  return shape.kind === 'array'
    ? { ...shape, members: () => ({ ...shape.members!(), shape: record }) }
    : record;
}

/** Says in which writes a field is sent, and what it must then be. */
export function setDirection(field: Field, { create, update }: Slot, { entity }: Draft): void {
  const { options } = field;
  const { actions } = entity;
  const sent = create ?? update;
  if (!sent) {
    if (actions.create || actions.update) options.readonly = true;
    return;
  }
  const nullable = sent.schema.nullable;
  field.rules = {
    ...sent.schema,
    nullable,
    required: (create ?? (actions.create ? undefined : update))?.required ?? false,
  };
  if (actions.create && !create) options.insert = false;
  if (actions.update && !update) options.update = false;
  if (update?.required && actions.update!.operation.method !== 'PUT') options.always = true;
}

/** The key is sent where the program chooses it, and with an update whose schema has it. */
export function directKey(slot: Slot | undefined, draft: Draft): void {
  const { key, options, actions } = draft.entity;
  if (!key) return;
  if (options.create === 'PUT') {
    const schema = slot?.read ?? actions.create!.operation.variables.at(-1)!.schema;
    key.rules = { ...schema, nullable: false, required: true };
  } else setDirection(key, slot ?? { key: key.key }, draft);
  // A server that stores the body as it comes would take one without the key for a new record.
  if (slot?.update && (slot.update.required || actions.update!.operation.method !== 'PATCH'))
    key.options.always = true;
  // An `id` that only an update names is the record's own, sent back.
  if (key.options.insert === false && key.property === 'id' && !slot?.update?.required) {
    delete key.options.insert;
    delete key.rules;
    key.options.readonly = true;
  }
}
