import { areRivalIds, idText, isId, isOtherId } from '../../entity/ids';
import { variableOf } from '../../entity/path-variables';
import type { RelationState } from '../../entity/relation-state';
import { ClientError, NotFoundError, UnsupportedQueryError } from '../../errors';
import type { Id, Row } from '../../mapping/document';
import { isNumberFor } from '../../mapping/link-clues';
import { idUnder, showsAny } from '../../mapping/relation-values';
import { schemaOf } from '../../mapping/resource-schema';
import { hasOperation } from '../../metadata/capabilities';
import { findField } from '../../metadata/names';
import { isComposite, partsHeldBy, partsInFilter } from '../../metadata/resolve-key';
import { requireOperation } from '../context/operations';
import type { Address, ResourceClient } from '../context/resource-client';
import { childKeyGuesses, childKeyOf, childrenAreAt, linkageOf } from '../linkage/linkage';
import { doubtOtherId } from '../linkage/misread-links';
import { fetchBatch, type BatchPage } from '../reading/batch';
import { group, partCondition, type Verdict } from '../reading/compile-filter';
import { compileQuery } from '../reading/compile-query';
import { takesFilter } from '../reading/query-limits';
import { QueryPath } from '../reading/query-path';
import type { ListPlace } from '../reading/read-list';
import type { Result } from '../reading/result';
import { childrenAddress, relationAddress, type Location } from './locate';

/** The children's foreign key: as a filter names it, and as their rows show it. */
function foreignKeyOf(client: ResourceClient, view: RelationState, guess?: string) {
  const { written, read, inverse, ownerPlan } = childKeyOf(view, guess);
  const schema = inverse && client.schema.relations[inverse.relation.index];
  const parent = client.session.client(view.state.metadata, client.operation);
  return {
    target: {
      path: [written],
      property: view.relation.childKey?.field?.property ?? inverse?.relation.property ?? written,
      relation: schema,
    },
    isShown: (row: Row) => showsAny(row, read),
    inRow: (row: Row) => idUnder(row, read, schemaOf(ownerPlan).idKey),
    /** Doubts a row that a filter on the owner's key has found by another id. */
    doubtNumber: (row: Row) => {
      const key = read.find((each) => isNumberFor(ownerPlan.metadata, row[each]));
      if (key) doubtOtherId(view, ownerPlan.metadata, `the "${key}" of its members holds a number`);
    },
    of: ({ state }: RelationState) => parent.wireId(state.id),
  };
}

/** The list that holds a whole relation. */
export function listPlace(
  client: ResourceClient,
  view: RelationState,
  kind: 'link' | 'path' | 'children',
  guess?: string,
): ListPlace {
  const parent = view.owner;
  if (kind !== 'children') return { address: relationAddress(client, view, kind), parent };
  const address = childrenAddress(client, view);
  const at = childrenAreAt(view);
  if (at !== 'below-owner')
    requireOperation(client.metadata, 'list', `Loading ${view.name}`, 'give the relation a `path`');
  if (at === 'filter') return filteredPlace(client, view, address, guess);
  return { address, parent, check: parentCheck(client, view, guess) };
}

/** Doubts a row that names another parent, as from a nested route that lists the whole collection. */
function parentCheck(client: ResourceClient, view: RelationState, guess?: string) {
  if (linkageOf(view).holder !== 'target') return undefined;
  const key = foreignKeyOf(client, view, guess);
  const own = key.of(view);
  return (row: Row) => {
    if (!areRivalIds(key.inRow(row), own)) return;
    client.session.runtime.doubt(
      client.metadata,
      `other parent in ${view.name}`,
      `${view.name}: the server listed a record whose "${key.target.path[0]}" names another ${view.relation.owner.name}, so it may have ignored the parent in the URL. ` +
        'Give the relation the right `foreignKey`, or a `path`.',
    );
  };
}

/** A wider collection, narrowed to an owner's children by their key. */
export function filteredPlace(
  client: ResourceClient,
  view: RelationState,
  address: Address,
  guess?: string,
): ListPlace {
  const { owner, target, childKey, inverse } = view.relation;
  const refuse = (problem: string) => new UnsupportedQueryError(`${view.name}: ${problem}`);
  // A filter on `tagIds` would compare the whole list, and so find too few.
  if (inverse?.many && client.dialect.foreignKeys === 'own-key') {
    throw refuse(
      `its members are those whose ${target.name}.${inverse.property} holds the ${owner.name}, which the dialect cannot ask. Give the relation a \`path\`.`,
    );
  }
  const key = foreignKeyOf(client, view, guess);
  const byId = { ...key.target, op: 'eq', value: key.of(view) } as const;
  if (!takesFilter(client.plan, byId, 'eq'))
    throw refuse(
      `its members are found by "${byId.property}", which the \`filterable\` of ${target.name} lacks. Declare and list that property, or give the relation a \`path\`.`,
    );
  // The other parts of the owner's key are in the children's fields of the same names.
  const parts = partsHeldBy(target, owner).flatMap((name): Verdict[] => {
    if (address.variables?.[name] !== undefined) return [];
    const each = client.plan.fields[findField(target, name)?.index ?? -1];
    const part = variableOf(view.owner, name, client.paths.collection);
    if (!partsInFilter(target, owner).includes(name)) {
      if (each!.field.writeOnly) return [];
      const beside = QueryPath.root(client.plan).step(each!.field.property);
      const isAsked = isId(part) && takesFilter(client.plan, beside.target, 'eq');
      // A count has no rows that could show another parent.
      if (!isAsked && client.operation === 'count')
        client.session.runtime.doubt(
          client.metadata,
          'id without parent',
          `${view.name}.count cannot ask for "${name}", so it may count the children of another ${owner.name} with the same id. List it in \`filterable\`, or await the relation.`,
        );
      return isAsked ? [partCondition(beside, part)].filter((found) => found !== true) : [];
    }
    if (!each)
      throw refuse(
        `${target.name} has no field "${name}" for that part of the key. Declare one, or give the relation a \`path\`.`,
      );
    return [
      { path: [each.key], property: name, op: 'eq', value: each.write(part, view.owner) as Id },
    ];
  });
  const check = (row: Row, isPartial: boolean) => {
    key.doubtNumber(row);
    const found = key.inRow(row);
    // Servers skip a filter that they do not know, so only the rows can bear out a guessed key.
    const isUnproven = !childKey && !isPartial && !key.isShown(row);
    const isOthers =
      found !== undefined && ![found].flat().some((id) => idText(id) === idText(byId.value));
    const part = isOthers ? undefined : otherPartIn(client, view, row);
    if (part !== undefined)
      throw refuse(
        parts.length > 0
          ? `the server ignored the filter on "${part}", and listed another record's children. Give the relation a \`path\`.`
          : `the server listed the children of a ${owner.name} with the same id and another "${part}". List "${part}" in the \`filterable\` of ${target.name}, or give the relation a \`path\`.`,
      );
    if (!isUnproven && !isOthers) return;
    const name = key.target.path[0];
    throw refuse(
      (isOthers
        ? `the server ignored the filter on "${name}", and listed another record's children. `
        : `the records have no "${name}", so the server may have ignored the filter on it. `) +
        'Give the relation the right `foreignKey`, or a `path`.',
    );
  };
  return {
    address,
    parent: view.owner,
    also: group('and', [byId, ...parts]),
    check,
  };
}

/** A part of the owner's key, besides its id, in which a child's row names another record. */
function otherPartIn(client: ResourceClient, view: RelationState, row: Row): string | undefined {
  const { owner, target } = view.relation;
  return partsHeldBy(target, owner).find((name) => {
    const each = client.plan.fields[findField(target, name)?.index ?? -1];
    return each && isOtherId(row[each.key], variableOf(view.owner, name, client.paths.collection));
  });
}

/** Whether the children of many owners can be asked for at once, by their foreign key. */
export function batchesChildren(view: RelationState, location: Location): boolean {
  return !!view.relation.target.resource.options.batch && couldBatchChildren(view, location);
}

/** Whether a `batch` on the children's resource is all that it takes. */
export function couldBatchChildren(view: RelationState, { kind }: Location): boolean {
  const { path, childKey, target, owner } = view.relation;
  const { identity, parentVariables } = target.resource;
  if (
    kind === 'members' ||
    !hasOperation(target, 'list') ||
    identity === 'singleton' ||
    path ||
    parentVariables.length > 0 ||
    isComposite(owner) ||
    partsInFilter(target, owner).length > 0
  )
    return false;
  if (childKey) return kind === 'children' || kind === 'link';
  return (
    kind === 'children' && linkageOf(view).holder === 'target' && childKeyGuesses(view).length === 1
  );
}

/** Loads the children of several owners in one query; `undefined` if the server cannot do that. */
export async function loadChildren(
  client: ResourceClient,
  views: readonly RelationState[],
  result: Result,
): Promise<Map<RelationState, object[]> | undefined> {
  const key = foreignKeyOf(client, views[0]!);
  if (!takesFilter(client.plan, key.target, 'in')) return undefined;
  const address = client.address(client.paths.collection);
  const pages = await fetchBatch(client, views.map(key.of), {
    isUnique: false,
    keyOf: key.inRow,
    request: (ids) => ({
      address,
      params: compileQuery(client, 'many', { also: { ...key.target, op: 'in', value: ids } })!
        .params,
    }),
  }).catch((error: unknown) => {
    // `batch` promises a way to ask by id. The same by foreign key is only a hope.
    const isRefused =
      error instanceof NotFoundError || (error instanceof ClientError && error.status === 400);
    if (isRefused || error instanceof UnsupportedQueryError) return undefined;
    throw error;
  });
  if (!pages) return undefined;

  const byId = new Map(
    views.map((view) => [idText(key.of(view)), { view, children: [] as object[] }]),
  );
  // Rows that need more than the id to tell whose they are must be asked for by each owner.
  const isUnclear = ({ keys }: BatchPage) =>
    [...keys].some(([row, id]) => otherPartIn(client, byId.get(id)!.view, row) !== undefined);
  const hasParts = partsHeldBy(client.metadata, views[0]!.relation.owner).length > 0;
  if (hasParts && (byId.size < views.length || pages.some(isUnclear))) return undefined;
  for (const page of pages) {
    const { rows } = page.document;
    if (rows[0]) key.doubtNumber(rows[0]);
    const familyOf = (row: Row) => byId.get(page.keys.get(row)!)!;
    const children = result.hydrate(page, rows, (row) => ({
      status: 'listed',
      parent: familyOf(row).view.owner,
    }));
    children.forEach((child, at) => familyOf(rows[at]!).children.push(child));
  }
  return new Map(views.map((view) => [view, byId.get(idText(key.of(view)))!.children]));
}
