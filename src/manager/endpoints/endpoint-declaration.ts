import { hasFields, isResourceClass } from '../../metadata/declarations';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { checkChoice, checkOptionNames, misdeclared } from '../../metadata/misdeclared';
import { findMetadata } from '../../metadata/registry';
import { parsePath } from '../../metadata/resolve-resource';
import type { UriTemplate } from '../../metadata/uri-template';
import { isNoEntity } from '../context/no-entity';
import { CALL_OPTIONS } from '../context/options';
import { downloadOf, isReturns } from './endpoint-reply';
import { isInBody } from './endpoint-request';
import type { EndpointOptions } from './endpoint-types';

const OPTIONS = [
  'method',
  'path',
  'input',
  'returns',
  'defaults',
  'requires',
  'fields',
  'responses',
  'fake',
  'paginate',
  'guess',
  'root',
  'wrap',
  ...CALL_OPTIONS,
];
const PLAIN_TYPES: unknown[] = [String, Number, Boolean, Object];

/** A declared endpoint, checked. */
export interface Declared extends EndpointOptions<object> {
  readonly method: string;
  readonly template: UriTemplate;
  /** Names the endpoint in messages. */
  readonly place: string;
  /** Whether some status gives a list, so that `take` applies. */
  readonly lists: boolean;
  /** Whether some status gives a `Buffer` or a `Readable`. */
  readonly downloads: boolean;
}

/** Checks an endpoint's options. Throws `ConfigurationError` for any that cannot work. */
export function declare(owner: EntityMetadata, options: EndpointOptions<object>): Declared {
  const place = `${owner.name}, endpoint ${options.path}`;
  if ('service' in options && !isNoEntity(owner))
    throw misdeclared(place, 'its service is that of its entity. Use `api.endpoint` for another.');
  if ('take' in options)
    throw misdeclared(place, "`take` belongs to a call. Put it in the call's second argument.");
  checkOptionNames(place, options, isNoEntity(owner) ? [...OPTIONS, 'service'] : OPTIONS);
  const template = parsePath(place, options.path);
  if (!template) throw misdeclared(`${owner.name}, endpoint`, 'it needs a path.');
  if ('returns' in options && !isReturns(options.returns)) {
    throw misdeclared(
      place,
      'returns must be a class, [a class], String, Buffer or Readable. Check the import.',
    );
  }
  checkChoice(place, 'paginate', options.paginate, [true, false]);
  if (options.wrap === true && isNoEntity(owner))
    throw misdeclared(place, "it has no entity to name an envelope. Give the key: wrap: 'data'.");

  const outcomes = [options.returns, ...Object.values(options.responses ?? {})];
  if (outcomes.some((each) => Array.isArray(each) && downloadOf(each[0])))
    throw misdeclared(place, 'a download is one file. Write Buffer or Readable without brackets.');
  const endpoint = {
    ...options,
    method: (options.method ?? 'GET').toUpperCase(),
    template,
    place,
    lists: outcomes.some((each) => Array.isArray(each)),
    downloads: outcomes.some(downloadOf),
  };
  if (endpoint.downloads && options.cache)
    throw misdeclared(place, 'a download is never cached. Take `cache` out.');
  if ('input' in options) checkInput(endpoint);
  return endpoint;
}

function checkInput(endpoint: Declared): void {
  const { input, place, method, fields, requires, wrap } = endpoint;
  const isList = Array.isArray(input);
  const type: unknown = isList && input.length === 1 ? input[0] : input;
  if (typeof type !== 'function')
    throw misdeclared(place, 'input must be a class or [a class]. Check the import.');
  const isEntity = isResourceClass(type) as boolean;
  if (!isEntity && !(hasFields(type) as boolean) && !(isList && PLAIN_TYPES.includes(type)))
    throw misdeclared(place, `its input, ${type.name}, has no fields. Put @Field on each one.`);

  if (isList || isEntity) {
    const what = `${isList ? 'a list' : 'an entity'} as \`input\` is the whole body`;
    if (method === 'GET' || method === 'HEAD')
      throw misdeclared(place, `${what}, and a ${method} has none. Set \`method\`.`);
    if (fields) throw misdeclared(place, `${what}. Take out either \`fields\` or \`input\`.`);
    if (isList && wrap === true)
      throw misdeclared(place, "a list's envelope needs its key, as in wrap: 'items'.");
    return;
  }
  const declared = findMetadata(type)!.fields;
  const exposed = declared.find((each) => each.writeOnly && !isInBody(endpoint, each.property));
  if (exposed) {
    throw misdeclared(
      place,
      `${type.name}.${exposed.property} is \`writeOnly\`, but would stand in the URL, and so in logs. Put it in the body with \`fields\`.`,
    );
  }
  const properties = declared.map(({ property }) => property);
  for (const [option, names] of Object.entries({ fields, requires })) {
    const unknown = names?.find((name) => !properties.includes(name));
    if (unknown === undefined) continue;
    throw misdeclared(
      place,
      `\`${option}\` names "${unknown}", which is no @Field of ${type.name}. Use ${properties.join(', ')}.`,
    );
  }
}
