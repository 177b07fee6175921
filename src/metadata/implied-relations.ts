import type { EntityMetadata, FieldMetadata, RelationMetadata } from './entity-metadata';
import { isKindOf } from './names';

/** By child class, the relations that other classes imply for it. */
const implied = new WeakMap<object, RelationMetadata[]>();
let editable = new WeakMap<EntityMetadata, readonly RelationMetadata[]>();

/**
 * Gives a child the `@BelongsTo` that it lacks, if it has only the key field of a parent's relation.
 * The key field can then be handled like the key of any other relation.
 */
export function implyInverse(relation: RelationMetadata): void {
  const { owner, target, childKey, inverse } = relation;
  if (!childKey?.field || inverse) return;
  const back: RelationMetadata = {
    ...relation,
    index: -1,
    owner: target,
    target: owner,
    property: childKey.field.property,
    name: undefined,
    kind: 'belongsTo',
    many: false,
    lazy: true,
    path: undefined,
    cascade: new Set(),
    write: undefined,
    readonly: undefined,
    foreignKey: childKey,
    childKey: undefined,
    namesInverse: false,
  };
  implied.set(target.target, [...(implied.get(target.target) ?? []), back]);
  editable = new WeakMap();
}

/** The relations of a class that can be edited, the implied ones last. */
export function editableRelations(metadata: EntityMetadata): readonly RelationMetadata[] {
  let relations = editable.get(metadata);
  if (relations) return relations;
  const all = metadata.relations.filter(({ kind }) => kind !== 'link');
  for (let each: unknown = metadata.target; each; each = Object.getPrototypeOf(each)) {
    for (const relation of implied.get(each) ?? []) {
      const { property, column, target, foreignKey } = relation;
      const field = metadata.fields.find((own) => own.property === property);
      const isCovered = all.some(
        (other) => other.foreignKey && other.column === column && other.target === target,
      );
      if (field && !isCovered)
        all.push({ ...relation, owner: metadata, foreignKey: { ...foreignKey!, field } });
    }
  }
  editable.set(metadata, (relations = all));
  return relations;
}

/** Whether a field is the key of a relation, so that its edits are link edits. */
export function isForeignKey(metadata: EntityMetadata, field: FieldMetadata): boolean {
  return editableRelations(metadata).some(({ foreignKey }) => foreignKey?.field === field);
}

/** Whether two relations are views of one link, from the same side or from opposite sides. */
export function isSameLink(a: RelationMetadata, b: RelationMetadata): boolean {
  if (a.column !== b.column) return false;
  const [one, other] = [a.foreignKey ? a.owner : a.target, b.foreignKey ? b.owner : b.target];
  return isKindOf(one, other) || isKindOf(other, one);
}
