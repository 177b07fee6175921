import { stateOf } from '../entity/entity-state';
import type { HookEvent } from '../metadata/declarations';

type Methods = Record<string, (proceed?: () => Promise<void>) => unknown>;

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
