import { AsyncLocalStorage } from 'node:async_hooks';

/** The mutex of the save whose hook is running, which a save from that hook may pass. */
const passes = new AsyncLocalStorage<WriteMutex>();

/** One mutex's hold on one entity. */
interface Claim {
  readonly mutex: WriteMutex;
  /** The hold of an outer save, which this one passed. */
  readonly previous: Claim | undefined;
  readonly ended: Promise<void>;
  isOver: boolean;
  end(): void;
}

/** The claim on each entity, how often it has been written, and the request that is out for it. */
const holders = new WeakMap<object, Claim>();
const writes = new WeakMap<object, number>();
const requests = new WeakMap<object, Promise<unknown>>();

/** A save's hold on a record whose present value it builds on, through one of the record's instances. */
interface Turn {
  readonly record: string;
  readonly entity: object;
  readonly ended: Promise<void>;
  end(): void;
}

const turns = new Map<string, Set<Turn>>();

/** Keeps two writes of one entity apart, so that the second sees what the first has done. */
export class WriteMutex {
  readonly #outer = passes.getStore();
  /** The entities whose `@Before` hooks have run for a write that is yet to be sent. */
  readonly prepared: Set<object> =
    this.#outer && !this.#outer.#isReleased ? this.#outer.prepared : new Set();
  readonly #claims = new Map<object, Claim>();
  readonly #turns = new Map<object, Turn>();
  #isReleased = false;

  /** What to wait for before these entities are free; `undefined` if they are. */
  contention(entities: Iterable<object>): Promise<unknown> | undefined {
    const busy = new Set<Promise<unknown>>();
    for (const entity of entities) {
      const holder = holders.get(entity);
      const wait = holder && !this.#passes(holder.mutex) ? holder.ended : requests.get(entity);
      if (wait) busy.add(wait);
    }
    return busy.size > 0 ? Promise.all(busy) : undefined;
  }

  /**
   * Holds records against saves through their other instances, or gives what to wait for first. A save that holds
   * anything, or runs in a hook of one that does, never waits here, so no two can wait for each other.
   *
   * @param records - The key of each entity's record.
   */
  takeTurns(records: ReadonlyMap<object, string>): Promise<unknown> | undefined {
    const isInHook = this.#outer !== undefined && !this.#outer.#isReleased;
    const mayWait = !isInHook && this.#claims.size + this.#turns.size === 0;
    for (const [entity, record] of mayWait ? records : [])
      for (const turn of turns.get(record) ?? []) if (turn.entity !== entity) return turn.ended;
    for (const [entity, record] of records) {
      if (this.#turns.has(entity)) continue;
      let end!: () => void;
      const ended = new Promise<void>((resolve) => (end = resolve));
      const turn = { record, entity, ended, end };
      this.#turns.set(entity, turn);
      turns.set(record, (turns.get(record) ?? new Set<Turn>()).add(turn));
    }
    return undefined;
  }

  /** How often an entity has been written, which tells whether a change set of it is still the latest. */
  writesOf(entity: object): number {
    return writes.get(entity) ?? 0;
  }

  claim(entity: object): void {
    if (this.#claims.has(entity)) return;
    let end!: () => void;
    const ended = new Promise<void>((resolve) => (end = resolve));
    const claim = { mutex: this, previous: holders.get(entity), isOver: false, ended, end };
    this.#claims.set(entity, claim);
    holders.set(entity, claim);
  }

  /** Runs the user's hooks, which may save the very entities that this mutex holds. */
  letIn<T>(hooks: () => T): T {
    return passes.run(this, hooks);
  }

  /** Runs the request that writes some entities, for which even a save from a hook has to wait. */
  async send(entities: readonly object[], request: () => Promise<void>): Promise<void> {
    const sending = request();
    const ended = sending.catch(() => undefined);
    for (const entity of entities) requests.set(entity, ended);
    try {
      await sending;
      for (const entity of entities) writes.set(entity, this.writesOf(entity) + 1);
    } finally {
      for (const entity of entities) {
        requests.delete(entity);
        this.prepared.delete(entity);
      }
    }
  }

  /** Lets go of one entity, so that its `@After` hooks and those of other saves cannot wait on each other. */
  unclaim(entity: object): void {
    const turn = this.#turns.get(entity);
    if (turn && this.#turns.delete(entity)) {
      const all = turns.get(turn.record)!;
      if (all.delete(turn) && all.size === 0) turns.delete(turn.record);
      turn.end();
    }
    const claim = this.#claims.get(entity);
    if (!claim || !this.#claims.delete(entity)) return;
    claim.isOver = true;
    claim.end();
    if (holders.get(entity) !== claim) return;
    // A hook that does not await its save lets the outer mutex end first.
    if (claim.previous && !claim.previous.isOver) holders.set(entity, claim.previous);
    else holders.delete(entity);
  }

  release(): void {
    this.#isReleased = true;
    for (const entity of [...this.#claims.keys(), ...this.#turns.keys()]) this.unclaim(entity);
  }

  #passes(holder: WriteMutex): boolean {
    return holder === this || (this.#outer !== undefined && this.#outer.#passes(holder));
  }
}

/** Runs `write` once no other write of the entity is under way. */
export async function exclusively<T>(entity: object, write: () => Promise<T>): Promise<T> {
  const mutex = new WriteMutex();
  for (let busy = mutex.contention([entity]); busy; busy = mutex.contention([entity])) await busy;
  mutex.claim(entity);
  try {
    return await write();
  } finally {
    mutex.release();
  }
}
