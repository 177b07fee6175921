// Finds the records in a reply or in a body.
import type { Content } from '../document/api';
import { elementOf, propertiesOf, recordOf, type Shape } from '../document/schema';
import { loose } from './names';

export interface Enveloped {
  readonly record: Shape;
  /** The key that holds it, if any does. */
  readonly root?: string;
}

const LIST_KEYS = /^(data|items|results|value|values|records|content|entries|rows|list|objects)$/;
/** The words of keys that tell about a reply, rather than belong to a record. */
const ABOUT =
  /meta|link|next|prev|page|paging|pagination|total|count|cursor|token|offset|limit|more|^(object|ur[il]|kind|etag|ok|success|status|code|message|msg|err(or)?(code|msg|message)|errors?|timestamp|traceid|current|warnings|included?|first|last|start|end|size|skip|self|href|requestid|incompleteresults)$/;

/** The other keys of Spring's `Page`, which a record may have too. */
const SPRING = /^(number|numberOfElements|sort|empty)$/;

/** One record: the reply itself, the object under its only key, or its `data`. */
export function recordIn(content: Content | undefined): Enveloped | undefined {
  const outer = content?.encoding === 'json' ? recordOf(content.schema.shape) : undefined;
  if (!outer) return undefined;
  const all = [...propertiesOf(outer)];
  const own = all.length === 1 ? all : all.filter(([key]) => !ABOUT.test(loose(key)));
  const [root, schema] = own.length === 1 ? own[0]! : [];
  const isEnvelope = all.length === 1 || /^(data|result|response)$/i.test(root ?? '');
  const record = isEnvelope && root && !root.includes('.') ? recordOf(schema?.shape) : undefined;
  return record ? { record, root } : { record: outer };
}

/**
 * A list of records: the reply itself, or the one array beside keys that tell about the reply.
 *
 * @param noun - What the list is known to be of. It may then stand beside any other keys.
 */
export function listIn(content: Content | undefined, noun?: string): Enveloped | undefined {
  return content?.encoding === 'json' ? search(content.schema.shape, noun, true) : undefined;
}

/** Whether a reply is a list of anything, or has one beside keys that tell about the reply. */
export function holdsList(shape: Shape): boolean {
  const own = [...propertiesOf(shape)].filter(([key]) => !ABOUT.test(loose(key)));
  return (own.length === 1 ? own[0]![1].shape : shape).kind === 'array';
}

function search(shape: Shape, noun: string | undefined, isTop: boolean): Enveloped | undefined {
  if (shape.kind === 'array') {
    const record = recordOf(elementOf(shape));
    return record && { record };
  }
  const all = [...propertiesOf(recordOf(shape))];
  const isNamed = (key: string) => noun !== undefined && loose(key) === loose(noun);
  const isSpring = all.some(([key]) => /^(totalElements|numberOfElements|pageable)$/.test(key));
  const isAbout = (key: string) => ABOUT.test(loose(key)) || (isSpring && SPRING.test(key));
  const own = all.filter(([key]) => isNamed(key) || !isAbout(key));
  const lists = (own.length > 0 ? own : all).flatMap(([key, { shape: held }]) => {
    const isSearched = held.kind === 'array' || (isTop && own.length === 1);
    const found = isSearched && /^[^.]+$/.test(key) && search(held, noun, false);
    return found ? { key, ...found } : [];
  });
  if (noun === undefined ? own.length > 1 : own.some(([key]) => key === 'id')) return undefined;
  const found =
    lists.find(({ key }) => isNamed(key)) ??
    (lists.length === 1 ? lists[0] : lists.find(({ key }) => LIST_KEYS.test(key)));
  return found && { record: found.record, root: found.key + (found.root ? `.${found.root}` : '') };
}

/** The record in a request's body. Its only key is an envelope, unless records have such a field. */
export function recordSent(content: Content | undefined, read: Shape): Enveloped | undefined {
  const outer = recordOf(content?.schema.shape);
  if (!outer) return undefined;
  const [[root, schema] = [], ...others] = propertiesOf(outer);
  const isEnvelope = root && others.length === 0 && !propertiesOf(read).has(root);
  const record = isEnvelope && !root.includes('.') ? recordOf(schema?.shape) : undefined;
  return record ? { record, root } : { record: outer };
}
