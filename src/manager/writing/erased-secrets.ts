import { isBag, isPlainObject, type Bag } from '../../entity/plain-object';
import type { FieldMetadata, ValueType } from '../../metadata/entity-metadata';
import { findMetadata } from '../../metadata/registry';
import type { ResourceClient } from '../context/resource-client';
import type { ChangeSet } from './change-set';

/** Doubts an update that sends an object without its `writeOnly` member, which no read can supply. */
export function doubtErasedSecrets(client: ResourceClient, changeSet: ChangeSet): void {
  for (const member of changeSet.members.values()) doubtErasedSecrets(client, member);
  const { isInsert, state, entity, fields } = changeSet;
  if (isInsert) return;
  const { metadata } = state;
  const plans = client.plan.for(metadata).fields;
  for (const { field, writePath } of plans) {
    const isBeside = (other: FieldMetadata) => plans[other.index]!.writePath[0] === writePath[0];
    const secret = !fields.has(field)
      ? isSecret(field) && writePath.length > 1 && [...fields.keys()].some(isBeside) && []
      : !field.transformer &&
        [state.confirmed(field)].flat().some((each) => each !== null) &&
        missingIn((entity as Bag)[field.property], field.type);
    if (!secret) continue;
    const name = [metadata.name, field.property, ...secret].join('.');
    client.session.runtime.doubt(
      metadata,
      `erased ${name}`,
      `${name} is \`writeOnly\`, so the object that holds it is sent without it, and a server that replaces that object erases it. ` +
        'Set it again with the edit, or if the server keeps it, give it `confirm: false`.',
    );
  }
}

function isSecret({ writeOnly, confirms }: FieldMetadata): boolean {
  return writeOnly && confirms;
}

/** The properties down to a `writeOnly` member that a value lacks. */
function missingIn(value: unknown, type: ValueType): string[] | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if ('of' in type) {
    const isMany = Array.isArray(value) || (type.kind === 'map' && isPlainObject(value));
    return (isMany ? Object.values(value) : [value])
      .map((each) => missingIn(each, type.of))
      .find(Boolean);
  }
  if (type.kind !== 'value' || !isBag(value)) return undefined;
  for (const field of (findMetadata(value.constructor) ?? type.metadata).fields) {
    const held = value[field.property];
    const below = held === undefined ? isSecret(field) && [] : missingIn(held, field.type);
    if (below) return [field.property, ...below];
  }
  return undefined;
}
