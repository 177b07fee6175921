import { assemble } from '../assemble';
import type { Dialect } from '../dialect';
import { kinds, oneOf, type Kind } from '../option-kinds';
import { settle, type DialectOptions, type Settings } from '../options';
import { isRecord } from '../reading/shape';
import { jsonBatch } from './batch';
import { readErrorTargets } from './errors';
import { keyPredicates, withPlainQuotes } from './keys';
import { queryOptions } from './query';
import { readPayload } from './read';
import { withNumbersAsText, writeEntity, writeReference } from './write';

const FIXED = [
  'root',
  'wrap',
  'parse',
  'filters',
  'keySeparator',
  'order',
  'select',
  'include',
  'suffix',
  'trailingSlash',
] as const;

/** Options of `odata`. The protocol fixes the envelope and the query syntax, so there are none to describe. */
export interface ODataOptions extends Omit<
  DialectOptions,
  | 'root'
  | 'wrap'
  | 'parse'
  | 'filters'
  | 'keySeparator'
  | 'order'
  | 'select'
  | 'include'
  | 'suffix'
  | 'trailingSlash'
> {
  /**
   * The version whose filters the service reads; `'4.01'` by default. Under `'4.0'`, `In` is written
   * with `or`, and a `Like` pattern may have a `%` only at its ends.
   */
  version?: '4.0' | '4.01';
  /** Whether lists are asked for with `$count=true`, as they are by default. Without it, `count()` reads every row. */
  count?: boolean;
  /**
   * Whether Int64 and Decimal values travel as text, under `IEEE754Compatible=true`; off by default. A
   * service that parses JSON into doubles, as CAP does, rounds a large `BigInt` without it.
   */
  ieee754Compatible?: boolean;
  /**
   * The OData types of properties whose field does not show how a URL spells them, by the server's key or
   * by `Set.key`. By default text is quoted, unless it is a key in the form of a GUID.
   *
   * @example { price: 'Edm.Decimal', 'Users.id': 'Edm.String', gender: 'Trippin.PersonGender' }
   */
  types?: Readonly<Record<string, string>>;
}

const isTypeName = (name: unknown) => typeof name === 'string' && /^\w+(\.\w+)+$/.test(name);

const own: Record<string, readonly Kind[]> = {
  version: oneOf('4.0', '4.01'),
  count: [kinds.flag],
  ieee754Compatible: [kinds.flag],
  types: [
    [
      "an object of qualified type names, such as { price: 'Edm.Decimal' }",
      (value) => isRecord(value) && Object.values(value).every(isTypeName),
    ],
  ],
};

/**
 * The dialect of OData 4.0 and 4.01, in JSON.
 *
 * @example odata({ naming: 'PascalCase' })
 */
export function odata(options: ODataOptions = {}): Dialect {
  const { version = '4.01', count = true, types = {}, ieee754Compatible } = { ...options };
  const exact = ieee754Compatible ? 'application/json;IEEE754Compatible=true' : undefined;
  const defaults: Settings = {
    name: 'odata',
    // Bodies are written as 4.0 has them, which a service of either version reads.
    headers: {
      'odata-version': '4.0',
      'odata-maxversion': version,
      ...(exact && { accept: exact }),
    },
    contentType: exact,
    pagination: {
      kind: 'offset',
      params: ({ offset: skip, size }) => ({
        ...(size !== undefined && { $top: size }),
        ...(skip > 0 && { $skip: skip }),
      }),
      links: 'complete',
    },
    // Services limit the size of an expression, and under 4.0 each id is a comparison.
    batchSize: version === '4.0' ? 15 : 100,
    nestedWrites: 'list',
    patchesMembers: true,
    marksCreates: true,
    listKey: 'value',
    atomic: jsonBatch(exact ? { accept: exact, 'content-type': exact } : {}),
    keySyntax: keyPredicates(types),
    finishPath: withPlainQuotes,
  };
  const settings = settle(defaults, options, FIXED, own);
  return assemble(settings, {
    canInclude: () => true,
    query: (query) => queryOptions(query, { version, types }, count),
    read: (response, context) => readPayload(response, context, types),
    write(write) {
      const body = writeEntity(write, settings, types);
      return exact ? withNumbersAsText(body, write.resource, types) : body;
    },
    link: (write) => writeReference(write, types),
    readErrors: readErrorTargets,
  });
}
