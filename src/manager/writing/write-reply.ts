import type { Write } from '../../dialects/dialect';
import { stateOf } from '../../entity/entity-state';
import { idText, isId } from '../../entity/ids';
import { objectsIn } from '../../entity/plain-object';
import { ConflictError, EntityValidationError, HttpError, ResponseParseError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { redactorOf } from '../../http/observability/redactor';
import { reportedFailures } from '../../http/refusal';
import { describesProblem, rootValues } from '../../http/reply-kinds';
import type { ClassPlan } from '../../mapping/class-plan';
import type { Document, Row } from '../../mapping/document';
import { underProperties } from '../../mapping/server-errors';
import type { ResourceOptions } from '../../metadata/options';
import type { ResourceClient } from '../context/resource-client';
import { lockError } from './preconditions';

const REFUSALS = [400, 409, 422];

/** The reply to a write that the server has taken. */
export interface Accepted {
  readonly response: HttpResponse;
  readonly document: Document;
  /** The write had no telling reply, and this is a read of the record after it. */
  readonly isReadBack?: boolean;
  /** The row was found inside its owner's, and is known to be this record. */
  readonly isPaired?: boolean;
  /** The id that was all of a create's reply. */
  readonly id?: string;
}

/** Turns a refusal into the error that says why, under the property names of the class that was sent. */
export function refusalOf(
  client: ResourceClient,
  entity: object | undefined,
  error: unknown,
  sent?: ClassPlan,
  write?: Write,
): unknown {
  if (!(error instanceof HttpError)) return error;
  const { locking } = client.metadata.resource;
  const isStored = entity !== undefined && stateOf(entity).status !== 'new';
  if (
    entity &&
    !isStored &&
    error.status === 412 &&
    client.metadata.resource.options.create === 'PUT'
  )
    return new ConflictError(
      `A ${client.metadata.name} with that key exists already (${error.method} ${error.url}). Find and edit it, or use update().`,
      error,
    );
  const invalid = REFUSALS.includes(error.status)
    ? validationError(client, error, error, sent, write)
    : undefined;
  const version = client.metadata.fields.find((field) => field.version)?.property;
  const isAboutVersion =
    !invalid || Object.keys(invalid.errors).every((path) => path === '' || path === version);
  const isLocked =
    error.status === 412 || (error.status === 409 && locking !== undefined && isAboutVersion);
  return isStored && isLocked ? lockError(entity, error) : (invalid ?? error);
}

/** Reads a successful reply to a write. */
export function readReply(
  client: ResourceClient,
  response: HttpResponse,
  root?: ResourceOptions['root'],
): Accepted {
  try {
    return { response, document: client.read(response, 'one', root, 'write') };
  } catch (error) {
    if (rootValues.has(error as object)) throw error;
    // Some APIs refuse with status 200, and say so in the envelope.
    throw (
      (error instanceof ResponseParseError && validationError(client, response, error)) || error
    );
  }
}

/** The failure that a successful reply reports, where no record is due in it. */
export function failureIn(client: ResourceClient, response: HttpResponse): Error | undefined {
  try {
    client.read(response, 'one', undefined, 'write');
  } catch (error) {
    if (error instanceof Error && reportedFailures.has(error)) return error;
  }
  return undefined;
}

/** Warns, or under `strict` gives the error for the caller to throw. */
export function doubtOf(
  { client }: { client: ResourceClient },
  cause: string,
  message: string,
): unknown {
  try {
    client.session.runtime.doubt(client.metadata, cause, message);
    return undefined;
  } catch (error) {
    return error;
  }
}

/** An entity's id in the server's form, if it has one. */
export function wireIdOf({ plan }: ResourceClient, entity: object): unknown {
  const { id } = stateOf(entity);
  return id == null ? undefined : plan.idField?.write(id, entity);
}

/** The objects in a reply that have an entity's id, under whatever key. They may be its record, or another resource's. */
export function rowsAbout(client: ResourceClient, entity: object, { body }: HttpResponse): Row[] {
  const [id, { idKey }] = [wireIdOf(client, entity), client.schema];
  if (id === undefined) return [];
  return objectsIn(body).filter((row) => isId(row[idKey]) && idText(row[idKey]) === idText(id));
}

function validationError(
  client: ResourceClient,
  reply: HttpError | HttpResponse,
  cause: unknown,
  plan: ClassPlan = client.plan,
  write?: Write,
): EntityValidationError | undefined {
  const redactor = redactorOf(reply);
  // A complaint names what was sent, which may be an endpoint's input or a `writeName`.
  const sent = plan.fields.flatMap(({ key, writePath }) => [key, writePath[0]!]);
  const schema = { ...client.schema, keys: [...new Set([...client.schema.keys, ...sent])] };
  const errors = client.dialect
    .readErrors(reply.body, schema, write)
    .filter(
      ({ path: [key], message }) =>
        !describesProblem(reply, key) || message !== (reply.body as Row)[key!],
    )
    .map(({ path, message }) => ({ path, message: redactor.text(message) }));
  if (errors.length === 0) return undefined;
  return new EntityValidationError(plan.metadata.name, underProperties(plan, errors), 'server', {
    cause,
  });
}
