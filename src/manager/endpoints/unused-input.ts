// Doubts about what a caller gives an endpoint, but no part of its request takes.
import { idText, isId } from '../../entity/ids';
import type { Bag } from '../../entity/plain-object';
import { Ref } from '../../entity/ref';
import type { ResourceClient } from '../context/resource-client';
import type { ChangeSet } from '../writing/change-set';
import type { Declared } from './endpoint-declaration';

const CONTAINERS = [Map, Set, URLSearchParams, FormData, Blob, Uint8Array, Promise];

/** Doubts a first argument that is passed over, whole or in part. `body` is the call's own. */
export function doubtUnusedInput(
  { metadata, session, call }: ResourceClient,
  endpoint: Declared,
  input: unknown,
  body: unknown,
): void {
  const { place, template, method, fields, requires } = endpoint;
  const doubt = (problem: string) =>
    session.runtime.doubt(metadata, `input of ${place}`, `${place}: ${problem}`);
  const container = CONTAINERS.find((type) => input instanceof type);
  if (container)
    doubt(
      `its input is a ${container.name}, whose contents are not sent as they are. Pass an object, or give it as \`body\` in the second argument.`,
    );

  const disputed = template.variables.find((name) => {
    const [own, other] = [(input as Bag | null)?.[name], call.params?.[name]];
    return isId(own) && isId(other) && idText(own) !== idText(other);
  });
  if (disputed !== undefined)
    doubt(`\`params\` gives "${disputed}" another value than the input, and wins. Take one out.`);

  const isRecord = input instanceof metadata.target || input instanceof Ref;
  const takesValues = (endpoint.input ?? fields ?? requires ?? template.variables[0]) !== undefined;
  if (isRecord && !takesValues && body === undefined && method !== 'GET')
    doubt(
      'nothing of the given entity is sent. Name its properties in `fields` or in the path, or give it as `body` in the second argument.',
    );
}

/** Doubts a property in `fields` that the entity holds, but that neither the path nor the body takes. */
export function doubtUnsent(
  { metadata, session, dialect }: ResourceClient,
  { fields = [], template, place }: Declared,
  { entity, fields: sent, state }: ChangeSet,
): void {
  const unsent = fields.find((name) => {
    if ((entity as Bag)[name] === undefined || template.variables.includes(name)) return false;
    const field = state.metadata.fields.find(({ property }) => property === name);
    if (!field) return !state.metadata.relations.some(({ property }) => property === name);
    const isNamed = field.primary && (dialect.namesRelations || template.variables.includes('id'));
    return (field.readonly || field.primary) && !isNamed && !sent.has(field);
  });
  if (unsent === undefined) return;
  session.runtime.doubt(
    metadata,
    `unsent ${unsent} in ${place}`,
    `${place}: \`fields\` names "${unsent}", which is not sent from an entity, since it is a key, \`readonly\` or no @Field. Pass the values in a plain object.`,
  );
}
