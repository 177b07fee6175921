import { Keyv } from 'keyv';
import { LRUCache } from 'lru-cache';
import { Entry } from './entry';
import { EVERYTHING } from './tags';
import type { Lookup, Store, Stored } from './store';

/** What an entry and a tag are charged for their objects, on top of their text and bytes. */
const ENTRY_OVERHEAD = 2048;
const TAG_OVERHEAD = 160;

/** The parts of the size that are set aside for tags. */
const TAG_SHARE = 1 / 8;
const NEW_TAG_SHARE = 1 / 32;

/** However small the store, a few reads must have room for their tags. */
const SMALLEST_TAG_TABLE = 8192;

/** Counts across stores, since requests in flight are told apart by their tokens. */
let lastToken = 0;

/** The default store: bounded in bytes, least recently used out first, with bodies off the heap. */
export class MemoryStore implements Store {
  readonly isShared = false;
  readonly #entries: Keyv<Stored>;
  /** What `#entries` keeps its data in. */
  readonly #held: LRUCache<string, { value: Stored }>;
  readonly #tags: LRUCache<string, string>;
  /** Those that no entry depends on yet: apart, so that uncacheable reads crowd out no others. */
  readonly #newTags: LRUCache<string, string>;

  constructor(maxSize: number) {
    this.#tags = tagTable(maxSize * TAG_SHARE);
    this.#newTags = tagTable(maxSize * NEW_TAG_SHARE);
    const held = new LRUCache<string, { value: Stored }>({
      maxSize: Math.ceil(maxSize * (1 - TAG_SHARE - NEW_TAG_SHARE)),
      sizeCalculation: ({ value }) => sizeOf(value),
    });
    this.#held = held;
    this.#entries = new Keyv<Stored>({
      store: {
        get: (key: string) => held.get(key),
        set: (key: string, data: { value: Stored }) => held.set(key, data),
        delete: (key: string) => held.delete(key),
        clear: () => held.clear(),
      },
      // Entries never change, so they are held as they are: a hit then costs no parsing.
      serialize: undefined,
      deserialize: undefined,
      useKeyPrefix: false,
    });
  }

  async lookUp(key: string, tags: readonly string[]): Promise<Lookup> {
    const tokens = tags.map(
      (tag) => this.#tags.get(tag) ?? this.#newTags.get(tag) ?? this.#createTag(tag),
    );
    // Keyv takes several turns even to find nothing.
    return { stored: this.#held.has(key) ? await this.#entries.get(key) : undefined, tokens };
  }

  get(key: string): Promise<Stored | undefined> {
    return this.#entries.get(key);
  }

  async set(key: string, stored: Stored, lifetime: number): Promise<void> {
    const ttl = Number.isFinite(lifetime) ? lifetime : undefined;
    await this.#entries.set(key, stored instanceof Entry ? withOwnBytes(stored) : stored, ttl);
  }

  retain(tags: readonly string[]): void {
    for (const tag of tags) {
      const token = this.#newTags.peek(tag);
      if (token === undefined) continue;
      this.#newTags.delete(tag);
      this.#tags.set(tag, token);
    }
  }

  async delete(key: string): Promise<void> {
    await this.#entries.delete(key);
  }

  async invalidate(tags: readonly string[]): Promise<void> {
    for (const tag of tags) {
      this.#tags.delete(tag);
      this.#newTags.delete(tag);
    }
    if (tags.includes(EVERYTHING)) await this.#entries.clear();
  }

  close(): Promise<void> {
    this.#tags.clear();
    this.#newTags.clear();
    return this.#entries.clear();
  }

  #createTag(tag: string): string {
    const token = String(++lastToken);
    this.#newTags.set(tag, token);
    return token;
  }
}

function tagTable(size: number): LRUCache<string, string> {
  return new LRUCache({
    maxSize: Math.max(Math.ceil(size), SMALLEST_TAG_TABLE),
    sizeCalculation: (_token, tag) => tag.length + TAG_OVERHEAD,
  });
}

function sizeOf(stored: Stored): number {
  if (!(stored instanceof Entry)) return ENTRY_OVERHEAD + stored.vary.join().length;
  let size = ENTRY_OVERHEAD + stored.bytes.length;
  for (const [name, value] of Object.entries(stored.headers)) size += name.length + value.length;
  return size;
}

/** A small buffer is a view of a larger one, all of which it would keep alive uncounted. */
function withOwnBytes(entry: Entry): Entry {
  if (entry.bytes.length === entry.bytes.buffer.byteLength) return entry;
  const bytes = Buffer.allocUnsafeSlow(entry.bytes.length);
  entry.bytes.copy(bytes);
  return new Entry({ status: entry.status, headers: entry.headers, bytes }, entry.provenance);
}
