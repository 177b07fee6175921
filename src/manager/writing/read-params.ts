import { stateOf } from '../../entity/entity-state';
import { deepEqual } from '../../entity/snapshot';
import type { Params } from '../../http/message';
import { isSecretParam } from '../../http/observability/redactor';
import type { Address, ResourceClient } from '../context/resource-client';
import { Session } from '../context/session';

/** The usual parameters that say how much of a record to show, and so cannot choose one. */
const SHAPING =
  /^[_$]?(includes?|expand|embed|populate|with|append|fields|select|omit|exclude|depth|projection|format|context|pretty)(\b|_|$)/i;

/** Doubts a write that lacks a query parameter of the entity's read, which may have chosen the record. */
export function doubtLostParams(client: ResourceClient, entity: object, { query }: Address): void {
  const { metadata, details, status } = stateOf(entity);
  if (status === 'new' || status === 'stub') return;
  const read = { ...ofOtherScope(client, entity), ...details?.query };
  for (const [name, value] of Object.entries(read)) {
    if (value === undefined || name in (client.call.params ?? {})) continue;
    if (deepEqual(value, query[name]) || SHAPING.test(name) || isSecretParam(name, undefined))
      continue;
    client.session.runtime.doubt(
      metadata,
      `read with ${name}`,
      `This ${metadata.name} was read with a value of the query parameter "${name}" that its write lacks, so the write may reach another record. ` +
        `Give it in the write's \`params\`, as \`undefined\` if it does not choose the record, or put {?${name}} in \`itemPath\`.`,
    );
  }
}

/** The query parameters that an entity's scope gave its read, if another scope now writes it. */
function ofOtherScope(client: ResourceClient, entity: object): Params | undefined {
  const home = Session.of(entity);
  if (!home.scope || home.scope === client.session.scope) return undefined;
  const { params, services } = home.scope.context;
  const given = { ...params, ...services?.[client.channel.service]?.params };
  const query = home.client(client.metadata, 'load').unusedParams(client.paths.item);
  return Object.fromEntries(Object.entries(query).filter(([name]) => name in given));
}
