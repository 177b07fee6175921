import type { EntityMetadata, RelationMetadata } from '../metadata/entity-metadata';
import type { Conventions } from './conventions';
import type { Row } from './document';

/** A sign in a row that one of its links is not stored as the class assumes. */
export interface LinkClue {
  /** `number`: the link holds numbers, though the target's key is text. `key`: it is under another key than the guessed one. */
  readonly kind: 'number' | 'key';
  readonly key: string;
  readonly value: unknown;
}

/** Which signs to look for in the rows of one relation's owners. */
export interface Suspicion {
  readonly ofNumbers: boolean;
  readonly ofKeys: readonly string[];
}

/** By entity and column, what its latest row showed. */
const clues = new WeakMap<object, Map<string, LinkClue>>();

/** Whether a key's name says that it is made of words. */
export function isWordKey({ primary }: EntityMetadata): boolean {
  return /(slug|name|handle|login|email)$/i.test(primary?.property ?? '');
}

/** Whether a record's URL takes text, while links to it may hold an id that is not its key. */
function mayBeLinkedById(target: EntityMetadata): boolean {
  const { primary, fields } = target;
  if (primary?.type.kind !== 'string' || primary.transformer) return false;
  return (
    isWordKey(target) ||
    /^[ug]uid$/i.test(primary.property) ||
    fields.some((field) => !field.primary && /^(id|pk)$/.test(field.name ?? field.property))
  );
}

/** It is `undefined` for most relations, whose rows then need no look. */
export function suspicionOf(
  { kind, name, property, foreignKey, target }: RelationMetadata,
  conventions: Conventions,
): Suspicion | undefined {
  const { primary } = target;
  if (!primary || kind === 'link') return undefined;
  const parts =
    kind === 'belongsTo' && !foreignKey!.explicit ? [primary.property, primary.name] : [];
  const ofKeys = parts
    .filter((part): part is string => part !== undefined && part !== 'id')
    .flatMap((part) =>
      [property, name ?? property].map((stem) =>
        conventions.key(stem + part.replace(/^./, (first) => first.toUpperCase())),
      ),
    );
  const ofNumbers = mayBeLinkedById(target);
  return ofNumbers || ofKeys.length > 0 ? { ofNumbers, ofKeys } : undefined;
}

/**
 * Keeps what a row shows of a link, for when the link is followed or written.
 *
 * @param keys - The keys that the link is read from.
 */
export function noteClue(
  entity: object,
  column: string,
  { ofNumbers, ofKeys }: Suspicion,
  keys: readonly string[],
  row: Row,
): void {
  const own = keys.filter((key) => row[key] !== undefined);
  const kind = own.length > 0 ? 'number' : 'key';
  const key =
    kind === 'number'
      ? own.find((each) => ofNumbers && holdsNumber(row[each]))
      : ofKeys.find((each) => row[each] != null);
  if (key !== undefined) {
    if (!clues.has(entity)) clues.set(entity, new Map());
    clues.get(entity)!.set(column, { kind, key, value: row[key] });
  } else if (kind === 'number' || clueOf(entity, column)?.kind === 'key')
    clues.get(entity)?.delete(column);
}

export function clueOf(entity: object, column: string): LinkClue | undefined {
  return clues.get(entity)?.get(column);
}

/** Whether a link, or a list of links, to a class holds a number where its key is text. */
export function isNumberFor(target: EntityMetadata, value: unknown): boolean {
  return holdsNumber(value) && mayBeLinkedById(target);
}

function holdsNumber(value: unknown): boolean {
  const first: unknown = Array.isArray(value) ? value[0] : value;
  return typeof first === 'number' || typeof first === 'bigint';
}
