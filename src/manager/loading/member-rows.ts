// Reads the members of a relation as the server has them, without making entities of them.
import { isPlainObject } from '../../entity/plain-object';
import type { RelationState } from '../../entity/relation-state';
import { NotFoundError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import type { Row } from '../../mapping/document';
import { listIn } from '../../mapping/hydrate-relation';
import { idUnder } from '../../mapping/relation-values';
import { schemaOf } from '../../mapping/resource-schema';
import { hasOperation } from '../../metadata/capabilities';
import { emptyReply, type ResourceClient } from '../context/resource-client';
import { inheritedOptions } from '../context/session';
import { fetchItem, fetchRecord } from '../reading/read-item';
import { ListRead } from '../reading/read-list';
import { listPlace } from './children';
import { orNothing } from './read-stored';

/** Some rows, and the reply that they came in. */
export interface ShownRows {
  readonly rows: readonly Row[];
  readonly response: HttpResponse;
}

/** The members that an owner's row embeds; `undefined` unless it shows them all, each with its id. */
export function embeddedRows(
  client: ResourceClient,
  { relation }: RelationState,
  { rows: [row], response }: ShownRows,
): ShownRows | undefined {
  if (!row) return undefined;
  const { key, idKey = key } = client.plan.relations[relation.index]!;
  const target = client.plan.targetOf(relation);
  const { idKey: ownId } = schemaOf(target);
  const value = row[key];
  if (relation.foreignKey && !isPlainObject(value)) {
    const id = idUnder(row, [idKey, key], ownId);
    return id === undefined ? undefined : { rows: id === null ? [] : [{ [ownId]: id }], response };
  }
  if (value === undefined) return undefined;
  const items =
    value === null || value === ''
      ? []
      : relation.many
        ? listIn(value, target, response.format === 'xml')
        : [value];
  const isWhole = items?.every((item) => isPlainObject(item) && item[ownId] != null);
  return isWhole ? { rows: items as Row[], response } : undefined;
}

/**
 * Asks the server for the members: in the owner's record, or else where the relation loads from.
 * Gives `undefined` if neither shows them.
 *
 * @param client - The owner's.
 * @param record - Reads the owner's record. Several relations may share one read.
 */
export async function fetchRows(
  client: ResourceClient,
  view: RelationState,
  record = recordReader(client, view.owner),
): Promise<ShownRows | undefined> {
  const { relation, state, source } = view;
  const isElsewhere = state.status === 'loaded' && !source && !relation.foreignKey;
  const own = isElsewhere ? undefined : await record();
  const embedded = own && embeddedRows(client, view, own);
  if (embedded || relation.foreignKey) return embedded;

  const members = client.session.client(relation.target, 'load', inheritedOptions(client.call));
  const listed = await orNothing(listRows(members.refreshing(), view));
  const last = listed || !isElsewhere ? undefined : await record();
  return listed ?? (last && embeddedRows(client, view, last));
}

/** Reads an entity's record at most once. A record that is only ever embedded gives `undefined`. */
export function recordReader(
  client: ResourceClient,
  entity: object,
): () => Promise<ShownRows | undefined> {
  let reading: Promise<ShownRows | undefined> | undefined;
  const read = async () => {
    if (!hasOperation(client.metadata, 'read')) return undefined;
    const fetched = await orNothing(fetchRecord(client, entity));
    return fetched && { rows: fetched.document.rows, response: fetched.response };
  };
  return () => (reading ??= read());
}

async function listRows(
  client: ResourceClient,
  view: RelationState,
): Promise<ShownRows | undefined> {
  const { relation, source } = view;
  const place = listPlace(
    client,
    view,
    source?.link ? 'link' : relation.path ? 'path' : 'children',
  );
  if (!relation.many && !place.also) {
    try {
      const { document, response } = await fetchItem(client, place.address, undefined);
      return { rows: document.rows.slice(0, 1), response };
    } catch (error) {
      if (!(error instanceof NotFoundError)) throw error;
      return {
        rows: [],
        response: emptyReply({ status: 404, headers: {}, url: place.address.url }),
      };
    }
  }
  let all: ShownRows | undefined;
  for await (const { page, rows } of new ListRead(client, {}, place).rows({}))
    all = { rows: all ? all.rows.concat(rows) : rows, response: page.response };
  return (
    all ?? { rows: [], response: emptyReply({ status: 200, headers: {}, url: place.address.url }) }
  );
}
