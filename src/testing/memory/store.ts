import { idText } from '../../entity/ids';
import { mapValues, type Bag } from '../../entity/plain-object';
import { deepCopy } from '../../entity/snapshot';
import { pathsOf } from '../../manager/context/resource-paths';
import { Reference } from '../../mapping/document';
import { valueAt } from '../../mapping/key-path';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import type { ResourceOptions } from '../../metadata/options';
import { entityMetadata } from '../../metadata/registry';
import type { DataKey, Handle } from '../../query/properties';
import { NEUTRAL, neutralPlan } from './keys';

/** The fields of a stored record, as plain data. */
export type Stored<T> = {
  [K in keyof T as K extends DataKey<T> ? (T[K] extends Handle<unknown> ? never : K) : never]: T[K];
};

/** One record in memory. */
export interface Item {
  readonly metadata: EntityMetadata;
  /** Values in the server's form, under keys that no dialect has renamed. */
  readonly row: Bag;
  /** The variables of its nested path, where they are known. */
  readonly parents: Bag;
  /** The members of relations that no foreign key holds, by property. */
  readonly links: Map<string, Item[]>;
  /** Counts its writes, and is its ETag. */
  revision: number;
}

/** The records of one collection. */
interface Table {
  readonly items: Set<Item>;
  /** Nested records, and those with a composite key, may share an id. */
  readonly byId: Map<string, Item[]>;
  lastId: bigint;
}

/** The seeded classes and their records. */
export class Store {
  /** The record that each seeded object became. */
  readonly seeded = new WeakMap<object, Item>();
  /** The seeded classes and all that they relate to, any of which may own a relation. */
  readonly classes = new Set<EntityMetadata>();
  readonly #served = new Map<ResourceOptions, EntityMetadata>();
  readonly #tables = new Map<string, Table>();

  /** Serves a class from now on, with its base and its subclasses. */
  open(metadata: EntityMetadata): void {
    if (this.#served.has(metadata.resource.options)) return;
    this.#served.set(metadata.resource.options, metadata);
    this.#know(metadata);
    this.open(entityMetadata(metadata.resource.root));
    for (const subtype of metadata.subtypes.values()) this.open(subtype);
  }

  /** The class that has these `@Resource` options, if it is served. */
  classOf(options: ResourceOptions): EntityMetadata | undefined {
    return this.#served.get(options);
  }

  /** The records in a class's collection, in the order they were added. */
  all(metadata: EntityMetadata): Item[] {
    return [...this.#table(metadata).items];
  }

  /** The same, without those of other subclasses. */
  instancesOf(metadata: EntityMetadata): Item[] {
    const { target, resource } = metadata;
    return this.all(metadata).filter(
      (item) => resource.root === target || isKindOf(item.metadata, metadata),
    );
  }

  withId(metadata: EntityMetadata, id: unknown): Item[] {
    return this.#table(metadata).byId.get(idText(id)) ?? [];
  }

  has(item: Item): boolean {
    return this.#table(item.metadata).items.has(item);
  }

  /** Adds a record. If its class has an id and it has none, it gets the next. No id is given out twice. */
  insert(metadata: EntityMetadata, row: Bag, parents: Bag): Item {
    const table = this.#table(metadata);
    const asType = { string: String, bigint: BigInt }[metadata.primary?.type.kind as string];
    if (metadata.primary) row[idKeyOf(metadata)] ??= (asType ?? Number)(table.lastId + 1n);
    const item: Item = { metadata, row, parents, links: new Map(), revision: 1 };
    table.items.add(item);
    this.#file(item);
    return item;
  }

  /** Files a record under the id that a write has given it. */
  refile(item: Item, formerId: unknown): void {
    this.#unfile(item, formerId);
    this.#file(item);
  }

  remove(item: Item): void {
    this.#table(item.metadata).items.delete(item);
    this.#unfile(item, idOf(item));
  }

  /** Notes every record as it is now. The function that it gives puts them back, and drops any new ones. */
  checkpoint(): () => void {
    const tables = [...this.#tables].map(([name, { items, byId, lastId }]) => {
      return [name, { items: new Set(items), byId: new Map(byId), lastId }] as const;
    });
    const copies = tables.flatMap(([, { items }]) =>
      [...items].map((item) => {
        const row = mapValues(item.row, (value) =>
          Array.isArray(value) ? [...(value as unknown[])] : value,
        );
        const links = new Map([...item.links].map(([name, members]) => [name, [...members]]));
        return [item, { ...item, row, parents: { ...item.parents }, links }] as const;
      }),
    );
    return () => {
      this.#tables.clear();
      for (const [name, table] of tables) this.#tables.set(name, table);
      for (const [item, copy] of copies) Object.assign(item, copy);
    };
  }

  #file(item: Item): void {
    if (!item.metadata.primary) return;
    const [table, id] = [this.#table(item.metadata), idText(idOf(item))];
    if (/^\d+$/.test(id) && BigInt(id) > table.lastId) table.lastId = BigInt(id);
    table.byId.set(id, [...this.withId(item.metadata, id), item]);
  }

  #unfile(item: Item, id: unknown): void {
    const others = this.withId(item.metadata, id).filter((each) => each !== item);
    this.#table(item.metadata).byId.set(idText(id), others);
  }

  #know(metadata: EntityMetadata): void {
    if (this.classes.has(metadata)) return;
    this.classes.add(metadata);
    for (const { target } of metadata.relations) this.#know(target);
  }

  #table(metadata: EntityMetadata): Table {
    const name = collectionOf(metadata);
    let table = this.#tables.get(name);
    if (!table) this.#tables.set(name, (table = { items: new Set(), byId: new Map(), lastId: 0n }));
    return table;
  }
}

/** The same for all classes over one collection of one API. */
export function collectionOf(metadata: EntityMetadata): string {
  const { service = 'default', baseUrl = '' } = metadata.resource.options;
  return `${service} ${String(baseUrl)} ${pathsOf(metadata, NEUTRAL).cacheName}`;
}

function isKindOf({ target }: EntityMetadata, base: EntityMetadata): boolean {
  return target === base.target || target.prototype instanceof base.target;
}

export function idKeyOf(metadata: EntityMetadata): string {
  return neutralPlan(metadata).idField?.key ?? 'id';
}

/** A singleton and a row with `key: false` have no id, even if a field is called so. */
export function idOf({ metadata, row }: Item): unknown {
  return metadata.primary && row[idKeyOf(metadata)];
}

/** A record's fields as an entity would hold them, and any foreign keys that are not fields. */
export function plainData({ metadata, row }: Item): Bag {
  const plan = neutralPlan(metadata);
  const reading = { xml: false, checked: new Set<object>(plan.fields) };
  const data: Bag = {};
  for (const each of plan.fields) {
    // A test may ask what was written, though no reply shows it.
    const readable = each.field.writeOnly
      ? { ...each, extract: () => valueAt(row, each.path) }
      : each;
    const value = plan.readField(readable, row, reading);
    if (value !== undefined) data[each.field.property] = deepCopy(value);
  }
  for (const { relation, idKey } of plan.relations) {
    const value = idKey && !relation.foreignKey?.field ? row[idKey] : undefined;
    if (value !== undefined) data[idKey!] = value instanceof Reference ? value.id : deepCopy(value);
  }
  return data;
}
