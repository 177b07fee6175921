import { AsyncLocalStorage } from 'node:async_hooks';
import { stateOf } from '../../entity/entity-state';

/** The locks held by the saves whose hooks are running, which a save from a hook may pass. */
const passes = new AsyncLocalStorage<ReadonlySet<Promise<void>>>();

/** Keeps two writes of one entity apart, so that the second sees what the first has done. */
export class WriteLock {
  readonly #outer = passes.getStore();
  readonly #previous = new Map<object, Promise<void> | undefined>();
  #open!: () => void;
  readonly #released = new Promise<void>((resolve) => (this.#open = resolve));

  /** What to wait for before these entities are free; `undefined` if they are. */
  contention(entities: Iterable<object>): Promise<unknown> | undefined {
    const busy = new Set<Promise<void>>();
    for (const entity of entities) {
      const writing = stateOf(entity).details?.writing;
      if (writing && writing !== this.#released && !this.#outer?.has(writing)) busy.add(writing);
    }
    return busy.size > 0 ? Promise.all(busy) : undefined;
  }

  claim(entity: object): void {
    if (this.#previous.has(entity)) return;
    const details = stateOf(entity).ownDetails;
    this.#previous.set(entity, details.writing);
    details.writing = this.#released;
  }

  /** Runs the user's hooks, which may save the very entities that this lock holds. */
  letIn<T>(hooks: () => T): T {
    return passes.run(new Set([...(this.#outer ?? []), this.#released]), hooks);
  }

  release(): void {
    released.add(this.#released);
    for (const [entity, previous] of this.#previous) {
      const details = stateOf(entity).ownDetails;
      if (details.writing === this.#released)
        details.writing = previous && !released.has(previous) ? previous : undefined;
    }
    this.#open();
  }
}

/** A hook that does not await its save lets the outer lock end first. */
const released = new WeakSet<Promise<void>>();

/** Runs `write` once no other write of the entity is under way. */
export async function exclusively<T>(
  entity: object,
  write: (lock: WriteLock) => Promise<T>,
): Promise<T> {
  const lock = new WriteLock();
  for (let busy = lock.contention([entity]); busy; busy = lock.contention([entity])) await busy;
  lock.claim(entity);
  try {
    return await write(lock);
  } finally {
    lock.release();
  }
}
