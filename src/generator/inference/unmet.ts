// Compares the settings that an entity's methods share with what each of its operations asks for.
import { arrayFormatsOf } from '../document/api';
import { quoted } from '../document/keywords';
import { propertiesOf, type Shape } from '../document/schema';
import type { Conventions, Entity, Guess } from './model';

const isEmpty = (shape: Shape) => shape.kind === 'object' && propertiesOf(shape).size === 0;

export function unmetBy({ actions, options, source }: Entity, conventions: Conventions): Guess[] {
  const { headers = {}, arrayFormat = conventions.arrayFormat } = options;
  const contentType = headers['content-type'] ?? conventions.contentType ?? 'application/json';
  const accept = headers.accept ?? conventions.accept ?? 'application/json';
  const advice = `For endpoints that follow the document, set "resources > ${source}" to false.`;
  return Object.entries(actions).flatMap(([action, { operation }]) => {
    const { label, body, reply, otherReplies, query } = operation;
    const objects = query.filter(({ expansion }) => expansion).map(({ name }) => name);
    const format = arrayFormatsOf(operation).find((each) => each !== arrayFormat);
    const statuses = otherReplies.flatMap(([status, content]) => (content ? status : []));
    const isWrite = action === 'create' || action === 'update';
    return [
      isWrite &&
        body?.encoding === 'json' &&
        !body.isAnyType &&
        body.mediaType !== contentType &&
        `Its body is sent as ${contentType}, not as ${body.mediaType}.`,
      reply &&
        !reply.isAnyType &&
        reply.mediaType !== accept &&
        `It asks for ${accept}, not for ${reply.mediaType}.`,
      format && `Its lists are written in the format "${arrayFormat}", not "${format}".`,
      objects.length > 0 && `The object in ${quoted(objects)} is sent as name[key]=value.`,
      !isWrite && body && !isEmpty(body.schema.shape) && 'Its body is never sent.',
      statuses.length > 0 &&
        `Its reply ${statuses.join(' or ')} has a schema of its own, whose keys are not returned.`,
    ].flatMap((text) => (text ? { subject: label, text: `${text} ${advice}` } : []));
  });
}
