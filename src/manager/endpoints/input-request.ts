import { LazyValue } from '../../entity/lazy-value';
import { isBag, type Bag } from '../../entity/plain-object';
import { ConfigurationError } from '../../errors';
import { isEntityMetadata, type ClassMetadata } from '../../metadata/entity-metadata';
import { findMetadata } from '../../metadata/registry';
import type { ResourceClient } from '../context/resource-client';
import { isEntity, withEntitiesWritten } from './body-entities';
import type { Declared } from './endpoint-declaration';
import { InputMapper } from './endpoint-input';
import {
  addressOf,
  defaultsOf,
  enveloped,
  isInBody,
  refuseSecretsInUrl,
  requireValues,
  variableFrom,
  type EndpointRequest,
} from './endpoint-request';

/** The class of an endpoint's `input`, or of its members if that is a list. */
export function inputClassOf({ input }: Declared): ClassMetadata | undefined {
  return findMetadata([input].flat()[0]);
}

/** One call of an endpoint that declares its `input`. `given` is the call's own `body`. */
export async function buildFromInput(
  client: ResourceClient,
  endpoint: Declared,
  input: unknown,
  given: unknown,
): Promise<EndpointRequest> {
  const override = await withEntitiesWritten(client, given, endpoint.wrap);
  const data = await loaded(input);
  const request = await (Array.isArray(endpoint.input)
    ? fromList(client, endpoint, data)
    : fromObject(client, endpoint, data, given !== undefined));
  return given === undefined ? request : { ...request, body: override };
}

function loaded(value: unknown): unknown {
  return value instanceof LazyValue ? value.load() : value;
}

async function fromObject(
  client: ResourceClient,
  endpoint: Declared,
  input: unknown,
  hasOwnBody: boolean,
): Promise<EndpointRequest> {
  const { template, fields, wrap } = endpoint;
  const metadata = inputClassOf(endpoint)!;
  const mapper = new InputMapper(client, metadata, endpoint);
  // A variable of the path need not be a field, and neither need a default.
  const extras: Bag = {};
  let data = input;
  const isField = (name: string) => metadata.fields.some(({ property }) => property === name);
  const own: Bag = {};
  for (const [name, value] of Object.entries(defaultsOf(endpoint)))
    (isField(name) ? own : extras)[name] = value;
  if (isBag(input) && !isEntity(input)) {
    for (const [name, value] of Object.entries(input as Bag)) {
      if (value === undefined) continue;
      (template.variables.includes(name) && !isField(name) ? extras : own)[name] = value;
    }
    data = own;
  }
  const instance = mapper.build(data);

  if (isEntityMetadata(metadata)) {
    // This also starts tracking an instance that was made with `new`.
    const body = await withEntitiesWritten(client, instance, wrap);
    const valueOf = (name: string) =>
      (template.required.includes(name) ? variableFrom(instance, name, template) : undefined) ??
      extras[name];
    requireValues(client, endpoint, (name) => instance[name] ?? extras[name]);
    return { ...addressOf(client, endpoint, valueOf, extras), body };
  }

  requireValues(client, endpoint, (name) => instance[name]);
  const checked = await mapper.check(instance);
  const variables = { ...extras };
  const given = { ...extras };
  const inPath = new Set<unknown>();
  for (const name of template.variables) {
    const field = mapper.fieldFor(name);
    if (field) variables[name] = mapper.valueOf(checked, field) ?? extras[name];
    if (field) given[name] = instance[field.property];
    inPath.add(field);
  }
  const rest = metadata.fields.filter(
    (field) => !inPath.has(field) || fields?.includes(field.property),
  );
  const inBody = rest.filter(({ property }) => !hasOwnBody && isInBody(endpoint, property));
  const inQuery = rest.filter((field) => !inBody.includes(field));
  refuseSecretsInUrl(
    endpoint,
    inQuery.filter(({ property }) => instance[property] != null),
  );
  const query = mapper.write(checked, (field) => inQuery.includes(field));
  const attributes = mapper.write(checked, (field) => inBody.includes(field));
  mapper.finish();
  return {
    ...addressOf(client, endpoint, (name) => variables[name], { ...extras, ...query }, given),
    body: inBody.length > 0 ? enveloped(client, endpoint, attributes) : undefined,
  };
}

async function fromList(
  client: ResourceClient,
  endpoint: Declared,
  input: unknown,
): Promise<EndpointRequest> {
  const { place, wrap } = endpoint;
  if (!Array.isArray(input))
    throw new ConfigurationError(`${place}: its input must be a list. Nothing was sent.`);
  const defaults = defaultsOf(endpoint);
  requireValues(client, endpoint, (name) => defaults[name]);
  const metadata = inputClassOf(endpoint);
  let body: unknown;
  if (metadata) {
    const mapper = new InputMapper(client, metadata, endpoint);
    const rows = [];
    for (const [at, member] of input.entries()) {
      const checked = await mapper.check(mapper.build(await loaded(member), metadata, [at]), [at]);
      rows.push(mapper.write(checked, undefined, [at]));
    }
    mapper.finish();
    body = rows;
  } else body = await withEntitiesWritten(client, input);
  if (typeof wrap === 'string')
    body = wrap.split('.').reduceRight((inner, key) => ({ [key]: inner }), body);
  return { ...addressOf(client, endpoint, (name) => defaults[name], defaults), body };
}
