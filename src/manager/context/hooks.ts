import { AsyncLocalStorage } from 'node:async_hooks';
import { stateOf } from '../../entity/entity-state';
import type { Bag } from '../../entity/plain-object';
import { capture, matches, restore } from '../../entity/snapshot';
import type { HookEvent } from '../../metadata/declarations';
import type { FieldMetadata } from '../../metadata/entity-metadata';

type Methods = Record<string, (proceed?: () => Promise<void>) => unknown>;

/** The entities whose `@AfterLoad` hooks led to the code that is running. */
const loadHooks = new AsyncLocalStorage<readonly object[]>();

/** Whether an entity has a hook for any of the events. */
export function hasHooks(entity: object, ...events: HookEvent[]): boolean {
  const { hooks } = stateOf(entity).metadata;
  return events.some((event) => hooks[event]);
}

/** Runs an entity's hooks for the events, in turn, those of base classes first. */
export async function runHooks(entity: object, ...events: HookEvent[]): Promise<void> {
  const { hooks } = stateOf(entity).metadata;
  for (const event of events)
    for (const method of hooks[event] ?? []) await (entity as Methods)[method]!();
}

/**
 * Runs an entity's `@AfterLoad` hooks, unless it is they that had it read again. They always start
 * from the server's values, so what they do to a field is not done twice by a second read.
 */
export async function runAfterLoad(entity: object): Promise<void> {
  const running = loadHooks.getStore() ?? [];
  if (running.includes(entity)) return;
  const [state, values] = [stateOf(entity), entity as Bag];
  const edits = new Map<FieldMetadata, unknown>();
  for (const [field, made] of state.details?.madeByHooks ?? []) {
    if (!state.isEdited(entity, field)) continue;
    if (!matches(field, values[field.property], made)) edits.set(field, values[field.property]);
    values[field.property] = restore(field, state.captured(field));
  }
  const clean = state.metadata.fields.filter(
    (field) => field.assignable && !state.isEdited(entity, field),
  );
  try {
    await loadHooks.run([...running, entity], () => runHooks(entity, 'afterLoad'));
  } finally {
    for (const field of clean.filter((each) => state.isEdited(entity, each)))
      (state.ownDetails.madeByHooks ??= new Map()).set(
        field,
        capture(field, values[field.property]),
      );
    for (const [field, value] of edits) values[field.property] = value;
  }
}

/**
 * A load does not finish until its `@AfterLoad` hooks do. A hook that waited for a load in flight
 * could deadlock, so it sends its own request.
 */
export function mayJoinLoads(): boolean {
  return loadHooks.getStore() === undefined;
}

/** Runs a request whose middleware may itself read, and must then not wait for anything in flight. */
export function apartFromLoads<T>(request: () => T): T {
  return loadHooks.run(loadHooks.getStore() ?? [], request);
}

/** Runs `write` inside an entity's `@AroundSave` hooks, those of base classes outermost. */
export async function runAround(entity: object, write: () => Promise<void>): Promise<void> {
  const methods = stateOf(entity).metadata.hooks.aroundSave ?? [];
  const enter = async (depth: number): Promise<void> => {
    const method = methods[depth];
    if (method === undefined) return write();
    await (entity as Methods)[method]!(() => enter(depth + 1));
  };
  await enter(0);
}
