import { stateOf } from '../../entity/entity-state';
import { isUnsaved } from '../../entity/members';
import { RelationState } from '../../entity/relation-state';
import { ConfigurationError } from '../../errors';
import { isSameLink } from '../../metadata/implied-relations';
import { Session } from '../context/session';
import { linkageOf, nestingOf, writeModeOf } from '../linkage/linkage';
import { mayHaveLost } from '../linkage/staleness';
import type { Bases } from './bases';
import type { LinkWrite, NestedSteps, Step } from './step';
import { editedFields, type WritePlan } from './write-plan';

/** Moves the writes of the members of nested relations into the writes of their owners. */
export class Nesting {
  /** For each nested step, the step whose body holds it. */
  readonly #owners = new Map<Step, Step>();
  readonly #removed = new Set<object>();

  constructor(
    private readonly plan: WritePlan,
    private readonly bases: Bases,
  ) {}

  /** Creates a member in its owner's body. Gives `false` if another owner does that, or nothing can. */
  insert(view: RelationState, member: object, link: LinkWrite): boolean {
    const step = this.plan.stepOf(member);
    const owner = step && !this.#owners.has(step) && this.#ownerStep(view, step.root);
    if (!owner) return false;
    const nested = this.#nest(owner, view, step);
    if (view.relation.foreignKey) nested.link = link;
    else step.links.push({ ...link, isImplied: true });
    return true;
  }

  /** Takes a stored child out in its owner's body. */
  remove(view: RelationState, member: object, link: LinkWrite): void {
    const { relation, current } = view;
    const owner = this.#ownerStep(view, view.owner);
    if (!owner) return;
    // What becomes of a replaced one-to-one, or of a listed record that names no owner, is the server's affair.
    const isDeleted =
      (relation.many || !current?.length) &&
      (nestingOf(view) === 'changes' || linkageOf(view).holder === 'target');
    const { root, path } = owner;
    const links = [link];
    this.#nest(owner, view, {
      entity: member,
      operation: 'remove',
      root,
      path,
      whole: isDeleted,
      links,
    });
    for (const each of this.plan.instancesOf(member)) this.#removed.add(each);
  }

  /** Nests the edits of stored members, and gives the steps that have a request of their own. */
  finish(): Step[] {
    const seen = new Set<Step>();
    const visit = (step: Step) => {
      if (seen.has(step)) return;
      seen.add(step);
      if (step.whole && !this.#removed.has(step.entity)) this.#nestEdits(step, visit);
    };
    for (const step of this.plan.all())
      if (stateOf(step.entity).metadata.relations.some(({ write }) => write === 'nested'))
        visit(step);
    const steps = this.plan.steps();
    if (this.#owners.size === 0) return steps;
    const isGone = (step: Step | undefined): boolean =>
      step !== undefined && (this.#removed.has(step.entity) || isGone(this.#owners.get(step)));
    return steps.filter((step) => !this.#owners.has(step) && !isGone(step));
  }

  /** @param visit - Settles a member first, since the edits of its own members are a reason to send it. */
  #nestEdits(owner: Step, visit: (step: Step) => void): void {
    for (const view of RelationState.all(owner.entity)) {
      const { relation } = view;
      if (writeModeOf(relation) !== 'nested') continue;
      const relinks = ({ links }: Step) =>
        links.some((link) => link.value && isSameLink(link.view.relation, relation));
      for (const member of view.ownMembers) {
        if (isUnsaved(member) || this.#removed.has(member)) continue;
        // The edits may be on another instance of the record. A second edited one has its own request.
        const steps = [...new Set([member, ...this.plan.instancesOf(member)])].flatMap(
          (each) => this.plan.stepOf(each) ?? [],
        );
        if (steps.some((step) => this.#owners.has(step) || this.#holds(step, owner))) continue;
        // A record that joins or leaves does so by its key, in a request of its own.
        if ((relation.foreignKey ? [owner] : steps).some(relinks)) continue;
        steps.forEach(visit);
        const step = steps.find(hasEdits);
        if (!step || this.#owners.has(step) || this.#holds(step, owner)) continue;
        if (!relation.foreignKey && mayHaveLost(view, member)) this.bases.ask('base', view);
        this.#nest(owner, view, step);
      }
    }
  }

  #ownerStep({ owner }: RelationState, root: object): Step | undefined {
    return isUnsaved(owner) ? this.plan.stepOf(owner) : this.plan.include(owner, root, [], false);
  }

  #nest(owner: Step, view: RelationState, member: Step): NestedSteps {
    checkNestable(view);
    if (this.#holds(member, owner))
      throw new ConfigurationError(
        `${view.name} is nested, but one of its members holds its own owner. Break the cycle. Nothing was sent.`,
      );
    let nested = owner.nested?.find((each) => each.view.relation === view.relation);
    if (!nested)
      (owner.nested ??= []).push((nested = { view, members: [], order: view.ownMembers }));
    nested.members.push(member);
    this.#owners.set(member, owner);
    return nested;
  }

  /** Whether `inner` is `outer`, or is in its body at any depth. */
  #holds(outer: Step, inner: Step | undefined): boolean {
    return inner !== undefined && (inner === outer || this.#holds(outer, this.#owners.get(inner)));
  }
}

export function hasEdits({ entity, whole, links, nested }: Step): boolean {
  return links.length > 0 || nested !== undefined || (whole && editedFields(entity).length > 0);
}

export function checkNestable(view: RelationState): void {
  const { runtime } = Session.of(view.owner);
  const [own, other] = [view.state.metadata, view.relation.target].map((each) =>
    runtime.serviceOf(each),
  );
  const problem =
    own!.service !== other!.service
      ? `${view.relation.target.name} is in another service. Take \`write\` out`
      : !nestingOf(view) &&
        `the dialect ${own!.dialect.name} has no nested writes. Take \`write\` out, or give the dialect \`nestedWrites\` if its \`write\` sends them`;
  if (problem)
    throw new ConfigurationError(
      `${view.name} has \`write: 'nested'\`, but ${problem}. Nothing was sent.`,
    );
}
