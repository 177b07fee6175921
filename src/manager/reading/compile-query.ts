import type { FilterValue, Query } from '../../dialects/query';
import { isBag, type Bag } from '../../entity/plain-object';
import { HttpError, UnsupportedQueryError } from '../../errors';
import type { Params } from '../../http/message';
import { schemaOf } from '../../mapping/resource-schema';
import { discriminatorKey } from '../../mapping/row-fields';
import type { RelationSchema } from '../../mapping/schema';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
import { partsHeldBy } from '../../metadata/resolve-key';
import type { AnyFindOptions } from '../context/options';
import { otherPart } from '../linkage/other-parent';
import { checkFilterable, checkSortable } from './query-limits';
import type { RelationTree } from './relation-tree';
import type { ResourceClient } from '../context/resource-client';
import { compileFilter, group, withWholeKeys, type Verdict } from './compile-filter';
import { conditionsOf, QueryCheck } from './query-check';
import { QueryPath } from './query-path';

/** A query in the dialect's words. */
export interface CompiledQuery {
  readonly params: Params;
  /** The classes whose records the reply will embed. */
  readonly includes: readonly EntityMetadata[];
  /** Compares the reply's rows with the filter and the order. */
  readonly check: QueryCheck;
}

/** What a read asks for. */
export interface ReadOptions extends Pick<AnyFindOptions, 'where' | 'order' | 'select'> {
  readonly tree?: RelationTree;
  /** Leaves the relations of `tree` for later requests. */
  readonly withoutIncludes?: boolean;
  /** Takes the records of every subclass, as a read by id does. */
  readonly ofAnyKind?: true;
  /** A further condition, such as a batch's ids. */
  readonly also?: Verdict;
  /** The variables in the list's path. */
  readonly below?: Bag;
}

/** Asks the dialect for a read's parameters. Gives `undefined` if nothing can match. */
export function compileQuery(
  client: ResourceClient,
  expect: Query['expect'],
  options: ReadOptions,
): CompiledQuery | undefined {
  if (expect === 'many' || options.select !== undefined || options.tree?.length)
    return compile(client, expect, options);
  if (!plainReads.has(client.plan)) plainReads.set(client.plan, compile(client, expect, {}));
  return plainReads.get(client.plan);
}

/**
 * Runs a read with the server's own includes, and once more without if it refuses them: JSON:API
 * answers 400 to one that it lacks, and json-server 500 to a null foreign key.
 */
export async function withIncludeFallback<T>(
  client: ResourceClient,
  expect: 'one' | 'many',
  options: ReadOptions,
  read: (query: CompiledQuery) => Promise<T>,
): Promise<T | undefined> {
  const query = compileQuery(client, expect, options);
  try {
    return query && (await read(query));
  } catch (error) {
    const mayRejectInclude =
      error instanceof HttpError && (error.status === 400 || error.status === 500);
    if (!mayRejectInclude || query?.includes.length === 0) throw error;
    return read(compileQuery(client, expect, { ...options, withoutIncludes: true })!);
  }
}

/** The query of a plain read by id, which is the same every time. */
const plainReads = new WeakMap<object, CompiledQuery | undefined>();

function compile(
  client: ResourceClient,
  expect: Query['expect'],
  options: ReadOptions,
): CompiledQuery | undefined {
  const { plan, metadata, operation, session } = client;
  const byIds =
    expect === 'one' ||
    compileFilter(plan, options.where, {
      report: (cause, message) => session.runtime.doubt(metadata, cause, message),
      otherPart: (target, record) => {
        const held = partsHeldBy(metadata, target);
        const part = (name: string) => (held.includes(name) ? undefined : options.below?.[name]);
        return otherPart({ session, part }, target, record);
      },
    });
  const whole = withWholeKeys(byIds);
  if (whole === byIds) return compileWith(client, expect, options, byIds);
  try {
    return compileWith(client, expect, options, whole);
  } catch (error) {
    if (!(error instanceof UnsupportedQueryError)) throw error;
  }
  const query = compileWith(client, expect, options, byIds);
  session.runtime.doubt(
    metadata,
    'id without parent',
    `${metadata.name}.${operation} names a nested record, but the dialect or \`filterable\` allows only its id in that condition, which may also name one below another parent. If ids are unique by themselves, give the id alone.`,
  );
  return query;
}

function compileWith(
  client: ResourceClient,
  expect: Query['expect'],
  options: ReadOptions,
  where: Verdict,
): CompiledQuery | undefined {
  const { plan, dialect, schema } = client;
  if (typeof where !== 'boolean') checkFilterable(plan, where);
  const filter =
    expect === 'one' ||
    group('and', [where, options.also ?? true, options.ofAnyKind ?? variantFilter(client)]);
  const order = compileOrder(QueryPath.root(plan), options.order ?? {});
  checkSortable(plan, order);
  if (filter === false) return undefined;

  const chains =
    options.tree && !options.withoutIncludes
      ? includable(client, client.metadata, options.tree, [])
      : [];
  const ranked = order.filter(({ property }) => findField(client.metadata, property)?.isEnum);
  const asked = { filter: filter === true ? undefined : filter, order };
  const params = dialect.query({
    resource: schema,
    expect,
    ...asked,
    select: options.select === undefined ? undefined : compileSelect(client, options, asked),
    include: chains.map(({ chain }) => chain),
  });
  return {
    params,
    includes: chains.map(({ target }) => target),
    check: new QueryCheck(asked, new Set(ranked)),
  };
}

/** The condition that a record's id is one of these, given in the server's form. */
export function idAmong(
  { schema, metadata }: ResourceClient,
  ids: readonly FilterValue[],
): Verdict {
  return (
    ids.length > 0 && {
      path: [schema.idKey],
      property: metadata.primary!.property,
      op: 'in',
      value: ids,
    }
  );
}

/** A subclass that shares its base's collection lists only its own kind. */
function variantFilter({ metadata, plan }: ResourceClient): Verdict {
  const { variant, root } = metadata.resource;
  if (!variant || root === metadata.target) return true;
  const kinds = [...metadata.subtypes].filter(
    ([, { target }]) => target === metadata.target || target.prototype instanceof metadata.target,
  );
  const target = { path: [discriminatorKey(plan)], property: variant.property };
  return kinds.length > 1
    ? { ...target, op: 'in', value: kinds.map(([value]) => value) }
    : { ...target, op: 'eq', value: variant.value };
}

function compileOrder(path: QueryPath, order: unknown): Query['order'] {
  if (!isBag(order)) throw path.refuse("`order` must be an object such as { title: 'ASC' }.");
  return Object.entries(order).flatMap(([property, value]) => {
    const next = path.step(property);
    if (isBag(value) && next.isBranch) return compileOrder(next, value);
    const direction = typeof value === 'string' ? value.toLowerCase() : undefined;
    if (direction === 'asc' || direction === 'desc') return [{ ...next.target, direction }];
    throw next.refuse(`its order must be 'ASC' or 'DESC', not ${String(value)}.`);
  });
}

/**
 * Besides what was named, the keys without which a row could not be identified, saved or followed. Under
 * `strict`, also the keys that show whether the server has applied the filter.
 */
function compileSelect(
  { plan, metadata, channel }: ResourceClient,
  { select, tree }: ReadOptions,
  { filter }: Pick<Query, 'filter'>,
): string[] {
  const root = QueryPath.root(plan);
  if (typeof select !== 'object' || select === null)
    throw root.refuse('`select` must be a list of properties.');
  const named = Array.isArray(select)
    ? select.map(String)
    : Object.entries(select).flatMap(([key, on]) => (on ? [key] : []));
  const needed = metadata.fields
    .filter(
      (field) =>
        field.primary ||
        field.version ||
        metadata.resource.keyVariables.some(
          (name) =>
            findField(metadata, name) === field &&
            !metadata.resource.parentVariables.includes(name),
        ),
    )
    .map(({ property }) => property);
  const related = (tree ?? []).map(({ relation }) => relation.property);
  const keys = [...needed, ...named, ...related].map(
    (property) => root.step(property).target.path[0]!,
  );
  for (const { path, relation } of channel.strict ? conditionsOf(filter) : []) {
    const isField = plan.fields.some(({ key, field }) => key === path[0] && !field.writeOnly);
    if (isField || (relation && !relation.many && path.length === 1)) keys.push(path[0]!);
  }
  return [...new Set(metadata.subtypes.size > 0 ? [...keys, discriminatorKey(plan)] : keys)];
}

function includable(
  client: ResourceClient,
  owner: EntityMetadata,
  tree: RelationTree,
  prefix: readonly RelationSchema[],
): { chain: RelationSchema[]; target: EntityMetadata }[] {
  const { plan, dialect, schema, session, channel } = client;
  return tree.flatMap(({ relation, below }) => {
    const { target, kind, path, index } = relation;
    if (kind === 'link' || path || relation.owner !== owner) return [];
    if (session.runtime.serviceOf(target).service !== channel.service) return [];
    const chain = [...prefix, schemaOf(plan.for(owner)).relations[index]!];
    return dialect.canInclude(chain, schema)
      ? [{ chain, target }, ...includable(client, target, below, chain)]
      : [];
  });
}
