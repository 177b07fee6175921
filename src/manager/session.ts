import { stateOf, tick, type Origin } from '../entity/entity-state';
import { IdentityMap } from '../entity/identity-map';
import type { EntityMetadata } from '../metadata/entity-metadata';
import type { CallOptions, Identity } from './call-options';
import type { Gateway } from './gateway';
import { RecordLoader } from './reading/record-loader';
import { SessionLoader } from './relations/session-loader';
import { ResourceClient } from './resource-client';
import type { Scope } from './scope';

/** The credentials that a call brought of its own, and the one service that they are for. */
export interface Caller {
  readonly service: string;
  readonly identity: Identity;
}

/** The settings of a call that hold for every request it causes, whatever the service. */
export type Patience = Pick<CallOptions, 'cache' | 'timeout' | 'retry' | 'signal'>;

/** An identity map, and the credentials that its entities load their relations with. */
export class Session {
  readonly loader: SessionLoader = new SessionLoader(this);
  #records: RecordLoader | undefined;

  constructor(
    readonly gateway: Gateway,
    readonly scope: Scope | undefined,
    private readonly caller: Caller | undefined,
    readonly map = new IdentityMap(),
  ) {}

  /** The session that an entity belongs to. */
  static of(entity: object): Session {
    return (stateOf(entity).origin.loader as SessionLoader).session;
  }

  /** Begins a call of the application's: in the scope's session, or else in one of its own. */
  static begin(
    gateway: Gateway,
    scope: Scope | undefined,
    metadata: EntityMetadata,
    operation: string,
    call: CallOptions = {},
    endpoint?: CallOptions,
  ): ResourceClient {
    const resource = metadata.resource.options;
    const channel = gateway.open({
      resource,
      context: scope?.context,
      stats: scope?.stats,
      endpoint,
      call,
    });
    // What the channel did not pass on went into the base URL, and so chooses the server.
    const hostParams = Object.entries(call.params ?? {}).filter(
      ([name, value]) => value !== undefined && !(name in channel.params),
    );
    const { headers, auth = endpoint?.auth } = call;
    const identifies =
      auth !== undefined || hostParams.length > 0 || Object.keys(headers ?? {}).length > 0;
    const identity = identifies && {
      headers: { ...headers },
      auth,
      params: Object.fromEntries(hostParams),
    };
    const caller = identity ? { service: channel.service, identity } : undefined;
    const session = scope?.session(gateway, caller) ?? new Session(gateway, undefined, caller);
    return new ResourceClient(session, metadata, channel, operation, call);
  }

  get records(): RecordLoader {
    return (this.#records ??= new RecordLoader(this));
  }

  /** A client for a request that follows from an earlier call, such as a lazy load. */
  client(metadata: EntityMetadata, operation: string, options: CallOptions = {}): ResourceClient {
    const { gateway, scope, caller } = this;
    const resource = metadata.resource.options;
    const identity =
      caller && gateway.describe({ resource }).service === caller.service
        ? caller.identity
        : undefined;
    const call = identity
      ? { ...identity, ...options, params: { ...identity.params, ...options.params } }
      : options;
    const channel = gateway.open({ resource, context: scope?.context, stats: scope?.stats, call });
    return new ResourceClient(this, metadata, channel, operation, call);
  }

  /** A session that sees this one's entities but keeps its own apart, so that they can be collected. */
  fork(): Session {
    return new Session(this.gateway, this.scope, this.caller, new IdentityMap(this.map));
  }

  origin(time = tick(), url?: string, siblings: Origin['siblings'] = new Map()): Origin {
    return { loader: this.loader, time, url, siblings };
  }

  /**
   * The session that an entity stays in when this one writes or reloads it. One call's credentials
   * do not rub off on it, but a scope takes in whatever is saved inside it.
   */
  homeFor(entity: object): Session {
    const own = Session.of(entity);
    const stays = stateOf(entity).status !== 'new' && (!this.scope || own.scope === this.scope);
    return stays ? own : this;
  }
}

/** Picks the settings that pass from a call to the requests that it causes. */
export function patienceOf({ cache, timeout, retry, signal }: CallOptions): Patience | undefined {
  const isSet = cache !== undefined || timeout !== undefined || retry !== undefined || signal;
  return isSet ? { cache, timeout, retry, signal } : undefined;
}
