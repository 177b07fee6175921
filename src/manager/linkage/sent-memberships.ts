// A membership's reply seldom shows the members, so the next read of the relation has to bear it out.
import { tick } from '../../entity/entity-state';
import { idText } from '../../entity/ids';
import { idOf, MemberSet, variablesOf } from '../../entity/members';
import { Pointer, type Member } from '../../entity/pointer';
import { RecordKey } from '../../entity/record-key';
import type { RelationState } from '../../entity/relation-state';
import type { Runtime } from '../context/runtime';
import { Session } from '../context/session';

/** How many relations are remembered, and how many members of each. */
const MOST = 256;

/** A membership that the server has accepted, and that no read has shown yet. */
interface Sent {
  readonly member: Pointer;
  /** `undefined` if the request is only queued, so that a read may show either. */
  readonly isIn: boolean | undefined;
  readonly time: number;
}

/** By relation of one record, and then by member. Like the write log, it holds ids and times but no values. */
const unconfirmed = new WeakMap<Runtime, Map<string, Map<string, Sent>>>();

/** Notes a membership that the server has accepted. The write log must have it already. */
export function expectMembership(
  view: RelationState,
  member: Member,
  isIn: boolean | undefined,
): void {
  const { runtime } = Session.of(view.owner);
  const all = unconfirmed.get(runtime) ?? new Map<string, Map<string, Sent>>();
  const [key, id, time] = [keyOf(view), idOf(member), tick()];
  if (id === undefined) return;
  const own = (view.relation.many && all.get(key)) || new Map<string, Sent>();
  const pointer = new Pointer(id, undefined, undefined, variablesOf(member));
  remember(own, idText(id), { member: pointer, isIn, time });
  remember(all, key, own);
  unconfirmed.set(runtime, all);
  if (isIn) runtime.writesTo(view.relation.target).decide(`${idText(id)} joined`, time);
}

/**
 * Doubts the memberships that a read contradicts. Each is checked once.
 *
 * @param readAt - When the read was sent; 0 if the HTTP cache answered it.
 */
export function checkMemberships(
  view: RelationState,
  members: readonly Member[],
  readAt: number,
): void {
  const { runtime } = Session.of(view.owner);
  const all = unconfirmed.get(runtime);
  const own = all?.size ? all.get(keyOf(view)) : undefined;
  if (!own || members.some((each) => idOf(each) === undefined)) return;
  const due = [...own].filter(([, { time }]) => time < readAt);
  const latest = Math.max(...[...own.values()].map(({ time }) => time));
  for (const [id] of due) own.delete(id);
  if (own.size === 0) all!.delete(keyOf(view));
  const shown = new MemberSet(members);
  const ignored = due.find(
    ([, sent]) => sent.isIn === !shown.find(sent.member) && !isSuperseded(view, sent, latest),
  );
  if (!ignored) return;
  const [id, { isIn }] = ignored;
  runtime.doubt(
    view.state.metadata,
    `${view.relation.property} link ignored`,
    `${view.relation.target.name} ${id} was ${isIn ? 'added to' : 'removed from'} ${view.name} of ${String(RecordKey.of(view.owner))}, but the next read ${isIn ? 'lacks' : 'still has'} it. ` +
      "Unless someone else has undone that, the server ignores the request: check the relation's `path` and `write`.",
  );
}

/**
 * Whether a later write of this data source may have undone a membership.
 *
 * @param latest - When the relation's last membership was written, which counts as a write of its owner.
 */
function isSuperseded(
  { owner, relation, state }: RelationState,
  { member, time }: Sent,
  latest: number,
): boolean {
  const { runtime } = Session.of(owner);
  const [owners, members] = [runtime.writesTo(state.metadata), runtime.writesTo(relation.target)];
  const [own, id] = [idText(state.id), idText(member.id)];
  return (
    owners.hasSince(time, `${own} *`, '*') ||
    owners.hasSince(latest, `${own} ${relation.column}`) ||
    members.hasSince(time, id, '*') ||
    // A server may allow a member one owner, or an owner one member, whatever is declared.
    members.decidedAt(`${id} joined`) > time ||
    (relation.kind === 'hasOne' && members.latest > time)
  );
}

/** Another user may be shown other members. */
function keyOf({ owner, relation }: RelationState): string {
  return `${String(RecordKey.of(owner))} ${relation.property} ${Session.of(owner).audience}`;
}

function remember<T>(map: Map<string, T>, key: string, value: T): void {
  map.delete(key);
  if (map.set(key, value).size > MOST) map.delete(map.keys().next().value!);
}
