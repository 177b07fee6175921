import 'reflect-metadata';
import { rulesOf } from '../decorators/validation-rules';
import { Collection } from '../entity/collection';
import { Ref } from '../entity/ref';
import type { EntityMetadata } from '../metadata/entity-metadata';
import { userTransforms } from '../metadata/transformer-metadata';
import type { Runtime } from './context/runtime';

const AWAITED: readonly unknown[] = [Promise, Ref, Collection];
const DATE_RULES: readonly unknown[] = ['isDate', 'minDate', 'maxDate'];

/** Warns of declarations that are legal, but do not give what their TypeScript types promise. */
export function warnOfDeclarations(runtime: Runtime, metadata: EntityMetadata): void {
  const { name, target, fields, relations } = metadata;
  const warn = (property: string, problem: string) =>
    runtime.warn(metadata, `${property} declared`, `${name}.${property} ${problem}`);
  for (const { property, lazy } of relations) {
    const type: unknown = Reflect.getMetadata('design:type', target.prototype as object, property);
    if (lazy || !AWAITED.includes(type)) continue;
    warn(
      property,
      'is typed as something to await, but has no @Lazy(), so awaiting it loads nothing. Add @Lazy(), and type it as a Ref or a Collection.',
    );
  }
  for (const { propertyName, name: rule } of rulesOf(target)) {
    const field = fields.find(({ property }) => property === propertyName);
    if (field?.type.kind !== 'any' || field.transformer || !DATE_RULES.includes(rule)) continue;
    if (userTransforms(target, propertyName, 'read').length > 0) continue;
    warn(
      propertyName,
      'has a rule for dates, but no type, so it stays the text that the server sent. Declare it with @Field(() => Date).',
    );
  }
}
