import { stateOf } from '../../entity/entity-state';
import { EntityValidationError, UnsupportedQueryError } from '../../errors';
import { checkOptions, type FlushOptions } from '../context/options';
import type { Runtime } from '../context/runtime';
import type { Scope } from '../context/scope';
import { inheritedOptions, Session } from '../context/session';
import { withRetry } from './step-errors';
import { UnitOfWork } from './unit-of-work';
import type { Step } from './step';

/** Writes everything that has changed in a scope. What fails stays pending. */
export async function flush(runtime: Runtime, scope: Scope, given: FlushOptions): Promise<void> {
  checkOptions('flush', 'flush', given);
  const { atomic = false, ...options } = given;
  if (typeof atomic !== 'boolean')
    throw new UnsupportedQueryError(`flush: atomic must be true or false, not ${String(atomic)}.`);
  // An entity from another scope is written for this one's user, not for whoever read it.
  const sessionFor = (entity: object) => {
    const own = Session.of(entity);
    return own.scope === scope ? own : scope.session(runtime, undefined);
  };
  const clientFor = ({ entity, root, operation }: Step) =>
    sessionFor(operation === 'insert' ? root : entity).client(
      stateOf(entity).metadata,
      'flush',
      options,
    );
  try {
    await new UnitOfWork({
      runtime,
      saves: scope.entities(),
      removals: [...scope.removals],
      inherited: inheritedOptions(options),
      isFlush: true,
      isAtomic: atomic,
      sessionFor,
      clientFor,
    }).run();
  } catch (error) {
    throw withRetry(error, () => flush(runtime, scope, given));
  } finally {
    for (const entity of scope.persisted)
      if (sessionFor(entity).map.has(entity) && !sessionFor(entity).outer)
        scope.persisted.delete(entity);
    for (const entity of scope.removals)
      if (stateOf(entity).status === 'removed') scope.removals.delete(entity);
  }
}

/** The error that a save would raise before sending, if any. */
export async function validateSave(
  runtime: Runtime,
  entity: object,
): Promise<EntityValidationError | null> {
  const clientFor = ({ entity: each }: Step) =>
    Session.of(each).client(stateOf(each).metadata, 'validate');
  try {
    await new UnitOfWork({
      runtime,
      saves: [entity],
      sessionFor: (each) => Session.of(each),
      clientFor,
    }).check();
    return null;
  } catch (error) {
    if (error instanceof EntityValidationError) return error;
    throw error;
  }
}
