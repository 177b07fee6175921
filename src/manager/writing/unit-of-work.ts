import { stateOf } from '../../entity/entity-state';
import { idText } from '../../entity/identity';
import type { Bag } from '../../entity/plain-object';
import type { RelationSlot } from '../../entity/relation-slot';
import { isStub } from '../../entity/relation-view';
import { ConfigurationError } from '../../errors';
import { ClassPlan } from '../../mapping/class-plan';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import type { Gateway } from '../context/gateway';
import { groupBy } from '../context/grouping';
import { hasHooks, runHooks } from '../context/hooks';
import { loadSlots } from '../loading/relation-load';
import { reloadSlots } from '../loading/read-stored';
import type { ResourceClient } from '../context/resource-client';
import type { Patience, Session } from '../context/session';
import { Draft } from './change-set';
import { refuseRemoved } from './entity-checks';
import type { ParentLink } from './relation-side';
import { removalsFor } from './removals';
import { validateDrafts } from './step-errors';
import { StepRunner } from './step-runner';
import { WriteLock } from './write-mutex';
import { orderSteps } from './write-order';
import { WritePlan, type Step } from './write-plan';

/** What to write, and how. */
export interface Work {
  readonly gateway: Gateway;
  readonly saves: Iterable<object>;
  readonly removals?: readonly object[];
  readonly patience?: Patience;
  /** For a child that is created through its parent's collection. */
  readonly link?: ParentLink;
  /** Reports failed writes as a `FlushError`, rather than by the first one's own error. */
  readonly isFlush?: boolean;
  /** The session in which an entity's relations are read, where a write depends on them. */
  sessionFor(entity: object): Session;
  clientFor(step: Step): ResourceClient;
}

const BEFORE = {
  insert: ['beforeSave', 'beforeInsert'],
  update: ['beforeSave', 'beforeUpdate'],
  remove: ['beforeRemove'],
} as const;

/** Runs hooks, validates everything, and then sends each write as soon as those it needs are done. */
export class UnitOfWork {
  readonly #lock = new WriteLock();
  readonly #saves: object[];
  #plan!: WritePlan;

  constructor(private readonly work: Work) {
    this.#saves = [...work.saves];
  }

  async run(): Promise<void> {
    const { removals = [], isFlush } = this.work;
    try {
      const doomed =
        removals.length > 0
          ? await removalsFor(removals, this.#saves, (slots) => this.#load(slots, true))
          : new Set<object>();
      // Each wait may change the entities, so the plan is made again until nothing is left to wait for.
      let steps = this.#steps(doomed);
      for (let wait = this.#preparation(steps); wait; wait = this.#preparation(steps)) {
        await wait;
        steps = this.#steps(doomed);
      }
      if (!isFlush) this.#saves.forEach(refuseRemoved);
      this.#plan.checkReferences();
      const drafts = new Map(
        steps
          .filter(({ operation }) => operation !== 'remove')
          .map((step) => [step, this.#draft(step)]),
      );
      const order = orderSteps(
        steps,
        (step) => drafts.get(step)?.prerequisites ?? [],
        this.#ownsEdit,
      );
      await validateDrafts(drafts);
      await new StepRunner(this.work, this.#lock, drafts, (step) => this.#draft(step)).run(order);
    } finally {
      this.#lock.release();
    }
  }

  /** Validates what `run` would write, and the entities that were named even if they are clean. */
  async check(): Promise<void> {
    const steps = this.#steps(new Set());
    const clean = this.#saves.filter((entity) => !steps.some((step) => step.entity === entity));
    const all = [...clean.map((entity) => plainStep(entity, 'update')), ...steps];
    await validateDrafts(new Map(all.map((step) => [step, this.#draft(step)])));
  }

  #steps(doomed: ReadonlySet<object>): Step[] {
    this.#plan = new WritePlan(this.#saves, doomed, this.#dialectOf);
    const removals = [...doomed].filter((entity) => stateOf(entity).status !== 'removed');
    const steps = this.#plan.steps();
    const { link } = this.work;
    if (link) steps.find(({ entity }) => entity === this.#saves[0])?.links.push(link);
    return [...steps, ...removals.map((entity) => plainStep(entity, 'remove'))];
  }

  /** The next thing that must happen before the steps are final, if any. */
  #preparation(steps: readonly Step[]): Promise<unknown> | undefined {
    const busy = this.#lock.contention([
      ...this.#plan.entities,
      ...steps.map(({ entity }) => entity),
    ]);
    if (busy) return busy;
    const { baselines } = this.#plan;
    if (baselines.length > 0) return this.#load(baselines, false);

    for (const { entity } of steps) this.#lock.claim(entity);
    const due = steps.filter(
      (step) =>
        step.runsHooks &&
        hasHooks(step.entity, ...BEFORE[step.operation]) &&
        !this.#lock.prepared.has(step.entity),
    );
    if (due.length === 0) return undefined;
    return this.#lock.letIn(async () => {
      for (const { entity, operation } of due) {
        this.#lock.prepared.add(entity);
        await runHooks(entity, ...BEFORE[operation]);
      }
    });
  }

  /** Reads what the server's relations hold. */
  #load(slots: readonly RelationSlot[], reload: boolean): Promise<unknown> {
    const patience = reload
      ? { ...this.work.patience, cache: 'refresh' as const }
      : this.work.patience;
    const groups = groupBy(slots, ({ state }) => [state.origin.loader]);
    return Promise.all(
      groups.map((group) =>
        (reload ? reloadSlots : loadSlots)(this.work.sessionFor(group[0]!.owner), group, {
          patience,
          reload,
          ofServer: true,
        }),
      ),
    );
  }

  #draft({ entity, whole, links }: Step): Draft {
    const state = stateOf(entity);
    const { primary, name } = state.metadata;
    const id = (entity as Bag)[primary.property];
    if (
      state.status !== 'new' &&
      state.isEdited(entity, primary) &&
      idText(id) !== idText(state.id)
    ) {
      throw new ConfigurationError(
        `${name} ${idText(state.id)} had its ${primary.property} changed to ${idText(id)}, but a record's key cannot be edited. ` +
          'Revert it, or create a new entity. Nothing was sent.',
      );
    }
    return new Draft(ClassPlan.of(state.metadata, this.#dialectOf(state.metadata)), entity, {
      whole,
      links,
      ownsEdit: this.#ownsEdit,
    });
  }

  readonly #dialectOf = ({ resource }: EntityMetadata) =>
    this.work.gateway.describe({ resource: resource.options }).dialect;
  readonly #ownsEdit = (slot: RelationSlot) => this.#plan.ownsEdit(slot);
}

function plainStep(entity: object, operation: Step['operation']): Step {
  return {
    entity,
    operation,
    root: entity,
    path: [],
    whole: true,
    runsHooks: !isStub(entity),
    links: [],
  };
}
