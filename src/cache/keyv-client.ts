import type { EventEmitter } from 'node:events';
import type { KeyvStore } from './options';

/** Sets restorm's keys apart from the application's in a store that both use. */
const PREFIX = 'restorm:';

/** Memcached reads anything longer as a date in 1970. */
const LONGEST_TTL = 29 * 86_400_000;

/** A store's failure, in restorm's words: an adapter's own may show a URL with its password. */
export class StoreFailure extends Error {
  constructor(
    message: string,
    /** The store answered, and only declined this value: one too large, perhaps. */
    readonly isRefusal = false,
  ) {
    super(message);
  }
}

/** How long an operation may take. */
export interface Deadline {
  readonly timeout: number;
  /** `false` for background work, which must not keep the process alive. */
  readonly isAwaited?: boolean;
}

/** A Keyv whose failures show. By itself it hangs on a dead server, and hides most errors. */
export class KeyvClient {
  readonly #keyv: KeyvStore;
  #errors = 0;

  constructor(keyv: KeyvStore) {
    this.#keyv = keyv;
    // The Redis adapter reports a failed command as done, and tells only its listeners.
    (keyv.store as Partial<EventEmitter> | undefined)?.on?.('error', () => this.#errors++);
    // keyv 6 passes those errors on, and throws one that has no listener, which ends the process.
    (keyv as Partial<EventEmitter>).on?.('error', () => undefined);
  }

  /** The values of the keys, with `undefined` for one that is absent or cannot be parsed. */
  get(keys: readonly string[], deadline: Deadline): Promise<unknown[]> {
    // Not getMany, which fails as a whole for one damaged value.
    const read = (key: string) => this.#keyv.get(PREFIX + key).catch(() => undefined);
    return this.#guard(() => Promise.all(keys.map(read)), deadline);
  }

  /** Keeps a value for at least `lifetime` milliseconds, unless the store evicts it. */
  async set(key: string, value: unknown, lifetime: number, deadline: Deadline): Promise<void> {
    // Whole seconds, and one more: Redis drops a fraction, and memcached's clock ticks in seconds.
    const ttl = lifetime > LONGEST_TTL ? 0 : (Math.ceil(lifetime / 1000) + 1) * 1000;
    const write = () => this.#keyv.set(PREFIX + key, value, ttl).catch(() => false);
    const isStored = await this.#guard(write, deadline);
    if (!isStored) throw new StoreFailure('refused a value', true);
  }

  async delete(key: string, deadline: Deadline): Promise<void> {
    await this.#guard(() => this.#keyv.delete(PREFIX + key), deadline);
  }

  #guard<T>(operation: () => Promise<T>, { timeout, isAwaited = true }: Deadline): Promise<T> {
    const errorsBefore = this.#errors;
    return new Promise((resolve, reject) => {
      const fail = () => reject(new StoreFailure('reported an error'));
      const giveUp = () => reject(new StoreFailure(`did not answer within ${timeout} ms`));
      // After a busy spell timers run before I/O, so an answer that is waiting gets its turn first.
      const timer = setTimeout(() => setImmediate(giveUp), timeout);
      if (!isAwaited) timer.unref();
      void Promise.resolve()
        .then(operation)
        .then((result) => (this.#errors === errorsBefore ? resolve(result) : fail()), fail)
        .finally(() => clearTimeout(timer));
    });
  }
}
