import { stateOf } from '../../entity/entity-state';
import { idText } from '../../entity/identity';
import type { Bag } from '../../entity/plain-object';
import { isStub, type RelationSlot } from '../../entity/relation-slot';
import {
  ConfigurationError,
  EntityValidationError,
  FlushError,
  type FlushStep,
} from '../../errors';
import { ClassPlan } from '../../mapping/class-plan';
import { Complaints } from '../../mapping/validation';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import type { Gateway } from '../gateway';
import { groupBy } from '../grouping';
import { hasHooks, runAround, runHooks } from '../hooks';
import { loadSlots } from '../relations/load-slots';
import type { ResourceClient } from '../resource-client';
import type { Patience, Session } from '../session';
import { Draft } from './draft';
import { refuseRemoved } from './entity-checks';
import { settleLinks, type ParentLink } from './relation-side';
import { dropFromParents, removalsFor } from './removals';
import { sendRemove, sendWrite } from './send-write';
import { WriteLock, writesOf } from './write-lock';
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
const AFTER = {
  insert: ['afterInsert', 'afterSave'],
  update: ['afterUpdate', 'afterSave'],
  remove: ['afterRemove'],
} as const;

/** Runs hooks, validates everything, and then sends each write as soon as those it needs are done. */
export class UnitOfWork {
  readonly #lock = new WriteLock();
  readonly #saves: object[];
  readonly #removed: object[] = [];
  #plan!: WritePlan;

  constructor(private readonly work: Work) {
    this.#saves = [...work.saves];
  }

  async run(): Promise<void> {
    const { removals = [], isFlush } = this.work;
    try {
      const doomed =
        removals.length > 0
          ? await removalsFor(removals, (slots) => this.#load(slots, true))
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
      await validate(drafts);
      await this.#execute(order, drafts);
    } finally {
      this.#lock.release();
    }
  }

  /** Validates what `run` would write, and the entities that were named even if they are clean. */
  async check(): Promise<void> {
    const steps = this.#steps(new Set());
    const clean = this.#saves.filter((entity) => !steps.some((step) => step.entity === entity));
    const all = [...clean.map((entity) => plainStep(entity, 'update')), ...steps];
    await validate(new Map(all.map((step) => [step, this.#draft(step)])));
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
        loadSlots(this.work.sessionFor(group[0]!.owner), group, {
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

  async #execute(order: Map<Step, Step[]>, drafts: Map<Step, Draft>): Promise<void> {
    const done: FlushStep[] = [];
    const failed: (FlushStep & { error: unknown })[] = [];
    const notTried: FlushStep[] = [];
    const outcomes = new Map<Step, Promise<boolean>>();
    const drafted = new Map([...order.keys()].map(({ entity }) => [entity, writesOf(entity)]));
    const attempt = async (step: Step, earlier: Step[]): Promise<boolean> => {
      const { entity, operation } = step;
      const isReady =
        earlier.length === 0 ||
        (await Promise.all(earlier.map((each) => outcomes.get(each)!))).every(Boolean);
      if (!isReady) {
        notTried.push({ entity, operation });
        return false;
      }
      try {
        // A save from an earlier step's hook may have come first, with the same values or later ones.
        for (
          let busy = this.#lock.contention([entity]);
          busy;
          busy = this.#lock.contention([entity])
        )
          await busy;
        const isWritten = writesOf(entity) !== drafted.get(entity);
        if (!isWritten) await this.#write(step, drafts);
        done.push({ entity, operation });
        if (isWritten) return true;
        if (step.runsHooks && hasHooks(entity, ...AFTER[operation]))
          await this.#lock.letIn(() => runHooks(entity, ...AFTER[operation]));
        return true;
      } catch (error) {
        failed.push({
          entity,
          operation,
          error: this.work.isFlush ? error : belowRoot(step, error),
        });
        return false;
      }
    };
    for (const [step, earlier] of order) outcomes.set(step, attempt(step, earlier));
    await Promise.all(outcomes.values());
    const confirmed = [...drafts].filter(([, draft]) => draft.isConfirmed);
    settleLinks(
      confirmed.flatMap(([{ entity, links }]) => links.map((link) => ({ ...link, child: entity }))),
    );
    dropFromParents(this.#removed);
    if (failed.length > 0)
      throw this.work.isFlush ? new FlushError({ done, failed, notTried }) : failed[0]!.error;
  }

  async #write(step: Step, drafts: Map<Step, Draft>): Promise<void> {
    const draft = drafts.get(step);
    const { entity, links } = step;
    const client = this.work.clientFor(step);
    if (!draft)
      return this.#lock.send(
        entity,
        async () => void this.#removed.push(...(await sendRemove(client, entity))),
      );
    const send = (latest: Draft) => this.#lock.send(entity, () => sendWrite(client, latest, links));
    if (!step.runsHooks || !hasHooks(entity, 'aroundSave')) return send(draft);

    let writing: Promise<void> | undefined;
    // The hook may edit the entity before it proceeds, so the values are taken and checked again.
    const write = async () => {
      const latest = this.#draft(step);
      await validate(new Map([[{ ...step, root: entity, path: [] }, latest]]));
      drafts.set(step, latest);
      await send(latest);
    };
    let isWritten = false;
    const proceed = () =>
      (writing = isWritten ? writing! : write().then(() => void (isWritten = true)));
    await this.#lock.letIn(() => runAround(entity, proceed));
    if (!writing) {
      throw new ConfigurationError(
        `${draft.state.metadata.name}: an @AroundSave hook returned without calling proceed(), so nothing was saved. Throw to cancel a save.`,
      );
    }
    await writing;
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

/** Throws for the first of the caller's entities that breaks a rule, itself or in what it cascades to. */
async function validate(drafts: Map<Step, Draft>): Promise<void> {
  const results = await Promise.all(
    [...drafts].map(async ([step, draft]) => ({ step, complaints: await draft.validate() })),
  );
  const invalid = results.filter(({ complaints }) => !complaints.isEmpty);
  const root = invalid[0]?.step.root;
  if (!root) return;
  const all = new Complaints();
  for (const { step, complaints } of invalid)
    if (step.root === root) all.addAll(step.path, complaints.toRecord());
  throw new EntityValidationError(stateOf(root).metadata.name, all.toRecord(), 'client');
}

/** Reports the refusal of a related entity under its path from the one that the caller saved. */
function belowRoot({ root, path }: Step, error: unknown): unknown {
  if (!(error instanceof EntityValidationError) || path.length === 0) return error;
  const errors = new Complaints().addAll(path, error.errors).toRecord();
  return new EntityValidationError(stateOf(root).metadata.name, errors, error.source, {
    cause: error.cause,
  });
}
