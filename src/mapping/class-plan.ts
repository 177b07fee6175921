import { compileCopy, type CopiedType, type Copy } from '../entity/compile-copy';
import { isBag, type Bag } from '../entity/plain-object';
import { deepCopy, deepEqual } from '../entity/snapshot';
import {
  isEntityMetadata,
  type ClassMetadata,
  type EntityMetadata,
  type FieldMetadata,
  type ForeignKey,
  type RelationMetadata,
  type ValueType,
} from '../metadata/entity-metadata';
import { misdeclared } from '../metadata/misdeclared';
import { looseName } from '../metadata/names';
import { innermost } from '../metadata/resolve-field';
import type { Conventions } from './conventions';
import { serverZone } from './dates';
import { valueAt } from './key-path';
import { suspicionOf, type Suspicion } from './link-clues';
import { Mismatch } from './mismatch';
import {
  readerFor,
  spelledValue,
  type NestedReading,
  type Reader,
  type Reading,
} from './read-values';
import { isBlank, readId } from './scalars';
import { prepareOutput } from './serialize';
import { discriminatorWrite, transformerSteps } from './transformer-path';
import { ValueMapper, type SentBack } from './value-mapper';
import { writerFor } from './write-values';

/** How one field is read and written under one set of conventions. */
export interface FieldPlan {
  readonly field: FieldMetadata;
  /** The row's key that holds the value. A foreign key may be written under its relation's. */
  readonly key: string;
  /** The keys down to the value, of which `key` is the first. */
  readonly path: readonly string[];
  /** The keys down to where it is written. It is the very same list unless they differ. */
  readonly writePath: readonly string[];
  /** Converts a value that is not `null`. */
  readonly convert: Reader;
  /** Takes the field's value from its row, where that needs more than `convert`. */
  readonly extract: ((row: Bag, reading: Reading) => unknown) | undefined;
  /** The `typeof` of the values that need neither converting nor copying, if there is one. */
  readonly asIs: CopiedType | undefined;
  /** Whether a number is read as the text that spelled it. A key is not, so that `1.0` stays `1`. */
  readonly isSpelled: boolean;
  write(value: unknown, owner: object): unknown;
  /** Of a foreign key: the key and the target of its relation. */
  readonly related:
    { key: string; target: EntityMetadata; many: boolean; isByUrl: boolean } | undefined;
}

/** The keys of one relation under one set of conventions. */
export interface RelationPlan {
  readonly relation: RelationMetadata;
  readonly key: string;
  /** The key that holds the id alone, such as `author_id`. */
  readonly idKey: string | undefined;
  /** The key that the id is written and filtered under. */
  readonly foreignKey: string | undefined;
  readonly suspicion: Suspicion | undefined;
}

const AS_IS: Partial<Record<ValueType['kind'], CopiedType>> = {
  string: 'string',
  number: 'number',
  boolean: 'boolean',
  any: 'string',
};

const plans = new WeakMap<Conventions, WeakMap<ClassMetadata, ClassPlan>>();

/** The twins of conventions that write for an update, and what each sends back. */
const twins = {
  all: new WeakMap<Conventions, Conventions>(),
  always: new WeakMap<Conventions, Conventions>(),
};
const sentBack = new WeakMap<Conventions, SentBack>();

/** The closures that map one class to and from rows, worked out once for each dialect. */
export class ClassPlan<M extends ClassMetadata = ClassMetadata> {
  readonly fields: readonly FieldPlan[];
  /** The field with the id, if the class has one. */
  readonly idField: FieldPlan | undefined;
  readonly relations: readonly RelationPlan[];
  /** Every key that the class reads. */
  readonly keys: ReadonlySet<string>;
  readonly #values: ValueMapper;
  readonly #targets: (ClassPlan<EntityMetadata> | undefined)[] = [];
  #copy: Copy | undefined;

  static of<M extends ClassMetadata>(metadata: M, conventions: Conventions): ClassPlan<M> {
    let known = plans.get(conventions);
    if (!known) plans.set(conventions, (known = new WeakMap()));
    let plan = known.get(metadata);
    if (!plan) known.set(metadata, (plan = new ClassPlan(metadata, conventions)));
    return plan as ClassPlan<M>;
  }

  private constructor(
    readonly metadata: M,
    readonly conventions: Conventions,
  ) {
    prepareOutput(metadata);
    this.fields = metadata.fields.map((field) => this.#planField(field));
    refuseOverlap(metadata, this.fields);
    this.#values = new ValueMapper(this, sentBack.get(conventions));
    this.idField = this.fields.find(
      ({ field }) => isEntityMetadata(metadata) && field === metadata.primary,
    );
    this.relations = metadata.relations.map((relation) => this.#planRelation(relation));
    const relationKeys = this.relations.flatMap(({ key, idKey }) => [key, idKey ?? key]);
    this.keys = new Set([...this.fields.map(({ key }) => key), ...relationKeys]);
  }

  /** Copies those values of a row that need no converting, which most do not. Its steps are `fields`. */
  get copy(): Copy {
    return (this.#copy ??= compileCopy(
      this.fields.map(({ field, key, asIs, related }) => {
        // A key field may share its key with the record behind it, and an id of text may be blank.
        const needsReading = related?.key === key || (field.primary && asIs !== 'number');
        return { from: key, to: field.property, type: needsReading ? undefined : asIs };
      }),
    ));
  }

  /** How to read the value classes that a value holds. */
  get nestedReading(): NestedReading {
    let last: ClassPlan | undefined;
    return {
      conventions: this.conventions,
      read: (metadata, row, reading) =>
        (last?.metadata === metadata ? last : (last = this.for(metadata))).#values.read(
          row,
          reading,
        ),
      hasKey: (metadata, key) => this.for(metadata).keys.has(key),
    };
  }

  /** The plan for a PUT, which would erase the read-only keys inside a value if it left them out. */
  get forReplace(): ClassPlan<M> {
    return this.#twin('all');
  }

  /** The plan for any other update, which sends those that are marked `always`, such as a line's id. */
  get forUpdate(): ClassPlan<M> {
    return this.#twin('always');
  }

  #twin(kind: SentBack): ClassPlan<M> {
    let twin = twins[kind].get(this.conventions);
    if (!twin) {
      twins[kind].set(this.conventions, (twin = Object.create(this.conventions) as Conventions));
      sentBack.set(twin, kind);
    }
    return ClassPlan.of(this.metadata, twin);
  }

  /** The plan of another class under the same conventions. */
  for<Other extends ClassMetadata>(metadata: Other): ClassPlan<Other> {
    if ((metadata as ClassMetadata) === this.metadata) return this as ClassPlan as ClassPlan<Other>;
    return ClassPlan.of(metadata, this.conventions);
  }

  /** The plan of a relation's target. */
  targetOf({ index, target }: RelationMetadata): ClassPlan<EntityMetadata> {
    return (this.#targets[index] ??= this.for(target));
  }

  /** The key of a foreign key that this class holds, whether or not it declares it. */
  keyOf({ field, name }: ForeignKey): string {
    if (field) return this.fields[field.index]!.key;
    return /[-_]/.test(name) ? name : this.conventions.key(name);
  }

  /** A field's value in a row; `undefined` if the row has none. */
  readField(plan: FieldPlan, row: Bag, reading: Reading): unknown {
    try {
      const value = plan.extract
        ? plan.extract(row, reading)
        : plan.isSpelled
          ? spelledValue(row, plan.key, reading)
          : row[plan.key];
      if (value === undefined) return this.checkNaming(plan, row, reading);
      return value === null ? null : plan.convert(value, reading);
    } catch (error) {
      throw Mismatch.at(plan.field.property, error);
    }
  }

  /** Throws if a key is absent only because the server names it in another style. */
  checkNaming(plan: FieldPlan | RelationPlan, row: Bag, reading: Reading): undefined {
    if (reading.checked.has(plan)) return;
    reading.checked.add(plan);
    if ('field' in plan) {
      if (plan.field.writeOnly) return;
      this.#checkDots(plan, row, reading);
    }
    const wanted = [plan.key, 'idKey' in plan ? (plan.idKey ?? plan.key) : plan.key].map(looseName);
    const found = Object.keys(row).find(
      (key) => !this.keys.has(key) && wanted.includes(looseName(key)),
    );
    if (found === undefined) return;
    const style = styleOf(found);
    const { property, name } = 'field' in plan ? plan.field : plan.relation;
    const inForce = styleOf(/[-_]/.test(property) ? plan.key : this.conventions.key('twoWords'));
    throw new Mismatch(
      `the key "${plan.key}"`,
      found,
      style === inForce || name !== undefined
        ? `The dialect's naming does not give that key: give the property { name: '${found}' }.`
        : `The server uses another naming: give the dialect { naming: '${style}' }, or the property { name: '${found}' }.`,
    );
  }

  /** A dot in a name is a part of one key, though it is easily taken for a way into the row. */
  #checkDots({ key, field }: FieldPlan, row: Bag, reading: Reading): void {
    const keys = key.split('.');
    if (keys.length === 1 || valueAt(row, keys) === undefined) return;
    const place = `${this.metadata.name}.${field.property}`;
    reading.doubt?.(
      `dotted ${place}`,
      `${place} is not read, since the reply has no key "${key}". For the nested key, write name: ['${keys.join("', '")}'].`,
    );
  }

  /** Writes a value object as a row. With `only`, it writes just the fields that pass. */
  writeValue(value: Bag, only?: (field: FieldMetadata) => boolean): Bag {
    return this.#values.write(value, only);
  }

  #planField(field: FieldMetadata): FieldPlan {
    const path = field.path ?? [field.name ?? this.conventions.key(field.property)];
    const key = path[0]!;
    const { timeZone } = this.conventions;
    const { transformer } = field;
    const steps = transformerSteps(this.metadata, field, path.at(-1)!);
    const markSubType = discriminatorWrite(this.metadata, field);
    const write = writerFor(transformer ? { kind: 'any' } : field.type, {
      timeZone,
      serverZone: serverZone(this.conventions),
      write: (metadata, value) => this.for(metadata).writeValue(value),
      writeEntity: (metadata, entity) => this.for(metadata).#values.writeEntity(entity),
    });
    const convert =
      field.primary && field.type.kind === 'any'
        ? readId
        : readerFor(field.type, {
            ...this.nestedReading,
            place: `${this.metadata.name}.${field.property}`,
          });
    const relation = this.metadata.relations.find(({ foreignKey }) => foreignKey?.field === field);
    const ownValue = (row: Bag) => (Object.hasOwn(row, key) ? row[key] : undefined);
    const isSpelled =
      innermost(field.type).kind === 'string' && !transformer && !field.primary && !relation;
    const extract = field.writeOnly
      ? () => undefined
      : field.path
        ? nestedValue(path, isSpelled, steps.read)
        : steps.read;
    return {
      field,
      key,
      path,
      writePath: field.writePath && !deepEqual(field.writePath, path) ? field.writePath : path,
      asIs: transformer || extract || !field.assignable ? undefined : AS_IS[field.type.kind],
      isSpelled,
      related: relation && {
        key: this.#relationKey(relation),
        target: relation.target,
        many: relation.many,
        isByUrl: relation.write === 'urls' || relation.write === 'link',
      },
      extract: extract ?? (key in Object.prototype ? ownValue : undefined),
      convert: transformer
        ? (value) => Mismatch.guard(value, () => transformer.from(deepCopy(value)))
        : convert,
      write(value, owner) {
        if (value === undefined) return undefined;
        try {
          const converted =
            transformer && value !== null
              ? Mismatch.guard(value, () => transformer.to(value))
              : value;
          const written = write(steps.write ? steps.write(converted, owner) : converted);
          if (isBag(value) || Array.isArray(value)) markSubType?.(value, written);
          return written;
        } catch (error) {
          throw Mismatch.at(field.property, field.writeOnly ? Mismatch.withoutValue(error) : error);
        }
      },
    };
  }

  #relationKey({ name, property }: RelationMetadata): string {
    return name ?? this.conventions.key(property);
  }

  #planRelation(relation: RelationMetadata): RelationPlan {
    const key = this.#relationKey(relation);
    const declared = relation.foreignKey;
    const idKey = declared && this.keyOf(declared);
    const underRelation = this.conventions.foreignKeys === 'relation-key' && !declared?.explicit;
    const written = declared?.field?.writePath?.[0] ?? (underRelation ? key : idKey);
    const suspicion = suspicionOf(relation, this.conventions);
    return { relation, key, idKey, foreignKey: declared && written, suspicion };
  }
}

function styleOf(key: string): string {
  if (key.includes('_')) return 'snake_case';
  if (key.includes('-')) return 'kebab-case';
  return /^[A-Z]/.test(key) ? 'PascalCase' : 'camelCase';
}

/** Refuses a nested `name` or a `writeName` that is written where another field is, since one would be lost. */
function refuseOverlap({ name }: ClassMetadata, fields: readonly FieldPlan[]): void {
  const written = fields.filter(({ field }) => !field.readonly);
  for (const own of written.filter(({ field }) => field.path ?? field.writePath)) {
    const other = written.find(
      ({ field, writePath }) =>
        field !== own.field &&
        ((field.insert && own.field.insert) || (field.update && own.field.update)) &&
        writePath.every((key, at) => key === (own.writePath[at] ?? key)),
    );
    if (!other) continue;
    throw misdeclared(
      `${name}.${own.field.property}`,
      `it is written under "${own.writePath.join('.')}" and ${name}.${other.field.property} under "${other.writePath.join('.')}", so one would overwrite the other. Make one \`readonly\`, or keep only one.`,
    );
  }
}

/** Takes a nested value from its row. Inside `null` it is `null`. */
function nestedValue(
  path: readonly string[],
  isSpelled: boolean,
  transform: ((holder: Bag) => unknown) | undefined,
): FieldPlan['extract'] {
  return (row, reading) => {
    const isTakenAsText = isSpelled && !transform;
    let value = isTakenAsText ? spelledValue(row, path[0]!, reading) : row[path[0]!];
    for (let at = 1; at < path.length && value != null; at++) {
      if (isBag(value))
        value =
          transform && at === path.length - 1 ? transform(value) : valueAt(value, [path[at]!]);
      else if (reading.xml && isBlank(value)) value = null;
      // PHP writes an empty object as `[]`.
      else if (Array.isArray(value) && value.length === 0) value = undefined;
      else throw new Mismatch(`an object under "${path[at - 1]}"`, value);
    }
    return value;
  };
}
