import type { EntityMetadata } from '../../metadata/entity-metadata';
import type { AnyFindOptions } from '../context/options';
import type { ResourceClient } from '../context/resource-client';
import { requiredValue } from '../reading/compile-filter';
import { findByIds } from '../reading/read-item';
import { ListRead } from '../reading/read-list';

/** The id, if that is all a query asks for. Many APIs would ignore it as a filter on the list. */
export function soleId(
  { primary }: EntityMetadata,
  { where, skip = 0 }: AnyFindOptions = {},
): unknown {
  const id = requiredValue(where, primary.property);
  return id !== undefined && skip === 0 && Object.keys(where as object).length === 1
    ? id
    : undefined;
}

/** The first match of a query, or `null`. */
export async function findOne(
  client: ResourceClient,
  options: AnyFindOptions = {},
): Promise<object | null> {
  const id = soleId(client.metadata, options);
  const [entity] = await (id === undefined
    ? new ListRead(client, { ...options, take: 1 }).all()
    : findByIds(client, [id], options));
  return entity ?? null;
}
