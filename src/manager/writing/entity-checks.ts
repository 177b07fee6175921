import { isNew } from '../../entity/changes';
import { stateOf } from '../../entity/entity-state';
import { isBag, isPlainObject } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { ConfigurationError } from '../../errors';
import type { EntityMetadata } from '../../metadata/entity-metadata';

/** Throws unless a value is an instance of an entity class. */
export function requireInstance(
  { target, name }: EntityMetadata,
  operation: string,
  entity: unknown,
): object {
  if (entity instanceof target) return entity;
  const given = isPlainObject(entity)
    ? 'a plain object'
    : isBag(entity)
      ? `an instance of ${entity.constructor.name}`
      : String(entity);
  throw new ConfigurationError(
    `${name}.${operation} takes an instance of ${name}, but was given ${given}. Use create(data) for a new record, or update(id, data).`,
  );
}

/** Throws unless an entity stands for a record on the server. */
export function requireStored(entity: object, operation: string): object {
  if (!isNew(entity)) return entity;
  throw new ConfigurationError(
    `${entity.constructor.name}.${operation} needs an entity that was loaded or saved, but this one is new. To go by id, use findById, update or delete.`,
  );
}

/** Throws for an entity whose record is gone, since an edit of it could only be lost. */
export function refuseRemoved(entity: object): void {
  if (stateOf(entity).status !== 'removed') return;
  throw new ConfigurationError(
    `${String(RecordKey.of(entity))} has been removed. To store it again, save create(entity).`,
  );
}
