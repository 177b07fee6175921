import { stateOf } from '../../entity/entity-state';
import { showLinks } from '../../entity/links';
import { RecordKey } from '../../entity/record-key';
import { ConfigurationError, FlushError, ResponseParseError, type FlushStep } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { isAcknowledgement } from '../../http/reply-kinds';
import type { RelationMetadata } from '../../metadata/entity-metadata';
import { isSameLink } from '../../metadata/implied-relations';
import { nestedClasses } from '../../metadata/resolve-relation';
import { hasHooks, runAround, runHooks } from '../context/hooks';
import type { ResourceClient } from '../context/resource-client';
import { nestingOf } from '../linkage/linkage';
import { atomicRequest, checkOneRequest, notAtomic, type PlacedWrite } from './atomic-request';
import type { ChangeSet } from './change-set';
import { membershipPart } from './membership-write';
import type { PendingKey } from './pending-keys';
import { Persister } from './persister';
import type { PreparedWrite } from './prepared-write';
import { withNested, type Membership, type Step, type Waits } from './step';
import { validateChangeSets } from './step-errors';
import { AFTER, runsHooks, type Planner } from './step-runner';
import type { WriteMutex } from './write-mutex';
import { inWriteOrder } from './write-order';
import { doubtCreate } from './doubt-create';
import { readReply, type Accepted } from './write-reply';

/** One write in the request. A step has one, or one for each of its memberships. */
interface Part extends PlacedWrite {
  readonly step: Step;
}

/** Sends validated writes in one request, which the server carries out whole or not at all. */
export class AtomicRunner {
  readonly #persister = new Persister();
  readonly #order: Map<Step, Step[]>;
  /** The writes that the server has carried out. */
  #written: readonly Step[] = [];
  /** What went wrong with any of those afterwards: in its reply, or in a hook. */
  readonly #failed = new Map<Step, unknown>();

  constructor(
    private readonly work: { clientFor(step: Step): ResourceClient },
    private readonly mutex: WriteMutex,
    private readonly changeSets: ReadonlyMap<Step, ChangeSet>,
    waits: Waits,
    private readonly planner: Planner,
  ) {
    this.#order = inWriteOrder(waits);
    checkOneRequest([...this.#order.keys()].map((step) => work.clientFor(step)));
    for (const step of this.#order.keys()) checkNestedLocks(step);
  }

  async run(): Promise<void> {
    const { mutex } = this;
    const steps = [...this.#order.keys()].flatMap(withNested);
    const wrapped = steps.filter(
      (step) =>
        step.operation !== 'remove' && runsHooks(step) && hasHooks(step.entity, 'aroundSave'),
    );
    const hooked = new Set(steps.filter(runsHooks));
    try {
      await mutex.letIn(() => around(wrapped, () => this.#write(wrapped.length > 0)));
    } finally {
      showLinks(this.#persister.touched);
    }

    for (const { entity } of steps) mutex.unclaim(entity);
    for (const step of this.#written
      .filter((each) => !this.#failed.has(each))
      .flatMap(withNested)) {
      if (!hooked.has(step)) continue;
      await mutex
        .letIn(() => runHooks(step.entity, ...AFTER[step.operation]))
        .catch((error: unknown) => this.#failed.set(step, error));
    }
    if (this.#failed.size === 0) return;
    const done = this.#written.flatMap(withNested).map(toFlushStep);
    throw new FlushError(
      {
        done,
        failed: [...this.#failed].map(([step, error]) => ({ ...toFlushStep(step), error })),
        notTried: [],
      },
      `An atomic flush was carried out and stays so, but ${this.#failed.size} of its ${done.length} write(s) then failed in the reply or in a hook`,
    );
  }

  /** @param mayHaveChanged - Hooks have run since the change sets were taken. */
  async #write(mayHaveChanged: boolean): Promise<void> {
    const { mutex } = this;
    const entities = [...this.#order.keys()].flatMap(withNested).map(({ entity }) => entity);
    for (let busy = mutex.contention(entities); busy; busy = mutex.contention(entities)) await busy;
    const changeSets = mayHaveChanged ? await this.#replan() : this.changeSets;
    const steps = [...this.#order.keys()].filter(
      (step) =>
        stateOf(step.entity).status !== 'removed' &&
        (step.operation === 'remove' || changeSets.has(step) || unsent(step).length > 0),
    );
    if (steps.length === 0) return;
    this.#checkIndependent(steps, changeSets);
    const sending = this.#prepare(steps, changeSets).then((writes) => this.#send(steps, writes));
    const written = steps.flatMap(withNested).map(({ entity }) => entity);
    await mutex.send(written, () => sending);
  }

  async #replan(): Promise<Map<Step, ChangeSet>> {
    const changeSets = new Map<Step, ChangeSet>();
    for (const step of this.changeSets.keys()) {
      const changeSet = await this.planner.replan(step);
      if (changeSet) changeSets.set(step, changeSet);
    }
    await validateChangeSets(changeSets);
    return changeSets;
  }

  /** Every body is built before the first write is carried out, so none can follow another's outcome. */
  #checkIndependent(steps: readonly Step[], changeSets: ReadonlyMap<Step, ChangeSet>): void {
    for (const step of steps) {
      for (const earlier of this.#order.get(step)!) {
        if (earlier.operation !== 'update' || !changeSets.has(earlier)) continue;
        const name = String(RecordKey.of(earlier.entity));
        if (step.twins?.includes(earlier.entity))
          throw notAtomic(`it has edits on two instances of ${name}. Save one of them first`);
        if ([...changeSets.get(earlier)!.fields.keys()].some(({ primary }) => primary))
          throw notAtomic(`${name} gets a new key, which other writes depend on. Save it first`);
        if (earlier.links.some((link) => link.value && listsWhole(step, link.view.relation)))
          throw notAtomic(
            `${name} has to move first, and a whole nested list would then undo that. Save the move first`,
          );
      }
    }
  }

  async #prepare(
    steps: readonly Step[],
    changeSets: ReadonlyMap<Step, ChangeSet>,
  ): Promise<Part[]> {
    const slots = steps.flatMap((step) =>
      (step.memberships ? unsent(step) : [undefined]).map((membership) => ({ step, membership })),
    );
    const lastIds = new Map<Step, string>();
    const pending = new Map<object, PendingKey>();
    const placed = slots.map(({ step, membership }, at) => {
      const id = String(at + 1);
      // The parts of one step go in turn, so to wait for its last is to wait for all.
      const earlier = lastIds.has(step) ? [step] : this.#order.get(step)!;
      const after = new Set(earlier.flatMap((each) => lastIds.get(each) ?? []));
      // A part must also name the request that creates a record which it refers to.
      for (const each of membership ? [step.entity, membership.member] : [])
        if (pending.has(each)) after.add(pending.get(each)!.part);
      lastIds.set(step, id);
      const { isInsert, fields, state } = changeSets.get(step) ?? {};
      if (isInsert)
        pending.set(step.entity, { part: id, chosenId: fields!.get(state!.metadata.primary!) });
      return { step, membership, id, after: [...after] };
    });

    const errors = new Map<Step, unknown>();
    const parts = await Promise.all(
      placed.map(async ({ step, membership, id, after }) => {
        try {
          const client = this.work.clientFor(step);
          const write = membership
            ? membershipPart(client, membership, pending)
            : await this.#persister.prepare(client, step.entity, changeSets.get(step), pending);
          return [{ step, id, after, write }];
        } catch (error) {
          errors.set(step, error);
          return [];
        }
      }),
    );
    if (errors.size > 0) throw nothingWritten(steps, errors);
    return parts.flat();
  }

  async #send(steps: readonly Step[], parts: readonly Part[]): Promise<void> {
    const persister = this.#persister;
    const writes = parts.map(({ write }) => write);
    const outcome = await persister
      .creating(writes, atomicRequest(parts))
      .catch((error: unknown) => {
        for (const write of writes) persister.failureOf(write, error);
        const failed = steps.map((step) => ({ ...toFlushStep(step), error }));
        throw new FlushError(
          { done: [], failed, notTried: [] },
          'The request of an atomic flush failed, and every edit is still pending',
        );
      });
    if ('refusals' in outcome) {
      const errors = [...outcome.refusals].map(
        ([at, error]) => [parts[at]!.step, persister.failureOf(writes[at]!, error)] as const,
      );
      throw nothingWritten(steps, new Map(errors));
    }
    this.#written = steps;
    // Each `apply` gives its entity a key before it first waits, so a child finds its parent's.
    await Promise.all(
      parts.map(async ({ step, write }, at) => {
        try {
          const reply = accepted(write, outcome.replies[at]!);
          doubtCreate(write, reply);
          await persister.apply(write, reply);
          doubtMissingId(write);
        } catch (error) {
          this.#failed.set(step, error);
        }
      }),
    );
  }
}

/** The memberships of a step that no other save has sent in the meantime. */
function unsent({ memberships = [] }: Step): Membership[] {
  return memberships.filter(({ link }) => link.edits.some(({ isSaved }) => !isSaved));
}

/** Whether a step's body may have a whole list of the records that hold a link. */
function listsWhole(step: Step, link: RelationMetadata): boolean {
  if (step.operation !== 'update' || step.memberships) return false;
  const { metadata } = stateOf(step.entity);
  const views = withNested(step).flatMap(({ nested = [] }) => nested.map(({ view }) => view));
  const isResent = metadata.resource.update.send === 'all';
  const relations = isResent
    ? [metadata, ...nestedClasses(metadata)].flatMap((each) => each.relations)
    : views.flatMap((view) => (nestingOf(view) === 'list' ? view.relation : []));
  return relations.some((each) => each.write === 'nested' && isSameLink(each, link));
}

/** A nested member's ETag is checked by a read before the write, which is not atomic. */
function checkNestedLocks(step: Step): void {
  for (const { entity, operation } of withNested(step).slice(1)) {
    const { name, resource } = stateOf(entity).metadata;
    if (operation !== 'insert' && resource.locking === 'etag')
      throw notAtomic(`a nested ${name} cannot bring its ETag. Save its owner first`);
  }
}

/** Runs the one request inside the `@AroundSave` hooks of every entity, the first write's outermost. */
async function around(steps: readonly Step[], write: () => Promise<void>, at = 0): Promise<void> {
  const entity = steps[at]?.entity;
  if (!entity) return write();
  // Waiting once keeps the hooks of many entities from filling the stack.
  const inner = () => Promise.resolve().then(() => around(steps, write, at + 1));
  // `proceed` may be called again after a failure, but never repeats a request that is out or done.
  let writing: Promise<void> | undefined;
  try {
    await runAround(entity, () => (writing = writing?.catch(inner) ?? inner()));
  } finally {
    await writing?.catch(() => undefined);
  }
  if (writing) return writing;
  throw new ConfigurationError(
    `${stateOf(entity).metadata.name}: an @AroundSave hook returned without calling proceed(), so nothing was saved. Throw to cancel a save.`,
  );
}

/** The write has been carried out, so a reply that holds no record must not leave it pending. */
function accepted({ client, membership }: PreparedWrite, response: HttpResponse): Accepted {
  if (membership) return { response, document: { rows: [] } };
  try {
    return readReply(client, response);
  } catch (error) {
    if (!(error instanceof ResponseParseError) || !isAcknowledgement(error)) throw error;
    return { response, document: { rows: [] } };
  }
}

function doubtMissingId({ client, entity, changes }: PreparedWrite): void {
  const { id, metadata } = stateOf(entity);
  if (!changes?.changeSet.isInsert || !metadata.primary || id != null) return;
  client.session.runtime.doubt(
    metadata,
    'created without id',
    `A ${metadata.name} was created in an atomic flush, but the reply does not give its id, so it cannot be written or referred to again. ` +
      'Give a new record its id, or have the server answer with the record.',
  );
}

function nothingWritten(steps: readonly Step[], errors: ReadonlyMap<Step, unknown>): FlushError {
  const failed = steps.filter((step) => errors.has(step));
  const names = failed.map(({ entity, operation }) =>
    operation === 'insert'
      ? `a new ${stateOf(entity).metadata.name}`
      : String(RecordKey.of(entity)),
  );
  return new FlushError(
    {
      done: [],
      failed: failed.map((step) => ({ ...toFlushStep(step), error: errors.get(step) })),
      notTried: steps
        .filter((step) => !errors.has(step))
        .flatMap(withNested)
        .map(toFlushStep),
    },
    `An atomic flush failed at ${names[0]}${names.length > 1 ? ` and ${names.length - 1} more` : ''}, so nothing was written and every edit is still pending`,
  );
}

function toFlushStep({ entity, operation }: Step): FlushStep {
  return { entity, operation };
}
