import { inspect } from 'node:util';
import { stateOf, tick, type Origin, type Site } from '../../entity/entity-state';
import { IdentityMap } from '../../entity/identity-map';
import { numberOf } from '../../entity/record-key';
import type { RelationLoader } from '../../entity/relation-loader';
import { withoutConditions } from '../../http/headers';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import type { CallOptions, Identity } from './call-options';
import type { Channel } from './gateway';
import { ResourceClient } from './resource-client';
import type { Runtime } from './runtime';
import type { Scope } from './scope';

/** The credentials that a call brought of its own, and the one service that they are for. */
export interface Caller {
  readonly service: string;
  readonly identity: Identity;
}

/** The settings of a call that hold for every request it causes, whatever the service. */
export type InheritedOptions = Pick<CallOptions, 'cache' | 'timeout' | 'retry' | 'signal'>;

/** A create whose reply has not come yet. */
export interface PendingCreate {
  readonly metadata: EntityMetadata;
  readonly attributes: Readonly<Record<string, unknown>>;
  /** Settles once the entity has its key, or the create has failed. */
  readonly keyed: Promise<unknown>;
}

/** An identity map, and the credentials that its entities load their relations with. */
export class Session {
  readonly map: IdentityMap;
  readonly loader: RelationLoader;
  /** The session that a fork reads through to. */
  readonly outer: Session | undefined;
  /** The creates that are in flight, each with the values that it sent. */
  creates: Set<PendingCreate> | undefined;
  #realm: number | undefined;
  #audience: string | undefined;
  readonly #caller: Caller | undefined;

  constructor(
    readonly runtime: Runtime,
    readonly scope: Scope | undefined,
    caller: Caller | undefined,
    { outer, home }: { outer?: Session; home?: Session } = {},
  ) {
    this.#caller = caller;
    this.outer = outer ?? home?.outer;
    this.map = home?.map ?? new IdentityMap(outer?.map);
    this.loader = home?.loader ?? runtime.loaderFor(this);
  }

  /** The session that an entity belongs to. */
  static of(entity: object): Session {
    return (stateOf(entity).origin.loader as RelationLoader & { session: Session }).session;
  }

  /** Begins a call of the application's: in the scope's session, or else in one of its own. */
  static begin(
    runtime: Runtime,
    scope: Scope | undefined,
    metadata: EntityMetadata,
    operation: string,
    call: CallOptions = {},
    endpoint?: CallOptions,
  ): ResourceClient {
    const resource = metadata.resource.options;
    const channel = runtime.gateway.open({
      resource,
      context: scope?.context,
      stats: scope?.stats,
      endpoint,
      call,
    });
    const caller = callerOf(channel, call, endpoint);
    const session = scope?.session(runtime, caller) ?? new Session(runtime, undefined, caller);
    return new ResourceClient(session, metadata, channel, operation, call, endpoint);
  }

  /** Tells apart those who may be different users: each scope, and each call with credentials of its own. */
  get realm(): number {
    return this.scope?.id ?? (this.#caller ? (this.#realm ??= tick()) : 0);
  }

  /** The same for sessions whose requests are made as one user. Another user may see other records under the same keys. */
  get audience(): string {
    const { scope } = this;
    const { auth, headers, params } = this.#caller?.identity ?? {};
    const hasContext = scope && Object.keys(scope.context).length > 0;
    const context = hasContext ? scope.id : 0;
    if (!this.#caller) return String(context);
    return (this.#audience ??= inspect([context, auth ? numberOf(auth) : auth, headers, params], {
      sorted: true,
      depth: null,
      maxStringLength: null,
    }));
  }

  /** A client for a request that follows from an earlier call, such as a lazy load. */
  client(
    metadata: EntityMetadata,
    operation: string,
    options: CallOptions = {},
    endpoint?: CallOptions,
  ): ResourceClient {
    const { scope } = this;
    const { gateway } = this.runtime;
    const resource = metadata.resource.options;
    const caller = this.#caller;
    const applies = caller && gateway.describe({ resource }).service === caller.service;
    const call = applies ? over(caller.identity, options) : options;
    const channel = gateway.open({
      resource,
      context: scope?.context,
      stats: scope?.stats,
      endpoint,
      call,
    });
    return new ResourceClient(this, metadata, channel, operation, call, endpoint);
  }

  /** Like `client`, for a call of the application's, whose own credentials give it entities of its own. */
  call(metadata: EntityMetadata, operation: string, options: CallOptions): ResourceClient {
    const client = this.client(metadata, operation, options);
    if (!callerOf(client.channel, options)) return client;
    return Session.begin(this.runtime, this.scope, metadata, operation, client.call);
  }

  /** A session that sees this one's entities but keeps its own apart, so that they can be collected. */
  fork(): Session {
    return new Session(this.runtime, this.scope, this.#caller, { outer: this });
  }

  /**
   * The session in which this call writes or reloads an entity. That is the entity's own, so that it
   * goes where it was read and as whoever read it; but another scope takes it in. The call's own
   * credentials apply on top, without rubbing off on the entity.
   */
  for(entity: object): Session {
    const home = Session.of(entity);
    const isTakenIn = stateOf(entity).status === 'new' || (this.scope && home.scope !== this.scope);
    if (isTakenIn || home.loader === this.loader) return this;
    const [far, near] = [home.#caller, this.#caller];
    if (!near) return home;
    const caller =
      far?.service === near.service
        ? { ...near, identity: over(far.identity, near.identity) }
        : near;
    return new Session(this.runtime, home.scope, caller, { home });
  }

  origin(
    time = tick(),
    url?: string,
    siblings: Origin['siblings'] = new Map(),
    isCached = false,
    site?: Site,
  ): Origin {
    return { loader: this.loader, time, url, siblings, isCached, site };
  }

  /** Notes a write to a resource, after which earlier reads no longer answer for its records. */
  noteWrite(metadata: EntityMetadata): void {
    this.map.noteWrite(metadata);
    this.outer?.noteWrite(metadata);
  }
}

/** Picks the settings that pass from a call to the requests that it causes. */
export function inheritedOptions({
  cache,
  timeout,
  retry,
  signal,
}: CallOptions): InheritedOptions | undefined {
  const isSet = cache !== undefined || timeout !== undefined || retry !== undefined || signal;
  return isSet ? { cache, timeout, retry, signal } : undefined;
}

function callerOf(channel: Channel, call: CallOptions, endpoint?: CallOptions): Caller | undefined {
  const { headers, params, auth = endpoint?.auth } = call;
  if (!headers && !params && auth === undefined) return undefined;
  // What the channel did not pass on went into the base URL, and so chooses the server.
  const hostParams = Object.entries(params ?? {}).filter(
    ([name, value]) => value !== undefined && !(name in channel.params),
  );
  const named = Object.entries(withoutConditions(headers)).map(
    ([name, value]) => [name.toLowerCase(), value] as const,
  );
  if (auth === undefined && hostParams.length + named.length === 0) return undefined;
  return {
    service: channel.service,
    identity: { auth, headers: Object.fromEntries(named), params: Object.fromEntries(hostParams) },
  };
}

function over<Near extends Identity>(far: Identity, near: Near): Near {
  const isSigned = Object.keys(near.headers ?? {}).some(
    (name) => name.toLowerCase() === 'authorization',
  );
  return {
    ...near,
    auth: near.auth ?? (isSigned ? undefined : far.auth),
    headers: { ...far.headers, ...near.headers },
    params: { ...far.params, ...near.params },
  };
}
