// An endpoint that is declared to return one entity may be answered with a list, or with another kind of record.
import { ValidationTypes } from 'class-validator';
import { rulesOf } from '../../decorators/validation-rules';
import { idText, isId } from '../../entity/ids';
import { isBag, type Bag } from '../../entity/plain-object';
import type { Row } from '../../mapping/document';
import type { ResourceOptions } from '../../metadata/options';
import { replyName, type ResourceClient } from '../context/resource-client';
import type { FirstReply } from './endpoint-pages';

/** A reply, where its records are, and the body of its request. */
export interface Answer extends Pick<FirstReply, 'response' | 'address'> {
  readonly root?: ResourceOptions['root'];
  readonly sent?: unknown;
}

/** Doubts a reply that would become an entity whose save goes to an unrelated record. */
export function doubtOtherRecord(
  client: ResourceClient,
  reply: Answer,
  row: Row | undefined,
): void {
  const { metadata, operation, schema, plan } = client;
  const { response, address, sent } = reply;
  const id = row?.[schema.idKey];
  const variables = Object.values(address.variables ?? {}).filter(isId);
  const isAskedId = isId(id) && variables.some((each) => idText(each) === idText(id));
  const isForeign = row !== undefined && looksForeign(client, row, variables.length > 0);

  let problem: string | undefined;
  if (isListed(client, reply, row)) {
    // A lookup such as `?isbn=1` or `?id=eq.1` is often answered with a list of one, or of none.
    const query = [...new URL(response.url).searchParams];
    const named = [...query, ...Object.entries(isBag(sent) ? sent : {})];
    const isAsked = row
      ? isAskedId ||
        [...named, ...Object.entries(address.variables ?? {})].some(
          ([key, value]) =>
            plan.keys.has(key) &&
            isId(row[key]) &&
            idText(value).replace(/^eq\./, '') === idText(row[key]),
        )
      : query.some(([key]) => plan.keys.has(key));
    if (!isAsked || isForeign) problem = 'is a list';
  } else if (isForeign && !isAskedId) {
    if (isId(id)) problem = 'has the keys of another kind of record';
    else if (Object.entries(row).some(isRows)) problem = 'holds a list';
  }
  if (!problem) return;
  client.session.runtime.doubt(
    metadata,
    `other record of ${operation}`,
    `${metadata.name}.${operation}: ${replyName(response)} ${problem}, but one ${metadata.name} was due. Saving it could overwrite an unrelated ${metadata.name}. ` +
      "Declare what the reply holds in `returns`; for a generated client, correct the operation's response in the document.",
  );
}

function isRows([key, value]: [string, unknown]): boolean {
  return Array.isArray(value) && !/error|warning|message/i.test(key);
}

/** Whether the row, or the lack of one, was read from a list: the body, or one in its envelope. */
function isListed(
  { metadata, schema }: ResourceClient,
  { response: { body }, root }: Answer,
  row: Row | undefined,
): boolean {
  if (!isBag(body) || body === row) return Array.isArray(body);
  const roots = [root ?? metadata.resource.options.root ?? [], 'data', schema.plural].flat();
  return roots.some((path) => {
    const steps = path === false ? [] : path.split('.');
    const list = steps.reduce<unknown>((held, key) => (isBag(held) ? held[key] : undefined), body);
    if (!Array.isArray(list) || list.length !== (row ? 1 : 0)) return false;
    const id = (list[0] as Bag | undefined)?.[schema.idKey];
    return !row || list[0] === row || (isId(id) && id === row[schema.idKey]);
  });
}

/**
 * A class may declare a few keys of a large record, and a summary has a few keys of its class. So a
 * row is foreign only if it both has undeclared keys and lacks declared ones.
 *
 * @param isBelowRecord - The path names a record. Then one missing required field is enough.
 */
function looksForeign(client: ResourceClient, row: Row, isBelowRecord: boolean): boolean {
  const { metadata, plan, schema } = client;
  const keys = Object.keys(row).filter((key) => key !== schema.idKey && !/^[_$@]/.test(key));
  const undeclared = keys.filter((key) => !plan.keys.has(key) && !schema.keys.includes(key));
  if (undeclared.length === 0) return false;
  const fields = plan.fields.filter(
    ({ key, field }) => key !== schema.idKey && !field.writeOnly && !/password/i.test(key),
  );
  const missing = fields.filter(
    ({ key, related }) => !(key in row) && !(related && related.key in row),
  );
  if (undeclared.length * 2 > keys.length && missing.length * 2 > fields.length) return true;
  if (!isBelowRecord || missing.length === 0) return false;
  // `@Field` itself adds a whitelist rule, and `@IsOptional` a conditional one.
  const rules = rulesOf(metadata.target).filter(({ type }) => type !== ValidationTypes.WHITELIST);
  return missing.some(({ field }) => {
    const own = rules.filter(({ propertyName }) => propertyName === field.property);
    return (
      own.length > 0 && own.every(({ type }) => type !== ValidationTypes.CONDITIONAL_VALIDATION)
    );
  });
}
