import type { MembershipWrite } from '../../dialects/dialect';
import { idsIn, idText } from '../../entity/ids';
import type { WireResponse } from '../../http/wire';
import { Reference, type Id } from '../../mapping/document';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { wireReply } from '../replies';
import { neutralPlan } from './keys';
import { placesOf } from './places';
import { referenceTo, relate, related, type Member } from './relations';
import type { Item } from './store';
import type { View } from './view';

/**
 * Adds one member to a relation, or takes it out.
 *
 * @param created - The owner, if the same atomic request has created it.
 */
export function changeMembership(
  view: View,
  metadata: EntityMetadata,
  { relation: { property }, operation, member, ownerUrl }: MembershipWrite,
  created?: Item,
): WireResponse {
  const { store } = view;
  const [path, query] = ownerUrl.split('?');
  const asked = { paths: [path!], params: new URLSearchParams(query) };
  const owner =
    created ?? placesOf(view, metadata, asked).find(({ kind }) => kind === 'item')?.items[0];
  if (!owner) return wireReply(404);
  const relation = metadata.relations.find((each) => each.property === property)!;
  const { idKey } = neutralPlan(metadata).relations[relation.index]!;
  // A list of ids may name records that are not in memory. Any other relation cannot.
  if (!idKey && store.withId(relation.target, member.id).length === 0) return wireReply(404);
  const present: Member[] = idKey
    ? idsIn(owner.row[idKey]).map((id) => new Reference(id as Id))
    : related(store, owner, relation);
  const others = present.filter((each) => idText(referenceTo(each).id) !== idText(member.id));
  if (operation === 'unlink') relate(store, owner, relation, others);
  else if (others.length === present.length)
    relate(store, owner, relation, [...(relation.many ? present : []), member]);
  return wireReply(204);
}
