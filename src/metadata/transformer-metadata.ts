import 'reflect-metadata';
import {
  Expose,
  instanceToPlain,
  TransformationType,
  type ExcludeMetadata,
  type ExposeMetadata,
  type TransformMetadata,
  type TypeMetadata,
} from 'class-transformer';
import type { Class } from './options';

/** The part of class-transformer's registry that is read here. It has no public export. */
interface Storage {
  findExposeMetadata(target: object, property: string): ExposeMetadata | undefined;
  findTypeMetadata(target: object, property: string): TypeMetadata | undefined;
  findTransformMetadatas(
    target: object,
    property: string,
    direction: TransformationType,
  ): TransformMetadata[];
  getExposedMetadatas(target: object): ExposeMetadata[];
  getExcludedMetadatas(target: object): ExcludeMetadata[];
  getStrategy(target: object): 'excludeAll' | 'exposeAll' | 'none';
}

/** A bundler may load a second, empty copy of the registry, so see whether a decorator reaches it. */
function probe(): Storage | undefined {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- the module has no types
    const { defaultMetadataStorage: found } = require('class-transformer/cjs/storage') as {
      defaultMetadataStorage: Storage;
    };
    class Probe {}
    Expose()(Probe.prototype, 'seen');
    return found.findExposeMetadata(Probe, 'seen') && found;
  } catch {
    return undefined;
  }
}

const storage = probe();
const ownRules = new WeakSet<object>();

/** Whether class-transformer's decorators can be seen. If not, any class may have some. */
export const transformerIsVisible = storage !== undefined;

/** Marks a function that restorm gives to `@Type` or `@Transform`, to tell it from the user's. */
export function ownRule<F extends object>(rule: F): F {
  ownRules.add(rule);
  return rule;
}

/** The user's `@Type` on a property. */
export function userType(target: object, property: string): TypeMetadata | undefined {
  const type = storage?.findTypeMetadata(target, property);
  return type && !ownRules.has(type.typeFunction) ? type : undefined;
}

/** The user's `@Transform`s on a property, in the order that they run. */
export function userTransforms(
  target: object,
  property: string,
  direction: 'read' | 'write',
): TransformMetadata[] {
  const type =
    direction === 'read' ? TransformationType.PLAIN_TO_CLASS : TransformationType.CLASS_TO_PLAIN;
  const transforms = storage?.findTransformMetadatas(target, property, type) ?? [];
  return transforms.filter(({ transformFn }) => !ownRules.has(transformFn));
}

/** Whether a `@Transform` or a `@Type` of the user's may bear on a property's plain form. */
export function mayHaveOutputRule(target: object, property: string): boolean {
  return (
    !storage ||
    userTransforms(target, property, 'write').length > 0 ||
    userType(target, property) !== undefined
  );
}

/** The user's `@Expose` on a property. */
export function userExpose(target: object, property: string): ExposeMetadata | undefined {
  return storage?.findExposeMetadata(target, property);
}

/** The name in the user's `@Expose({ name })` on a property. */
export function exposedName(target: Class, property: string): string | undefined {
  if (storage) return userExpose(target, property)?.options?.name;
  // Without the registry, see under which key the property comes out.
  const keysWith = (descriptors: PropertyDescriptorMap) =>
    Object.keys(
      instanceToPlain(Object.create(target.prototype as object, descriptors), {
        exposeUnsetFields: false,
      }),
    );
  try {
    const others = keysWith({});
    const key = keysWith({ [property]: { value: '', enumerable: true } }).find(
      (each) => !others.includes(each),
    );
    return key === property ? undefined : key;
  } catch {
    return undefined;
  }
}

/** Whether a property has no `@Expose` of the user's, in a class that needs none to show it. */
export function isExposedByDefault(target: object, property: string): boolean {
  return (
    storage !== undefined &&
    !userExpose(target, property) &&
    storage.getStrategy(target) !== 'excludeAll'
  );
}

/** The properties of a class that have `@Expose`. */
export function exposedProperties(target: object): string[] {
  return storage?.getExposedMetadatas(target).map(({ propertyName }) => propertyName!) ?? [];
}

/** The `@Type` on a property, the user's or restorm's. */
export function anyType(target: object, property: string): TypeMetadata | undefined {
  return storage?.findTypeMetadata(target, property);
}

/** Whether class-transformer's decorators may shape the plain form of a class with these properties. */
export function shapesPlainForm(target: object, properties: readonly string[]): boolean {
  return (
    !storage ||
    storage.getStrategy(target) !== 'none' ||
    storage.getExposedMetadatas(target).length > 0 ||
    storage.getExcludedMetadatas(target).length > 0 ||
    properties.some(
      (property) =>
        userTransforms(target, property, 'write').length > 0 ||
        userType(target, property)?.options?.discriminator,
    )
  );
}
