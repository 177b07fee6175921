import { AsyncLocalStorage } from 'node:async_hooks';
import { stateOf } from '../../entity/entity-state';
import type { HookEvent } from '../../metadata/declarations';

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

/** Runs an entity's `@AfterLoad` hooks, unless it is they that had it read again. */
export async function runAfterLoad(entity: object): Promise<void> {
  const running = loadHooks.getStore() ?? [];
  if (!running.includes(entity))
    await loadHooks.run([...running, entity], () => runHooks(entity, 'afterLoad'));
}

/** A load ends only after its hooks, so from inside one, to wait for a load may be to wait for ever. */
export function mayJoinLoads(): boolean {
  return loadHooks.getStore() === undefined;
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
