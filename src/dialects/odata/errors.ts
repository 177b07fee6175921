import type { FieldError } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import { parsePath } from '../reading/error-path';
import { dig, isRecord, keysOf, listOf } from '../reading/shape';

/** The complaints in an OData error: its `details`, or else itself. They count if one has a `target`. */
export function readErrorTargets(body: unknown, resource: ResourceSchema): FieldError[] {
  const error = dig(body, 'error');
  if (!isRecord(error)) return [];
  const details = listOf(error.details).filter(isRecord);
  const repeatsItself = details.some(
    ({ target, message }) => target === error.target && message === error.message,
  );
  const isOwn = details.length === 0 || (pathOf(error.target, resource) && !repeatsItself);
  const complaints = [...(isOwn ? [error] : []), ...details].map(({ target, message, code }) => ({
    path: pathOf(target, resource),
    message: [message, code].find((each) => typeof each === 'string') ?? 'is invalid',
  }));
  if (complaints.every(({ path }) => !path)) return [];
  return complaints.map(({ path = [], message }) => ({ path, message }));
}

/** Reads `Address/City` and `items[1]/quantity`. A target may also be a query option or a type. */
function pathOf(target: unknown, resource: ResourceSchema): FieldError['path'] | undefined {
  if (typeof target !== 'string') return undefined;
  const steps = target.replace(/^\$\w+\//, '').match(/\((?:'[^']*'|[^')])*\)|[^/(]+/g) ?? [];
  const path = steps.flatMap((step) => (step.startsWith('(') ? step : parsePath(step)));
  return keysOf(resource).includes(String(path[0])) ? path : undefined;
}
