// How a dialect writes the values of a query, in a template or outside one.
import { unescape } from 'node:querystring';
import type { Dialect } from '../../dialects/dialect';
import { isPlainObject, mapValues } from '../../entity/plain-object';
import type { Params } from '../../http/message';
import { appendParams } from '../../http/query-params';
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
