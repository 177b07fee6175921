import { getMetadataStorage, type MetadataStorage } from 'class-validator';

/** A class's class-validator rules, with those that it inherits. */
export function rulesOf(
  target: object,
): ReturnType<MetadataStorage['getTargetValidationMetadatas']> {
  const type = target as new () => object;
  return getMetadataStorage().getTargetValidationMetadatas(type, '', true, false);
}
