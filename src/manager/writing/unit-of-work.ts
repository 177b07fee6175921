import { isDirty } from '../../entity/changes';
import { findState, stateOf } from '../../entity/entity-state';
import { isId } from '../../entity/ids';
import type { LinkEdit } from '../../entity/link-edit';
import { discardEdits, retireEdits, showLinks } from '../../entity/links';
import { isUnsaved } from '../../entity/members';
import { numberOf } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { ClientError, EntityValidationError, FlushError } from '../../errors';
import { ClassPlan } from '../../mapping/class-plan';
import { givenId } from '../../mapping/nested-data';
import { groupBy } from '../context/grouping';
import { hasHooks, runHooks } from '../context/hooks';
import type { ResourceClient } from '../context/resource-client';
import type { Runtime } from '../context/runtime';
import type { InheritedOptions, Session } from '../context/session';
import { linkageOf, nestingOf } from '../linkage/linkage';
import { noteDecided } from '../linkage/precedence';
import { refuseRenamed, refuseRenamedTarget } from '../linkage/renames';
import { reloadRelations } from '../loading/read-stored';
import { AtomicRunner } from './atomic-runner';
import { Bases } from './bases';
import { ChangeSet } from './change-set';
import {
  checkDetached,
  checkKeyParts,
  checkOwnKey,
  checkRelatedKeys,
  checkReplacedFields,
  refuseConflicts,
  refuseDeleted,
  refuseRemoved,
  refuseRemovedMembers,
  undoUnknownCopies,
} from './entity-checks';
import { doubtLeftBehind } from './left-behind';
import { LinkPlan } from './link-plan';
import { checkWritable } from './persister';
import { removalsFor } from './removals';
import { withNested, type Step } from './step';
import { validateChangeSets } from './step-errors';
import { runsHooks, StepRunner } from './step-runner';
import { WriteMutex } from './write-mutex';
import { waitsOf } from './write-order';
import { WritePlan } from './write-plan';

/** What to write, and how. */
export interface Work {
  readonly runtime: Runtime;
  readonly saves: Iterable<object>;
  readonly removals?: readonly object[];
  /** Link edits to send although their owners are not saved. */
  readonly edits?: readonly LinkEdit[];
  readonly inherited?: InheritedOptions;
  /** Reports failed writes as a `FlushError`, rather than by the first one's own error. */
  readonly isFlush?: boolean;
  /** Sends all the writes in one request. */
  readonly isAtomic?: boolean;
  /** The session in which an entity's relations are read, where a write depends on them. */
  sessionFor(entity: object): Session;
  clientFor(step: Step): ResourceClient;
}

const BEFORE = {
  insert: ['beforeSave', 'beforeInsert'],
  update: ['beforeSave', 'beforeUpdate'],
  remove: ['beforeRemove'],
} as const;

/** What a preparation gives if it was a read, rather than a hook or another save's turn. */
const READ = Symbol('read');

/** Plans a save, reads what it depends on, runs hooks, validates everything, and has the writes sent in order. */
export class UnitOfWork {
  readonly #mutex = new WriteMutex();
  readonly #saves: object[];
  readonly #bases: Bases;
  /** The link edits that this save is the first to take up. */
  readonly #taken: LinkEdit[] = [];
  /** Edited members that a read for this save has found to have left their relations. */
  readonly #departed: Step[] = [];
  #doomed: ReadonlyMap<object, object> = new Map();

  constructor(private readonly work: Work) {
    this.#saves = [...work.saves];
    this.#bases = new Bases((entity) => work.sessionFor(entity), work.inherited);
  }

  async run(): Promise<void> {
    const { removals = [], isFlush, edits } = this.work;
    try {
      removals.forEach(refuseRenamed);
      if (removals.length > 0)
        this.#doomed = await removalsFor(removals, this.#saves, (views) => this.#reread(views));
      // Each wait may change the entities, so the plan is made again until nothing is left to wait for.
      const replan = () => {
        const make = () => this.#plan(this.#saves, edits, this.#doomed, this.#departed);
        const made = make();
        const undone = made.plan
          .all()
          .filter(({ entity, whole }) => whole && undoUnknownCopies(entity));
        return undone.length > 0 ? make() : made;
      };
      let planned = replan();
      for (let wait = this.#preparation(planned); wait; wait = this.#preparation(planned)) {
        const [earlier, isRead] = [planned.plan, (await wait) === READ];
        planned = replan();
        if (isRead && this.#keepDeparted(earlier, planned.plan)) planned = replan();
      }
      const { plan, outcome, steps } = planned;
      if (!isFlush) this.#saves.forEach(refuseRemoved);
      updated(plan.all()).forEach(checkOwnKey);
      for (const { entity } of plan.all().filter(({ whole }) => whole))
        checkRelatedKeys(entity, (member) => plan.isSaved(member), steps.length === 0);
      updated(steps.flatMap(withNested)).forEach(checkReplacedFields);
      updated(steps.flatMap(withNested)).forEach(refuseConflicts);
      updated(plan.all()).forEach(checkDetached);
      refuseRemovedMembers(plan.edits);
      for (const { entity } of steps) refuseRenamed(entity);
      for (const { owner, member, op } of plan.edits)
        for (const each of op === 'link' && findState(member) ? [owner, member!] : [owner])
          refuseRenamed(each);
      plan.edits.forEach(refuseRenamedTarget);
      plan.edits.forEach(checkKeyParts);
      plan.checkReferences();
      for (const step of steps) if (!step.memberships) checkWritable(step.entity, step.operation);
      for (const step of steps.flatMap(withNested)) this.#checkGivenId(step);
      const changeSets = new Map(
        steps
          .filter(({ operation, memberships }) => operation !== 'remove' && !memberships)
          .map((step) => [step, this.#changeSet(step)]),
      );
      const runner = new (this.work.isAtomic ? AtomicRunner : StepRunner)(
        this.work,
        this.#mutex,
        changeSets,
        waitsOf(steps, changeSets),
        {
          refresh: (view) => this.#bases.refresh(view),
          replan: (step) => this.#replan(step),
        },
      );
      await validateChangeSets(changeSets);
      // By now, a save of the child that was started in the same tick has taken up its edit.
      doubtLeftBehind(plan.all(), steps);
      noteDecided([...outcome.idle, ...outcome.fulfilled]);
      discardEdits([...outcome.void, ...outcome.idle]);
      showLinks(retireEdits(outcome.fulfilled.filter(({ isSaved }) => !isSaved)));
      let moves: LinkEdit[] | undefined;
      try {
        await runner.run();
        moves = outcome.moves;
      } finally {
        const dropped = new Set([...outcome.void, ...outcome.idle]);
        const isDone = (edit: LinkEdit) => edit.isSaved || dropped.has(edit);
        const clears = [...outcome.clears].flatMap(([clear, parts]) =>
          parts.every(isDone) ? clear : [],
        );
        noteDecided(clears);
        moves ??= outcome.moves.filter(
          ({ owner, time }) => (stateOf(owner).details?.writtenAt ?? 0) > time,
        );
        discardEdits([...clears, ...moves]);
      }
    } catch (error) {
      if (appliedNothing(error)) for (const edit of this.#taken) edit.isSent = edit.isSaved;
      throw error;
    } finally {
      this.#mutex.release();
    }
  }

  /** Validates what `run` would write, and the entities that were named even if they are clean. */
  async check(): Promise<void> {
    const steps = this.#plan(this.#saves).steps.filter(({ memberships }) => !memberships);
    const clean = this.#saves.filter((entity) => !steps.some((step) => step.entity === entity));
    const all = [...clean.map((entity) => plainStep(entity, entity, 'update')), ...steps];
    await validateChangeSets(new Map(all.map((step) => [step, this.#changeSet(step)])));
  }

  /** A read of a relation drops the members that have left it. Their edits were part of this save, and stay so. */
  #keepDeparted(earlier: WritePlan, plan: WritePlan): boolean {
    const departed = earlier
      .all()
      .filter(
        ({ entity, whole }) =>
          whole &&
          !plan.isSaved(entity) &&
          !plan.isGone(entity) &&
          !isUnsaved(entity) &&
          isDirty(entity),
      );
    for (const { entity } of departed) refuseDeleted(entity);
    this.#departed.push(...departed);
    return departed.length > 0;
  }

  #plan(
    saves: readonly object[],
    edits: readonly LinkEdit[] = [],
    doomed = this.#doomed,
    departed: readonly Step[] = [],
  ) {
    const plan = new WritePlan(
      saves,
      doomed,
      edits.filter(({ isSaved }) => !isSaved),
      (entity) => this.work.sessionFor(entity),
      departed,
    );
    const links = new LinkPlan(plan, this.#bases);
    const removals = [...doomed].filter(([entity]) => stateOf(entity).status !== 'removed');
    return {
      plan,
      outcome: links.outcome,
      steps: [
        ...links.steps(),
        ...removals.map(([entity, root]) => plainStep(entity, root, 'remove')),
      ],
    };
  }

  /** The next thing that must happen before the steps are final, if any. */
  #preparation({
    plan,
    steps: requests,
  }: {
    plan: WritePlan;
    steps: readonly Step[];
  }): Promise<unknown> | undefined {
    const mutex = this.#mutex;
    const steps = requests.flatMap(withNested);
    for (const edit of plan.edits) {
      if (!edit.isSent) this.#taken.push(edit);
      edit.isSent = true;
    }
    const wait =
      mutex.contention([...plan.entities, ...steps.map(({ entity }) => entity)]) ??
      mutex.takeTurns(this.#builtOn(plan, steps)) ??
      this.#readBases(steps)?.then(() => READ);
    if (wait) return wait;
    for (const { entity } of steps) mutex.claim(entity);
    const due = steps.filter(
      (step) =>
        runsHooks(step) &&
        hasHooks(step.entity, ...BEFORE[step.operation]) &&
        !mutex.prepared.has(step.entity),
    );
    if (due.length === 0) return undefined;
    return mutex.letIn(async () => {
      for (const { entity, operation } of due) {
        mutex.prepared.add(entity);
        await runHooks(entity, ...BEFORE[operation]);
      }
    });
  }

  /** The entities whose write builds on the server's value, each with a key for its record. */
  #builtOn(plan: WritePlan, steps: readonly Step[]): Map<object, string> {
    const updates = steps.flatMap(({ entity, operation, memberships }) =>
      operation === 'update' && !memberships && buildsOnRecord(entity) ? entity : [],
    );
    const listOwners = [...plan.edits].flatMap(({ owner, relation }) =>
      relation.many && linkageOf(new RelationState(owner, relation)).writer === 'owner'
        ? owner
        : [],
    );
    const records = new Map<object, string>();
    for (const entity of new Set([...updates, ...listOwners])) {
      const identity = plan.identityOf(entity);
      if (typeof identity === 'string')
        records.set(entity, `${numberOf(this.work.runtime)} ${identity}`);
    }
    return records;
  }

  /** A step's change set as of now, after a hook or another save has had its turn; `undefined` if nothing is left. */
  async #replan(step: Step): Promise<ChangeSet | undefined> {
    const all = withNested(step);
    const links = all.flatMap(({ links, nested = [] }) => [
      ...links,
      ...nested.flatMap(({ link }) => link ?? []),
    ]);
    const edits = links.flatMap((link) => link.edits);
    const saves = all.flatMap(({ entity, whole, operation }) =>
      whole && operation !== 'remove' ? entity : [],
    );
    for (;;) {
      const { steps } = this.#plan(saves, edits, new Map());
      const own = steps.find(({ entity, memberships }) => entity === step.entity && !memberships);
      const wait = this.#readBases(own ? withNested(own) : []);
      if (!wait) updated(own ? withNested(own) : []).forEach(refuseConflicts);
      if (!wait) return own && this.#changeSet({ ...own, twins: step.twins });
      await wait;
    }
  }

  #readBases(steps: readonly Step[]): Promise<unknown> | undefined {
    const inLists = steps
      .flatMap(({ nested }) => nested ?? [])
      .flatMap(({ view, members }) => (nestingOf(view) === 'list' ? members : []));
    return this.#bases.read(updated(steps), new Set(updated(inLists)));
  }

  /** Reads what the server's relations hold now. */
  #reread(views: readonly RelationState[]): Promise<unknown> {
    const inherited = { ...this.work.inherited, cache: 'refresh' as const };
    const groups = groupBy(views, ({ state }) => [state.origin.loader]);
    return Promise.all(
      groups.map((group) =>
        reloadRelations(this.work.sessionFor(group[0]!.owner), group, {
          inherited,
          ofServer: true,
        }),
      ),
    );
  }

  #checkGivenId({ entity, operation, links }: Step): void {
    const { metadata, details } = stateOf(entity);
    const edit = links.flatMap(({ edits }) => edits).find(({ member }) => member === entity);
    if (operation !== 'insert' || !edit || !isId(givenId(entity))) return;
    // Where the program chooses ids, data with more than an id describes a new record.
    if (!metadata.primary!.readonly && Object.keys(details!.given!.data[0]!).length > 1) return;
    const { owner, property } = edit.relation;
    this.work.runtime.doubt(
      metadata,
      'foreign child',
      `The data for ${owner.name}.${property} has an id that is not among its members, so a new ${metadata.name} is created from it. ` +
        'To move a stored child, add its entity or a ref to the relation.',
    );
  }

  #changeSet(step: Step): ChangeSet {
    const { metadata } = stateOf(step.entity);
    return new ChangeSet(
      ClassPlan.of(metadata, this.work.runtime.serviceOf(metadata).dialect),
      step.entity,
      step,
    );
  }
}

/** Whether a save's error shows that the server has applied none of the writes that failed. */
function appliedNothing(error: unknown): boolean {
  if (error instanceof FlushError) return error.failed.every((step) => appliedNothing(step.error));
  return error instanceof EntityValidationError || error instanceof ClientError;
}

/** Whether an update sends values that the program did not give: in a PUT, around an edit in place, or beside a nested `name`. */
function buildsOnRecord(entity: object): boolean {
  const state = stateOf(entity);
  const { fields, resource } = state.metadata;
  return (
    resource.update.send !== 'changes' ||
    fields.some((field) =>
      ((field.writePath ?? field.path)?.length ?? 1) > 1
        ? state.isEdited(entity, field)
        : state.isRelative(entity, field),
    )
  );
}

function updated(steps: readonly Step[]): object[] {
  return steps.flatMap(({ entity, whole, operation }) =>
    whole && operation === 'update' ? entity : [],
  );
}

function plainStep(entity: object, root: object, operation: Step['operation']): Step {
  return { entity, operation, root, path: [], whole: true, links: [] };
}
