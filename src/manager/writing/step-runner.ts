import { hasEditedFields } from '../../entity/changes';
import { stateOf } from '../../entity/entity-state';
import { ConfigurationError, FlushError, type FlushStep } from '../../errors';
import { hasHooks, runAround, runHooks } from '../context/hooks';
import type { Draft } from './change-set';
import { Listings } from './listings';
import { settleLinks } from './relation-side';
import { sendRemove, sendWrite } from './persister';
import { asOne, belowRoot, validateDrafts } from './step-errors';
import type { Work } from './unit-of-work';
import { writesOf, type WriteLock } from './write-mutex';
import type { Step } from './write-plan';

const AFTER = {
  insert: ['afterInsert', 'afterSave'],
  update: ['afterUpdate', 'afterSave'],
  remove: ['afterRemove'],
} as const;

/** Sends validated writes, each as soon as those that it needs are done, and reports how they went. */
export class StepRunner {
  readonly #done: FlushStep[] = [];
  readonly #failed: (FlushStep & { error: unknown })[] = [];
  readonly #notTried: FlushStep[] = [];
  readonly #listings = new Listings();

  constructor(
    private readonly work: Pick<Work, 'clientFor' | 'isFlush'>,
    private readonly lock: WriteLock,
    private readonly drafts: Map<Step, Draft>,
    private readonly draft: (step: Step) => Draft,
  ) {}

  /** @param order - Each step with those that it waits for, after them. */
  async run(order: Map<Step, Step[]>): Promise<void> {
    const outcomes = new Map<Step, Promise<boolean>>();
    for (const [step, earlier] of order)
      outcomes.set(
        step,
        this.#attempt(
          step,
          earlier.map((each) => outcomes.get(each)!),
        ),
      );
    await Promise.all(outcomes.values());

    const confirmed = [...this.drafts].filter(([, draft]) => draft.isConfirmed);
    settleLinks(
      confirmed.flatMap(([{ entity, links }]) => links.map((link) => ({ ...link, child: entity }))),
    );
    this.#listings.apply();
    const [done, failed, notTried] = [this.#done, this.#failed, this.#notTried];
    if (failed.length === 0) return;
    throw this.work.isFlush
      ? new FlushError({ done, failed, notTried })
      : asOne(failed.map(({ error }) => error));
  }

  async #attempt(step: Step, earlier: Promise<boolean>[]): Promise<boolean> {
    const { lock } = this;
    const { entity, operation, runsHooks } = step;
    const writes = writesOf(entity);
    if (earlier.length > 0 && !(await Promise.all(earlier)).every(Boolean)) {
      this.#notTried.push({ entity, operation });
      return false;
    }
    try {
      // A save from an earlier step's hook may come first, with the same values or later ones.
      for (let busy = lock.contention([entity]); busy; busy = lock.contention([entity])) await busy;
      const isOvertaken = writesOf(entity) !== writes;
      const isDue = !isOvertaken || hasMoreToSend(step);
      if (isDue)
        await (operation === 'remove' ? this.#remove(step) : this.#save(step, isOvertaken));
      this.#done.push({ entity, operation });
      lock.unclaim(entity);
      if (isDue && runsHooks && hasHooks(entity, ...AFTER[operation]))
        await lock.letIn(() => runHooks(entity, ...AFTER[operation]));
      return true;
    } catch (error) {
      this.#failed.push({
        entity,
        operation,
        error: this.work.isFlush ? error : belowRoot(step, error),
      });
      return false;
    }
  }

  #remove(step: Step): Promise<void> {
    return this.lock.send(step.entity, async () => {
      const removed = await sendRemove(this.work.clientFor(step), step.entity);
      for (const entity of removed) this.#listings.removed(entity);
    });
  }

  async #save(step: Step, isOutdated: boolean): Promise<void> {
    const { entity, links, runsHooks } = step;
    const client = this.work.clientFor(step);
    const isWrapped = runsHooks && hasHooks(entity, 'aroundSave');
    const write = async () => {
      // A hook may have edited the entity, so the values are taken and checked again.
      if (isWrapped || isOutdated) {
        this.drafts.set(step, this.draft(step));
        await validateDrafts(
          new Map([[{ ...step, root: entity, path: [] }, this.drafts.get(step)!]]),
        );
      }
      await this.#listings.around(entity, links, () =>
        this.lock.send(entity, () => sendWrite(client, this.drafts.get(step)!, links)),
      );
    };
    if (!isWrapped) return write();

    // `proceed` may be called again after a failure, but never repeats a write that is out or done.
    let writing: Promise<void> | undefined;
    const proceed = () => (writing = writing?.catch(write) ?? write());
    await this.lock.letIn(() => runAround(entity, proceed));
    if (writing) return writing;
    throw new ConfigurationError(
      `${stateOf(entity).metadata.name}: an @AroundSave hook returned without calling proceed(), so nothing was saved. Throw to cancel a save.`,
    );
  }
}

function hasMoreToSend({ entity, operation, whole }: Step): boolean {
  const state = stateOf(entity);
  return (
    state.status !== 'removed' &&
    (operation === 'remove' || (whole && hasEditedFields(entity, state)))
  );
}
