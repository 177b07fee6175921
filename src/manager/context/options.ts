import { isBag } from '../../entity/plain-object';
import { UnsupportedQueryError, type EntityValidationError } from '../../errors';
import type { Criteria, Projection, Relations, Where } from '../../query/find-options';
import type { CallOptions } from './call-options';

/** Options of `find`, `findOne`, `findPage` and the other queries. */
export interface FindOptions<T, R = Relations<T>> extends Criteria<T, R>, CallOptions {}

/** Options of `findById` and `findByIds`. */
export interface FindByIdOptions<T, R = Relations<T>> extends Projection<T, R>, CallOptions {}

/** Conditions that must all hold, or a list of such of which one must. */
export type Conditions<T> = Where<T> | readonly Where<T>[];

/** Options of `reload`. */
export interface ReloadOptions<T, R = Relations<T>>
  extends Pick<Projection<T, R>, 'relations'>, CallOptions {}

/** Options of `flush`. Credentials are those of the scope, or those that each entity was read with. */
export type FlushOptions = Pick<CallOptions, 'timeout' | 'retry' | 'signal'> & {
  /**
   * Sends all the writes in one request, which the server carries out whole or not at all. Where the
   * dialect has no such request, or the writes are for several services, it throws before sending.
   */
  atomic?: boolean;
};

/** The result of `trySave`: `ok` and the entity, or else the validation `error`. */
export type SaveResult<T> =
  | { readonly ok: true; readonly entity: T; readonly error: undefined }
  | { readonly ok: false; readonly entity: T; readonly error: EntityValidationError };

/** One page of a list. */
export interface Page<T> {
  /** The entities on this page. */
  readonly items: T[];
  /** How many match in all pages, if the server says. */
  readonly total: number | undefined;
  /** What the reply held besides the items. */
  readonly meta: Readonly<Record<string, unknown>>;
  /** Whether another page may follow. */
  readonly hasNext: boolean;
  /** Fetches the next page, or gives `null` after the last. */
  next(): Promise<Page<T> | null>;
}

/** Find options as the manager reads them, whatever the entity. */
export type AnyFindOptions = CallOptions & {
  [K in keyof Criteria<object>]?: K extends 'skip' | 'take' | 'pageSize' ? number : unknown;
};

/** The names in `CallOptions`. */
export const CALL_OPTIONS = [
  'params',
  'headers',
  'auth',
  'cache',
  'timeout',
  'retry',
  'idempotencyKey',
  'bodyType',
  'arrayFormat',
  'signal',
];
const KNOWN = {
  call: CALL_OPTIONS,
  flush: ['timeout', 'retry', 'signal', 'atomic'],
  item: ['select', 'relations', ...CALL_OPTIONS],
  list: ['where', 'order', 'skip', 'take', 'pageSize', 'select', 'relations', ...CALL_OPTIONS],
};

/** Which options a method takes. */
export type OptionKind = keyof typeof KNOWN;

/** Adds the conditions of a `findBy`, refusing the `undefined` that would match everything. */
export function withWhere<T>(
  options: CallOptions | undefined,
  where: Conditions<T>,
): FindOptions<T, never> {
  if (where != null) return { ...options, where };
  throw new UnsupportedQueryError(
    `The conditions of a findBy are ${String(where)}. Pass {} to match everything.`,
  );
}

/** Refuses options that would be ignored: `find({ title })` must not return everything. */
export function checkOptions(place: string, kind: OptionKind, options: AnyFindOptions): void {
  const refuse = (problem: string) => new UnsupportedQueryError(`${place}: ${problem}`);
  if (!isBag(options as unknown))
    throw refuse(`its options must be an object, not ${String(options)}.`);
  for (const name in options) {
    if (KNOWN[kind].includes(name)) continue;
    throw refuse(
      `there is no option "${name}".${kind === 'list' ? ' Conditions go under `where`.' : ''} Use ${KNOWN[kind].join(', ')}.`,
    );
  }
  for (const name of ['skip', 'take', 'pageSize'] as const) {
    const [value, least] = [options[name], name === 'pageSize' ? 1 : 0];
    if (value === undefined || (Number.isSafeInteger(value) && value >= least)) continue;
    throw refuse(
      `${name} must be a whole number from ${least} up, not ${typeof value === 'string' ? `the text "${String(value)}"` : value}.`,
    );
  }
}
