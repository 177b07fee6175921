import { idText } from '../../entity/ids';
import type { FieldError } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import type { NestedMember, Write } from '../dialect';
import { parsePath } from '../reading/error-path';
import { dig, isRecord, keysOf, listOf } from '../reading/shape';

/** The complaints in an OData error: its `details`, or else itself. They count if one has a `target`. */
export function readErrorTargets(
  body: unknown,
  resource: ResourceSchema,
  write?: Write,
): FieldError[] {
  const error = dig(body, 'error');
  if (!isRecord(error)) return [];
  const details = listOf(error.details).filter(isRecord);
  const repeatsItself = details.some(
    ({ target, message }) => target === error.target && message === error.message,
  );
  const isOwn = details.length === 0 || (pathOf(error.target, resource) && !repeatsItself);
  const complaints = [...(isOwn ? [error] : []), ...details].map(({ target, message, code }) => ({
    path: pathOf(target, resource, write),
    message: [message, code].find((each) => typeof each === 'string') ?? 'is invalid',
  }));
  if (complaints.every(({ path }) => !path)) return [];
  return complaints.map(({ path = [], message }) => ({ path, message }));
}

/** Reads `Address/City` and `items[1]/quantity`. A target may also be a query option or a type. */
function pathOf(
  target: unknown,
  resource: ResourceSchema,
  write?: Write,
): FieldError['path'] | undefined {
  if (typeof target !== 'string') return undefined;
  const steps = target.replace(/^\$\w+\//, '').match(/\((?:'[^']*'|[^')])*\)|[^/(]+/g) ?? [];
  const path = steps.flatMap((step) => (step.startsWith('(') ? step : parsePath(step)));
  return keysOf(resource).includes(String(path[0])) ? withPositions(path, write) : undefined;
}

/** A nested member may be named by its key, as in `items(ID=7)/quantity`. This gives its place in the body. */
function withPositions(path: FieldError['path'], write: Write | undefined): FieldError['path'] {
  const [key, step, ...rest] = path;
  const nested = write?.nested?.find(({ relation }) => relation.key === key);
  if (!nested || step === undefined) return path;
  const { relation, members } = nested;
  if (!relation.many) return [key!, ...withPositions(path.slice(1), members[0])];
  const at = typeof step === 'number' ? step : members.findIndex((member) => hasKey(member, step));
  return at < 0 ? path : [key!, at, ...withPositions(rest, members[at])];
}

function hasKey({ key, resource }: NestedMember, predicate: string): boolean {
  const parts = [...predicate.matchAll(/[(,](?:(\w+)=)?(?:'((?:[^']|'')*)'|([^,)]*))/g)];
  const fits = ([, name = resource.idKey, text, bare]: RegExpExecArray) =>
    name in key && idText(key[name]) === (text?.replaceAll("''", "'") ?? bare);
  return parts.length > 0 && parts.every(fits);
}
