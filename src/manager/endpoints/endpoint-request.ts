import { isId } from '../../entity/ids';
import { idOf } from '../../entity/members';
import { variableOf } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import { EntityValidationError, MissingParameterError } from '../../errors';
import { hasRootElement } from '../../http/reply-kinds';
import { Mismatch } from '../../mapping/mismatch';
import { findField } from '../../metadata/names';
import type { UriTemplate } from '../../metadata/uri-template';
import type { Address, ResourceClient } from '../context/resource-client';
import { ChangeSet, type Contents } from '../writing/change-set';
import { chosenLinks } from '../writing/bases';
import { withEntitiesWritten } from './body-entities';
import type { EndpointCallOptions, EndpointOptions } from './endpoint-types';

const WITHOUT_BODY = ['GET', 'HEAD', 'DELETE', 'OPTIONS'];

/** A declared endpoint, checked. */
export interface Declared extends EndpointOptions<object> {
  readonly method: string;
  readonly template: UriTemplate;
}

/** One call of an endpoint, ready to send. */
export interface EndpointRequest {
  readonly address: Address;
  readonly body: unknown;
  /** The id of the record that the path names, if it names one. */
  readonly id: unknown;
  /** What is sent of the entity, if one was given. */
  readonly changeSet: ChangeSet | undefined;
  readonly contents: Contents | undefined;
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
  const { metadata, operation, channel } = client;
  const { template, method, fields, requires = [], defaults } = endpoint;
  const fallback = (typeof defaults === 'function' ? defaults() : defaults) ?? {};
  const fromEntity = (name: string) =>
    entity &&
    (name === 'id' || (metadata.primary && findField(metadata, name) === metadata.primary)
      ? idOf(entity)
      : variableOf(entity, name, template));
  const valueOf = (name: string) =>
    input[name] ??
    (template.required.includes(name) || requires.includes(name) ? fromEntity(name) : undefined) ??
    fallback[name];

  const missing = requires.find(
    (name) =>
      (valueOf(name) ?? channel.params[name] ?? (entity as Bag | undefined)?.[name] ?? '') === '',
  );
  if (missing !== undefined) {
    throw new MissingParameterError(
      `${metadata.name}.${operation} (${method} ${template.text}) requires "${missing}". Nothing was sent.`,
      missing,
    );
  }
  const address = client.address(template, valueOf);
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
  const goesInBody = (name: string) =>
    options.body === undefined && (fields?.includes(name) ?? !WITHOUT_BODY.includes(method));
  const query = {
    ...address.query,
    ...Object.fromEntries(rest.filter(([name]) => !goesInBody(name))),
    ...client.ownQuery(address),
  };

  const only = fields ?? [];
  const whole = fields !== undefined && options.body === undefined;
  const links = entity && whole ? await chosenLinks(client, entity, only) : [];
  const changeSet = entity && new ChangeSet(client.plan, entity, { whole, links, only });
  const complaints = await changeSet?.validate();
  if (complaints && !complaints.isEmpty)
    throw new EntityValidationError(metadata.name, complaints.toRecord(), 'client');
  const contents = changeSet?.contents();
  const idName = template.required.find(
    (name) =>
      name === 'id' ||
      name === metadata.resource.idVariable ||
      (metadata.primary && findField(metadata, name) === metadata.primary),
  );
  const id = idName && address.variables?.[idName];
  return {
    address: { ...address, query },
    body:
      (await withEntitiesWritten(client, options.body, endpoint.wrap)) ??
      (await bodyOf(
        client,
        endpoint,
        rest.filter(([name]) => goesInBody(name)),
        fields && changeSet,
        contents,
      )),
    id: isId(id) ? id : undefined,
    changeSet,
    contents,
  };
}

async function bodyOf(
  client: ResourceClient,
  endpoint: Declared,
  values: [string, unknown][],
  changeSet: ChangeSet | undefined,
  contents: Contents | undefined,
): Promise<unknown> {
  const { plan, metadata, channel, dialect, schema } = client;
  if (values.length === 0 && !changeSet) return undefined;
  const input = Object.fromEntries(values);
  const written = values.map(([name, value]): [string, unknown] => {
    const each = plan.fields.find(({ field }) => field.property === name);
    try {
      return each ? [each.key, each.write(value, input)] : [name, value];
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
    ...((await withEntitiesWritten(client, Object.fromEntries(written))) as Bag),
    ...contents?.attributes,
  };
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
