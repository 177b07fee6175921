import { stateOf } from '../../entity/entity-state';
import { showLinks } from '../../entity/links';
import type { RelationState } from '../../entity/relation-state';
import { ConfigurationError, FlushError, type FlushStep } from '../../errors';
import { groupBy } from '../context/grouping';
import { hasHooks, runAround, runHooks } from '../context/hooks';
import type { ResourceClient } from '../context/resource-client';
import { isOutdated } from '../linkage/staleness';
import type { ChangeSet } from './change-set';
import { writeMembership } from './membership-write';
import { Persister } from './persister';
import { checkLock, isLocked } from './preconditions';
import { withNested, type Step, type Waits } from './step';
import { asOne, belowRoot, validateChangeSets } from './step-errors';
import type { WriteMutex } from './write-mutex';
import { inWriteOrder } from './write-order';

/** The hooks that follow each kind of write. */
export const AFTER = {
  insert: ['afterInsert', 'afterSave'],
  update: ['afterUpdate', 'afterSave'],
  remove: ['afterRemove'],
} as const;

/** What a write asks of its unit of work, where things have changed since it was planned. */
export interface Planner {
  refresh(view: RelationState): Promise<void>;
  replan(step: Step): Promise<ChangeSet | undefined>;
}

/** Hooks expect a real entity, so they run neither for a move nor for a write by id. */
export function runsHooks({ entity, whole }: Step): boolean {
  return whole && stateOf(entity).status !== 'stub';
}

/** Sends validated writes, each as soon as those that it needs are done, and reports how they went. */
export class StepRunner {
  readonly #done: FlushStep[] = [];
  readonly #failed = new Map<Step, FlushStep & { error: unknown }>();
  readonly #notTried: FlushStep[] = [];
  readonly #persister = new Persister();
  readonly #order: Map<Step, Step[]>;
  /** By root, the locks to check before the first write of its cascade. */
  readonly #locks = new Map<object, Step[]>();

  constructor(
    private readonly work: { clientFor(step: Step): ResourceClient; readonly isFlush?: boolean },
    private readonly mutex: WriteMutex,
    private readonly changeSets: ReadonlyMap<Step, ChangeSet>,
    waits: Waits,
    private readonly planner: Planner,
  ) {
    for (const cascade of groupBy(waits.keys(), ({ root }) => [root])) {
      const writes = cascade.filter(({ memberships }) => !memberships);
      // A member in its owner's body can bring a version, but no ETag.
      const members = writes
        .flatMap((step) => withNested(step).slice(1))
        .filter(({ entity }) => stateOf(entity).metadata.resource.locking === 'etag');
      const locked = [...(cascade.length > 1 ? writes : []), ...members].filter(({ entity }) =>
        isLocked(entity),
      );
      // A root that can go first has its lock checked by its own write.
      const first = locked.find((step) => step.entity === step.root && waits.get(step)?.size === 0);
      for (const step of first ? cascade : []) if (step !== first) waits.get(step)!.add(first!);
      if (locked.length > 0)
        this.#locks.set(
          cascade[0]!.root,
          locked.filter((step) => step !== first),
        );
    }
    this.#order = inWriteOrder(waits);
  }

  async run(): Promise<void> {
    const checked = new Map(
      [...this.#locks].map(([root, steps]) => [root, this.#checkLocks(steps)]),
    );
    const outcomes = new Map<Step, Promise<boolean>>();
    for (const [step, earlier] of this.#order) {
      const needs = earlier.map((each) => outcomes.get(each)!);
      outcomes.set(step, this.#attempt(step, needs.concat(checked.get(step.root) ?? [])));
    }
    await Promise.all(outcomes.values());
    showLinks(this.#persister.touched);
    const [done, failed, notTried] = [this.#done, [...this.#failed.values()], this.#notTried];
    if (failed.length === 0) return;
    throw this.work.isFlush
      ? new FlushError({ done, failed, notTried })
      : asOne(failed.map(({ error }) => error));
  }

  async #checkLocks(steps: readonly Step[]): Promise<boolean> {
    const check = async (step: Step) =>
      checkLock(this.work.clientFor(step), step.entity, step.operation === 'remove');
    const outcomes = await Promise.all(
      steps.map((step) =>
        check(step).then(
          () => true,
          (error: unknown) => this.#fail(step, error),
        ),
      ),
    );
    return outcomes.every(Boolean);
  }

  async #attempt(step: Step, earlier: Promise<boolean>[]): Promise<boolean> {
    const { mutex } = this;
    const all = withNested(step);
    const entities = all.map(({ entity }) => entity);
    const writesSoFar = () => entities.reduce((sum, entity) => sum + mutex.writesOf(entity), 0);
    const writes = writesSoFar();
    if (earlier.length > 0 && !(await Promise.all(earlier)).every(Boolean)) {
      for (const each of all)
        if (!this.#failed.has(each))
          this.#notTried.push({ entity: each.entity, operation: each.operation });
      return false;
    }
    try {
      // A save from an earlier step's hook may come first, with the same values or later ones.
      for (let busy = mutex.contention(entities); busy; busy = mutex.contention(entities))
        await busy;
      const isOvertaken = writesSoFar() !== writes;
      const hooked = all.filter(runsHooks);
      const isSent =
        stateOf(step.entity).status !== 'removed' && (await this.#write(step, isOvertaken));
      for (const { entity, operation } of all) {
        this.#done.push({ entity, operation });
        mutex.unclaim(entity);
      }
      for (const { entity, operation } of isSent ? hooked : []) {
        if (!hasHooks(entity, ...AFTER[operation])) continue;
        showLinks(this.#persister.touched);
        this.#persister.touched.clear();
        await mutex.letIn(() => runHooks(entity, ...AFTER[operation]));
      }
      return true;
    } catch (error) {
      return this.#fail(step, error);
    }
  }

  #fail(step: Step, error: unknown): false {
    const { entity, operation } = step;
    this.#failed.set(step, {
      entity,
      operation,
      error: this.work.isFlush ? error : belowRoot(step, error),
    });
    return false;
  }

  /** Gives `false` if another save has left nothing to send. */
  async #write(step: Step, isOvertaken: boolean): Promise<boolean> {
    const { entity, operation } = step;
    const client = this.work.clientFor(step);
    const all = withNested(step);
    const entities = all.map((each) => each.entity);
    if (step.memberships) {
      const reread = (view: RelationState) => this.planner.refresh(view);
      for (const each of step.memberships) {
        // Another save may have sent it while this one waited for its owner's write.
        if (each.link.edits.every(({ isSaved }) => isSaved)) continue;
        await this.mutex.send(entities, () =>
          writeMembership(client, each, reread, this.#persister.touched),
        );
      }
      return true;
    }
    const send = (changeSet?: ChangeSet) =>
      this.mutex.send(entities, () => this.#persister.write(client, entity, changeSet));
    if (operation === 'remove') return send().then(() => true);

    const wrappers = all.filter(
      (each) =>
        each.operation !== 'remove' && runsHooks(each) && hasHooks(each.entity, 'aroundSave'),
    );
    const isWrapped = wrappers.length > 0;
    const write = async () => {
      let changeSet = this.changeSets.get(step);
      // A hook may have edited the entity, so the values are taken and checked again.
      if (isWrapped || isOvertaken) {
        changeSet = await this.planner.replan(step);
        if (!changeSet) return false;
        await validateChangeSets(new Map([[{ ...step, root: entity, path: [] }, changeSet]]));
      }
      // An earlier step may have changed a list that this one sends whole.
      for (const { view, value, edits } of changeSet!.links)
        if (!value && edits.every(({ op }) => op !== 'clear') && isOutdated(view))
          await this.planner.refresh(view);
      await send(changeSet);
      return true;
    };
    if (!isWrapped) return write();
    if (isOvertaken && !(await this.planner.replan(step))) return false;

    // `proceed` may be called again after a failure, but never repeats a write that is out or done.
    let writing: Promise<boolean> | undefined;
    const proceed = async () => void (await (writing = writing?.catch(write) ?? write()));
    let entered = entity;
    const enter = async (depth: number): Promise<void> => {
      if (depth === wrappers.length) return proceed();
      await runAround((entered = wrappers[depth]!.entity), () => enter(depth + 1));
    };
    await this.mutex.letIn(() => enter(0));
    if (writing) return writing;
    throw new ConfigurationError(
      `${stateOf(entered).metadata.name}: an @AroundSave hook returned without calling proceed(), so nothing was saved. Throw to cancel a save.`,
    );
  }
}
