import type { RelationSlot } from '../../entity/relation-slot';
import { HttpError, MissingParameterError } from '../../errors';
import { groupBy } from '../grouping';
import type { Fetched } from '../reading/page-source';
import { fetchItem } from '../reading/read-item';
import { Result } from '../reading/result';
import type { ResourceClient } from '../resource-client';
import type { Session } from '../session';
import { loadSlots, type LoadOptions } from './load-slots';
import { locate } from './locate';

const NO_SUCH_URL = [404, 405, 410];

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
  await loadSlots(
    session,
    slots.filter((slot) => !done.has(slot)),
    options,
  );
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
  const fetched = await fetchOwner(client, slots[0]!);
  const row = fetched?.document.rows[0];
  // An owner that is itself only ever embedded has no URL, and what came with it is all there is.
  if (!row) return slots.filter(({ source, confirmed }) => source?.embedded && confirmed);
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

async function fetchOwner(
  client: ResourceClient,
  { owner, state }: RelationSlot,
): Promise<Fetched | undefined> {
  try {
    return await fetchItem(client, client.itemOf(owner), state.id);
  } catch (error) {
    const isAbsent = error instanceof HttpError && NO_SUCH_URL.includes(error.status);
    if (isAbsent || error instanceof MissingParameterError) return undefined;
    throw error;
  }
}
