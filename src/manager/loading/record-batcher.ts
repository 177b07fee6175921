import { idText } from '../../entity/ids';
import { NotFoundError, UnsupportedQueryError } from '../../errors';
import { appendParams } from '../../http/query-params';
import type { Row } from '../../mapping/document';
import { hasOperation } from '../../metadata/capabilities';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
import { chunks, groupBy } from '../context/grouping';
import type { Address, ResourceClient } from '../context/resource-client';
import type { InheritedOptions } from '../context/session';
import { batchOf, fetchBatch, type BatchKind } from '../reading/batch';
import { compileQuery, idAmong } from '../reading/compile-query';
import { readItem } from '../reading/read-item';
import { Result } from '../reading/result';
import { noteRelationLoad } from './loops';

/** A request for one record. */
export interface RecordRequest {
  readonly client: ResourceClient;
  readonly id: unknown;
  readonly address: Address;
  /** The address is not the record's own URL, so it cannot be batched. */
  readonly isElsewhere?: boolean;
  readonly parent?: object;
  /** Requests batch only with those that have the very same settings. */
  readonly inherited: InheritedOptions | undefined;
}

interface Waiting extends RecordRequest {
  resolve(entity: object | null): void;
  reject(error: unknown): void;
}

/** Gathers the records that are asked for in one tick, and loads them in as few requests as the API allows. */
export class RecordBatcher {
  readonly #unbatchable = new Set<EntityMetadata>();
  readonly #queue: Waiting[] = [];

  load(request: RecordRequest): Promise<object | null> {
    return new Promise((resolve, reject) => {
      // After the promise jobs that are queued now, so that their requests join in.
      if (this.#queue.push({ ...request, resolve, reject }) === 1)
        queueMicrotask(() => process.nextTick(() => this.#dispatch()));
    });
  }

  #dispatch(): void {
    const groups = groupBy(
      this.#queue.splice(0),
      ({ client: { metadata }, address, inherited, isElsewhere }) => [
        metadata,
        inherited,
        isElsewhere,
        ...metadata.resource.keyVariables.map((name) => idText(address.variables?.[name])),
      ],
    );
    for (const group of groups) this.#send(group);
  }

  #batchOf({ client, isElsewhere, address }: Waiting): ReturnType<typeof batchOf> {
    // The parts of a key that are not in the collection's path need a filter, which only `batch: true` promises.
    return isElsewhere ||
      (keyFilter(client, address) !== undefined && !isFilterable(client)) ||
      this.#unbatchable.has(client.metadata)
      ? undefined
      : batchOf(client);
  }

  #send(group: Waiting[]): void {
    const { client } = group[0]!;
    const askers = new Map<string, Waiting[]>();
    for (const each of group) {
      const id = idText(each.id);
      if (!askers.get(id)?.push(each)) askers.set(id, [each]);
    }
    const distinct = [...askers.values()].map((all) => all.at(-1)!);
    const batch = this.#batchOf(group[0]!);
    const isBatched = ({ id }: Waiting) => batch !== undefined && fits(id);
    if (distinct.length === 1 && !group[0]!.isElsewhere && client.operation === 'load')
      noteRelationLoad(client, group[0]!.id);
    const runs = [
      ...chunks(distinct.filter(isBatched), batch?.max ?? 1),
      ...chunks(
        distinct.filter((each) => !isBatched(each)),
        1,
      ),
    ];

    // The records of one tick are one result, so that their own relations load together in turn.
    const siblings = new Map<EntityMetadata, object[]>();
    for (const run of runs) {
      const settle = (outcome: (waiting: Waiting) => void) =>
        run.forEach(({ id }) => askers.get(idText(id))!.forEach(outcome));
      this.#loadRun(run, new Result(client, { siblings })).then(
        (found) => settle(({ id, resolve }) => resolve(found.get(idText(id)) ?? null)),
        (error: unknown) => settle(({ reject }) => reject(error)),
      );
    }
  }

  async #loadRun(run: Waiting[], result: Result): Promise<Map<string, object | null>> {
    const { client, id } = run[0]!;
    const isOnlyWay = !hasOperation(client.metadata, 'read');
    const isBatch = run.length > 1 || (isOnlyWay && this.#batchOf(run[0]!) && fits(id));
    const batched = isBatch ? await this.#loadBatch(run, result) : undefined;
    // A list may hide records that their own URLs show, such as drafts or closed issues.
    const isSettled = batched && (isOnlyWay || client.dialect.listsEveryRecord);
    const missing = isSettled ? [] : run.filter(({ id }) => !batched?.has(idText(id)));
    const found = new Map<string, object | null>(batched);
    const reads = missing.map(async ({ client, address, id, parent, isElsewhere }) => {
      const hints = { id, parent, isOwnUrl: !isElsewhere };
      found.set(idText(id), await readItem(client, result, address, hints));
    });
    if (reads.length > 0) await Promise.all(reads);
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

/** A comma in an id would read as two ids in most kinds of batch. */
function fits(id: unknown): boolean {
  return !idText(id).includes(',');
}

function byId(client: ResourceClient, item: Address): BatchKind {
  const { variables } = item;
  const where = keyFilter(client, item);
  const { schema, paths, metadata, plan } = client;
  const { param, style = 'comma' } = batchOf(client)!;
  const collection = () => client.address(paths.collection, (name) => variables?.[name]);
  return {
    isUnique: true,
    keyOf(row) {
      const isOthers = plan.fields.some(
        ({ field, key }) =>
          where &&
          field.property in where &&
          key in row &&
          idText(row[key]) !== idText(where[field.property]),
      );
      return isOthers ? undefined : row[schema.idKey];
    },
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
            url: appendParams(address.url, { [param]: ids }, style),
          },
          params: {},
        };
      const options = { where, also: idAmong(client, ids), ofAnyKind: true } as const;
      try {
        return { address, params: compileQuery(client, 'many', options)!.params };
      } catch (error) {
        if (!(error instanceof UnsupportedQueryError)) throw error;
        throw new UnsupportedQueryError(
          `${metadata.name} has \`batch\` without a \`param\`, which needs the dialect's In. Name the API's parameter, as in batch: { param: 'ids' }. ${error.message}`,
        );
      }
    },
  };
}

/** The parts of a key that the collection's path does not hold, by property. */
function keyFilter(
  { metadata }: ResourceClient,
  { variables }: Address,
): Record<string, unknown> | undefined {
  const { keyVariables, parentVariables } = metadata.resource;
  const names = keyVariables.filter((name) => !parentVariables.includes(name));
  const entries = names.map(
    (name) => [findField(metadata, name)?.property ?? name, variables?.[name]] as const,
  );
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

function isFilterable({ metadata }: ResourceClient): boolean {
  const { options, keyVariables, parentVariables } = metadata.resource;
  return (
    options.batch === true &&
    keyVariables.every((name) => parentVariables.includes(name) || findField(metadata, name))
  );
}
