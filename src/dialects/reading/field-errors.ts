import type { FieldError, Row } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import { parsePath, splitMessage, withinRecord } from './error-path';
import { dig, isRecord, keysOf, listOf } from './shape';

type Path = FieldError['path'];

/** Where frameworks keep their complaints, the most telling first. */
const containers = [
  'errors',
  'invalid-params',
  'invalid_params',
  'invalidParams',
  'violations',
  'fieldErrors',
  'field_errors',
  'issues',
  'details',
];
/** These hold complaints in some frameworks, and a field or any other thing elsewhere. */
const looseContainers = ['detail', 'message', 'data', 'error'];
const locationKeys = [
  'pointer',
  'instancePath',
  'dataPath',
  'propertyPath',
  'field',
  'loc',
  'path',
  'property',
  'attribute',
  'attr',
  'param',
];
/** These name the field in some frameworks, and the kind of error in others. */
const looseLocationKeys = ['name', 'key', 'target'];
const messageKeys = ['detail', 'message', 'msg', 'reason', 'defaultMessage', 'description'];
const fallbackMessageKeys = ['#text', 'title', 'error', 'code'];
const maxDepth = 32;

/**
 * Finds the complaints about a record's values in the body of a refusal: RFC 9457 problem details,
 * JSON:API errors, messages by key, lists of `{ field, message }`, and full messages.
 */
export function readFieldErrors(body: unknown, resource: ResourceSchema): FieldError[] {
  return search(body, resource, 0).map(({ path, message }) => ({
    path: withinRecord(path, resource),
    message,
  }));
}

function search(body: unknown, resource: ResourceSchema, depth: number): FieldError[] {
  if (Array.isArray(body)) return fromList(body, resource);
  if (!isRecord(body) || depth > 2) return [];
  const keys = keysOf(resource);
  const isBareMap = Object.values(body).every((value) => typeof value === 'object');

  for (const name of [...containers, ...looseContainers]) {
    if (isBareMap && keys.includes(name)) continue;
    const value = dig(body, name);
    let found: FieldError[] = [];
    if (containers.includes(name)) found = fromContainer(value, resource);
    else if (Array.isArray(value)) found = fromList(value, resource);
    if (found.length > 0) return found;
  }
  // The envelopes of HAL and of XML documents, and `{ error: { ... } }`.
  for (const name of ['_embedded', 'error', 'odata.error', 'problem', 'response', 'hash']) {
    const found = keys.includes(name) ? [] : search(dig(body, name), resource, depth + 1);
    if (found.length > 0) return found;
  }

  const inData = fromData(body, resource);
  if (inData.length > 0) return inData;

  // A body's own `path` is usually the request's, so it counts only within an envelope.
  const names = Object.keys(body);
  const item = depth > 0 ? body : { ...body, path: undefined };
  const location = locationOf(item, resource);
  const isOneError = depth > 0 || (messageOf(body) && !names.every((name) => keys.includes(name)));
  if (location && isOneError && isDeclared(location, resource)) return fromList([item], resource);

  const isDescription =
    names.some((name) => /^(detail|message|error|status|code)$/.test(name)) ||
    (typeof body.type === 'string' && /^(about:blank|https?:|urn:|\/)/.test(body.type)) ||
    (typeof body.title === 'string' && /^(bad request|conflict|unprocessable)/i.test(body.title));
  const isByKey = isBareMap
    ? names.some((name) => keys.includes(name)) || Object.values(body).every(isListOfText)
    : !isDescription && names.every((name) => keys.includes(name));
  return isByKey ? fromMap(body, []) : [];
}

/** Messages by key under `data`, as in JSend, or under `data.params`, as in WordPress. */
function fromData(body: Row, resource: ResourceSchema): FieldError[] {
  const params = dig(body, 'data', 'params');
  const isField = (key: unknown) => isDeclared(parsePath(key), resource);
  // WordPress lists the missing ones by name alone.
  if (Array.isArray(params))
    return params.filter(isField).map((key) => ({
      path: parsePath(key),
      message: messageOf(body) ?? 'is invalid',
    }));
  const byKey = params ?? (body.status === 'fail' ? body.data : undefined);
  return isRecord(byKey) && Object.keys(byKey).some(isField) ? fromMap(byKey, []) : [];
}

function isListOfText(value: unknown): boolean {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

function fromContainer(value: unknown, resource: ResourceSchema): FieldError[] {
  if (Array.isArray(value)) return fromList(value, resource);
  if (!isRecord(value)) return [];
  // XML has `<errors><error>...</error></errors>`, and RFC 9457's XML form has `<i>` items.
  const [only = '', ...others] = Object.keys(value);
  if (others.length === 0 && (only === 'error' || only === 'i')) {
    return fromList(listOf(value[only]), resource);
  }
  const keys = keysOf(resource);
  // Strapi has `details: { errors: [...] }`.
  const inner =
    Array.isArray(value.errors) && !keys.includes('errors') && value.errors.every(isRecord)
      ? fromList(value.errors, resource)
      : [];
  if (others.length === 0 && inner.length > 0) return inner;
  const isOneError = messageOf(value) && !Object.keys(value).some((key) => keys.includes(key));
  return isOneError ? fromList([value], resource) : fromMap(value, []);
}

/** A list counts only if it shows itself to be about values, and then none of it is dropped. */
function fromList(items: readonly unknown[], resource: ResourceSchema): FieldError[] {
  const errors: FieldError[] = [];
  let isAboutValues = false;
  for (const item of items) {
    if (typeof item === 'string' && item !== '') {
      errors.push(splitMessage(item, resource));
      isAboutValues = true;
    } else if (isRecord(item)) {
      const path = locationOf(item, resource);
      const nested = fromConstraints(item, path ?? []);
      const message = messageOf(item) ?? (path && nested.length === 0 ? 'is invalid' : undefined);
      if (message !== undefined) errors.push({ path: path ?? [], message });
      for (const error of nested) errors.push(error);
      isAboutValues ||= path !== undefined || item.status === '422' || item.status === 422;
    }
  }
  return isAboutValues ? errors : [];
}

/** class-validator's own form, which NestJS apps often send as it is. */
function fromConstraints(item: Row, path: Path): FieldError[] {
  if (path.length > maxDepth) return [];
  const own = isRecord(item.constraints) ? fromMap(Object.values(item.constraints), path) : [];
  const children = listOf(item.children).filter(isRecord);
  return own.concat(
    children.flatMap((child) => {
      const step = parsePath(child.property);
      return step.length > 0 ? fromConstraints(child, [...path, ...step]) : [];
    }),
  );
}

function locationOf(item: Row, resource: ResourceSchema): Path | undefined {
  const namesField = (value: unknown) => 'reason' in item || isDeclared(parsePath(value), resource);
  const location = [
    dig(item, 'source', 'pointer'),
    ...locationKeys.map((key) => item[key]),
    ...looseLocationKeys.map((key) => stepsOf(item[key])).filter(namesField),
  ].find((value) => typeof value === 'string' || Array.isArray(value));
  if (location === undefined) return undefined;
  // Ajv points at the object that lacks a key or has one too many, and names the key apart.
  const key = dig(item, 'params', 'missingProperty') ?? dig(item, 'params', 'additionalProperty');
  return typeof key === 'string' ? [...parsePath(location), key] : parsePath(location);
}

/** OData writes a nested target as `Address/City`. */
function stepsOf(value: unknown): unknown {
  return typeof value === 'string' && /^\w+\//.test(value) ? value.split('/') : value;
}

function isDeclared(path: Path, resource: ResourceSchema): boolean {
  return keysOf(resource).includes(String(withinRecord(path, resource)[0]));
}

function messageOf(item: Row): string | undefined {
  return [...messageKeys, ...fallbackMessageKeys]
    .map((key) => (key === 'message' && dig(item, key, 'value')) || item[key])
    .find((value): value is string => typeof value === 'string' && value !== '');
}

/** Messages by key, to any depth. A list holds a key's messages, or those of its elements. */
function fromMap(value: unknown, path: Path, depth = 0): FieldError[] {
  if (typeof value === 'string') return value === '' ? [] : [{ path, message: value }];
  if (depth > maxDepth) return [];
  if (Array.isArray(value)) {
    return value.flatMap((item: unknown, index) => {
      const isMessage = typeof item === 'string' || (isRecord(item) && messageOf(item));
      return fromMap(item, isMessage ? path : [...path, index], depth + 1);
    });
  }
  if (!isRecord(value)) return [];
  const message = path.length > 0 ? messageOf(value) : undefined;
  if (message !== undefined) return [{ path, message }];
  return Object.entries(value).flatMap(([key, inner]) =>
    fromMap(inner, [...path, ...parsePath(key)], depth + 1),
  );
}
