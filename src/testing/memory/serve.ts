import type { Dialect, MembershipWrite, Write } from '../../dialects/dialect';
import type { Filter } from '../../dialects/query';
import { queryString } from '../../http/formats/query-string';
import type { WireResponse } from '../../http/wire';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { spellingsOf, type Arrival } from '../call';
import { wireReply } from '../replies';
import type { Fit } from './addresses';
import { memoryReply, takeQuery, type MemoryQuery } from './dialect';
import { predicate, sorted } from './matching';
import { changeMembership } from './memberships';
import { placesOf, type Place } from './places';
import type { Store } from './store';
import { View } from './view';
import { create, etagOf, update, wholly } from './writing';

/** A request about a seeded class. */
export interface Seeded {
  readonly metadata: EntityMetadata;
  readonly dialect: Dialect;
  readonly write?: Write | MembershipWrite;
}

/** Answers a repository's request from the records in memory, or explains why it cannot. */
export function serve(
  store: Store,
  { metadata, dialect, write }: Seeded,
  arrival: Arrival,
  explain: (reason: string) => undefined,
): WireResponse | undefined {
  const { call, context } = arrival;
  if (context.plan.operation === 'fetchDefaults') return memoryReply(200, [{}]);
  const view = new View(store, dialect);
  if (write && 'member' in write) return changeMembership(view, metadata, write);
  const params = ownParams(arrival);
  const query = takeQuery(params);
  const places = placesOf(view, metadata, { paths: spellingsOf(call), params });
  const lost = () => explain(`${metadata.name} is seeded, but declares no such path. Stub it.`);

  if (call.method === 'GET') {
    let unknown: string | undefined;
    for (const place of places) {
      const filters = place.kind === 'item' ? [] : filtersOf(view, metadata, place.fit);
      if (typeof filters !== 'string') return read(view, place, query, filters);
      unknown ??= filters;
    }
    if (unknown === undefined) return lost();
    return explain(
      `${metadata.name} is seeded, but the parameter "${unknown}" is not one of its keys, so ` +
        'what it asks for is not known. Stub the request.',
    );
  }

  if (write ? write.operation === 'create' : call.method === 'POST') {
    const place = places.find(({ kind }) => (kind === 'item') === (call.method === 'PUT'));
    return place && write
      ? wholly(view, write, () => create(view, metadata, place, write))
      : lost();
  }
  const place = places.find(({ kind }) => kind === 'item');
  if (!place || (!write && call.method !== 'DELETE')) return lost();
  const [item] = place.items;
  if (!item) return wireReply(404);
  const expected = call.headers['if-match'];
  if (expected !== undefined && expected !== etagOf(item)) return wireReply(412);
  if (write) return wholly(view, write, () => update(view, metadata, item, write));
  store.remove(item);
  return wireReply(204);
}

/** The query without `auth` and the standing `params`, which say who asks rather than for what. */
function ownParams({ context: { plan }, callConfig }: Arrival): URLSearchParams {
  const own = Object.entries(plan.query ?? {}).filter(
    ([name, value]) => callConfig.standingParams[name] !== value,
  );
  const inUrl = plan.url.split(/\?(.*)/s)[1] ?? '';
  return new URLSearchParams(`${inUrl}&${queryString(Object.fromEntries(own), 'repeat')}`);
}

/** Raw parameters as filters; or the name of one that is not a key, and so cannot be honoured. */
function filtersOf(view: View, metadata: EntityMetadata, { rest, fixed }: Fit): Filter[] | string {
  const plan = view.plan(metadata);
  const { batch } = metadata.resource.options;
  const { param, style = 'comma' } = typeof batch === 'object' ? batch : {};
  const filters: Filter[] = [];
  for (const name of new Set([...rest.keys(), ...fixed.keys()])) {
    let value = [...rest.getAll(name), ...fixed.getAll(name)];
    let key = name.replace(/\[\]$/, '');
    if (plan.idField && key === param?.replace(/\[\]$/, '')) {
      key = plan.idField.key;
      if (style === 'comma') value = value.flatMap((each) => each.split(','));
    }
    key = plan.relations.find(({ idKey }) => key === idKey)?.foreignKey ?? key;
    const relation = plan.relations.find((each) => each.key === key);
    key = relation?.foreignKey ?? key;
    const isKey = plan.keys.has(key) || view.pointingAt(metadata, key).length > 0;
    if (isKey) filters.push({ op: 'in', path: [key], property: name, value });
    else if (rest.has(name)) return name;
  }
  return filters;
}

function read(view: View, place: Place, query: MemoryQuery, filters: Filter[]): WireResponse {
  const { $where, $order = [], $select, $skip = 0, $take = Infinity } = query;
  const [first] = place.items;
  if (place.kind === 'item' && !first) return wireReply(404);
  const all: Filter = { op: 'and', filters: $where ? [...filters, $where] : filters };
  const matches = sorted(place.items.filter(predicate(all, view.lookup)), $order, view.lookup);
  return memoryReply(
    200,
    matches
      .slice($skip, $skip + $take)
      .map((item) => ({ ...view.parentKeys(item, $where), ...view.record(item, $select) })),
    { total: matches.length, etag: place.kind === 'item' ? etagOf(first!) : undefined },
  );
}
