import type { WireRequest } from '../http/wire';
import { Entry } from './entry';
import { listMembers } from './header-syntax';
import { isKeyed, requestKey, variantKey } from './keys';
import { listTag, tagsOfRead } from './tags';
import type { CacheOptions } from './options';
import type { Access, Store } from './store';
import type { CacheSubject } from './subject';

/** Who asks for what, and in which store. */
export interface Address {
  readonly request: WireRequest;
  readonly subject: CacheSubject | undefined;
  readonly credentials: string;
  readonly partition: CacheOptions['partition'];
  readonly store: Store;
  readonly access: Access;
}

/** One request's place in a store, as it was before the server was asked. */
export class Slot {
  private constructor(
    private readonly address: Address,
    /** The request's key, before `Vary`. */
    readonly key: string,
    private readonly tags: readonly string[],
    readonly tokens: readonly string[],
    /** The entry for this request, unless a write has outdated it. */
    readonly entry: Entry | undefined,
    private readonly entryKey: string,
  ) {}

  /** `undefined` while the store is out. */
  static async open(address: Address): Promise<Slot | undefined> {
    const { request, subject, store, access } = address;
    const key = requestKey(request, address.credentials, address.partition);
    const tags = tagsOfRead(request.url, subject);
    const alwaysNeeded = tags.length;
    // "No such record" is outdated by any create, which cannot name the id beforehand.
    if (subject?.id !== undefined) tags.push(listTag(subject.resource));

    const found = await store.lookUp(key, tags, access);
    if (!found) return undefined;
    let { stored } = found;
    let entryKey = key;
    if (stored && 'vary' in stored) {
      entryKey = variantKey(key, stored.vary, request.headers);
      stored = await store.get(entryKey, access);
    }
    const entry = stored instanceof Entry ? stored : undefined;
    const needed = entry?.isSuccess ? found.tokens.slice(0, alwaysNeeded) : found.tokens;
    const holds = needed.every((token) => entry?.provenance.tokens.includes(token));
    return new Slot(address, key, tags, found.tokens, holds ? entry : undefined, entryKey);
  }

  /** Keeps an entry for the requests that its `Vary` admits. */
  async fill(entry: Entry, lifetime: number): Promise<void> {
    const { request, partition, store, access } = this.address;
    const named = listMembers(entry.headers.vary?.toLowerCase());
    if (named.includes('*')) return this.empty();
    store.retain?.(this.tags);
    const vary = named.filter((name) => !isKeyed(name, partition)).sort();
    if (vary.length === 0) return store.set(this.key, entry, lifetime, access);
    await Promise.all([
      store.set(variantKey(this.key, vary, request.headers), entry, lifetime, access),
      // It serves every variant, so it must outlast the longest-lived of them.
      store.set(this.key, { vary }, access.tagLifetime, access),
    ]);
  }

  /** Drops the entry, which a newer reply has made obsolete. */
  async empty(): Promise<void> {
    if (this.entry) await this.address.store.delete(this.entryKey, this.address.access);
  }
}
