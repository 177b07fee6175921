import type { EntityMetadata } from '../metadata/entity-metadata';
import { findField } from '../metadata/names';
import { isComposite } from '../metadata/resolve-key';
import { stateOf } from './entity-state';
import { idKey, idText, isId } from './ids';
import { isBag, type Bag } from './plain-object';

/**
 * What identifies a record: its resource, its id, and the other variables of its item path. Any
 * part may be unknown, and a key with an unknown part is equal to no other.
 */
export class RecordKey {
  constructor(
    readonly metadata: EntityMetadata,
    readonly id: unknown,
    readonly variables?: Bag,
  ) {}

  /** The key that the server knows an entity by, whatever its properties hold now. */
  static of(entity: object): RecordKey {
    const { metadata, id, details } = stateOf(entity);
    return new RecordKey(metadata, id, details?.variables);
  }

  /** The key that a caller gave: an id, or for a composite key an object with its parts. */
  static given(metadata: EntityMetadata, given: unknown): RecordKey {
    if (given instanceof RecordKey) return given;
    if (!isBag(given) || !isComposite(metadata)) return new RecordKey(metadata, given);
    const parts = metadata.resource.keyVariables.map((name) => [
      name,
      given[findField(metadata, name)?.property ?? name],
    ]);
    return new RecordKey(
      metadata,
      given[metadata.primary!.property],
      Object.fromEntries(parts) as Bag,
    );
  }

  /** A value that `===` compares within one resource; `undefined` if a part of the key is unknown. */
  static hash(
    { resource }: EntityMetadata,
    id: unknown,
    variables?: Bag,
  ): string | number | undefined {
    const { identity, keyVariables } = resource;
    if (identity === 'none' || (identity === 'key' && id == null)) return undefined;
    if (keyVariables.length === 0) return idKey(id);
    const parts = keyVariables.map((name) => variables?.[name]);
    return parts.every(isId) ? JSON.stringify([id, ...parts].map(idText)) : undefined;
  }

  get hash(): string | number | undefined {
    return RecordKey.hash(this.metadata, this.id, this.variables);
  }

  /** Names the record in a message: `Post 7`. */
  toString(): string {
    const { metadata, id, variables } = this;
    const parts = [...metadata.resource.keyVariables.map((name) => variables?.[name]), id];
    return `${metadata.name} ${parts.filter(isId).map(idText).join('/')}`.trim();
  }
}

/**
 * A value that is the same for all instances of one record, and for nothing else.
 *
 * @param audience - Who the record is written as. `/me` is another record for each user.
 */
export function identityOf(entity: object, audience: string): unknown {
  const { metadata, hash } = RecordKey.of(entity);
  const { status, details } = stateOf(entity);
  if (status === 'new' || hash === undefined || details?.sharesKey) return entity;
  return `${numberOf(metadata.resource.root)} ${audience} ${hash}`;
}

/** A number that stands for an object in a text key. */
export function numberOf(value: object): number {
  if (!numbers.has(value)) numbers.set(value, ++lastNumber);
  return numbers.get(value)!;
}

const numbers = new WeakMap<object, number>();
let lastNumber = 0;
