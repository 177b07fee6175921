import { hiddenSlot } from '../../entity/hidden-slot';
import { idText } from '../../entity/ids';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import type { ResourceClient } from '../context/resource-client';
import type { Runtime } from '../context/runtime';
import type { Scope } from '../context/scope';
import type { Session } from '../context/session';

/** This many loads of one class, each with a request of its own, are taken for a loop. */
const LOOP = 25;

/** By class, the distinct ids that loads were for. Polling one record is no loop. */
type Tally = Map<EntityMetadata, Set<string>>;

const relationLoads = hiddenSlot<Session, Tally>();

/** The finds by id that led up to the one that has just ended, until its promise jobs have run. */
let ended: { runtime: Runtime; scope: Scope | undefined; tally: Tally } | undefined;

/** Notes a relation that is loaded alone. Those of one result or scope are counted together. */
export function noteRelationLoad(client: ResourceClient, id: unknown): void {
  if (client.metadata.resource.options.batch) return;
  // Each page of `iterate` has a session of its own.
  const session = client.session.outer ?? client.session;
  let tally = relationLoads.get(session);
  if (!tally) relationLoads.set(session, (tally = new Map() as Tally));
  count(
    tally,
    client,
    id,
    'Give its @Resource a `batch` to load them together, or `batch: false` if the API cannot',
  );
}

/**
 * Notes a find of one record by id. Call the returned function once it has ended. A find is counted
 * with an earlier one only if it starts in the promise jobs that follow that one's end, as in a loop.
 * A server's handlers each start from an event of their own, so their finds never add up.
 */
export function noteFindById(client: ResourceClient, id: unknown): () => void {
  const { runtime, scope } = client.session;
  const earlier = ended?.runtime === runtime && ended.scope === scope ? ended : undefined;
  const run = earlier ?? { runtime, scope, tally: new Map() as Tally };
  // Only the first find continues the run: those that start beside it are not waiting in turn.
  ended = undefined;
  const advice = client.metadata.resource.options.batch
    ? 'Load them with findByIds, which uses its `batch`'
    : 'Load them with findByIds, and give its @Resource a `batch`, or `batch: false` if the API has none';
  count(run.tally, client, id, advice);
  return () => {
    ended = run;
    // Called from a promise job, this runs once all such jobs have.
    process.nextTick(forget);
  };
}

function forget(): void {
  ended = undefined;
}

function count(tally: Tally, client: ResourceClient, id: unknown, advice: string): void {
  const { metadata, session } = client;
  if (metadata.resource.options.batch === false) return;
  let ids = tally.get(metadata);
  if (!ids) tally.set(metadata, (ids = new Set()));
  if (ids.size === LOOP || ids.add(idText(id)).size < LOOP) return;
  session.runtime.warn(
    metadata,
    'one at a time',
    `${metadata.name}: ${LOOP} loads have been sent one request at a time, as in a loop. ${advice}.`,
  );
}
