import { stateOf, tick } from '../../entity/entity-state';
import { hiddenSlot } from '../../entity/hidden-slot';
import { RecordKey } from '../../entity/record-key';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { mayJoinLoads } from '../context/hooks';
import type { Session } from '../context/session';
import { RecordBatcher, type RecordRequest } from './record-batcher';

/** A load that is in flight, or whose outcome is remembered. */
interface Load {
  readonly done: Promise<object | null>;
  readonly time: number;
  /** It has ended, and found no record. */
  isMissing?: boolean;
}

const loaders = hiddenSlot<Session, EntityLoader>();

/** Loads records for one session, by key, by URL or by relation, so that each load is made once. */
export class EntityLoader {
  /** By resource and then key, by class and then URL, or by relation and then owner. */
  readonly #loads = new Map<object, Map<unknown, Load>>();
  readonly #batcher = new RecordBatcher();

  private constructor(private readonly session: Session) {}

  static of(session: Session): EntityLoader {
    let loader = loaders.get(session);
    if (!loader) loaders.set(session, (loader = new EntityLoader(session)));
    return loader;
  }

  /** The entity, if it was loaded by id. One from a list may be only a summary. */
  known(key: RecordKey): object | undefined {
    const entity = this.session.map.find(key);
    return entity && stateOf(entity).status === 'loaded' ? entity : undefined;
  }

  /** Whether loading a record would need a new request. */
  isUnasked(key: RecordKey): boolean {
    return !this.known(key) && !this.#earlier(key);
  }

  record(
    request: RecordRequest & { readonly reload?: boolean; readonly asksAgain?: boolean },
  ): Promise<object | null> {
    const { client, id, address, inherited, reload, asksAgain } = request;
    const key = new RecordKey(client.metadata, id, address.variables);
    const earlier = reload ? undefined : this.#earlier(key);
    const known = reload ? undefined : this.known(key);
    // A find waits for the hooks of a load in flight.
    if (known && !(asksAgain && earlier && mayJoinLoads())) return Promise.resolve(known);
    if (earlier && (earlier.isMissing ? !asksAgain : !inherited)) return earlier.done;
    const done = this.#batcher.load(request);
    // Another caller must not be failed by this one's signal or timeout.
    if (!inherited)
      this.#keep(client.metadata.resource.root, [key.hash], done, (entity) => entity === null);
    return done;
  }

  /** Loads the record at a URL once, however many entities link to it. After any write, a link may lead elsewhere. */
  byUrl(
    metadata: EntityMetadata,
    url: string,
    load: () => Promise<object | null>,
  ): Promise<object | null> {
    const earlier = this.#loads.get(metadata)?.get(url);
    if (earlier && mayJoinLoads() && !this.session.map.isWrittenSince(undefined, earlier.time))
      return earlier.done;
    const done = load();
    this.#keep(metadata, [url], done, () => true);
    return done;
  }

  /** The load of an owner's relation that is in flight. */
  relation(relation: object, owner: object): Promise<object | null> | undefined {
    return this.#loads.get(relation)?.get(owner)?.done;
  }

  /** Notes a load of one relation of several owners, for as long as it is in flight. */
  noteRelation(relation: object, owners: readonly object[], done: Load['done']): void {
    this.#keep(relation, owners, done, () => false);
  }

  #earlier({ metadata, hash }: RecordKey): Load | undefined {
    const load = this.#loads.get(metadata.resource.root)?.get(hash);
    return load && !this.session.map.isWrittenSince(metadata, load.time) ? load : undefined;
  }

  #keep(
    kind: object,
    keys: readonly unknown[],
    done: Load['done'],
    remembers: (entity: object | null) => boolean,
  ): void {
    const loads = this.#loads.get(kind) ?? new Map<unknown, Load>();
    const load: Load = { done, time: tick() };
    this.#loads.set(kind, loads);
    for (const key of keys) loads.set(key, load);
    const forget = () => keys.forEach((key) => loads.get(key) === load && loads.delete(key));
    done.then(
      (entity) => (remembers(entity) ? (load.isMissing = entity === null) : forget()),
      forget,
    );
  }
}
