import type { AtomicPart, Dialect, Write } from '../../dialects/dialect';
import { mapReferences } from '../../dialects/plain-write';
import type { WireResponse } from '../../http/wire';
import { Reference, type Id } from '../../mapping/document';
import { schemaOf } from '../../mapping/resource-schema';
import type { Arrival } from '../call';
import { memoryPartsReply } from './dialect';
import { changeMembership } from './memberships';
import { join } from './relations';
import { serve } from './serve';
import { idOf, type Item, type Store } from './store';
import { View } from './view';

/** Carries out the writes of an atomic flush in turn, and undoes them all if one fails. */
export function serveAtomically(
  store: Store,
  dialect: Dialect,
  parts: readonly AtomicPart[],
  arrival: Arrival,
  explain: (reason: string) => undefined,
): WireResponse | undefined {
  const view = new View(store, dialect);
  const created = new Map<Id, Item>();
  const resolve = (reference: Reference) =>
    reference.isLocal
      ? new Reference(idOf(created.get(reference.id)!) as Id, reference.type)
      : reference;
  const withIds = <T extends Write>(write: T): T => ({
    ...write,
    relations: write.relations.map(({ relation, value }) => ({
      relation,
      value: mapReferences(value, resolve),
    })),
    nested: write.nested?.map(({ relation, members }) => ({
      relation,
      members: members.map(withIds),
    })),
  });

  const rollBack = store.checkpoint();
  const replies: WireResponse[] = [];
  for (const part of parts) {
    const metadata = [...store.classes].find(
      (each) => schemaOf(view.plan(each)) === part.resource,
    )!;
    const write = part.write && withIds(part.write);
    const count = store.all(metadata).length;
    const { membership } = part;
    const reply = membership
      ? changeMembership(
          view,
          metadata,
          { ...membership, member: resolve(membership.member) },
          membership.owner.isLocal && created.get(membership.owner.id),
        )
      : serve(store, { metadata, dialect, write }, alone(part, arrival), explain);
    if (!reply || reply.status >= 400) {
      rollBack();
      return reply && memoryPartsReply([...replies, reply]);
    }
    replies.push(reply);
    if (write?.operation !== 'create') continue;
    const item = store.all(metadata)[count]!;
    created.set(part.id, item);
    const owner = part.below && created.get(part.below.part);
    const relation = owner?.metadata.relations.find(
      ({ property }) => property === part.below!.relation.property,
    );
    if (relation) join(owner!, relation, item);
  }
  return memoryPartsReply(replies);
}

/** A part as the request that it would have been by itself. */
function alone({ method, path, headers, body }: AtomicPart, arrival: Arrival): Arrival {
  const { call, base } = arrival;
  const url = base + path;
  return { ...arrival, call: { ...call, method, url, path: path.split('?')[0]!, headers, body } };
}
