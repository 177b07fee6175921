import type { Origin } from '../../entity/entity-state';
import type { Bag } from '../../entity/plain-object';
import { UnsupportedQueryError } from '../../errors';
import type { Row } from '../../mapping/document';
import { findField } from '../../metadata/names';
import { requireOperation } from '../context/operations';
import type { AnyFindOptions, Page } from '../context/options';
import type { RelationTree } from './relation-tree';
import type { Address, ResourceClient } from '../context/resource-client';
import type { Session } from '../context/session';
import { requiredValue, type Verdict } from './compile-filter';
import { withIncludeFallback, type ReadOptions } from './compile-query';
import { checkTotal, type ListPage } from './list-end';
import { ListedPage } from './listed-page';
import { PageSource } from './page-source';
import { Pager, type Range } from './pager';
import { doubtQuery, type QueryCheck } from './query-check';
import { awaitCreates, listedUnder, Result } from './result';
import { rowsBetween, ShiftingList, type Slice } from './shifting-list';

/** Pages that `iterate` fetches ahead: enough to hide latency, and little to waste on a `break`. */
const ITERATION_WINDOW = 3;

/** Where a list is, when that is not simply the resource's collection. */
export interface ListPlace {
  readonly address: Address;
  readonly also?: Verdict;
  readonly parent?: object;
  /** The entities of other lists that load their relations together with this one's. */
  readonly siblings?: Origin['siblings'];
  /** Throws for a row that does not belong in the list. With `select`, a row is partial. */
  check?(row: Row, isPartial: boolean): void;
}

/** The relations to read with a list, and what loads those that the server does not embed. */
export interface ListRelations {
  readonly tree: RelationTree;
  load(session: Session, entities: object[]): Promise<void>;
}

/** A list whose first page has come. */
interface OpenList {
  readonly pager: Pager;
  readonly check: QueryCheck;
  readonly page: ListPage;
}

/** One query of a list, and the ways to read it. */
export class ListRead {
  readonly #place: ListPlace;
  readonly #query: ReadOptions;
  /** Whether the HTTP cache gave any of the pages. */
  isCached = false;
  /** The last page that was read, or tried, tells how many match in all. */
  #total: number | undefined;

  constructor(
    private readonly client: ResourceClient,
    private readonly options: AnyFindOptions,
    place?: ListPlace,
    private readonly relations?: ListRelations,
  ) {
    const { metadata, operation } = client;
    if (!place) requireOperation(metadata, 'list', `${metadata.name}.${operation}`, 'go by id');
    const { where, address } = place
      ? { ...place, where: options.where }
      : collectionFor(client, options.where);
    this.#place = place ?? { address };
    this.#query = {
      where,
      order: options.order,
      select: options.select,
      tree: relations?.tree,
      also: place?.also,
      below: address.variables,
    };
  }

  /** Every match in the range. */
  async all(): Promise<object[]> {
    const result = this.#result();
    const entities: object[] = [];
    for await (const { page, rows } of this.rows(this.options)) {
      for (const entity of this.#hydrate(result, page, rows)) entities.push(entity);
    }
    await this.#complete(result, entities, this.client.session);
    return entities;
  }

  /** Every match in the range, and how many there are outside it too. */
  async allAndCount(): Promise<[object[], number]> {
    const entities = await this.all();
    const { skip = 0, take = Infinity } = this.options;
    const reachedEnd = entities.length < take && (entities.length > 0 || skip === 0);
    const isPossible = entities.length === 0 || (this.#total ?? 0) >= skip + entities.length;
    const total = isPossible ? this.#total : undefined;
    return [entities, total ?? (reachedEnd ? skip + entities.length : await this.count())];
  }

  /** The matches one page at a time, each page in a session that is dropped with it. */
  async *each(): AsyncGenerator<object> {
    for await (const { page, rows } of this.rows(this.options, ITERATION_WINDOW)) {
      const session = this.client.session.fork();
      const result = this.#result(session);
      const entities = this.#hydrate(result, page, rows);
      await this.#complete(result, entities, session);
      yield* entities;
    }
  }

  /** How many match: the server's total, or else a count of the rows themselves. */
  async count(): Promise<number> {
    const bare = { ...this.#query, tree: undefined };
    const opened = await this.#open(bare, { take: 1 });
    if (!opened) return 0;
    const { pager, page } = opened;
    const { rows: first, total } = page.document;
    this.#check(opened, { page, rows: first });
    if (total !== undefined && total > first.length) return total;
    // A reply of one row that says nothing of paging may have been cut to the one that was asked for.
    if (page.hasNext === false && !pager.end.mayBeCut(page)) {
      pager.end.checkEnd(page);
      return first.length;
    }
    let count = 0;
    for await (const { rows } of this.rows({ pageSize: this.options.pageSize }, undefined, bare))
      count += rows.length;
    return count;
  }

  async exists(): Promise<boolean> {
    for await (const { rows } of this.rows({ take: 1 }, undefined, {
      ...this.#query,
      tree: undefined,
    }))
      if (rows.length > 0) return true;
    return false;
  }

  /** The server's page that holds row `skip`, from that row on. With `take`, exactly that many. */
  async page(): Promise<Page<object>> {
    const { skip = 0, take, pageSize } = this.options;
    const opened = take === 0 ? undefined : await this.#open(this.#query, { skip, take, pageSize });
    if (!opened) return new ListedPage([], take === 0 ? undefined : 0, {});
    return this.#pageFrom(opened, opened.page, skip);
  }

  /** The rows of the range, page by page. */
  async *rows(range: Range, window?: number, query = this.#query): AsyncGenerator<Slice> {
    const opened = range.take === 0 ? undefined : await this.#open(query, range);
    if (!opened) return;
    let last: Row | undefined;
    for await (const slice of new ShiftingList(opened.pager).slices(opened.page, window)) {
      this.#total = totalOf(slice.page) ?? this.#total;
      this.#check(opened, slice, last);
      last = slice.rows.at(-1) ?? last;
      if (this.client.session.creates?.size) await awaitCreates(this.client, slice.rows);
      yield slice;
    }
  }

  async #pageFrom(list: OpenList, start: ListPage, skip: number): Promise<Page<object>> {
    const { pager } = list;
    const { take } = this.options;
    const endOf = (each: ListPage) => each.offset + each.document.rows.length;
    // Outside a scope, a long run of pages must not pile up in one identity map.
    const session = this.client.session.scope ? this.client.session : this.client.session.fork();
    const result = this.#result(session);
    let items: object[] = [];
    let page = start;
    for (; ; page = await pager.after(page)) {
      const rows = rowsBetween(page, skip, skip + (take ?? Infinity));
      this.#check(list, { page, rows });
      await awaitCreates(this.client, rows);
      items = items.concat(this.#hydrate(result, page, rows));
      if (page.hasNext === false || items.length >= (take ?? 1)) break;
    }
    await this.#complete(result, items, session);

    const end = take === undefined ? Math.max(skip, endOf(page)) : skip + take;
    let following =
      end < endOf(page) ? page : page.hasNext === undefined ? await pager.after(page) : undefined;
    const hasNext = following ? following.document.rows.length > 0 : page.hasNext === true;
    if (!hasNext) pager.end.checkEnd(following ?? page);
    const advance = async () => this.#pageFrom(list, (following ??= await pager.after(page)), end);
    return new ListedPage(
      items,
      totalOf(page),
      page.document.meta ?? {},
      hasNext ? advance : undefined,
    );
  }

  #open(query: ReadOptions, range: Range): Promise<OpenList | undefined> {
    const { client } = this;
    return withIncludeFallback(client, 'many', query, async ({ params, includes, check }) => {
      const subject = client.cacheTarget(undefined, includes);
      const pager = new Pager(
        new PageSource(client, this.#place.address, { params, subject, check }),
        range,
      );
      const page = await pager.first();
      if (query.where !== undefined) checkTotal(pager.source, page);
      return { pager, check, page };
    });
  }

  /**
   * Checks the wanted rows against the place, and all the rows of their page against the query.
   *
   * @param before - The last wanted row of the page before.
   */
  #check({ check }: OpenList, { page, rows }: Slice, before?: Row): void {
    if (this.#place.check)
      for (const row of rows) this.#place.check(row, this.options.select !== undefined);
    const found =
      check.find(page.document.rows) ?? (before && rows[0] && check.find([before, rows[0]]));
    if (found) doubtQuery(this.client, page.response, found);
  }

  #result(session?: Session): Result {
    return new Result(this.client, {
      session,
      siblings: this.#place.siblings,
      isPartial: this.options.select !== undefined,
    });
  }

  #hydrate(result: Result, page: ListPage, rows: readonly Row[]): object[] {
    const { address, parent } = this.#place;
    const { target, name } = this.client.metadata;
    const entities = result.hydrate(page, rows, {
      status: 'listed',
      variables: listedUnder(this.client, address, page.response),
      parent,
    });
    this.isCached ||= result.isCached;
    if (entities.every((entity) => entity instanceof target)) return entities;
    throw new UnsupportedQueryError(
      `${name}: the server ignored the filter on the discriminator, and listed other kinds too. Find the base class instead.`,
    );
  }

  async #complete(result: Result, entities: object[], session: Session): Promise<void> {
    await this.relations?.load(session, entities);
    await result.finish();
  }
}

/** A page's total, unless more rows follow it, which shows that it counts only the page. */
function totalOf({ document: { rows, total }, hasNext }: ListPage): number | undefined {
  return hasNext !== false && total === rows.length ? undefined : total;
}

/** A condition on a parent's id fills the path rather than the query. */
export function collectionFor(
  client: ResourceClient,
  where: unknown,
): { address: Address; where: unknown } {
  const { collection } = client.paths;
  const fixed: Bag = {};
  let rest = where;
  for (const name of collection.required) {
    const property = findField(client.metadata, name)?.property;
    const value = property && requiredValue(where, property);
    if (!property || value === undefined || client.call.params?.[name] !== undefined) continue;
    fixed[name] = value;
    rest = Object.fromEntries(Object.entries(rest as Bag).filter(([key]) => key !== property));
  }
  return { address: client.address(collection, undefined, fixed), where: rest };
}
