import type { QueryTarget } from '../../dialects/query';
import { isDate, type Bag } from '../../entity/plain-object';
import { UnsupportedQueryError } from '../../errors';
import type { ClassPlan, FieldPlan, RelationPlan } from '../../mapping/class-plan';
import { schemaOf, type EntityPlan } from '../../mapping/resource-schema';
import { filterableOf } from '../../metadata/capabilities';
import { isEntityMetadata, type EntityMetadata } from '../../metadata/entity-metadata';
import { findField, isOtherResource } from '../../metadata/names';
import { entityMetadata } from '../../metadata/registry';
import { innermost } from '../../metadata/resolve-field';
import { partsInFilter } from '../../metadata/resolve-key';

/** Finds and reports what is doubtful about a query. */
export interface Doubts {
  report(cause: string, message: string): void;
  /** Names the part of a record's key that is another where the list is read. */
  otherPart(target: EntityMetadata, record: object): string | undefined;
}

const DAY = 86_400_000;

/** A property that a filter or an order names, perhaps inside a value object or a relation. */
export class QueryPath {
  private constructor(
    private readonly root: EntityPlan,
    private readonly doubt: Doubts | undefined,
    private readonly properties: readonly string[],
    /** The server's keys down to the class that holds the property. */
    private readonly prefix: readonly string[],
    private readonly holder?: ClassPlan,
    private readonly field?: FieldPlan,
    private readonly relation?: RelationPlan,
  ) {}

  static root(plan: EntityPlan, doubt?: Doubts): QueryPath {
    return new QueryPath(plan, doubt, [], []);
  }

  /** Whether the property is a relation, which is compared by id. */
  get isRelation(): boolean {
    return this.relation !== undefined && this.field === undefined;
  }

  /** Whether the property is an id or a foreign key. */
  get isKey(): boolean {
    return this.relation !== undefined || this.field?.field.primary === true;
  }

  get isNumber(): boolean {
    return this.field?.field.type.kind === 'number';
  }

  get holdsValueClass(): boolean {
    return this.field !== undefined && innermost(this.field.field.type).kind === 'value';
  }

  /** Whether properties can be named below this one. */
  get isBranch(): boolean {
    if (!this.field) return true;
    const { type, transformer } = this.field.field;
    return (
      !transformer &&
      (type.kind === 'map' || ['any', 'value', 'entity', 'class'].includes(innermost(type).kind))
    );
  }

  get target(): QueryTarget {
    const { prefix, field, relation, holder, properties } = this;
    const property = properties.join('.');
    if (!relation) {
      const path = [...prefix, ...(field?.path ?? [])];
      const isFlattened = prefix.length === 0 && path.length > 1 && field!.writePath.length === 1;
      return isFlattened ? { path, property, flatKey: field!.writePath[0] } : { path, property };
    }
    const schema = schemaOf(holder as EntityPlan).relations[relation.relation.index]!;
    if (relation.foreignKey)
      return { path: [...prefix, relation.foreignKey], property, relation: schema };
    return { path: [...prefix, relation.key, schema.target.idKey], property };
  }

  /** The path to a property below this one. */
  step(property: string): QueryPath {
    const { root, field, relation, holder } = this;
    const properties = [...this.properties, property];
    const isRelatedId = this.isRelation && property === relation!.relation.target.primary?.property;
    if (isRelatedId)
      return new QueryPath(root, this.doubt, properties, this.prefix, holder, undefined, relation);

    const prefix = field
      ? [...this.prefix, ...field.path]
      : relation
        ? [...this.prefix, relation.key]
        : this.prefix;
    const plan = this.#planBelow();
    if (!plan) return new QueryPath(root, this.doubt, properties, [...prefix, property]);
    const next = plan.fields.find((each) => each.field.property === property);
    const related = plan.relations.find(({ relation: each }) =>
      next ? each.foreignKey?.field === next.field : each.property === property,
    );
    const path = new QueryPath(root, this.doubt, properties, prefix, plan, next, related);
    // Its value would stand in a URL, and so in logs.
    if (next?.field.writeOnly && !related && !isListed(root.metadata, properties.join('.')))
      throw path.refuse('it is `writeOnly`. If the server does take it, list it in `filterable`.');
    if (next || related) return path;
    const { name, fields, relations } = plan.metadata;
    throw path.refuse(
      `${name} has no such property. It has ${[...fields, ...relations].map((each) => each.property).join(', ')}.`,
    );
  }

  /** A value of the property in the server's form. */
  write(value: unknown): unknown {
    const { relation, holder } = this;
    const field = this.field ?? (relation && holder!.for(relation.relation.target).idField);
    return field
      ? field.write(value, { [field.field.property]: value })
      : isDate(value)
        ? value.toJSON()
        : value;
  }

  /** Doubts a record of another resource as the value of a relation or its key. */
  checkClass(given: EntityMetadata | undefined): void {
    const target = this.relation?.relation.target;
    if (!given || !target || !isOtherResource(given, target)) return;
    const place = [this.root.metadata.name, ...this.properties].join('.');
    this.doubt?.report(
      `other class in ${place}`,
      `${place} holds ${target.name}, but is compared with ${given.name}. If the two share their ids, give the id alone.`,
    );
  }

  /** Doubts a record whose id would name another one in this list. */
  checkParent(record: object): void {
    const target = this.relation?.relation.target;
    const part = target && this.doubt?.otherPart(target, record);
    if (!part) return;
    const place = [this.root.metadata.name, ...this.properties].join('.');
    this.doubt?.report(
      `other parent in ${place}`,
      `${place} is compared with a ${target.name} with another ${part} than the list has. Only its id is sent, which may name another ${target.name} there. Use one with the same ${part}, or if ids are unique by themselves, give its id alone.`,
    );
  }

  /** Doubts a bound that falls inside a day, where the field holds whole days and the bound's own then changes sides. */
  checkBound(bound: unknown): void {
    const field = this.field?.field;
    const type = field && !field.transformer ? innermost(field.type) : undefined;
    if (type?.kind !== 'date' || type.format !== 'date') return;
    const hasTime = isDate(bound)
      ? bound.getTime() % DAY
      : typeof bound === 'string' && /\d[T ][0:.]*[1-9]/.test(bound);
    if (!hasTime) return;
    const place = [this.root.metadata.name, ...this.properties].join('.');
    this.doubt?.report(
      `time in a bound of ${place}`,
      `${place} has \`format: 'date'\`, so a bound's time of day is dropped, which changes whether its own day matches. Give the bound as midnight UTC.`,
    );
  }

  /**
   * The fields beside this relation that hold the other parts of its target's key, by the part's name.
   *
   * @param partsOf - Which parts: by default those that a filter names.
   */
  keyParts(partsOf = partsInFilter): [name: string, path: QueryPath][] {
    const { root, properties, prefix, holder, relation } = this;
    if (!this.isRelation || !relation!.foreignKey) return [];
    return partsOf((holder as EntityPlan).metadata, relation!.relation.target).map((name) => {
      const field = holder!.fields[findField(holder!.metadata, name)?.index ?? -1];
      if (!field)
        throw this.refuse(
          `${holder!.metadata.name} has no field "${name}" for that part of the key. Declare one.`,
        );
      const beside = [...properties.slice(0, -1), field.field.property];
      return [name, new QueryPath(root, this.doubt, beside, prefix, holder, field)];
    });
  }

  /** The id in data that stands for a related record. */
  idIn(data: Bag): unknown {
    return data[this.relation!.relation.target.primary?.property ?? 'id'];
  }

  refuse(problem: string): UnsupportedQueryError {
    const place = [this.root.metadata.name, ...this.properties].join('.');
    return new UnsupportedQueryError(`Cannot query ${place}: ${problem}`);
  }

  #planBelow(): ClassPlan | undefined {
    const { root, field, relation, properties } = this;
    if (properties.length === 0) return root;
    if (!field) return relation && root.for(relation.relation.target);
    const held = innermost(field.field.type);
    if (held.kind === 'entity' && field.field.type.kind !== 'map')
      return root.for(entityMetadata(held.target));
    const isClass =
      held.kind === 'value' && field.field.type.kind !== 'map' && !isEntityMetadata(held.metadata);
    return isClass ? root.for(held.metadata) : undefined;
  }
}

function isListed({ resource: { options } }: EntityMetadata, path: string): boolean {
  return (
    filterableOf(options).some(([each]) => each === path) || !!options.sortable?.includes(path)
  );
}
