import { enumMessage } from '../../decorators/validation-rules';
import { stateOf } from '../../entity/entity-state';
import { instancesIn } from '../../entity/members';
import { isPlainObject, type Bag } from '../../entity/plain-object';
import { RelationState } from '../../entity/relation-state';
import { deepEqual } from '../../entity/snapshot';
import { Complaints, validateInstance } from '../../mapping/validation';
import { inheritedDeclarations } from '../../metadata/declarations';
import { enumValues } from '../../metadata/field-options';
import type { Class } from '../../metadata/options';

/**
 * Drops the complaints that a stored record had earned before it was edited, about values that are
 * still as the server gave them. A rule that an edit of another field has broken still counts.
 */
export async function withoutOldBreaches(
  entity: object,
  complaints: Complaints,
  counts: (property: string) => boolean,
): Promise<Complaints> {
  const state = stateOf(entity);
  const known = state.metadata.fields.filter((field) => state.knows(field));
  const stored = Object.fromEntries(known.map((field) => [field.property, state.confirmed(field)]));
  const isUntouched = (path: string) => {
    const steps = path.split('.');
    return (
      Object.hasOwn(stored, steps[0]!) && deepEqual(valueAt(stored, steps), valueAt(entity, steps))
    );
  };
  const found = Object.entries(complaints.toRecord()).flatMap(([path, messages]) => {
    const excused = oldEnumBreach(entity, stored, path.split('.'));
    const rest = messages.filter((message) => message !== excused);
    return rest.length > 0 ? [[path, rest] as [string, string[]]] : [];
  });
  if (!found.some(([path]) => isUntouched(path)))
    return new Complaints().addAll([], Object.fromEntries(found));

  const asRead = new Map<string, unknown>();
  for (const field of state.metadata.fields)
    if (state.isEdited(entity, field)) asRead.set(field.property, stored[field.property]);
  for (const { relation, edits, stored: members } of RelationState.all(entity)) {
    if (edits.length === 0 || relation.index < 0) continue;
    const instances = members && instancesIn(members);
    asRead.set(relation.property, relation.many ? instances : instances?.[0]);
  }
  // A rule that cannot judge the record as it was, such as one that reads a `#private` field, excuses nothing.
  const before = await validateInstance(entity, state.metadata, 'update', counts, asRead).then(
    (old) => new Map(Object.entries(old.toRecord())),
    () => undefined,
  );
  const rest = new Complaints();
  for (const [path, messages] of found)
    for (const message of messages)
      if (!before?.get(path)?.includes(message) || !isUntouched(path)) rest.add([path], message);
  return rest;
}

/** The complaint of an `enum` about a list or a map whose unlisted values all came from the server. */
function oldEnumBreach(entity: object, stored: Bag, steps: readonly string[]): string | undefined {
  const [holder, property] = [valueAt(entity, steps.slice(0, -1)), steps.at(-1)!];
  const owner = (holder as object | undefined)?.constructor as Class | undefined;
  const listed = owner && inheritedDeclarations(owner).fields.get(property)?.options.enum;
  // An `enum` allows null, so a complaint about null is from `@IsEnum`, which has the same words.
  if (!listed || valueAt(entity, steps) === null) return undefined;
  const itemsOf = (value: unknown): unknown[] =>
    Array.isArray(value) || isPlainObject(value) ? Object.values(value).flatMap(itemsOf) : [value];
  const [values, held] = [enumValues(listed), valueAt(entity, steps)];
  const allowed = [...values, ...itemsOf(valueAt(stored, steps)), null];
  const isOld = typeof held === 'object' && itemsOf(held).every((each) => allowed.includes(each));
  return isOld ? enumMessage(property, values) : undefined;
}

function valueAt(start: object, steps: readonly string[]): unknown {
  return steps.reduce<unknown>((value, step) => (value as Bag | undefined)?.[step], start);
}
