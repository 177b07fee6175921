import { Keyv } from 'keyv';
import { LRUCache } from 'lru-cache';
import { Entry } from './entry';
import { EVERYTHING } from './marks';
import type { Lookup, Store, Stored } from './store';

/** What an entry and a mark are charged for their objects, on top of their text and bytes. */
const ENTRY_OVERHEAD = 2048;
const MARK_OVERHEAD = 160;

/** The parts of the size that are set aside for marks. */
const MARK_SHARE = 1 / 8;
const NEW_MARK_SHARE = 1 / 32;

/** However small the store, a few reads must have room for their marks. */
const SMALLEST_MARK_TABLE = 8192;

/** Counts across stores, since requests in flight are told apart by their tokens. */
let lastToken = 0;

/** The default store: bounded in bytes, least recently used out first, with bodies off the heap. */
export class MemoryStore implements Store {
  readonly isShared = false;
  readonly #entries: Keyv<Stored>;
  /** What `#entries` keeps its data in. */
  readonly #held: LRUCache<string, { value: Stored }>;
  readonly #marks: LRUCache<string, string>;
  /** Those that no entry depends on yet: apart, so that uncacheable reads crowd out no others. */
  readonly #newMarks: LRUCache<string, string>;

  constructor(maxSize: number) {
    this.#marks = markTable(maxSize * MARK_SHARE);
    this.#newMarks = markTable(maxSize * NEW_MARK_SHARE);
    const held = new LRUCache<string, { value: Stored }>({
      maxSize: Math.ceil(maxSize * (1 - MARK_SHARE - NEW_MARK_SHARE)),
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

  async lookUp(key: string, marks: readonly string[]): Promise<Lookup> {
    const tokens = marks.map(
      (mark) => this.#marks.get(mark) ?? this.#newMarks.get(mark) ?? this.#createMark(mark),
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

  retain(marks: readonly string[]): void {
    for (const mark of marks) {
      const token = this.#newMarks.peek(mark);
      if (token === undefined) continue;
      this.#newMarks.delete(mark);
      this.#marks.set(mark, token);
    }
  }

  async delete(key: string): Promise<void> {
    await this.#entries.delete(key);
  }

  async invalidate(marks: readonly string[]): Promise<void> {
    for (const mark of marks) {
      this.#marks.delete(mark);
      this.#newMarks.delete(mark);
    }
    if (marks.includes(EVERYTHING)) await this.#entries.clear();
  }

  close(): Promise<void> {
    this.#marks.clear();
    this.#newMarks.clear();
    return this.#entries.clear();
  }

  #createMark(mark: string): string {
    const token = String(++lastToken);
    this.#newMarks.set(mark, token);
    return token;
  }
}

function markTable(size: number): LRUCache<string, string> {
  return new LRUCache({
    maxSize: Math.max(Math.ceil(size), SMALLEST_MARK_TABLE),
    sizeCalculation: (_token, mark) => mark.length + MARK_OVERHEAD,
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
