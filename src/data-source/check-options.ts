import type { CacheOptions } from '../cache/options';
import { isBag } from '../entity/plain-object';
import { ConfigurationError } from '../errors';
import type { CallOptions, Identity, ScopeContext } from '../manager/context/call-options';
import type { ResourceOptions } from '../metadata/options';
import { all, count, either, having, listOf, oneOf, rule, shape, type Rule } from './option-rules';
import type { DataSourceOptions, ServiceOptions } from './options';

const checkedElsewhere: Rule = () => undefined;
const flag = rule('true or false', (value) => typeof value === 'boolean');
const callback = rule('a function', (value) => typeof value === 'function');
const wait = rule('milliseconds, 0 or more', (value) => typeof value === 'number' && value >= 0);
const period = rule('milliseconds, more than 0', (value) => typeof value === 'number' && value > 0);
/** A `Headers` or a `Map` has no members to read, and would be dropped without a word. */
const isValues = (value: unknown) =>
  isBag(value) && !(Symbol.iterator in value) && typeof value.then !== 'function';
const values = rule('a plain object', isValues);
const supplied = rule(
  'a plain object or a function',
  (value) => typeof value === 'function' || isValues(value),
);
const isText = (value: unknown) => typeof value === 'string' && value !== '';
const isOrigin = (value: unknown) =>
  typeof value === 'string' && /^https?:\/\/[^/?#@*]+\/?$/i.test(value) && URL.canParse(value);

/** Not `instanceof`: the application's Keyv may come from keyv's other build. */
const isKeyv = (value: unknown) =>
  isBag(value) &&
  'store' in value &&
  ['get', 'set', 'delete'].every((method) => typeof value[method] === 'function');

const CACHE: Record<keyof CacheOptions, Rule> = {
  store: rule('a Keyv, as new Keyv({ store }) makes of an adapter or a Map', isKeyv),
  maxSize: rule(
    'a whole number of bytes, more than 0',
    (value) => Number.isSafeInteger(value) && (value as number) > 0,
  ),
  ttl: wait,
  overrideHeaders: flag,
  revalidate: all(
    rule("'always' or { changedSince }", (value) => value === 'always' || isBag(value)),
    either(
      ['always'],
      shape({ changedSince: rule("a query parameter's name", isText), format: callback }, [
        'changedSince',
      ]),
    ),
  ),
  heuristic: flag,
  partition: oneOf('headers', 'vary'),
  timeout: rule(
    'a finite number of milliseconds, more than 0',
    (value) => Number.isFinite(value) && (value as number) > 0,
  ),
};

const SERVICE: Record<keyof ServiceOptions, Rule> = {
  baseUrl: rule(
    'a URL or a list of URLs',
    (value) => isText(value) || (Array.isArray(value) && value.length > 0 && value.every(isText)),
  ),
  dialect: having('read', 'a dialect, as calling rest() or django() gives'),
  headers: supplied,
  params: supplied,
  auth: either([false], having('authorize', 'false or an Auth, such as bearerAuth(token)')),
  timeout: period,
  retry: either(
    [false],
    shape({ attempts: count(1), delay: wait, maxDelay: wait, statuses: listOf(count(400)) }),
  ),
  idempotencyKey: flag,
  cache: either(
    [false],
    all(
      rule('false or options, such as { store, ttl }', (value) => isBag(value) && !isKeyv(value)),
      shape(CACHE),
    ),
  ),
  middleware: listOf(callback),
  limits: shape({ size: count(1), depth: count(1), pages: count(1), redirects: count(0) }),
  concurrency: count(1),
  rateLimit: either([false], shape({ requests: count(1), per: period }, ['requests'])),
  circuitBreaker: either([false, true], shape({ failures: count(1), cooldown: period })),
  allowedOrigins: listOf(rule("an origin with no path, such as 'https://cdn.example'", isOrigin)),
  rewriteLink: callback,
  bodyType: oneOf('json', 'form', 'multipart', 'xml', 'text'),
  arrayFormat: oneOf('repeat', 'brackets', 'indices', 'comma'),
  validateReplies: flag,
  strict: flag,
  axios: rule('an axios instance or its config', (value) =>
    typeof value === 'function' ? 'interceptors' in value : isBag(value),
  ),
  transport: callback,
  logger: having('warn', 'an object with a `warn` method, such as console'),
  verbose: flag,
  tracer: having('startSpan', "an OpenTelemetry tracer, as trace.getTracer('name') gives"),
};

const RESOURCE: Record<keyof ResourceOptions, Rule> = {
  ...SERVICE,
  path: checkedElsewhere,
  itemPath: checkedElsewhere,
  name: checkedElsewhere,
  service: checkedElsewhere,
  root: checkedElsewhere,
  wrap: checkedElsewhere,
  update: checkedElsewhere,
  create: checkedElsewhere,
  deleteParams: values,
  operations: checkedElsewhere,
  filterable: checkedElsewhere,
  sortable: checkedElsewhere,
  groups: checkedElsewhere,
  batch: checkedElsewhere,
  locking: checkedElsewhere,
  discriminator: checkedElsewhere,
  singleton: checkedElsewhere,
  key: checkedElsewhere,
  pagination: either(
    [false],
    having('params', 'false, or the result of pageNumber(), offset(), cursor() or nextLink()'),
  ),
};

const IDENTITY: Record<keyof Identity, Rule> = {
  headers: values,
  params: values,
  auth: SERVICE.auth,
};

const CALL = Object.entries({
  ...IDENTITY,
  timeout: SERVICE.timeout,
  retry: SERVICE.retry,
  cache: either(
    [false, 'refresh'],
    all(rule("false, 'refresh' or { ttl }", isBag), shape({ ttl: CACHE.ttl }, ['ttl'])),
  ),
  bodyType: SERVICE.bodyType,
  arrayFormat: SERVICE.arrayFormat,
  idempotencyKey: either([false, true], rule('true, false or a key', isText)),
  signal: having('throwIfAborted', 'an AbortSignal'),
}) as [keyof CallOptions, Rule][];

/** A rule for an object whose members, whatever their names, each pass `member`. */
function byName(member: Rule): Rule {
  return (value, path, owner) => {
    values(value, path, owner);
    for (const [name, item] of Object.entries(value as object)) {
      member(item, `${path}.${name}`, owner);
    }
  };
}

const dataSource = shape({ ...SERVICE, services: byName(shape(SERVICE, ['baseUrl'])) });
const resource = shape(RESOURCE);
const request = shape(
  {
    url: rule('a path or a URL', (value) => typeof value === 'string'),
    method: rule(
      "an HTTP method, such as 'GET'",
      (value) => typeof value === 'string' && /^[a-z][a-z-]*$/i.test(value),
    ),
    body: checkedElsewhere,
    service: checkedElsewhere,
    parse: flag,
    throwOnError: flag,
    redirect: oneOf('follow', 'manual'),
    ...Object.fromEntries(CALL.map(([name]) => [name, checkedElsewhere])),
  },
  ['url'],
);
const scope = shape({ ...IDENTITY, services: byName(either([undefined], shape(IDENTITY))) });

/** Throws `ConfigurationError` for an option that is unknown or cannot work. */
export function checkDataSourceOptions(options: DataSourceOptions): void {
  dataSource(options, '', 'the data source');
}

/** The same for the service options in `@Resource`. */
export function checkResourceOptions(options: ResourceOptions, owner: string): void {
  resource(options, '', owner);
}

/** The same for a scope's context. */
export function checkScopeContext(context: ScopeContext): void {
  scope(context, '', 'a scope');
}

/** The same for `request` and `at`. */
export function checkRequestOptions(options: object): void {
  request(options, '', 'a request');
}

/** Checks the values of a call's settings. Other names pass, since find options travel with them. */
export function checkCallOptions(options: CallOptions, owner: string): void {
  for (const [name, check] of CALL) {
    if (options[name] !== undefined) check(options[name], name, owner);
  }
}

/** The value of `headers` or `params`, calling it if it is a function. */
export function supply<T extends object>(
  option: T | (() => T) | undefined,
  name: string,
  owner: string,
): T | undefined {
  if (typeof option !== 'function') return option;
  const result = (option as () => T | undefined)();
  if (result !== undefined && !isValues(result)) {
    // Nobody else will await it, and its rejection would end the process.
    Promise.resolve(result).catch(() => undefined);
    throw new ConfigurationError(
      `The function \`${name}\` of ${owner} must return a plain object, and not a promise. ` +
        'For a value that comes later, use `auth` or `middleware`.',
    );
  }
  return result;
}
