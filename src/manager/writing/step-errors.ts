import { stateOf } from '../../entity/entity-state';
import { EntityValidationError, FlushError } from '../../errors';
import { Complaints } from '../../mapping/validation';
import type { ChangeSet } from './change-set';
import type { Step } from './step';

/** Throws for the first of the caller's entities that breaks a rule, itself or in what it cascades to. */
export async function validateChangeSets(changeSets: Map<Step, ChangeSet>): Promise<void> {
  const results = await Promise.all(
    [...changeSets].map(async ([step, changeSet]) => ({
      step,
      complaints: await changeSet.validate(),
    })),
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
export function belowRoot({ root, path }: Step, error: unknown): unknown {
  if (!(error instanceof EntityValidationError) || path.length === 0) return error;
  const errors = new Complaints().addAll(path, error.errors).toRecord();
  return new EntityValidationError(stateOf(root).metadata.name, errors, error.source, {
    cause: error.cause,
  });
}

/** Gives a `FlushError` its `retry`. Any other error is returned as it is. */
export function withRetry(error: unknown, retry: () => Promise<unknown>): unknown {
  return error instanceof FlushError
    ? Object.defineProperty(error, 'retry', { value: retry, configurable: true })
    : error;
}

/** The error for one save whose writes failed: the first that is no refusal, or else all refusals joined. */
export function asOne(errors: readonly unknown[]): unknown {
  const refusals = errors.filter((error) => error instanceof EntityValidationError);
  if (errors.length === 1 || refusals.length < errors.length)
    return errors.find((error) => !(error instanceof EntityValidationError)) ?? errors[0];
  const all = new Complaints();
  for (const each of refusals) all.addAll([], each.errors);
  const { entityName, source, cause } = refusals[0]!;
  return new EntityValidationError(entityName, all.toRecord(), source, { cause });
}
