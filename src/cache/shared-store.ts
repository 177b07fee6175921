import { randomUUID } from 'node:crypto';
import { digest } from './digest';
import { decodeEntry, encodeEntry } from './entry-format';
import { type Deadline, KeyvClient, StoreFailure } from './keyv-client';
import { EVERYTHING, isTransient } from './tags';
import type { KeyvStore } from './options';
import type { Access, Lookup, Store, Stored } from './store';

/** Past this many unsent invalidations, one of everything takes their place. */
const MOST_OWED = 1000;

/** The waits between tries of a store that is out double from the first to the last. */
const FIRST_WAIT = 100;
const LAST_WAIT = 1000;

/** The least time between two warnings about refused entries. */
const QUIET_TIME = 60_000;

/** Replaced to find out whether the store takes writes again. No entry depends on it. */
const PROBE = 'probe';

const entryKey = (key: string): string => `entry:${key}`;
/** The prefix is part of the stored format. */
const tagKey = (tag: string): string => `mark:${digest(tag)}`;

/**
 * The user's Keyv, which other processes may use too. After a failure it is out: nothing is read
 * from it until it answers again and has taken every invalidation that it missed.
 */
export class SharedStore implements Store {
  /** One for each Keyv, so that no data source serves what another failed to invalidate. */
  static readonly #opened = new WeakMap<KeyvStore, SharedStore>();

  readonly isShared = true;
  readonly #client: KeyvClient;
  /** Tags whose new token is on its way to the store. */
  readonly #replacing = new Map<string, Promise<string>>();
  /** Tags that still have to be replaced, each with the number of the latest debt to it. */
  readonly #owed = new Map<string, number>();
  #debts = 0;
  /** While the store is out, the terms of the call that found it so. */
  #outage: Access | undefined;
  #timer: NodeJS.Timeout | undefined;
  #users = 0;
  #quietUntil = 0;

  private constructor(keyv: KeyvStore) {
    this.#client = new KeyvClient(keyv);
  }

  /** The store for a Keyv. Each `open` needs its `close`. */
  static open(keyv: KeyvStore): SharedStore {
    const store = this.#opened.get(keyv) ?? new SharedStore(keyv);
    this.#opened.set(keyv, store);
    store.#users++;
    store.#retryIn(FIRST_WAIT);
    return store;
  }

  lookUp(key: string, tags: readonly string[], access: Access): Promise<Lookup | undefined> {
    return this.#unlessOut(access, async () => {
      const underWay = tags.map((tag) => this.#replacing.get(tag));
      const [value, ...found] = await this.#client.get(
        [entryKey(key), ...tags.map(tagKey)],
        access,
      );
      // A new token must be in the store before the server is asked, or it could hide a write.
      const tokens = await Promise.all(
        tags.map((tag, index) => {
          const token = this.#replacing.get(tag) ?? underWay[index] ?? found[index];
          if (typeof token === 'string' || token instanceof Promise) {
            return token as string | Promise<string>;
          }
          return this.#replace(tag, access);
        }),
      );
      return this.#outage ? undefined : { stored: decodeEntry(key, value), tokens };
    });
  }

  get(key: string, access: Access): Promise<Stored | undefined> {
    return this.#unlessOut(access, async () => {
      const [value] = await this.#client.get([entryKey(key)], access);
      return decodeEntry(key, value);
    });
  }

  set(key: string, stored: Stored, lifetime: number, access: Access): Promise<void> {
    return this.#unlessOut(access, async () => {
      try {
        await this.#client.set(entryKey(key), encodeEntry(key, stored), lifetime, access);
      } catch (error) {
        if (!(error instanceof StoreFailure && error.isRefusal)) throw error;
        // What the key holds is older than the reply that was refused.
        await this.#client.delete(entryKey(key), access);
        this.#warnOfRefusal(access);
      }
    });
  }

  delete(key: string, access: Access): Promise<void> {
    return this.#unlessOut(access, () => this.#client.delete(entryKey(key), access));
  }

  async invalidate(tags: readonly string[], access: Access): Promise<void> {
    if (this.#outage) return this.#owe(tags);
    try {
      await Promise.all(tags.map((tag) => this.#replace(tag, access)));
    } catch (error) {
      this.#owe(tags);
      this.#goOut(error, access);
    }
  }

  /** Makes a last try at what is owed. The Keyv stays connected: it is the user's. */
  async close(): Promise<void> {
    if (--this.#users > 0) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const outage = this.#outage;
    if (!outage || this.#owed.size === 0) return;
    await this.#recover(outage);
    if (this.#owed.size === 0) return;
    outage.logger.warn(
      'restorm: closing with invalidations that the cache store never took. Other processes may ' +
        'serve outdated entries until they expire: call api.cache.clear() once the store is back.',
    );
  }

  async #unlessOut<T>(access: Access, operation: () => Promise<T>): Promise<T | undefined> {
    if (this.#outage) return undefined;
    try {
      return await operation();
    } catch (error) {
      this.#goOut(error, access);
      return undefined;
    }
  }

  #replace(tag: string, access: Access & Deadline): Promise<string> {
    const token = randomUUID();
    const lifetime = isTransient(tag) ? access.tagLifetime : Infinity;
    const replaced: Promise<string> = this.#client
      .set(tagKey(tag), token, lifetime, access)
      .then(() => token)
      .catch((error: unknown) => {
        // Before the tag leaves #replacing, so that no read comes between and sees the old token.
        this.#goOut(error, access);
        throw error;
      })
      .finally(() => {
        if (this.#replacing.get(tag) === replaced) this.#replacing.delete(tag);
      });
    this.#replacing.set(tag, replaced);
    return replaced;
  }

  #owe(tags: Iterable<string>): void {
    const debt = ++this.#debts;
    for (const tag of tags) this.#owed.set(tag, debt);
    if (this.#owed.size <= MOST_OWED && !this.#owed.has(EVERYTHING)) return;
    this.#owed.clear();
    this.#owed.set(EVERYTHING, debt);
  }

  #goOut(error: unknown, access: Access): void {
    if (this.#outage) return;
    this.#outage = access;
    this.#retryIn(FIRST_WAIT);
    const reason = error instanceof StoreFailure ? error.message : 'failed';
    access.logger.warn(
      `restorm: the cache store ${reason}. Requests go on without it until it answers again.`,
    );
  }

  #retryIn(wait: number): void {
    const outage = this.#outage;
    if (!outage || this.#timer || this.#users === 0) return;
    this.#timer = setTimeout(() => {
      void this.#recover({ ...outage, isAwaited: false }).then(() => {
        this.#timer = undefined;
        this.#retryIn(Math.min(2 * wait, LAST_WAIT));
      });
    }, wait).unref();
  }

  /** Ends the outage if the store takes all that is owed. */
  async #recover(access: Access & Deadline): Promise<void> {
    try {
      // One small write first, since a client queues whatever it is given while its server is away.
      await this.#replace(PROBE, access);
      await this.#payOwed(access);
      // What came up meanwhile is paid as any write is, or steady writes would keep the store out.
      const rest = [...this.#owed.keys()];
      this.#owed.clear();
      this.#outage = undefined;
      await this.invalidate(rest, access);
      if (!this.#outage) access.logger.debug?.('restorm: the cache store answers again.');
    } catch {
      // Still out. The warning was given when that began.
    }
  }

  async #payOwed(access: Access & Deadline): Promise<void> {
    await Promise.all(
      [...this.#owed].map(async ([tag, debt]) => {
        await this.#replace(tag, access);
        if (this.#owed.get(tag) === debt) this.#owed.delete(tag);
      }),
    );
  }

  #warnOfRefusal({ logger }: Access): void {
    if (Date.now() < this.#quietUntil) return;
    this.#quietUntil = Date.now() + QUIET_TIME;
    logger.warn('restorm: the cache store refused an entry. It may be too large for the store.');
  }
}
