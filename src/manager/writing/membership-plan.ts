import { inOrder, type LinkEdit } from '../../entity/link-edit';
import { isRemoved, isUnsaved, MemberSet, without } from '../../entity/members';
import type { Member } from '../../entity/pointer';
import type { RelationState } from '../../entity/relation-state';
import { groupBy } from '../context/grouping';
import { linkageOf } from '../linkage/linkage';
import { isSoundBase } from '../linkage/staleness';
import type { LinkOutcome } from './link-outcome';
import type { Membership, Step } from './step';

/** Plans the links that are written by a request for each member. */
export class MembershipPlan {
  /** By owner, the steps that send its memberships. */
  readonly #linkers = { unlink: new Map<object, Step>(), link: new Map<object, Step>() };

  constructor(private readonly outcome: LinkOutcome) {}

  /** Members leave before any join. */
  steps(): Step[] {
    return [...this.#linkers.unlink.values(), ...this.#linkers.link.values()];
  }

  /** Only a `clear` needs the list's base, since each other edit names its member. */
  addList(view: RelationState, edits: LinkEdit[]): void {
    const clears = edits.filter(({ op }) => op === 'clear');
    if (clears.length > 0 && !isSoundBase(view) && this.outcome.bases.require(view)) return;
    // Where a member may have a key to one owner, taking out a stranger could cut it from its own.
    const isRisky = linkageOf(view).isGuessed && edits.some(({ op }) => op === 'unlink');
    if (isRisky && !isSoundBase(view) && this.outcome.bases.ask('base', view)) return;
    const isKnown = isSoundBase(view) || (view.stored && this.outcome.bases.has('base', view));
    const changes = changesOfList(view, edits, isKnown ? view.stored : undefined);
    if (clears.length > 0) this.outcome.warnOfUnseen(view, clears.at(-1)!, changes.dropped);
    const parts = changes.memberships.flatMap(({ link }) => link.edits);
    for (const clear of clears) this.outcome.clears.set(clear, parts);
    this.outcome.fulfilled.push(...changes.fulfilled);
    this.outcome.void.push(...changes.void);
    for (const membership of changes.memberships) this.add(membership);
  }

  add(membership: Membership): void {
    const { plan } = this.outcome;
    const { view, member, operation } = membership;
    const { owner: entity } = view;
    for (const each of [entity, member]) plan.refer(each, view.name);
    let step = this.#linkers[operation].get(entity);
    if (!step) {
      const { root = plan.doomed.get(entity) ?? entity, path = [] } = plan.stepOf(entity) ?? {};
      step = { entity, operation: 'update', root, path, whole: false, links: [], memberships: [] };
      this.#linkers[operation].set(entity, step);
    }
    step.memberships!.push(membership);
  }
}

/** What the edits of a list come to where each member has a request of its own. */
interface ListChanges {
  readonly memberships: Membership[];
  /** Edits that the server has already. */
  readonly fulfilled: LinkEdit[];
  /** Edits that no request can express: a change of order, or one of a record that does not exist. */
  readonly void: LinkEdit[];
  /** The members that a `clear` takes out. */
  readonly dropped: Member[];
}

/**
 * Splits the edits of a list by member. The last edit of each decides.
 *
 * @param stored - The server's members, if they are known for sure. A `clear` needs them.
 */
function changesOfList(
  view: RelationState,
  edits: readonly LinkEdit[],
  stored: readonly Member[] | undefined,
): ListChanges {
  const clear = edits.findLast(({ op }) => op === 'clear');
  const named = edits.filter(({ op }) => op === 'link' || op === 'unlink');
  // An earlier save may have sent some of the edits that follow the `clear`.
  const saved = view.edits.filter(({ isSaved }) => isSaved);
  const dropped = clear
    ? without(
        [...new MemberSet([...stored!, ...named.map(({ member }) => member!)])],
        view.fold(stored, inOrder(new Set([...edits, ...saved])))!,
      )
    : [];
  const all = inOrder([
    ...named,
    ...dropped.map((member): LinkEdit => ({ ...clear!, op: 'unlink', member, ends: new Set() })),
  ]);

  const records = new MemberSet(all.map(({ member }) => member!));
  const present = stored && new MemberSet(stored);
  const changes: ListChanges = {
    memberships: [],
    fulfilled: [],
    void: edits.filter(({ op }) => op === 'move'),
    dropped: dropped.filter((member) => present!.find(member)),
  };
  for (const own of groupBy(all, ({ member }) => [records.find(member!)])) {
    const { op, member } = own.at(-1)! as LinkEdit & { op: 'link' | 'unlink'; member: Member };
    if (isRemoved(member) || (op === 'unlink' && isUnsaved(member))) changes.void.push(...own);
    else if (present && (present.find(member) !== undefined) === (op === 'link'))
      changes.fulfilled.push(...own);
    else {
      const link = { view, edits: own, overridden: [] };
      changes.memberships.push({ view, operation: op, member, holder: view.owner, link });
    }
  }
  return changes;
}
