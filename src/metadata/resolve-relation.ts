import pluralize from 'pluralize';
import { inheritedDeclarations, isResourceClass, type RelationDeclaration } from './declarations';
import type { EntityMetadata, ForeignKey, RelationMetadata } from './entity-metadata';
import { callTypeFunction, checkChoice, checkOptionNames, misdeclared } from './misdeclared';
import { columnOf, findField, isKindOf, looseName } from './names';
import type { Cascade, EntityClass } from './options';
import { isComposite } from './resolve-key';
import { parsePath } from './resolve-resource';
import { exposedName } from './transformer-metadata';

const OPTIONS = ['name', 'foreignKey', 'path', 'inverse', 'eager', 'cascade', 'write', 'readonly'];
const WRITES = ['ids', 'urls', 'nested', 'link'];
const CASCADES: readonly Cascade[] = ['insert', 'update', 'remove'];

/** Checks one relation and resolves the owner's side of it. */
export function resolveRelation(
  owner: EntityMetadata,
  property: string,
  { kind, type, options }: RelationDeclaration,
  { lazy, resolveEntity }: { lazy: boolean; resolveEntity(target: EntityClass): EntityMetadata },
): RelationMetadata {
  const place = `${owner.name}.${property}`;
  checkOptionNames(place, options, kind === 'link' ? ['name', 'keyed'] : OPTIONS);
  const declared = callTypeFunction(place, type);
  const isList = Array.isArray(declared);
  const target: unknown = isList ? declared[0] : declared;
  if (!isResourceClass(target)) {
    throw misdeclared(
      place,
      'its target has no @Resource. Add one, or use @Field for a plain value.',
    );
  }
  if (isList && kind !== 'link' && kind !== 'hasMany') {
    throw misdeclared(place, 'its type is a list. Use @HasMany.');
  }

  const resolved = resolveEntity(target);
  const many = kind === 'hasMany' || (isList && !options.keyed);
  const foreignKey =
    kind === 'belongsTo'
      ? foreignKeyOn(owner, options.foreignKey, property + keySuffix(resolved, owner, property))
      : kind === 'hasMany'
        ? listOfIds(owner, property, options.foreignKey)
        : undefined;
  checkWrite(place, options, resolved, many ? foreignKey : undefined);
  return {
    index: owner.relations.length,
    owner,
    property,
    name: options.name ?? exposedName(owner.target, property),
    kind,
    many,
    lazy,
    keyed: options.keyed ?? false,
    target: resolved,
    path: typeof options.path === 'function' ? options.path : parsePath(place, options.path),
    filtered: !foreignKey && options.foreignKey !== undefined,
    eager: options.eager ?? false,
    cascade: resolveCascade(place, options.cascade ?? options.write === 'nested'),
    write: options.write,
    readonly: options.readonly,
    foreignKey,
    childKey: undefined,
    inverse: undefined,
    column: foreignKey
      ? (foreignKey.field?.column ?? columnOf(foreignKey.name))
      : `${owner.resource.name}.${property}`,
    namesInverse: options.inverse !== undefined,
  };
}

/** Finds the target's side of a relation. All relations of both classes must be resolved. */
export function linkRelation(relation: RelationMetadata, { options }: RelationDeclaration): void {
  const { owner, target, kind } = relation;
  if (options.inverse !== undefined) {
    relation.inverse = target.relations.find(({ property }) => property === options.inverse);
    if (!relation.inverse || !isKindOf(owner, relation.inverse.target)) {
      throw misdeclared(
        `${owner.name}.${relation.property}`,
        `its inverse, ${target.name}.${options.inverse}, is not a relation to ${owner.name}.`,
      );
    }
  }
  if (kind === 'link' || relation.foreignKey) return;

  const named =
    options.foreignKey === undefined ? undefined : foreignKeyOn(target, options.foreignKey, '');
  const declared = inheritedDeclarations(target.target).relations;
  const claimant = target.relations.find(
    (each) =>
      declared.get(each.property)?.options.inverse === relation.property &&
      isKindOf(owner, each.target),
  );
  relation.namesInverse ||= claimant !== undefined;
  relation.inverse ??= claimant ?? soleInverse(relation, named);
  if (relation.inverse?.kind === 'belongsTo') relation.childKey = relation.inverse.foreignKey;
  else if (named && !relation.inverse?.many) relation.childKey = named;
  else if (!relation.inverse && !relation.path && isTheObviousOne(relation)) {
    relation.childKey = [`${owner.resource.name}Id`, ...conventionalChildKeys(owner)]
      .map((name) => foreignKeyOn(target, undefined, name))
      .find(({ field }) => field && field !== target.primary);
    if (!relation.childKey) relation.inverse = manyToManyInverse(relation);
  }
  if (relation.write === 'nested' && relation.inverse?.write === 'nested')
    throw misdeclared(
      `${owner.name}.${relation.property}`,
      `it and its inverse, ${target.name}.${relation.inverse.property}, are both nested, but only one can hold the other. Take \`write\` out of one.`,
    );
  const key = relation.childKey ?? relation.inverse?.foreignKey;
  if (key) relation.column = key.field?.column ?? columnOf(key.name);
  if (
    options.cascade === true &&
    target.primary &&
    (relation.childKey || target.resource.parentVariables.length > 0)
  ) {
    (relation.cascade as Set<Cascade>).add('remove');
  }
}

/** The classes whose records may be inside a body of this one, at any depth. */
export function nestedClasses({ relations }: Pick<EntityMetadata, 'relations'>): EntityMetadata[] {
  const targetsIn = (all: readonly RelationMetadata[]) =>
    all.flatMap(({ write, target }) =>
      write === 'nested' ? [target, ...target.subtypes.values()] : [],
    );
  const found = new Set(targetsIn(relations));
  for (const each of found) for (const target of targetsIn(each.relations)) found.add(target);
  return [...found];
}

/** The properties by which children may point at an owner, unless one is declared: `postId`. */
export function conventionalChildKeys(owner: EntityMetadata): string[] {
  const { aliases } = owner.resource;
  const byPart = isComposite(owner) ? aliases.map((name) => name + partName(owner)) : [];
  return [...byPart, ...aliases.map((name) => `${name}Id`)];
}

/** A key to a composite one may be named after its last part: `chapterNumber`, not `chapterId`. */
function keySuffix(target: EntityMetadata, owner: EntityMetadata, property: string): string {
  const isByPart = isComposite(target) && findField(owner, property + partName(target));
  return isByPart ? partName(target) : 'Id';
}

function partName({ primary }: EntityMetadata): string {
  return primary!.property.replace(/^./, (first) => first.toUpperCase());
}

/** The target's one `@BelongsTo` that can be meant. With several, it takes a name to tell. */
function soleInverse(
  relation: RelationMetadata,
  named: ForeignKey | undefined,
): RelationMetadata | undefined {
  const { owner, target, path } = relation;
  // A path may list any records, such as a user's favourite posts, so it implies no inverse.
  if (path && !named) return undefined;
  const candidates = target.relations.filter(
    ({ kind, target: other, foreignKey }) =>
      kind === 'belongsTo' &&
      isKindOf(owner, other) &&
      (!named ||
        (named.field ? foreignKey?.field === named.field : foreignKey?.name === named.name)),
  );
  const [only] = candidates;
  if (!only || candidates.length > 1) return undefined;
  // A user's `friends` are not those whose `manager` the user is, so the names must agree too.
  const back = looseName(only.property);
  const isPaired =
    back.startsWith('parent') ||
    [owner.name, owner.resource.name, ...owner.resource.aliases].some((name) =>
      back.endsWith(looseName(name)),
    );
  return named || isNamedAfter(relation, target) || (isPaired && isTheObviousOne(relation))
    ? only
    : undefined;
}

/** `Tag.posts` is the far side of `Post.tags`. */
function manyToManyInverse(relation: RelationMetadata): RelationMetadata | undefined {
  const { owner, target, many } = relation;
  if (!many || isKindOf(owner, target) || !isNamedAfter(relation, target)) return undefined;
  return target.relations.find(
    (each) => each.kind === 'hasMany' && isKindOf(owner, each.target) && isNamedAfter(each, owner),
  );
}

/** Whether a relation is named after its target, or else is its owner's only one to hold such children. */
function isTheObviousOne(relation: RelationMetadata): boolean {
  const { owner, target } = relation;
  const isRival = (each: RelationMetadata) =>
    each !== relation &&
    each.target === target &&
    each.kind === relation.kind &&
    !each.foreignKey &&
    !each.path;
  return isNamedAfter(relation, target) || !owner.relations.some(isRival);
}

/** `posts` is named after `Post` and `BlogPost`, but `likedPosts` after neither. */
function isNamedAfter(
  { property, name }: RelationMetadata,
  { name: className, resource }: EntityMetadata,
): boolean {
  const stem = (word: string) => looseName(pluralize.singular(word));
  return [property, name ?? property].some((word) =>
    [className, resource.name, ...resource.aliases].some((whole) =>
      stem(whole).endsWith(stem(word)),
    ),
  );
}

function foreignKeyOn(
  holder: EntityMetadata,
  declared: string | undefined,
  fallback: string,
): ForeignKey {
  const name = declared ?? fallback;
  const field = findField(holder, name);
  return {
    name,
    field,
    explicit: field ? (field.name ?? field.writePath) !== undefined : declared !== undefined,
  };
}

function listOfIds(
  owner: EntityMetadata,
  property: string,
  declared: string | undefined,
): ForeignKey | undefined {
  const key = foreignKeyOn(owner, declared, `${pluralize.singular(property)}Ids`);
  const plural = /(id|slug|key|code|name|number)s$/i.test(key.name);
  const isList = key.field
    ? key.field.type.kind === 'list' || plural
    : key.explicit && (plural || key.name === property);
  return isList ? key : undefined;
}

/** @param list - The owner's list of ids, if it has one. */
function checkWrite(
  place: string,
  { write, readonly, cascade }: RelationDeclaration['options'],
  target: EntityMetadata,
  list: ForeignKey | undefined,
): void {
  const refuse = (problem: string) => {
    throw misdeclared(place, problem);
  };
  checkChoice(place, 'write', write, WRITES);
  checkChoice(place, 'readonly', readonly, [true, false]);
  const cascades = cascade === undefined ? undefined : resolveCascade(place, cascade);
  if (readonly && write) refuse('it is `readonly`, so it has no use for `write`. Take one out.');
  if (readonly && cascade !== true && cascades?.has('insert'))
    refuse("it is `readonly`, so it cannot take new members. Take 'insert' out of `cascade`.");
  if (write && write !== 'ids' && !target.primary)
    refuse(
      `\`write: '${write}'\` needs members with a key, and ${target.name} has none. Give it one, or map it with @Field as a value.`,
    );
  if (write !== 'nested') return;
  if (list)
    refuse(
      `\`write: 'nested'\` is for children of one owner, but "${list.name}" lists shared records. Take out \`write\`, or that list.`,
    );
  if (cascades && !(cascades.has('insert') && cascades.has('update')))
    refuse(
      "`write: 'nested'` saves new and edited members. Take `cascade` out, or list 'insert' and 'update' in it.",
    );
}

function resolveCascade(
  place: string,
  cascade: boolean | readonly Cascade[] = false,
): Set<Cascade> {
  if (typeof cascade === 'boolean') return new Set(cascade ? ['insert', 'update'] : []);
  if (!Array.isArray(cascade))
    throw misdeclared(place, "cascade is true, or a list such as ['insert'].");
  for (const each of cascade) checkChoice(place, 'cascade', each, CASCADES);
  return new Set<Cascade>(cascade);
}
