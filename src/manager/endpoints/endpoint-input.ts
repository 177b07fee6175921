import { LazyValue } from '../../entity/lazy-value';
import { isBag, isOpaque, isPlainObject, mapValues, type Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { Ref } from '../../entity/ref';
import { ConfigurationError, EntityValidationError } from '../../errors';
import { assign, createEntity, stubOf, subtypeFor } from '../../mapping/assign';
import { Mismatch } from '../../mapping/mismatch';
import { Complaints, validateInstance } from '../../mapping/validation';
import { isResourceClass } from '../../metadata/declarations';
import {
  isEntityMetadata,
  type ClassMetadata,
  type EntityMetadata,
  type FieldMetadata,
  type ValueType,
} from '../../metadata/entity-metadata';
import { entityMetadata, findMetadata } from '../../metadata/registry';
import { userTransforms } from '../../metadata/transformer-metadata';
import type { ResourceClient } from '../context/resource-client';
import { isEntity, withEntitiesWritten } from './body-entities';
import type { Declared } from './endpoint-declaration';

type Path = readonly (string | number)[];

/** An entity in the server's form. Writers take it for plain data, and map none of its keys again. */
class WrittenEntity {
  constructor(private readonly record: unknown) {}

  toJSON(): unknown {
    return this.record;
  }
}

/** Turns one call's arguments into instances of an endpoint's `input` class, validated and mapped. */
export class InputMapper {
  readonly #complaints = new Complaints();

  constructor(
    private readonly client: ResourceClient,
    private readonly metadata: ClassMetadata,
    private readonly endpoint: Declared,
  ) {
    client.carry(client.plan.for(metadata));
  }

  /** An instance with the class's initializers under the data. Throws for an undeclared property. */
  build(data: unknown, metadata = this.metadata, path: Path = []): Bag {
    if (isEntityMetadata(metadata) && data instanceof metadata.target) return data as Bag;
    if (!isBag(data) || isEntity(data)) {
      const found = isBag(data)
        ? `a ${data.constructor.name}`
        : Array.isArray(data)
          ? 'a list'
          : String(data);
      throw new ConfigurationError(
        `${this.endpoint.place}: ${['input', ...path].join('.')} must have the properties of ${metadata.name}, but is ${found}. Nothing was sent.`,
      );
    }
    const known = [...metadata.fields, ...metadata.relations].map(({ property }) => property);
    const unknown = Object.keys(data).find(
      (name) => data[name] !== undefined && !known.includes(name),
    );
    if (unknown !== undefined) {
      throw new ConfigurationError(
        `${this.endpoint.place}: "${[...path, unknown].join('.')}" is no @Field of ${metadata.name}. Declare it, or use ${known.join(', ')}. Nothing was sent.`,
      );
    }
    this.#doubtReadonly(data, metadata, path);
    if (isEntityMetadata(metadata)) return this.#entityOf(data, metadata) as Bag;

    const instance = new metadata.target() as Bag;
    for (const { property, type, assignable, transformer } of metadata.fields) {
      const value = data[property];
      if (value === undefined || !assignable) continue;
      instance[property] = transformer ? value : this.#nested(value, type, [...path, property]);
    }
    return instance;
  }

  /** Validates an instance, and gives it ready for `write`. `finish` throws what was found. */
  async check(instance: Bag, path: Path = []): Promise<Bag> {
    if (!isEntity(instance)) {
      const found = (
        await validateInstance(instance, this.metadata, 'insert', () => true)
      ).toRecord();
      // An entity is judged as `save` judges it, which spares the values that it does not hold.
      const own = Object.entries(found).filter(([at]) => !isInsideEntity(instance, at));
      this.#complaints.addAll(path, Object.fromEntries(own));
    }
    return (await this.#withEntities(instance, path)) as Bag;
  }

  /** The chosen fields of a checked instance, under the server's keys. */
  write(checked: Bag, only?: (field: FieldMetadata) => boolean, path: Path = []): Bag {
    if (checked instanceof WrittenEntity) return checked.toJSON() as Bag;
    return this.#guard(path, () => this.#plan.writeValue(checked, only)) ?? {};
  }

  /** The field that a path variable names, by its property or else by its key. */
  fieldFor(variable: string): FieldMetadata | undefined {
    const { fields } = this.#plan;
    return (
      fields.find(({ field }) => field.property === variable) ??
      fields.find(({ key }) => key === variable)
    )?.field;
  }

  /** One field's value in the server's form. */
  valueOf(checked: Bag, { index, property }: FieldMetadata): unknown {
    return this.#guard([], () => this.#plan.fields[index]!.write(checked[property], checked));
  }

  /** Throws `EntityValidationError` if anything so far was not valid. */
  finish(): void {
    if (!this.#complaints.isEmpty)
      throw new EntityValidationError(this.metadata.name, this.#complaints.toRecord(), 'client');
  }

  get #plan() {
    return this.client.plan.for(this.metadata);
  }

  /** Data with a key that only the server gives, or for a PATCH, edits a stored record: no initializer applies. */
  #entityOf(data: Bag, metadata: EntityMetadata): object {
    const origin = this.client.session.origin(0);
    const key = metadata.fields.filter(({ primary }) => primary);
    const isStored =
      key.every(({ property }) => data[property] != null) &&
      key.some(({ readonly }) => readonly || this.endpoint.method === 'PATCH');
    if (!isStored) return createEntity(metadata, data, origin);
    const type = subtypeFor(metadata, data);
    const given = key.length > 1 ? data : data[key[0]!.property];
    const stub = stubOf(RecordKey.given(type, given), origin);
    assign(stub, data);
    return stub;
  }

  #doubtReadonly(data: Bag, metadata: ClassMetadata, path: Path): void {
    const { template, place } = this.endpoint;
    const isKey = (field: FieldMetadata) => field.primary && isEntityMetadata(metadata);
    const inPath = path.length === 0 ? template.variables.map((name) => this.fieldFor(name)) : [];
    const lost = metadata.fields.find(
      (field) =>
        (field.readonly || (!field.assignable && Object.hasOwn(data, field.property))) &&
        data[field.property] !== undefined &&
        !isKey(field) &&
        !inPath.includes(field),
    );
    if (!lost) return;
    const name = `${metadata.name}.${lost.property}`;
    this.client.session.runtime.doubt(
      this.client.metadata,
      `unsent ${name} in ${place}`,
      `${place}: ${name} is ${lost.readonly ? '`readonly`' : 'a getter'}, so the value that was given is not sent. Leave it out, or use an input class in which it can be written.`,
    );
  }

  #nested(value: unknown, type: ValueType, path: Path): unknown {
    if (type.kind === 'value')
      return isPlainObject(value) ? this.build(value, type.metadata, path) : value;
    if (type.kind === 'entity')
      return isPlainObject(value) ? this.build(value, entityMetadata(type.target), path) : value;
    if (!('of' in type)) return value;
    const each = (member: unknown, at: string | number) =>
      this.#nested(member, type.of, [...path, at]);
    if (Array.isArray(value)) return value.map(each);
    return type.kind === 'map' && isPlainObject(value)
      ? mapValues(value, each)
      : this.#nested(value, type.of, path);
  }

  /** The value with each entity in it written. Only what holds an entity is copied. */
  async #withEntities(value: unknown, path: Path): Promise<unknown> {
    if (typeof value !== 'object' || value === null) return value;
    if (value instanceof LazyValue) {
      const loaded: unknown = await value.load();
      if (loaded === null && value instanceof Ref && value.id != null)
        this.#complaints.add(path, `${path.join('.')} refers to a record that does not exist`);
      return this.#withEntities(loaded, path);
    }
    if (value instanceof Set) return this.#withEntities([...value], path);
    if (value instanceof Map) return this.#withEntities(Object.fromEntries(value), path);
    if (isResourceClass(value.constructor))
      return new WrittenEntity(await this.#record(value, path));
    const fields = findMetadata(value.constructor)?.fields;
    if (!fields && !isPlainObject(value) && isOpaque(value)) return value;
    let copy: Bag | undefined;
    for (const [key, member] of Object.entries(value) as [string, unknown][]) {
      if (typeof member !== 'object') continue;
      // A transformer says itself what becomes of an entity.
      const field = fields?.find(({ property }) => property === key);
      if (field && (field.transformer || userTransforms(value.constructor, key, 'write').length))
        continue;
      const written = await this.#withEntities(member, [...path, key]);
      if (written === member) continue;
      const blank: unknown = Array.isArray(value)
        ? []
        : Object.create(Reflect.getPrototypeOf(value));
      (copy ??= Object.assign(blank as Bag, value))[key] = written;
    }
    return copy ?? value;
  }

  async #record(entity: object, path: Path): Promise<unknown> {
    try {
      return ((await withEntitiesWritten(this.client, [entity])) as unknown[])[0];
    } catch (error) {
      if (!(error instanceof EntityValidationError)) throw error;
      this.#complaints.addAll(path, error.errors);
      return undefined;
    }
  }

  #guard<T>(path: Path, write: () => T): T | undefined {
    try {
      return write();
    } catch (error) {
      if (!(error instanceof Mismatch)) throw error;
      this.#complaints.add([...path, ...error.path], error.message);
      return undefined;
    }
  }
}

function isInsideEntity(instance: Bag, path: string): boolean {
  let value: unknown = instance;
  const holders = path.split('.').slice(0, -1);
  return holders.some((key) => isEntity((value = (value as Bag | undefined)?.[key])));
}
