import type { FieldError } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import { looseName } from '../../metadata/names';
import { keysOf } from './shape';

type Path = FieldError['path'];

/** The keys under which servers put complaints about a record as a whole. */
const wholeRecordKeys = new Set(['base', 'non_field_errors', 'nonFieldErrors', '__all__', '$']);

/** Reads a JSON pointer, a path such as `lines[1].price`, or a list of keys. */
export function parsePath(location: unknown): Path {
  if (Array.isArray(location)) return location.filter(isKey).map(String).map(toStep);
  if (!isKey(location)) return [];
  const text = String(location);
  if (!/^#?\/|^#$/.test(text))
    return text
      .split(/[.[\]]/)
      .filter(Boolean)
      .map(toStep);
  const pointer = text.startsWith('#') ? decodeLeniently(text) : text;
  const steps = pointer.split('/').slice(1).filter(Boolean);
  return steps.map((step) => toStep(step.replaceAll('~1', '/').replaceAll('~0', '~')));
}

function isKey(value: unknown): value is string | number {
  return typeof value === 'string' || typeof value === 'number';
}

function toStep(key: string): string | number {
  return /^\d{1,9}$/.test(key) ? Number(key) : key;
}

/** Undoes percent-encoding, and leaves text that is not validly encoded as it is. */
export function decodeLeniently(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Drops the steps of a path that belong to the request's envelope, and spells keys as declared. */
export function withinRecord(path: Path, resource: ResourceSchema): Path {
  const keys = keysOf(resource);
  const declared = (step: unknown) =>
    keys.find((key) => key === step) ??
    keys.find((key) => looseName(key) === looseName(String(step)));
  const envelope = ['$', 'body', 'data', 'attributes', 'relationships', resource.name].map(
    looseName,
  );

  let steps = path;
  if (steps[0] === 'data' && steps[1] === 'relationships') steps = steps.slice(2, 3);
  else if (steps[0] === 'data' && steps[1] === 'attributes') steps = steps.slice(2);
  else {
    // A field may be called `body` or `data` too, so a declared key after it has to settle it.
    const wraps = ([first, second]: Path) =>
      envelope.includes(looseName(String(first))) &&
      (declared(first) === undefined || (second !== undefined && declared(second) !== undefined));
    while (steps.length > 0 && wraps(steps)) steps = steps.slice(1);
  }
  const last = String(steps.at(-1));
  if (wholeRecordKeys.has(last) && !keys.includes(last)) steps = steps.slice(0, -1);
  return steps.map((step, index) => (index === 0 ? (declared(step) ?? step) : step));
}

/** Finds the key that a full message starts with, as in `View count must be positive`. */
export function splitMessage(message: string, resource: ResourceSchema): FieldError {
  const keys = keysOf(resource);
  const words = message.split(' ');
  for (let count = Math.min(words.length - 1, 5); count > 0; count--) {
    const [first, ...nested] = parsePath(words.slice(0, count).join('_'));
    const key = keys.find((key) => looseName(key) === looseName(String(first)));
    if (key !== undefined) return { path: [key, ...nested], message: words.slice(count).join(' ') };
  }
  return { path: [], message };
}
