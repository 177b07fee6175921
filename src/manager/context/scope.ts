import { tick } from '../../entity/entity-state';
import type { ScopeContext, Stats } from './call-options';
import type { Runtime } from './runtime';
import { Session, type Caller } from './session';

/** What the calls made for one user share: credentials, counters, entities and pending work. */
export class Scope {
  readonly id = tick();
  readonly stats: Stats = { requests: 0, cacheHits: 0, retries: 0, errors: 0, duration: 0 };
  /** What `persist` has added to the next flush. */
  readonly persisted = new Set<object>();
  readonly removals = new Set<object>();
  // Private in fact, so that logging an entity manager shows no credential.
  readonly #context: ScopeContext;
  #sessions = new Map<unknown, Map<string, Session>>();

  constructor(context: ScopeContext) {
    this.#context = context;
  }

  get context(): ScopeContext {
    return this.#context;
  }

  /** A call with credentials of its own may be for someone else, so it gets entities of its own. */
  session(runtime: Runtime, caller: Caller | undefined): Session {
    const { auth, headers, params } = caller?.identity ?? {};
    const key = caller ? JSON.stringify([caller.service, headers, params], stringifyAll) : '';
    let sessions = this.#sessions.get(auth);
    if (!sessions) this.#sessions.set(auth, (sessions = new Map<string, Session>()));
    let session = sessions.get(key);
    if (!session) sessions.set(key, (session = new Session(runtime, this, caller)));
    return session;
  }

  /** Every entity that a flush looks at. */
  entities(): Set<object> {
    const entities = new Set(this.persisted);
    for (const sessions of this.#sessions.values()) {
      for (const session of sessions.values())
        for (const entity of session.map) entities.add(entity);
    }
    return entities;
  }

  clear(): void {
    this.#sessions = new Map();
    this.persisted.clear();
    this.removals.clear();
  }
}

/** A header that is removed with `undefined` differs from one that is not mentioned. */
function stringifyAll(_key: string, value: unknown): unknown {
  return typeof value === 'bigint' ? String(value) : (value ?? null);
}
