import { ConfigurationError } from '../errors';
import type { CacheOptions, CallCacheOptions } from './options';

type Rule = readonly [accepts: (value: unknown) => boolean, expected: string];

/** `setTimeout` fires at once for anything longer. */
const LONGEST_TIMER = 2 ** 31 - 1;

const FLAG: Rule = [(value) => typeof value === 'boolean', 'true or false'];

const RULES: Record<keyof CacheOptions, Rule> = {
  store: [isKeyv, 'a Keyv: wrap an adapter or a Map in new Keyv({ store })'],
  maxSize: [
    (value) => Number.isSafeInteger(value) && Number(value) > 0,
    'a whole number of bytes above 0',
  ],
  ttl: [isTtl, 'a number of milliseconds from 0 to Infinity'],
  overrideHeaders: FLAG,
  revalidate: [
    (value) => value === 'always' || isChangedSince(value),
    `'always' or { changedSince: 'name_of_the_query_parameter' }`,
  ],
  heuristic: FLAG,
  partition: [(value) => value === 'headers' || value === 'vary', `'headers' or 'vary'`],
  timeout: [
    (value) => typeof value === 'number' && value > 0 && value <= LONGEST_TIMER,
    `a number of milliseconds above 0 and at most ${LONGEST_TIMER}`,
  ],
};

/** Throws `ConfigurationError` for a misspelt or unusable option. It shows no value: a store's URL may hold a password. */
export function checkOptions(options: CacheOptions): void {
  if (!isObject(options) || isKeyv(options)) {
    throw new ConfigurationError('cache must be false or options, such as { store, ttl }.');
  }
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(RULES, name)) {
      const known = Object.keys(RULES).join(', ');
      throw new ConfigurationError(`cache.${name} is not an option. Use one of: ${known}.`);
    }
    const [accepts, expected] = RULES[name as keyof CacheOptions];
    if (value !== undefined && !accepts(value)) {
      throw new ConfigurationError(`cache.${name} must be ${expected}.`);
    }
  }
}

/** Throws `ConfigurationError` unless a call's `cache` is one of its three forms. */
export function checkCallOptions(call: CallCacheOptions | undefined): void {
  if (call === undefined || call === false || call === 'refresh') return;
  if (isObject(call) && isTtl(call.ttl) && Object.keys(call).length === 1) return;
  throw new ConfigurationError(
    `A call's cache must be false, 'refresh' or { ttl } with ${RULES.ttl[1]}. ` +
      'Set other cache options on the resource or the service.',
  );
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

function isTtl(value: unknown): boolean {
  return typeof value === 'number' && value >= 0;
}

/** Not `instanceof`: the user's Keyv may come from keyv's other build. */
function isKeyv(value: unknown): boolean {
  return (
    isObject(value) &&
    'store' in value &&
    ['get', 'set', 'delete'].every((method) => typeof value[method] === 'function')
  );
}

function isChangedSince(value: unknown): boolean {
  return (
    isObject(value) &&
    typeof value.changedSince === 'string' &&
    value.changedSince !== '' &&
    (value.format === undefined || typeof value.format === 'function')
  );
}
