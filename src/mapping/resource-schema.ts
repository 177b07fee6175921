import type { EntityMetadata, RelationMetadata } from '../metadata/entity-metadata';
import { innermost } from '../metadata/resolve-field';
import { conventionalChildKeys } from '../metadata/resolve-relation';
import type { ClassPlan, RelationPlan } from './class-plan';
import type { FieldSchema, RelationSchema, ResourceSchema } from './schema';

/** The plan of an entity class. */
export type EntityPlan = ClassPlan<EntityMetadata>;

const schemas = new WeakMap<EntityPlan, ResourceSchema>();

/** An entity class as its dialect sees it. The relations are in the order of the metadata's. */
export function schemaOf(plan: EntityPlan): ResourceSchema {
  const known = schemas.get(plan);
  if (known) return known;

  const { resource, subtypes } = plan.metadata;
  const relations: RelationSchema[] = [];
  const plans = [plan, ...[...subtypes.values()].map((subtype) => plan.for(subtype))];
  const schema: ResourceSchema = {
    name: resource.name,
    plural: resource.plural,
    type: resource.options.name ?? plan.conventions.typeName(resource.name),
    path: resource.path?.text,
    idKey: plan.idField?.key ?? 'id',
    keys: [...new Set(plans.flatMap(({ fields }) => fields.map(({ key }) => key)))],
    fields: new Map(plans.toReversed().flatMap((each) => [...fieldsOf(each)])),
    relations,
  };
  schemas.set(plan, schema);
  for (const each of plan.relations) {
    const { property, kind, many, target, childKey, write } = each.relation;
    const isKeyless = kind !== 'link' && !childKey;
    relations.push({
      property,
      key: each.key,
      kind,
      many,
      foreignKey: each.foreignKey ?? (isKeyless ? each.key : undefined),
      childKey: childKey && childKeysOf(plan, each.relation).written,
      ...(write && { write }),
      target: schemaOf(plan.for(target)),
    });
  }
  return schema;
}

const fieldSchemas = new WeakMap<ClassPlan, Map<string, FieldSchema>>();

function fieldsOf(plan: ClassPlan): ReadonlyMap<string, FieldSchema> {
  const known = fieldSchemas.get(plan);
  if (known) return known;
  // It is filed before it is filled, since a value class may hold itself.
  const fields = new Map<string, FieldSchema>();
  fieldSchemas.set(plan, fields);
  for (const { path, field } of plan.fields) {
    const isOpaque = field.transformer !== undefined || field.type.kind === 'map';
    const held = isOpaque ? undefined : innermost(field.type);
    const type = (['string', 'number', 'boolean', 'bigint', 'date'] as const).find(
      (each) => each === held?.kind,
    );
    path
      .slice(0, -1)
      .reduce(fieldsBelow, fields)
      .set(path.at(-1)!, {
        type: type ?? 'any',
        many: !isOpaque && field.type.kind === 'list',
        primary: field.primary,
        fields: held?.kind === 'value' ? fieldsOf(plan.for(held.metadata)) : undefined,
      });
  }
  return fields;
}

/** The keys by which a relation's children point at its owner, as declared or by convention. */
export function childKeysOf(
  plan: ClassPlan,
  relation: RelationMetadata,
  guess = conventionalChildKeys(relation.owner)[0]!,
): { written: string; read: string[]; inverse: RelationPlan | undefined } {
  const target = plan.for(relation.target);
  const inverse =
    relation.inverse?.kind === 'belongsTo' ? target.relations[relation.inverse.index] : undefined;
  if (inverse)
    return { written: inverse.foreignKey!, read: [inverse.idKey!, inverse.key], inverse };

  if (relation.inverse?.many) {
    const { key, idKey = key, foreignKey = key } = target.relations[relation.inverse.index]!;
    return { written: foreignKey, read: [idKey, key], inverse };
  }
  const key = relation.childKey ?? {
    name: guess,
    explicit: false,
    field: undefined,
  };
  const own = target.keyOf(key);
  const bare = plan.conventions.key((key.field?.property ?? key.name).replace(/[-_]?id$/i, ''));
  const underRelation =
    plan.conventions.foreignKeys === 'relation-key' && !key.explicit && !key.field;
  return { written: underRelation ? bare : own, read: [own, bare], inverse };
}

/** The fields of the object that a nested name leads through. */
function fieldsBelow(fields: Map<string, FieldSchema>, key: string): Map<string, FieldSchema> {
  const below = new Map(fields.get(key)?.fields);
  fields.set(key, { type: 'any', many: false, primary: false, fields: below });
  return below;
}
