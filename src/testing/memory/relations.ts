import { idText } from '../../entity/ids';
import { standsFor } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import { Reference, type Id } from '../../mapping/document';
import { childKeysOf } from '../../mapping/resource-schema';
import type { EntityMetadata, RelationMetadata } from '../../metadata/entity-metadata';
import { findField, looseName } from '../../metadata/names';
import { isComposite } from '../../metadata/resolve-key';
import { neutralPlan } from './keys';
import { collectionOf, idOf, type Item, type Store } from './store';

/** A member of a relation: a record, or an id whose record may not be in memory. */
export type Member = Item | Reference;

/** The value of a field, a foreign key or an undeclared key, by its name in any naming style. */
export function valueNamed(
  { metadata, row }: Pick<Item, 'metadata' | 'row'>,
  name: string,
): unknown {
  const plan = neutralPlan(metadata);
  const field = findField(metadata, name);
  if (field) return row[plan.fields[field.index]!.key];
  const stem = looseName(name);
  const key =
    plan.relations.find(({ key }) => looseName(key) === stem)?.idKey ??
    Object.keys(row).find((each) => [stem, `${stem}id`].includes(looseName(each)));
  return key === undefined ? undefined : row[key];
}

/** The parts of a record's key besides its id, as far as it knows them. */
export function keyPartsOf(item: Pick<Item, 'metadata' | 'row' | 'parents'>): Bag {
  const parts = item.metadata.resource.keyVariables.map(
    (name) => [name, item.parents[name] ?? valueNamed(item, name)] as const,
  );
  return Object.fromEntries(parts.filter(([, value]) => value != null));
}

/** Whether a record's key has these parts besides its id. A part that either side lacks fits any. */
export function isUnder(item: Item, variables: Bag): boolean {
  return agrees(keyPartsOf(item), (name) => variables[name]);
}

function agrees(parts: Bag, valueOf: (name: string) => unknown): boolean {
  return Object.entries(parts).every(([name, own]) => idText(own) === idText(valueOf(name) ?? own));
}

/** The record that has a key. A singleton's key is the variables of its path. */
export function withKey(
  store: Store,
  metadata: EntityMetadata,
  id: unknown,
  variables: Bag,
): Item | undefined {
  const isSingleton = metadata.resource.identity === 'singleton';
  const items = isSingleton ? store.all(metadata) : id == null ? [] : store.withId(metadata, id);
  return items.find((each) => isUnder(each, variables));
}

/** A record that points at a composite key holds its other parts in fields of the same names. */
export function copyKeyParts(target: Item, holder: Item): void {
  if (!isComposite(target.metadata)) return;
  for (const [name, value] of Object.entries(keyPartsOf(target))) setKeyPart(holder, name, value);
}

/** Sets a variable wherever a record keeps it: in a field, and among the variables of its path. */
export function setKeyPart({ metadata, row, parents }: Item, name: string, value: unknown): void {
  const field = findField(metadata, name);
  if (name in parents) parents[name] = value;
  if (!field || field === metadata.primary) return;
  const { key } = neutralPlan(metadata).fields[field.index]!;
  row[key] = field.type.kind === 'number' ? Number(value) : value;
}

/** What a record gives to the variables of a class's nested path, as its parent or ancestor. */
export function variablesFrom(owner: Item, { resource }: EntityMetadata): Bag {
  const variables: Bag = {};
  for (const name of resource.parentVariables) {
    const value = standsFor(owner.metadata, name, resource.path!)
      ? idOf(owner)
      : (owner.parents[name] ?? valueNamed(owner, name));
    if (value != null) variables[name] = value;
  }
  return variables;
}

/** The records that a relation holds, wherever its key is kept. */
export function related(store: Store, owner: Item, relation: RelationMetadata): Item[] {
  const held = heldBy(store, owner, relation);
  if (relation.foreignKey || relation.kind === 'link') return held;
  const { target, inverse, path, childKey } = relation;
  const isMine = (child: Item) => {
    if (inverse && !childKey) return heldBy(store, child, inverse).includes(owner);
    // A path may list any records, so only a declared key says whose they are.
    if (path && !childKey) return false;
    return isChildOf(child, owner, relation);
  };
  return [...new Set([...held, ...store.instancesOf(target).filter(isMine)])];
}

/** Whether a record points at an owner, by its nested path or by its foreign key. */
export function isChildOf(child: Item, owner: Item, relation: RelationMetadata): boolean {
  const variables = variablesFrom(owner, child.metadata);
  const name = parentVariableOf(relation);
  const key = name && (child.parents[name] ?? valueNamed(child, name));
  const id = key ?? valueNamed(child, childKeyOf(relation));
  const parts = isComposite(owner.metadata) ? keyPartsOf(owner) : {};
  return (
    id != null &&
    idText(id) === idText(idOf(owner)) &&
    isUnder(child, variables) &&
    agrees(parts, (part) => valueNamed(child, part))
  );
}

/** Makes a relation hold exactly these members. */
export function relate(
  store: Store,
  owner: Item,
  relation: RelationMetadata,
  members: readonly Member[],
): void {
  const { key, idKey } = neutralPlan(relation.owner).relations[relation.index]!;
  const shaped = (values: unknown[]) => (relation.many ? values : (values[0] ?? null));
  const references = members.map(referenceTo);
  if (idKey) {
    owner.row[idKey] = shaped(references.map(({ id }) => id));
    const [first] = members;
    if (first && !(first instanceof Reference) && !relation.many) copyKeyParts(first, owner);
    // An id alone does not say which of the subclasses' collections holds the record.
    const isTyped = relation.target.subtypes.size > 0 && references.some(({ type }) => type);
    if (isTyped && key !== idKey) owner.row[key] = shaped(references);
    else if (key !== idKey) delete owner.row[key];
    return;
  }
  const items = members.flatMap((member) => resolve(store, owner, relation, member));
  for (const former of related(store, owner, relation))
    if (!items.includes(former)) leave(store, owner, relation, former);
  // A PUT may have brought back the list that it read.
  if (relation.write === 'urls') delete owner.row[key];
  if (!relation.childKey) owner.links.set(relation.property, items);
  for (const item of items) join(owner, relation, item);
}

/** Adds one record to a relation that its owner holds no ids of. */
export function join(owner: Item, relation: RelationMetadata, child: Item): void {
  Object.assign(child.parents, variablesFrom(owner, child.metadata), { ...child.parents });
  if (relation.childKey) {
    child.row[childKeyOf(relation)] = idOf(owner);
    return copyKeyParts(owner, child);
  }
  const members = owner.links.get(relation.property) ?? [];
  if (!members.includes(child)) owner.links.set(relation.property, [...members, child]);
}

/** Points at a record, with the discriminator's value if its class has a collection of its own. */
export function referenceTo(member: Member): Reference {
  if (member instanceof Reference) return member;
  const { variant, root } = member.metadata.resource;
  const type = root === member.metadata.target ? variant?.value : undefined;
  return new Reference(idOf(member) as Id, type);
}

function leave(store: Store, owner: Item, relation: RelationMetadata, child: Item): void {
  const { childKey, inverse } = relation;
  if (childKey) child.row[childKeyOf(relation)] = null;
  else if (inverse) {
    const rest = heldBy(store, child, inverse).filter((each) => each !== owner);
    if (inverse.foreignKey) relate(store, child, inverse, rest);
    else child.links.set(inverse.property, rest);
  }
}

/** The members that the owner itself names. */
function heldBy(store: Store, owner: Item, relation: RelationMetadata): Item[] {
  const { key, idKey } = neutralPlan(relation.owner).relations[relation.index]!;
  const value = owner.row[key] ?? (idKey && owner.row[idKey]);
  if (value == null) return owner.links.get(relation.property)?.filter((x) => store.has(x)) ?? [];
  return [value]
    .flat()
    .map((each) => (each instanceof Reference ? each : new Reference(each as Id)))
    .flatMap((member) => resolve(store, owner, relation, member));
}

function resolve(store: Store, owner: Item, { target }: RelationMetadata, member: Member): Item[] {
  if (!(member instanceof Reference)) return [member];
  const metadata = target.subtypes.get(member.type ?? '') ?? target;
  const variables = variablesFrom(owner, metadata);
  for (const name of isComposite(metadata) ? metadata.resource.keyVariables : [])
    variables[name] ??= standsFor(owner.metadata, name, metadata.resource.itemPath!, false)
      ? idOf(owner)
      : (owner.parents[name] ?? valueNamed(owner, name));
  return store.withId(metadata, member.id).filter((item) => isUnder(item, variables));
}

export function childKeyOf(relation: RelationMetadata): string {
  return childKeysOf(neutralPlan(relation.owner), relation).written;
}

/** The variable of the target's nested path that takes the owner's id. */
function parentVariableOf({ owner, target: { resource } }: RelationMetadata): string | undefined {
  return resource.parentVariables.find((name) => standsFor(owner, name, resource.path!));
}

/** The relations, of any known class, that lead into a class's collection. */
export function relationsTo(store: Store, metadata: EntityMetadata): RelationMetadata[] {
  const collection = collectionOf(metadata);
  return [...store.classes]
    .flatMap(({ relations }) => relations)
    .filter(({ kind, target }) => kind !== 'link' && collectionOf(target) === collection);
}
