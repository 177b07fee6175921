import type { RelationSlot } from '../../entity/relation-slot';
import { HttpError, MissingParameterError } from '../../errors';
import { groupBy } from '../context/grouping';
import { fetchItem } from '../reading/read-item';
import { Result } from '../reading/result';
import type { ResourceClient } from '../context/resource-client';
import type { Session } from '../context/session';
import { loadSlots, type LoadOptions } from './relation-load';
import { locate } from './locate';

const NO_SUCH_URL = [403, 404, 405, 410];

/** Asks the server anew who is in some relations, also where only the owner's record can tell. */
export async function reloadSlots(
  session: Session,
  slots: readonly RelationSlot[],
  options: LoadOptions,
): Promise<void> {
  const embedded = await Promise.all(
    groupBy(slots.filter(isStatedByOwner), ({ owner }) => [owner]).map((own) =>
      rereadOwner(session.client(own[0]!.state.metadata, 'load', options.patience), own),
    ),
  );
  const done = new Set(embedded.flat());
  const rest = slots.filter((slot) => !done.has(slot));
  // Children that only lists embed have no URL. A removal then goes by those that came.
  const isLastResort = ({ source, confirmed }: RelationSlot) =>
    options.ofServer && source?.embedded && confirmed !== undefined;
  await Promise.all([
    loadSlots(
      session,
      rest.filter((slot) => !isLastResort(slot)),
      options,
    ),
    ...rest.filter(isLastResort).map((slot) => orNothing(loadSlots(session, [slot], options))),
  ]);
}

function isStatedByOwner(slot: RelationSlot): boolean {
  const { relation, state, source } = slot;
  if (state.status === 'new' || state.id == null) return false;
  if (!relation.many && relation.kind !== 'hasOne') return false;
  return source?.embedded === true || locate(slot, true).kind === 'members';
}

/**
 * Takes these relations alone from the owner's record: with its fields would come its lock, and a
 * later write would miss a conflict. Gives those whose members need no request of their own.
 */
async function rereadOwner(client: ResourceClient, slots: RelationSlot[]): Promise<RelationSlot[]> {
  const { owner, state } = slots[0]!;
  const fetchOwner = async () => fetchItem(client, client.itemOf(owner), state.id);
  const fetched = await orNothing(fetchOwner());
  const row = fetched?.document.rows[0];
  if (!row) return [];
  // A write that ended meanwhile has said something newer.
  if (state.origin.time > fetched.time) return rereadOwner(client, slots);

  const embedded = slots.filter(
    ({ relation }) => client.plan.relations[relation.index]!.key in row,
  );
  const result = new Result(client, { isPartial: true });
  result.hydrate(fetched, [row], { status: 'listed', into: owner, only: slots });
  await result.finish(owner);
  return embedded.filter(({ source }) => source?.embedded);
}

/** The result of a read; `undefined` if there is no such URL, as for a record that is only ever embedded. */
function orNothing<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: unknown) => {
    const isAbsent = error instanceof HttpError && NO_SUCH_URL.includes(error.status);
    if (isAbsent || error instanceof MissingParameterError) return undefined;
    throw error;
  });
}
