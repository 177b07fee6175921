import { stateOf } from '../../entity/entity-state';
import { isId } from '../../entity/ids';
import { idOf } from '../../entity/members';
import { variableOf } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import { ConfigurationError, EntityValidationError, MissingParameterError } from '../../errors';
import type { Params } from '../../http/message';
import { hasRootElement } from '../../http/reply-kinds';
import { putAt } from '../../mapping/key-path';
import { Mismatch } from '../../mapping/mismatch';
import type { FieldMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
import type { UriTemplate } from '../../metadata/uri-template';
import { withBooleans } from '../context/query-values';
import type { Address, ResourceClient } from '../context/resource-client';
import { nullAt } from '../context/resource-paths';
import { ChangeSet, type Contents } from '../writing/change-set';
import { refuseRenamed } from '../linkage/renames';
import { doubtUntouched } from '../writing/untouched-values';
import { chosenLinks } from '../writing/bases';
import { withEntitiesWritten } from './body-entities';
import type { Declared } from './endpoint-declaration';
import type { EndpointCallOptions } from './endpoint-types';
import { doubtUnsent } from './unused-input';

const WITHOUT_BODY = ['GET', 'HEAD', 'DELETE', 'OPTIONS'];

/** One call of an endpoint, ready to send. */
export interface EndpointRequest {
  readonly address: Address;
  readonly body: unknown;
  /** The id of the record that the path names, if it names one. */
  readonly id: unknown;
  /** What is sent of the entity, if one was given. */
  readonly changeSet?: ChangeSet;
  readonly contents?: Contents;
}

/** Shares a call's values out among the path, the query and the body. */
export async function buildRequest(
  client: ResourceClient,
  endpoint: Declared,
  {
    entity,
    input,
    options,
  }: { entity: object | undefined; input: Bag; options: EndpointCallOptions },
): Promise<EndpointRequest> {
  const { metadata } = client;
  const { template, fields, requires = [] } = endpoint;
  if (entity) refuseRenamed(entity);
  const fallback = defaultsOf(endpoint);
  const valueOf = (name: string) =>
    input[name] ??
    (entity && (template.required.includes(name) || requires.includes(name))
      ? variableFrom(entity, name, template)
      : undefined) ??
    fallback[name];

  requireValues(
    client,
    endpoint,
    (name) => valueOf(name) ?? client.channel.params[name] ?? (entity as Bag | undefined)?.[name],
  );
  const values: Bag = { ...fallback };
  for (const name of [
    ...Object.keys(input),
    ...requires.filter((each) => !entity || !fields?.includes(each)),
  ]) {
    const value = input[name] === null ? null : valueOf(name);
    if (value !== undefined) values[name] = value;
  }
  const rest = Object.entries(values).filter(
    ([name]) => !template.variables.includes(name) || fields?.includes(name),
  );
  const goesInBody = (name: string) => options.body === undefined && isInBody(endpoint, name);
  const query = Object.fromEntries(rest.filter(([name]) => !goesInBody(name)));
  refuseSecretsInUrl(
    endpoint,
    metadata.fields.filter(({ property }) => query[property] != null),
  );
  const addressed = addressOf(client, endpoint, valueOf, query, values, fields);

  const only = fields ?? [];
  const whole = fields !== undefined && options.body === undefined;
  const links = entity && whole ? await chosenLinks(client, entity, only) : [];
  const changeSet = entity && new ChangeSet(client.plan, entity, { whole, links, only });
  const complaints = await changeSet?.validate();
  if (complaints && !complaints.isEmpty)
    throw new EntityValidationError(metadata.name, complaints.toRecord(), 'client');
  const contents = changeSet?.contents();
  if (changeSet && whole) {
    doubtUnsent(client, endpoint, changeSet);
    doubtUntouched(client, changeSet);
  }
  return {
    ...addressed,
    body:
      (await withEntitiesWritten(client, options.body, endpoint.wrap)) ??
      (await bodyOf(
        client,
        endpoint,
        rest.filter(([name]) => goesInBody(name)),
        fields && changeSet,
        contents,
      )),
    changeSet,
    contents,
  };
}

/** Throws if one of the fields that go in the query is `writeOnly`. */
export function refuseSecretsInUrl({ place }: Declared, inQuery: readonly FieldMetadata[]): void {
  const secret = inQuery.find(({ writeOnly }) => writeOnly);
  if (!secret) return;
  throw new ConfigurationError(
    `${place}: "${secret.property}" is \`writeOnly\`, but would stand in the URL, and so in logs. Put it in the body, with \`fields\` or in the call's own \`body\`, or if the URL must have it, name it in the path: {?${secret.property}}. Nothing was sent.`,
  );
}

/** The values that a call need not give. */
export function defaultsOf({ defaults }: Declared): Bag {
  return (typeof defaults === 'function' ? defaults() : defaults) ?? {};
}

/** Whether a value that the path does not take goes in the body, rather than the query. */
export function isInBody({ fields, method }: Declared, name: string): boolean {
  return fields?.includes(name) ?? !WITHOUT_BODY.includes(method);
}

/** What an entity gives for a variable of a path. */
export function variableFrom(entity: object, name: string, template: UriTemplate): unknown {
  const { metadata } = stateOf(entity);
  return name === 'id' || (metadata.primary && findField(metadata, name) === metadata.primary)
    ? idOf(entity)
    : variableOf(entity, name, template);
}

/** Throws `MissingParameterError` if a call lacks a value that the endpoint `requires`. */
export function requireValues(
  { metadata, operation, channel }: ResourceClient,
  { requires, method, template }: Declared,
  valueOf: (name: string) => unknown,
): void {
  const missing = requires?.find((name) => (valueOf(name) ?? channel.params[name] ?? '') === '');
  if (missing === undefined) return;
  throw new MissingParameterError(
    `${metadata.name}.${operation} (${method} ${template.text}) requires "${missing}". Nothing was sent.`,
    missing,
  );
}

/**
 * Fills the path, and puts the `values` that it does not take in the query.
 *
 * @param data - The call's values as they were given, of which a `null` may be an argument in the path.
 * @param twice - The names that go in the query even if the path takes them.
 */
export function addressOf(
  client: ResourceClient,
  { template }: Declared,
  valueOf: (name: string) => unknown,
  values: Bag,
  data: Bag = values,
  twice?: readonly string[],
): Pick<EndpointRequest, 'address' | 'id'> {
  const { metadata } = client;
  const nulls: Bag = {};
  for (const name of template.required)
    if (data[name] === null && nullAt(template, name, client.plan, client.dialect))
      nulls[name] = client.call.params?.[name] ?? null;
  // A template leaves out a `null` in its query, but the check for an empty filter has to see it.
  for (const name of template.inQuery)
    if (data[name] === null && !template.required.includes(name))
      nulls[name] =
        client.call.params?.[name] ?? valueOf(name) ?? client.channel.params[name] ?? null;
  const address = client.address(template, valueOf, nulls);
  const rest = Object.entries(values).filter(
    ([name]) => !template.variables.includes(name) || twice?.includes(name),
  );
  const given = { ...address.query, ...Object.fromEntries(rest), ...client.ownQuery(address) };
  const query = withBooleans(client.dialect, given) as Params;
  const idName = template.required.find(
    (name) =>
      name === 'id' ||
      name === metadata.resource.idVariable ||
      (metadata.primary && findField(metadata, name) === metadata.primary),
  );
  const id = idName && address.variables?.[idName];
  return { address: { ...address, query }, id: isId(id) ? id : undefined };
}

async function bodyOf(
  client: ResourceClient,
  endpoint: Declared,
  values: [string, unknown][],
  changeSet: ChangeSet | undefined,
  contents: Contents | undefined,
): Promise<unknown> {
  const { plan, metadata } = client;
  if (values.length === 0 && !changeSet) return undefined;
  const input = Object.fromEntries(values);
  const written = values.map(([name, value]): [readonly string[], unknown] => {
    const each = plan.fields.find(({ field }) => field.property === name);
    try {
      return each ? [each.writePath, each.write(value, input)] : [[name], value];
    } catch (error) {
      if (!(error instanceof Mismatch)) throw error;
      throw new EntityValidationError(
        metadata.name,
        { [error.path.join('.')]: [error.message] },
        'client',
      );
    }
  });
  const attributes = {
    ...((await withEntitiesWritten(
      client,
      written.reduce<Bag>((row, [path, value]) => putAt(row, path, value), {}),
    )) as Bag),
    ...contents?.attributes,
  };
  return enveloped(client, endpoint, attributes, changeSet, contents);
}

/** A body's values, in the envelope that is due. */
export function enveloped(
  client: ResourceClient,
  endpoint: Declared,
  attributes: Bag,
  changeSet?: ChangeSet,
  contents?: Contents,
): unknown {
  const { metadata, channel, dialect, schema } = client;
  const wrap = endpoint.wrap ?? metadata.resource.options.wrap;
  // An action's own arguments are not a record, so they get the dialect's envelope only when asked.
  if (!changeSet && !wrap && !hasRootElement(channel.bodyType)) return attributes;
  const isStored = changeSet !== undefined && !changeSet.isInsert;
  return dialect.write({
    resource: schema,
    operation: isStored ? 'update' : 'create',
    id:
      isStored && changeSet.state.id != null
        ? client.wireId(changeSet.state.id)
        : contents?.chosenId,
    attributes,
    relations: contents?.relations ?? [],
    wrap,
    bodyType: channel.bodyType,
  });
}
