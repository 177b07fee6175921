import { findState } from '../../entity/entity-state';
import { isId } from '../../entity/ids';
import { syncLinks } from '../../entity/links';
import { entityOf } from '../../entity/members';
import { isBag, isPlainObject, mapValues, type Bag } from '../../entity/plain-object';
import { Pointer } from '../../entity/pointer';
import { Ref } from '../../entity/ref';
import { RelationState } from '../../entity/relation-state';
import { ConfigurationError } from '../../errors';
import type { FieldPlan } from '../../mapping/class-plan';
import { Reference, type Id } from '../../mapping/document';
import { putAt } from '../../mapping/key-path';
import { Mismatch } from '../../mapping/mismatch';
import { discriminatorKey, subtypePlan } from '../../mapping/row-fields';
import type { EntityMetadata, RelationMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
import { entityMetadata } from '../../metadata/registry';
import { isComposite } from '../../metadata/resolve-key';
import type { EntityData } from '../../query/find-options';
import type { Handle } from '../../query/properties';
import { asStored, mapValueObjects, neutralPlan } from './keys';
import {
  keyPartsOf,
  referenceTo,
  relate,
  setKeyPart,
  variablesFrom,
  withKey,
  type Member,
} from './relations';
import { idKeyOf, idOf, type Item, type Store } from './store';
import { advance, startVersion } from './versions';

/** An entity, or plain data by property. An attribute that holds URLs takes them as text. */
export type Seed<T> = T | { [K in keyof EntityData<T>]?: EntityData<T>[K] | Urls<T[K]> };

type Urls<V> =
  V extends Handle<unknown>
    ? string | readonly string[]
    : V extends Record<string, Handle<unknown>>
      ? Record<string, string>
      : never;

/** Stores entities or plain data, with what they nest. No validation or hook runs. */
export function seedRecords(
  store: Store,
  metadata: EntityMetadata,
  records: readonly unknown[],
  variables: Bag,
): Item[] {
  const { name, resource } = metadata;
  if (!Array.isArray(records)) throw refusal(name, 'it takes a list of records');
  if (!isBag(variables)) throw refusal(name, 'the variables of its path must be an object');
  const stray = Object.keys(variables).find((each) => !resource.keyVariables.includes(each));
  if (stray !== undefined) throw refusal(name, `its path has no variable {${stray}}`);
  store.open(metadata);
  const seeding = new Seeding(store);
  const items = records.map((data) => seeding.record(metadata, data, variables));
  seeding.checkKeys();
  return items;
}

class Seeding {
  /** Ends cycles. */
  readonly #seen = new Map<object, Item>();

  constructor(private readonly store: Store) {}

  /** Refuses a composite key with a part missing. A relation may give the part, so this comes last. */
  checkKeys(): void {
    const broken = [...this.#seen.values()].filter((item) => missingPart(item) !== undefined);
    for (const item of broken) this.store.remove(item);
    if (broken[0])
      throw refusal(
        broken[0].metadata.name,
        `a record has no "${missingPart(broken[0])}", which is part of its key`,
      );
  }

  record(declared: EntityMetadata, data: unknown, variables: Bag): Item {
    const seen = this.#seen.get(data as object);
    if (seen) return seen;
    const metadata = classOf(declared, data);
    const values = data as Bag;
    const { store } = this;
    store.open(metadata);
    const row = rowOf(metadata, values);
    const parents = { ...variables, ...findState(values)?.details?.variables };
    const place = {
      ...keyPartsOf({ metadata, row, parents }),
      ...Object.fromEntries(Object.entries(values).filter(([, value]) => isId(value))),
    };
    const id = metadata.primary && row[idKeyOf(metadata)];
    // An entity is one record however often it is seeded. Plain data may be a template for many.
    const same = isPlainObject(data) ? undefined : store.seeded.get(values);
    const isWhole = missingPart({ metadata, row, parents: place }) === undefined;
    let item =
      (isWhole && withKey(store, metadata, id, place)) ||
      (id == null || !isWhole ? same : undefined);
    if (item && store.has(item)) {
      advance(item);
      Object.assign(item.row, row);
    } else {
      const defaults = rowOf(metadata, new metadata.target() as Bag);
      item = startVersion(store.insert(metadata, { ...defaults, ...row }, parents));
    }
    for (const name of isComposite(metadata) ? metadata.resource.keyVariables : [])
      if (name in parents) setKeyPart(item, name, place[name]);
    if (!isPlainObject(data)) store.seeded.set(values, item);
    this.#seen.set(values, item);
    for (const relation of metadata.relations) this.#relation(item, relation, values);
    return item;
  }

  #relation(owner: Item, relation: RelationMetadata, values: Bag): void {
    const plan = neutralPlan(owner.metadata);
    const { key, idKey } = plan.relations[relation.index]!;
    const { kind, target, property, many, keyed, foreignKey, childKey } = relation;
    const undeclared = foreignKey && !foreignKey.field ? values[foreignKey.name] : undefined;
    const held = heldIn(values, relation);
    const value = held === undefined ? undeclared : held;
    if (value === undefined) return;
    if (value !== null && !keyed && many !== Array.isArray(value) && typeof value !== 'string')
      throw refusal(`${owner.metadata.name}.${property}`, `it takes ${many ? 'a' : 'no'} list`);

    const member = (each: unknown): Member => {
      const given = each instanceof Ref ? ((each.value as unknown) ?? each.id) : each;
      if (!isBag(given) && isId(given)) return new Reference(given as Id);
      const id = isBag(given) && target.primary ? given[target.primary.property] : undefined;
      const isBare = isPlainObject(given)
        ? Object.keys(given).length === 1
        : isBag(given) && findState(given)?.status === 'stub';
      if (isBare && isId(id)) return new Reference(id as Id);
      const variables = variablesFrom(owner, target);
      // A child's foreign key may be a part of its own key, which tells it from other parents' children.
      if (!foreignKey && kind !== 'link' && isComposite(target) && childKey?.field?.primary)
        for (const name of target.resource.keyVariables)
          if (findField(target, name) === childKey.field) variables[name] = idOf(owner);
      return this.record(target, given, foreignKey && isComposite(target) ? {} : variables);
    };
    if (kind === 'link') {
      const link = (each: unknown) =>
        each === null || isLink(each) ? structuredClone(each) : referenceTo(member(each));
      if (Array.isArray(value)) owner.row[key] = value.map(link);
      else owner.row[key] = keyed && value ? mapValues(value, link) : link(value);
      return;
    }
    const members = (value === null ? [] : [value].flat()).map(member);
    // An initializer's `[]` says nothing of the records that point here, or of a list of ids.
    const isBlank = members.length === 0 && value !== null && !isPlainObject(values);
    if (isBlank && (!idKey || owner.row[idKey] !== undefined)) return;
    relate(this.store, owner, relation, members);
  }
}

function missingPart(item: Pick<Item, 'metadata' | 'row' | 'parents'>): string | undefined {
  const { metadata } = item;
  const parts = keyPartsOf(item);
  return metadata.resource.keyVariables.find(
    (name) => findField(metadata, name)?.primary && !(name in parts),
  );
}

/** What is known of a relation without loading it. */
function heldIn(values: Bag, relation: RelationMetadata): unknown {
  if (relation.keyed || !findState(values)) return values[relation.property];
  syncLinks(values);
  const view = RelationState.of(values, relation);
  const members = (view.current ?? view.ownMembers).map(
    (each) => entityOf(each) ?? (each instanceof Pointer ? (each.link?.href ?? each.id) : each),
  );
  if (members.length > 0) return relation.many ? members : members[0];
  if (!view.current || view.shown === undefined)
    return relation.kind === 'link' ? view.source?.link?.href : undefined;
  return relation.many ? [] : null;
}

function isLink(value: unknown): boolean {
  if (!isPlainObject(value)) return typeof value === 'string';
  return Object.keys(value).length === 1 && typeof (value.href ?? value.url) === 'string';
}

/** The class of a record, having checked that plain data has nothing that would be lost. */
function classOf(declared: EntityMetadata, data: unknown): EntityMetadata {
  if (data instanceof declared.target) return entityMetadata(data.constructor);
  if (!isPlainObject(data))
    throw refusal(declared.name, `a record must be plain data or an instance of ${declared.name}`);
  const plan = neutralPlan(declared);
  const kind = declared.resource.options.discriminator?.property;
  const { metadata } =
    kind === undefined || data[kind] === undefined
      ? plan
      : subtypePlan(plan, { [discriminatorKey(plan)]: data[kind] });
  const names = [
    ...[...metadata.fields, ...metadata.relations].map(({ property }) => property),
    ...metadata.relations.flatMap(({ foreignKey: key }) => (key && !key.field ? [key.name] : [])),
  ];
  const stray = Object.keys(data).find((key) => key !== kind && !names.includes(key));
  if (stray === undefined) return metadata;
  throw refusal(`${metadata.name}.${stray}`, `there is no such property, only ${names.join(', ')}`);
}

/** The fields as a server would hold them, read-only ones included. */
function rowOf(metadata: EntityMetadata, values: Bag): Bag {
  const plan = neutralPlan(metadata);
  const { variant, options } = metadata.resource;
  const row: Bag = {};
  const kind = options.discriminator && (values[options.discriminator.property] ?? variant?.value);
  if (kind !== undefined) row[discriminatorKey(plan)] = kind;
  try {
    for (const each of plan.fields) {
      const written = write(each, values);
      if (written !== undefined) putAt(row, each.path, written);
    }
    // A value that cannot be read back is refused now, rather than by the first find.
    const reading = { xml: false, checked: new Set<object>(plan.fields) };
    for (const each of plan.fields) plan.readField(each, row, reading);
  } catch (error) {
    if (!(error instanceof Mismatch)) throw error;
    throw refusal([metadata.name, ...error.path].join('.'), error.message.replace(/\.$/, ''));
  }
  return row;
}

function write(plan: FieldPlan, owner: Bag): unknown {
  const { property, type, transformer } = plan.field;
  const written = plan.write(owner[property], owner);
  if (transformer) return written;
  // A client never writes the read-only fields of a value object, but the server has them.
  const complete: Parameters<typeof mapValueObjects>[2] = (metadata, row, source) => {
    const whole = asStored(neutralPlan(metadata), row);
    for (const each of neutralPlan(metadata).fields) {
      const value = isBag(source) ? write(each, source) : undefined;
      if (value !== undefined) putAt(whole, each.path, value);
    }
    return whole;
  };
  return mapValueObjects(type, written, complete, owner[property]);
}

function refusal(place: string, problem: string): ConfigurationError {
  return new ConfigurationError(`Cannot seed ${place}: ${problem}.`);
}
