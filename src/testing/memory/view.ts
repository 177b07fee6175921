import type { Dialect } from '../../dialects/dialect';
import type { Filter } from '../../dialects/query';
import { isBag, type Bag } from '../../entity/plain-object';
import { ClassPlan } from '../../mapping/class-plan';
import { childKeysOf } from '../../mapping/resource-schema';
import type { EntityMetadata, RelationMetadata } from '../../metadata/entity-metadata';
import { asShown, NEUTRAL, neutralPlan, rekey, rekeyValue } from './keys';
import { referenceTo, related, relationsTo, valueNamed } from './relations';
import { idOf, type Item, type Store } from './store';

/** The stored records as one request sees them: under its dialect's keys. */
export class View {
  readonly #owners = new Map<RelationMetadata, Map<Item, unknown[]>>();

  constructor(
    readonly store: Store,
    readonly dialect: Dialect,
  ) {}

  plan(metadata: EntityMetadata): ClassPlan<EntityMetadata> {
    return ClassPlan.of(metadata, this.dialect);
  }

  /** The row that a reply gives for a record, or the selected part of it. */
  row(item: Item, select?: readonly string[]): Bag {
    const plan = this.plan(item.metadata);
    const declared = neutralPlan(item.metadata).keys;
    const entries = Object.entries(
      asShown(plan, rekey(item.metadata, item.row, NEUTRAL, this.dialect)),
    );
    // A child's key that only its parent declares, or a discriminator that is no field.
    const rename = (name: string) =>
      declared.has(name) || plan.keys.has(name)
        ? name
        : plan.keyOf({ name, explicit: false, field: undefined });
    const row = Object.fromEntries(entries.map(([key, value]) => [rename(key), value]));
    if (!select) return row;
    const keys = plan.relations
      .flatMap(({ key, idKey }) =>
        select.includes(key) || select.includes(idKey!) ? [key, idKey] : [],
      )
      .concat(select);
    return Object.fromEntries(Object.entries(row).filter(([key]) => keys.includes(key)));
  }

  /** A record as its own URL shows it: with the members of its nested relations, which may have no URL. */
  record(item: Item, select?: readonly string[], holders: readonly Item[] = []): Bag {
    const row = this.row(item, select);
    for (const { relation, key } of select ? [] : this.plan(item.metadata).relations) {
      // A server that takes a list of URLs under the relation's key shows its members there too.
      if (relation.write === 'urls' && !relation.foreignKey && !relation.childKey) {
        const references = related(this.store, item, relation).map(referenceTo);
        row[key] = relation.many ? references : (references[0] ?? null);
      }
      if (relation.write !== 'nested' || holders.includes(item)) continue;
      const members = related(this.store, item, relation);
      const rows = members.map((each) => this.record(each, undefined, [...holders, item]));
      if (rows.length > 0 || !relation.foreignKey)
        row[key] = relation.many ? rows : (rows[0] ?? null);
    }
    return row;
  }

  /** The keys by which a filter found a record's parents. A server would have them, declared or not. */
  parentKeys(item: Item, filter: Filter | undefined): Bag {
    if (filter?.op === 'and')
      return Object.assign({}, ...filter.filters.map((each) => this.parentKeys(item, each))) as Bag;
    const [key] = filter && 'path' in filter ? filter.path : [];
    if (key === undefined || !this.pointingAt(item.metadata, key).some(({ childKey }) => !childKey))
      return {};
    const ids = this.lookup(item, [key]);
    return { [key]: ids.length > 1 ? ids : ids[0] };
  }

  /** The values at a path of keys, which may lead through value objects, lists and relations. */
  readonly lookup = (item: Item, [key = '', ...rest]: readonly string[]): unknown[] => {
    const { relations, fields } = this.plan(item.metadata);
    const stored = neutralPlan(item.metadata);
    const held = relations.findIndex((each) => each.foreignKey === key);
    if (held >= 0 && rest.length === 0) return dig(item.row[stored.relations[held]!.idKey!], []);
    const relation = relations.find((each) => each.key === key)?.relation;
    if (relation) {
      const members = related(this.store, item, relation);
      return members.length > 0 ? members.flatMap((each) => this.lookup(each, rest)) : [null];
    }
    const field = fields.find((each) => each.key === key)?.field;
    if (field?.path) return dig(rekey(item.metadata, item.row, NEUTRAL, this.dialect)[key], rest);
    if (field) {
      const value = item.row[stored.fields[field.index]!.key];
      return dig(rekeyValue(field, value, NEUTRAL, this.dialect), rest);
    }
    const undeclared = valueNamed(item, key);
    const owners = this.pointingAt(item.metadata, key).flatMap((each) =>
      this.#ownerIds(each, item),
    );
    return owners.length > 0 ? owners : dig(undeclared, rest);
  };

  /** The relations whose members are asked for by this key of theirs, declared or not. */
  pointingAt(metadata: EntityMetadata, key: string): RelationMetadata[] {
    return relationsTo(this.store, metadata).filter(
      (relation) =>
        !relation.foreignKey && childKeysOf(this.plan(relation.owner), relation).written === key,
    );
  }

  #ownerIds(relation: RelationMetadata, member: Item): unknown[] {
    let index = this.#owners.get(relation);
    if (!index) {
      this.#owners.set(relation, (index = new Map<Item, unknown[]>()));
      for (const owner of this.store.instancesOf(relation.owner))
        for (const each of related(this.store, owner, relation))
          index.set(each, [...(index.get(each) ?? []), idOf(owner)]);
    }
    return index.get(member) ?? [];
  }
}

function dig(value: unknown, path: readonly string[]): unknown[] {
  if (Array.isArray(value)) return value.flatMap((each) => dig(each, path));
  const [key, ...rest] = path;
  if (key === undefined) return [value];
  return dig(isBag(value) && Object.hasOwn(value, key) ? value[key] : undefined, rest);
}
