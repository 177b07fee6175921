import { AsyncLocalStorage } from 'node:async_hooks';
import type { DataSource } from '../data-source/data-source';
import type { Identity } from '../manager/context/call-options';
import type { CallerPolicy } from './caller-policy';
import type { IncomingRequest } from './options';

/** A data source of the application. */
export interface Source {
  readonly dataSource: DataSource;
  readonly policy: CallerPolicy;
}

const storage = new AsyncLocalStorage<RequestScope>();

/** One HTTP request's scopes, one on each data source. */
export class RequestScope {
  readonly #request: IncomingRequest;
  readonly #identities = new Map<CallerPolicy, Record<string, Identity>>();
  #isPastGuards = false;

  private constructor(request: IncomingRequest) {
    this.#request = request;
  }

  /** That of the request being served, if any. */
  static get current(): RequestScope | undefined {
    return storage.getStore();
  }

  /** Runs `fn` in the request's scopes, opening them unless it is inside them already. */
  static run<T>(request: IncomingRequest, sources: Iterable<Source>, fn: () => T): T {
    const { current } = RequestScope;
    if (current && current.#request === request) return fn();

    const scope = new RequestScope(request);
    let run = fn;
    for (const { dataSource, policy } of sources) {
      const inner = run;
      // The data source reads this at each call, by when a guard may have said who is calling.
      const context = {
        get services() {
          return scope.#identitiesFor(policy);
        },
      };
      run = () => dataSource.scope(context, () => inner());
    }
    return storage.run(scope, run);
  }

  /** From now on `context` is asked once more at most, so that its `auth` keeps its state. */
  passGuards(): void {
    if (!this.#isPastGuards) this.#identities.clear();
    this.#isPastGuards = true;
  }

  /** Whether a request to this URL was made with the caller's credentials, not the application's. */
  speaksForCaller(url: string): boolean {
    return [...this.#identities].some(([policy, each]) => policy.speaksForCaller(each, url));
  }

  #identitiesFor(policy: CallerPolicy): Record<string, Identity> {
    const settled = this.#isPastGuards ? this.#identities.get(policy) : undefined;
    const identities = settled ?? policy.identities(this.#request);
    this.#identities.set(policy, identities);
    return identities;
  }
}
