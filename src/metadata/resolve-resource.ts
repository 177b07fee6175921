import pluralize from 'pluralize';
import { resolveUpdate } from './capabilities';
import { lineageOf } from './declarations';
import type { EntityMetadata, ResourceMetadata } from './entity-metadata';
import { callTypeFunction, checkChoice, checkOptionNames, misdeclared } from './misdeclared';
import { looseName, lowerFirstWord } from './names';
import type { EntityClass, ResourceOptions } from './options';
import { resolveKey } from './resolve-key';
import { UriTemplate } from './uri-template';

const classNames = new WeakMap<ResourceOptions, string>();

/** The name of the class that resolved options belong to, for messages about them. */
export function classNameOf(options: ResourceOptions): string | undefined {
  return classNames.get(options);
}

/** Checks a class's `@Resource`, laid over those it inherits. Its fields must be resolved. */
export function resolveResource(
  metadata: EntityMetadata,
): Pick<EntityMetadata, 'resource' | 'primary'> {
  const place = metadata.name;
  const { options, namesake } = inheritedOptions(metadata.target);
  classNames.set(options, place);
  checkBatch(place, options.batch);

  const name = options.name ?? lowerFirstWord(namesake.name);
  if (!name && !options.path) throw misdeclared('A class without a name', 'give @Resource a path.');
  const path = parsePath(place, options.path);
  const { primary, ...key } = resolveKey(
    metadata,
    options,
    path,
    parsePath(place, options.itemPath),
  );
  const resource = {
    options,
    name,
    plural: pluralize(name),
    aliases: aliasesOf(name, options, path),
    path,
    ...key,
    update: resolveUpdate(place, options),
    locking: resolveLocking(metadata, options),
    root: discriminatorBase(metadata.target, options) ?? metadata.target,
    variant: findVariant(metadata.target, options),
  };
  return { resource, primary };
}

/**
 * A class's name may be minified or decorated (`PostEntity`), so the path's last word comes first.
 * The exception is a name that is a word of its own, such as `Author` at `/users`.
 */
function aliasesOf(
  name: string,
  options: ResourceOptions,
  path: UriTemplate | undefined,
): string[] {
  if (options.name !== undefined) return [lowerFirstWord(pluralize.singular(name))];
  const segment = /([a-z][\w-]*)\/?$/i.exec(path?.text.replace(/\{?\?.*/, '') ?? '')?.[1];
  if (!segment) return [name];
  const word = lowerFirstWord(pluralize.singular(segment)).replace(/[-_](.)/g, (_, first: string) =>
    first.toUpperCase(),
  );
  const bare = looseName(name.replace(/(Entity|Model|Dto|Resource)?\d*$/, ''));
  if (looseName(name) === looseName(word)) return [name];
  if (bare.length < 3 || bare === looseName(word)) return [word];
  return bare.includes(looseName(word)) ? [word, name] : [name, word];
}

/** Parses a declared path, naming the declaration if it is malformed. */
export function parsePath(place: string, path: string | undefined): UriTemplate | undefined {
  try {
    return path === undefined ? undefined : UriTemplate.parse(path);
  } catch (error) {
    throw misdeclared(place, (error as Error).message);
  }
}

/** The classes that a discriminator names, by value. */
export function variantsOf(place: string, options: ResourceOptions): [string, EntityClass][] {
  const { discriminator } = options;
  if (!discriminator) return [];
  if (typeof discriminator.property !== 'string' || !discriminator.types) {
    throw misdeclared(place, "a discriminator is { property: 'kind', types: { dog: () => Dog } }.");
  }
  return Object.entries(discriminator.types).map(([value, type]) => [
    value,
    callTypeFunction(`${place}, discriminator "${value}"`, type) as EntityClass,
  ]);
}

/** The merged options, and the class that the default name comes from. */
export function inheritedOptions(target: EntityClass): {
  options: ResourceOptions;
  namesake: EntityClass;
} {
  let options: ResourceOptions = {};
  let namesake = target;
  for (const { target: each, declared } of lineageOf(target)) {
    const own = declared.resource;
    if (!own) continue;
    // A subclass in a discriminator stays in its base's collection unless it names another.
    if (!options.discriminator || own.path !== undefined) namesake = each;
    if (own.path !== undefined) {
      const { itemPath, name, ...rest } = options;
      options = rest;
    }
    options = { ...options, ...own, ...accumulated(options, own) };
  }
  return { options, namesake };
}

/** The service options that a subclass adds to, rather than replaces. */
function accumulated(inherited: object, own: object): object {
  const merged: Record<string, unknown> = {};
  for (const name of ['middleware', 'headers', 'params']) {
    const [far, near] = [inherited, own].map((options): unknown => Reflect.get(options, name));
    if (Array.isArray(far) && Array.isArray(near)) merged[name] = far.concat(near);
    else if (typeof far === 'object' && typeof near === 'object')
      merged[name] = { ...far, ...near };
  }
  return merged;
}

function discriminatorBase(target: EntityClass, options: ResourceOptions): EntityClass | undefined {
  const base = lineageOf(target).findLast(({ declared }) => declared.resource?.discriminator);
  if (!base) return undefined;
  const { path, name } = inheritedOptions(base.target).options;
  const sameCollection = options.path === path && (path !== undefined || options.name === name);
  return sameCollection ? base.target : undefined;
}

function findVariant(target: EntityClass, options: ResourceOptions): ResourceMetadata['variant'] {
  const value = variantsOf(target.name, options).find(([, type]) => type === target)?.[0];
  const property = options.discriminator?.property;
  return value === undefined || property === undefined ? undefined : { property, value };
}

function resolveLocking(
  { name, fields }: EntityMetadata,
  { locking }: ResourceOptions,
): ResourceMetadata['locking'] {
  checkChoice(name, 'locking', locking, ['etag', 'version', false]);
  const versions = fields.filter((field) => field.version);
  if (versions.length > 1) throw misdeclared(name, 'it has several version fields. Keep one.');
  if (locking === 'version' && versions.length === 0) {
    throw misdeclared(name, "locking: 'version' needs a @Field({ version: true }).");
  }
  return (locking ?? (versions.length > 0 && 'version')) || undefined;
}

function checkBatch(place: string, batch: ResourceOptions['batch']): void {
  if (typeof batch !== 'object') return checkChoice(place, 'batch', batch, [true, false]);
  checkOptionNames(`${place}, batch`, batch, ['param', 'style', 'max']);
  checkChoice(place, 'batch.style', batch.style, ['comma', 'repeat', 'brackets', 'path']);
  if (batch.style && batch.style !== 'path' && !batch.param) {
    throw misdeclared(
      place,
      `batch.style "${batch.style}" needs batch.param, the parameter's name.`,
    );
  }
  if (batch.max !== undefined && !(Number.isInteger(batch.max) && batch.max > 0)) {
    throw misdeclared(place, 'batch.max must be a whole number above 0.');
  }
}
