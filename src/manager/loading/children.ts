import pluralize from 'pluralize';
import type { Dialect } from '../../dialects/dialect';
import type { Condition } from '../../dialects/query';
import { idsWithout } from '../../entity/foreign-keys';
import { idText } from '../../entity/identity';
import type { RelationSlot } from '../../entity/relation-slot';
import { ClientError, NotFoundError, UnsupportedQueryError } from '../../errors';
import { ClassPlan } from '../../mapping/class-plan';
import type { Row } from '../../mapping/document';
import { idUnder, showsAny } from '../../mapping/relation-values';
import { childKeysOf, schemaOf } from '../../mapping/resource-schema';
import { fetchBatch } from '../reading/batch';
import { compileQuery } from '../reading/compile-query';
import type { ListPlace } from '../reading/read-list';
import type { Result } from '../reading/result';
import type { Address, ResourceClient } from '../context/resource-client';
import { childrenAddress, isFilteredByConvention, relationAddress, type Location } from './locate';

/** The children's foreign key: as a filter names it, and as their rows show it. */
function foreignKeyOf(client: ResourceClient, { relation, state }: RelationSlot) {
  const ownerPlan = ClassPlan.of(state.metadata, client.dialect);
  const { written, read, inverse } = childKeysOf(ownerPlan, { relation });
  const schema = inverse && client.schema.relations[inverse.relation.index];
  const idField = ownerPlan.fields[state.metadata.primary.index]!;
  return {
    target: { path: [written], property: relation.childKey?.name ?? written, relation: schema },
    isShown: (row: Row) => showsAny(row, read),
    inRow: (row: Row) => idUnder(row, read, schemaOf(ownerPlan).idKey),
    of: (slot: RelationSlot) =>
      idField.write(slot.state.id, slot.owner) as string | number | bigint,
  };
}

/** The list that holds a whole relation. */
export function listPlace(
  client: ResourceClient,
  slot: RelationSlot,
  kind: 'link' | 'path' | 'children',
): ListPlace {
  const parent = slot.owner;
  if (kind !== 'children') return { address: relationAddress(client, slot, kind), parent };
  const { address, filters } = childrenAddress(client, slot);
  return filters ? filteredPlace(client, slot, address) : { address, parent };
}

/** A wider collection, narrowed to an owner's children by their key. */
export function filteredPlace(
  client: ResourceClient,
  slot: RelationSlot,
  address: Address,
): ListPlace {
  const { owner, property, target, childKey, inverse } = slot.relation;
  const refuse = (problem: string) =>
    new UnsupportedQueryError(`${owner.name}.${property}: ${problem}`);
  // A filter on `tagIds` would compare the whole list, and so find too few.
  if (inverse?.many && client.dialect.foreignKeys === 'own-key') {
    throw refuse(
      `its members are those whose ${target.name}.${inverse.property} holds the ${owner.name}, which the dialect cannot ask. Give the relation a \`path\`.`,
    );
  }
  const key = foreignKeyOf(client, slot);
  const also: Condition = { ...key.target, op: 'eq', value: key.of(slot) };
  const check = (row: Row, isPartial: boolean) => {
    const found = key.inRow(row);
    // Servers skip a filter that they do not know, so only the rows can bear out a guessed key.
    const isUnproven = !childKey && !isPartial && !key.isShown(row);
    const isOthers = found !== undefined && idsWithout([also.value], [found].flat()).length > 0;
    if (!isUnproven && !isOthers) return;
    const name = key.target.path[0];
    throw refuse(
      (isOthers
        ? `the server ignored the filter on "${name}", and listed another record's children. `
        : `the records have no "${name}", so the server may have ignored the filter on it. `) +
        'Give the relation the right `foreignKey`, or a `path`.',
    );
  };
  return { address, parent: slot.owner, also, check };
}

/** Whether a to-one relation's place is a list to take the first of, rather than the record itself. */
export function isList(client: ResourceClient, { address, also }: ListPlace): boolean {
  const segment = client.paths.collection.text.split('/').findLast(Boolean) ?? '';
  return also !== undefined || (address.variables !== undefined && pluralize.isPlural(segment));
}

/** Whether the children of many owners can be asked for at once, by their foreign key. */
export function batchesChildren(
  { relation }: RelationSlot,
  { kind }: Location,
  dialect: Dialect,
): boolean {
  const { options, parentVariables } = relation.target.resource;
  if (!options.batch || relation.path || parentVariables.length > 0) return false;
  if (relation.childKey) return kind === 'children' || kind === 'link';
  return kind === 'children' && isFilteredByConvention(relation, dialect);
}

/** Loads the children of several owners in one query; `undefined` if the server cannot do that. */
export async function loadChildren(
  client: ResourceClient,
  slots: readonly RelationSlot[],
  result: Result,
): Promise<Map<RelationSlot, object[]> | undefined> {
  const key = foreignKeyOf(client, slots[0]!);
  const address = client.address(client.paths.collection);
  const pages = await fetchBatch(client, slots.map(key.of), {
    isUnique: false,
    keyOf: key.inRow,
    request: (ids) => ({
      address,
      params: compileQuery(client, 'many', {
        also: { ...key.target, op: 'in', value: ids },
      })!.params,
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
    slots.map((slot) => [idText(key.of(slot)), { owner: slot.owner, children: [] as object[] }]),
  );
  for (const page of pages) {
    const { rows } = page.document;
    const familyOf = (row: Row) => byId.get(page.keys.get(row)!)!;
    const children = result.hydrate(page, rows, (row) => ({
      status: 'listed',
      parent: familyOf(row).owner,
    }));
    children.forEach((child, at) => familyOf(rows[at]!).children.push(child));
  }
  return new Map(slots.map((slot) => [slot, byId.get(idText(key.of(slot)))!.children]));
}
