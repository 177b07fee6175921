import type { ClassMetadata, EntityMetadata, FieldMetadata } from './entity-metadata';

/** A name without its naming style, so that `postId`, `post_id` and `post-id` compare equal. */
export function looseName(name: string): string {
  return name.replace(/[-_]/g, '').toLowerCase();
}

/** `BlogPost` to `blogPost`, and `APIKey` to `apiKey`. */
export function lowerFirstWord(name: string): string {
  return name.replace(/^[A-Z]+?(?=[A-Z][a-z]|[^A-Z]|$)/, (word) => word.toLowerCase());
}

/** The field that a property name or a server's key means, in whatever naming style. */
export function findField(metadata: ClassMetadata, name: string): FieldMetadata | undefined {
  const { fields } = metadata;
  return (
    fields.find((field) => field.property === name) ??
    fields.find((field) => field.name === name) ??
    fields.find((field) => looseName(field.property) === looseName(name))
  );
}

/** A field's or a key's name without its style and its id suffix: `authorId` and `author_id` give `author`. */
export function columnOf(name: string): string {
  return looseName(name.replace(/(?<=.)(?:[-_]id|Id|ID)(s?)$/, '$1'));
}

/** Whether a class is, or extends, another. */
export function isKindOf({ target }: ClassMetadata, { target: base }: ClassMetadata): boolean {
  return target === base || target.prototype instanceof base;
}

/** Whether no record can be of both classes. Unrelated classes with one path are two views of the same records. */
export function isOtherResource(a: EntityMetadata, b: EntityMetadata): boolean {
  if (isKindOf(a, b) || isKindOf(b, a)) return false;
  const [own, other] = [a.resource, b.resource];
  if (own.root === other.root) return true;
  const [path, otherPath] = [own, other].map(({ path }) => path?.text.replace(/^\/|\/$/g, ''));
  return path === undefined || path !== otherPath || own.options.service !== other.options.service;
}
