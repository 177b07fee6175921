// How a dialect writes the values that no field maps: in a query, in a template or in a plain body.
import { unescape } from 'node:querystring';
import type { Dialect } from '../../dialects/dialect';
import { isDate, isPlainObject, mapValues } from '../../entity/plain-object';
import type { Params } from '../../http/message';
import { appendParams } from '../../http/query-params';
import { serverZone, writeDate } from '../../mapping/dates';
import type { ListWriter } from '../../metadata/uri-template-expansion';
import type { Channel } from './gateway';

/** A value with its booleans, at any depth, as the dialect's `queryBooleans` has them. */
export function withBooleans({ queryBooleans }: Dialect, value: unknown): unknown {
  return queryBooleans === 'digits' ? asDigits(value) : value;
}

function asDigits(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(asDigits);
  if (isPlainObject(value)) return mapValues(value, asDigits);
  return typeof value === 'boolean' ? Number(value) : value;
}

/** A value with its dates, at any depth, in the zone of a server that drops offsets. One without dates is not copied. */
export function withZonedDates<T>(dialect: Dialect, value: T): T {
  const zone = serverZone(dialect);
  if (!zone) return value;
  const open = new Set<unknown>();
  const convert = (each: unknown): unknown => {
    // An invalid date and a cycle are left for the encoder to report.
    if (isDate(each)) return Number.isNaN(each.getTime()) ? each : writeDate(each, undefined, zone);
    if (!(Array.isArray(each) || isPlainObject(each)) || open.has(each)) return each;
    open.add(each);
    const copy = Array.isArray(each) ? each.map(convert) : mapValues(each, convert);
    open.delete(each);
    const before = Object.values(each);
    return Object.values(copy).every((item, at) => Object.is(item, before[at])) ? each : copy;
  };
  return convert(value) as T;
}

/**
 * Carries out the dialect's `templateLists`.
 *
 * @param onRepeat - Is told of a variable whose repeated key the server would misread.
 */
export function listWriter(
  { dialect: { templateLists = 'rfc' }, arrayFormat }: Pick<Channel, 'dialect' | 'arrayFormat'>,
  onRepeat?: (name: string) => void,
): ListWriter | undefined {
  if (templateLists === 'rfc') return undefined;
  return ({ name, explode }, value) => {
    const key = unescape(name);
    if (templateLists === 'unrepeated') {
      if (explode && Array.isArray(value) && value.length > 1 && !key.endsWith('[]'))
        onRepeat?.(name);
      return undefined;
    }
    const write = (params: Params) => appendParams('', params, arrayFormat).slice(1);
    if (isPlainObject(value)) return write(explode ? value : { [key]: value });
    return Array.isArray(value) ? write({ [key]: value }) : undefined;
  };
}
