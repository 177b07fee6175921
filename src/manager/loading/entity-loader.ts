import { stateOf } from '../../entity/entity-state';
import { identityKey, idText } from '../../entity/identity';
import { NotFoundError, UnsupportedQueryError } from '../../errors';
import { queryString } from '../../http/formats/query-string';
import { addQuery } from '../../http/urls';
import type { Row } from '../../mapping/document';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { mayJoinLoads } from '../context/hooks';
import type { Address, ResourceClient } from '../context/resource-client';
import type { Patience, Session } from '../context/session';
import { chunks, groupBy } from '../context/grouping';
import { batchOf, fetchBatch, type BatchKind } from '../reading/batch';
import { compileQuery, idAmong } from '../reading/compile-query';
import { readItem } from '../reading/read-item';
import { Result } from '../reading/result';

/** A wish for one record. */
export interface RecordRequest {
  readonly client: ResourceClient;
  readonly id: unknown;
  readonly address: Address;
  /** The address is not the record's own URL, so it cannot be batched. */
  readonly isElsewhere?: boolean;
  readonly parent?: object;
  /** Requests batch only with those that have the very same settings. */
  readonly patience: Patience | undefined;
  readonly reload?: boolean;
  /** Asks the server even if the record was not found before. */
  readonly asksAgain?: boolean;
}

interface Waiting extends RecordRequest {
  resolve(entity: object | null | Promise<object | null>): void;
}

/** Loads records by id for one session: each once, and those wanted in one tick together. */
export class RecordLoader {
  /** Loads that are under way, and `null` for records that turned out not to exist. */
  readonly #asked = new Map<object, Map<unknown, Promise<object | null> | null>>();
  readonly #linked = new Map<
    string,
    { metadata: EntityMetadata; loading: Promise<object | null> }
  >();
  readonly #unbatchable = new Set<EntityMetadata>();
  readonly #queue: Waiting[] = [];

  constructor(private readonly session: Session) {}

  /** The entity, if it was loaded by id. One from a list may be only a summary. */
  known(metadata: EntityMetadata, key: unknown): object | undefined {
    const entity = this.session.map.get(metadata, key);
    return entity && stateOf(entity).status === 'loaded' ? entity : undefined;
  }

  /** Whether loading a record would need a new request. */
  isUnasked(metadata: EntityMetadata, key: unknown): boolean {
    return !this.known(metadata, key) && !this.#asked.get(metadata.resource.root)?.has(key);
  }

  load(request: RecordRequest): Promise<object | null> {
    const { client, id, address, patience, reload, asksAgain } = request;
    const { metadata } = client;
    const key = identityKey(metadata, id, address.variables);
    let asked = this.#asked.get(metadata.resource.root);
    if (!asked) this.#asked.set(metadata.resource.root, (asked = new Map<never, never>()));
    const earlier = asked.get(key);
    const known = reload ? undefined : this.known(metadata, key);
    if (known && !(asksAgain && earlier && mayJoinLoads())) return Promise.resolve(known);
    if (!reload && earlier === null && !asksAgain) return Promise.resolve(null);
    if (!reload && earlier && !patience) return earlier;

    const loading = new Promise<object | null>((resolve) => {
      // After the promise jobs that are queued now, so that their requests join in.
      if (this.#queue.push({ ...request, resolve }) === 1)
        queueMicrotask(() => process.nextTick(() => this.#dispatch()));
    });
    // Another caller must not be failed by this one's signal or timeout.
    if (patience) return loading;
    asked.set(key, loading);
    const forget = (entity: unknown) =>
      asked.get(key) === loading && (entity === null ? asked.set(key, null) : asked.delete(key));
    loading.then(forget, () => forget(undefined));
    return loading;
  }

  /** Loads the record at a URL once, however many entities link to it. */
  byUrl(
    metadata: EntityMetadata,
    url: string,
    load: () => Promise<object | null>,
  ): Promise<object | null> {
    const known = this.#linked.get(url);
    if (known?.metadata === metadata && mayJoinLoads()) return known.loading;
    const loading = load();
    this.#linked.set(url, { metadata, loading });
    loading.catch(() => this.#linked.delete(url));
    return loading;
  }

  /** After a write, neither a load from before it nor where a link led is to be relied on. */
  forget({ resource }: EntityMetadata): void {
    this.#asked.delete(resource.root);
    this.#linked.clear();
  }

  #dispatch(): void {
    const groups = groupBy(
      this.#queue.splice(0),
      ({ client: { metadata }, address, patience, isElsewhere }) => [
        metadata,
        patience,
        isElsewhere,
        ...metadata.resource.parentVariables.map((name) => idText(address.variables?.[name])),
      ],
    );
    for (const group of groups) this.#send(group);
  }

  #send(group: Waiting[]): void {
    const { client, isElsewhere } = group[0]!;
    const distinct = [...new Map(group.map((each) => [idText(each.id), each])).values()];
    const batch =
      isElsewhere || this.#unbatchable.has(client.metadata) ? undefined : batchOf(client);
    // A comma in an id would read as two ids in most kinds of batch.
    const fits = ({ id }: Waiting) => batch !== undefined && !idText(id).includes(',');
    const runs = [
      ...chunks(distinct.filter(fits), batch?.max ?? 1),
      ...chunks(
        distinct.filter((each) => !fits(each)),
        1,
      ),
    ];

    // The records of one tick are one result, so that their own relations load together in turn.
    const siblings = new Map<EntityMetadata, object[]>();
    const loads = new Map<string, Promise<object | null>>();
    for (const run of runs) {
      const loading = this.#loadRun(run, new Result(client, { siblings }));
      for (const { id } of run)
        loads.set(
          idText(id),
          loading.then((found) => found.get(idText(id)) ?? null),
        );
    }
    for (const { id, resolve } of group) resolve(loads.get(idText(id))!);
  }

  async #loadRun(run: Waiting[], result: Result): Promise<Map<string, object | null>> {
    const found =
      (run.length > 1 && (await this.#loadBatch(run, result))) || (await loadEach(run, result));
    await result.finish();
    return found;
  }

  async #loadBatch(run: Waiting[], result: Result): Promise<Map<string, object> | undefined> {
    const { client, address } = run[0]!;
    const byKey = new Map(run.map((each) => [idText(client.wireId(each.id)), each]));
    const pages = await fetchBatch(
      client,
      [...byKey.values()].map(({ id }) => client.wireId(id)),
      byId(client, address),
    ).catch((error: unknown) => {
      // `/posts/1,2` may be a 404 as soon as one of them is missing.
      if (error instanceof NotFoundError) return null;
      throw error;
    });
    if (pages === undefined && !this.#unbatchable.has(client.metadata)) {
      this.#unbatchable.add(client.metadata);
      client.channel.logger.warn(
        `${client.metadata.name}: the server ignored the batch filter, so records are loaded one by one. Check \`batch\`.`,
      );
    }
    if (!pages) return undefined;

    const found = new Map<string, object>();
    for (const page of pages) {
      const { rows } = page.document;
      const waitingFor = (row: Row) => byKey.get(page.keys.get(row)!)!;
      const entities = result.hydrate(page, rows, (row) => ({
        status: 'loaded',
        variables: address.variables,
        parent: waitingFor(row).parent,
      }));
      entities.forEach((entity, at) => found.set(idText(waitingFor(rows[at]!).id), entity));
    }
    return found;
  }
}

async function loadEach(run: Waiting[], result: Result): Promise<Map<string, object | null>> {
  const entries = run.map(async ({ client, address, id, parent, isElsewhere }) => {
    const entity = await readItem(client, result, address, { id, parent, isOwnUrl: !isElsewhere });
    return [idText(id), entity] as const;
  });
  return new Map(await Promise.all(entries));
}

function byId(client: ResourceClient, { variables }: Address): BatchKind {
  const { schema, paths, metadata } = client;
  const { param, style = 'comma' } = batchOf(client)!;
  const collection = () => client.address(paths.collection, (name) => variables?.[name]);
  return {
    isUnique: true,
    keyOf: (row) => row[schema.idKey],
    request(ids) {
      if (style === 'path') {
        return {
          address: client.address(paths.item, (name) => variables?.[name], {
            [metadata.resource.idVariable]: ids,
          }),
          params: {},
        };
      }
      const address = collection();
      if (param)
        return {
          address: {
            ...address,
            url: addQuery(address.url.split('#')[0]!, queryString({ [param]: ids }, style)),
          },
          params: {},
        };
      const wish = { also: idAmong(client, ids), ofAnyKind: true } as const;
      try {
        return { address, params: compileQuery(client, 'many', wish)!.params };
      } catch (error) {
        if (!(error instanceof UnsupportedQueryError)) throw error;
        throw new UnsupportedQueryError(
          `${metadata.name} has \`batch\` without a \`param\`, which needs the dialect's In. Name the API's parameter, as in batch: { param: 'ids' }. ${error.message}`,
        );
      }
    },
  };
}
