import type { Logger } from '../http/logger';
import type { Entry } from './entry';

/** Stands at a request's key when the reply depends on headers that the key leaves out. */
export interface Variants {
  /** The headers that select the entry. */
  readonly vary: readonly string[];
}

/** What a store holds under a key. */
export type Stored = Entry | Variants;

/** The terms on which one call uses a store. */
export interface Access {
  /** The deadline of each operation, in milliseconds. */
  readonly timeout: number;
  /** How long to keep a transient tag. */
  readonly tagLifetime: number;
  readonly logger: Logger;
}

/** What a key holds, and the present token of each tag that was asked for. */
export interface Lookup {
  readonly stored: Stored | undefined;
  readonly tokens: readonly string[];
}

/** Where entries and tags live. No method rejects, or outlasts its deadlines. */
export interface Store {
  /** Whether what it holds leaves this process. */
  readonly isShared: boolean;
  /** Gives a token to any tag that has none. `undefined` if the store cannot be trusted now. */
  lookUp(key: string, tags: readonly string[], access: Access): Promise<Lookup | undefined>;
  get(key: string, access: Access): Promise<Stored | undefined>;
  /** `lifetime` is in milliseconds, and may be `Infinity`. */
  set(key: string, stored: Stored, lifetime: number, access: Access): Promise<void>;
  /** Tells a store that evicts by itself that an entry now depends on these tags. */
  retain?(tags: readonly string[]): void;
  delete(key: string, access: Access): Promise<void>;
  /** Outdates the entries that depend on any of the tags: at once for this process. */
  invalidate(tags: readonly string[], access: Access): Promise<void>;
  close(): Promise<void>;
}
