import { idText } from '../entity/ids';
import { isBag, type Bag } from '../entity/plain-object';
import { findField } from '../metadata/names';
import { entityMetadata } from '../metadata/registry';
import type { FieldPlan } from './class-plan';
import { rowInfo, type Row } from './document';
import { Mismatch } from './mismatch';
import { xmlList, type Reading } from './read-values';
import { idIn } from './relation-values';
import { schemaOf, type EntityPlan } from './resource-schema';
import type { KeyContext } from './row-key';

/** The plan of the subclass that a row's discriminator names, or else `plan` itself. */
export function subtypePlan(plan: EntityPlan, row: Row): EntityPlan {
  if (plan.metadata.subtypes.size === 0) return plan;
  const named = row[discriminatorKey(plan)];
  const type = row[rowInfo]?.type;
  const subtype =
    (named == null ? undefined : planOfType(plan, idText(named))) ??
    (type === undefined ? undefined : planOfType(plan, type));
  // A kind that the server added later reads as the base class, rather than failing the whole list.
  return subtype ?? (named == null ? plan : plan.for(entityMetadata(plan.metadata.resource.root)));
}

/** The plan of the subclass that a discriminator value, or the server's type name, stands for. */
export function planOfType(plan: EntityPlan, type: string): EntityPlan | undefined {
  const { subtypes, resource } = plan.metadata;
  const named = subtypes.get(type);
  if (named) return plan.for(named);
  const others = [...subtypes.values()].filter((each) => each.resource.root !== resource.root);
  return others.map((each) => plan.for(each)).find((each) => schemaOf(each).type === type);
}

/** The server's key for the discriminator of a class that has one. */
export function discriminatorKey(plan: EntityPlan): string {
  const { property } = plan.metadata.resource.options.discriminator!;
  return plan.keyOf({ name: property, explicit: false, field: findField(plan.metadata, property) });
}

/** A field's value in an entity's row. A foreign key is also read from under its relation's key. */
export function readEntityField(
  plan: EntityPlan,
  each: FieldPlan,
  row: Row,
  reading: Reading,
): unknown {
  const { related } = each;
  if (!related) return plan.readField(each, row, reading);
  const { key, target, many } = related;
  if (key !== each.key && row[each.key] !== undefined && !each.field.writeOnly)
    return plan.readField(each, row, reading);

  const held = Object.hasOwn(row, key) ? row[key] : undefined;
  if (held === undefined) return plan.readField(each, row, reading);
  const targetPlan = plan.for(target);
  const value =
    many && reading.xml && held !== null
      ? xmlList(held, (name) => targetPlan.keys.has(name))
      : held;
  const idOf = (item: unknown) =>
    idIn(item, schemaOf(targetPlan).idKey) ??
    (typeof item === 'string' ? keyInUrl(targetPlan, item, reading).id : undefined);
  const id =
    !related.isByUrl || value === null
      ? idIn(value, schemaOf(targetPlan).idKey)
      : Array.isArray(value)
        ? idIn(value.map(idOf), '')
        : idOf(value);
  try {
    return id == null ? id : each.convert(id, reading);
  } catch (error) {
    throw Mismatch.at(each.field.property, error);
  }
}

/** The key in a record's URL, if that fits its item path. */
export function keyInUrl(
  { metadata, idField }: EntityPlan,
  href: string,
  reading: Reading & { readonly context?: KeyContext },
): { id?: unknown; variables?: Bag } {
  const { url: base, fitItem } = reading.context ?? {};
  const { idVariable, keyVariables } = metadata.resource;
  const fitted = URL.canParse(href, base)
    ? fitItem?.(metadata, new URL(href, base).href)
    : undefined;
  if (fitted?.[idVariable] === undefined || !idField) return {};
  try {
    const id = idField.convert(fitted[idVariable], reading);
    const parts = keyVariables.map((name) => [name, fitted[name]] as const);
    return { id, variables: parts.length > 0 ? Object.fromEntries(parts) : undefined };
  } catch (error) {
    // The URL ends in a name, though the key is a number.
    if (error instanceof Mismatch) return {};
    throw error;
  }
}

/** Whether a row has anything that a class reads. */
export function hasAnyKey(row: Row, keys: ReadonlySet<string>): boolean {
  for (const key in row) if (keys.has(key)) return true;
  return false;
}

/** The key that a row's values are inside, if it has only its id where the class looks. */
export function wrapperOf({ keys, idField, fields }: EntityPlan, row: Row): string | undefined {
  const wrapper = row.attributes ? 'attributes' : 'fields';
  const inner = row[wrapper];
  // A `@Transform` may take its value from anywhere in the row.
  if (!isBag(inner) || fields.some(({ extract }) => extract)) return undefined;
  const others = new Set([...keys].filter((key) => key !== idField?.key));
  return !hasAnyKey(row, others) && hasAnyKey(inner, others) ? wrapper : undefined;
}
