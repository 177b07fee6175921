// Tells a redirect to another URL of a resource from one that leaves it, as for a login page.
import { idText } from '../../entity/ids';
import { NotFoundError } from '../../errors';
import { redirectsTo } from '../../http/redirects';
import type { HttpResponse } from '../../http/message';
import type { Row } from '../../mapping/document';
import { replyName, type Address, type ResourceClient } from './resource-client';

/** Whether a reply, or its error, came from a URL that ends neither as the request's does nor as a record's. */
export function isLedAway(client: ResourceClient, asked: Address, reply: { url: string }): boolean {
  if (!redirectsTo.has(reply) || client.fit(client.paths.item, reply.url)) return false;
  const pathOf = (url: string) =>
    new URL(url, 'http://origin').pathname.replace(/(\.json|\.xml)?\/?$/, '');
  return !pathOf(reply.url).endsWith(pathOf(asked.url));
}

/** Doubts a list from a URL that lacks the collection's name, unless it has moved for good and its rows fit the class. */
export function checkListLedAway(
  client: ResourceClient,
  asked: Address,
  response: HttpResponse,
  [row]: readonly Row[],
): void {
  const redirects = redirectsTo.get(response);
  if (!redirects) return;
  const { metadata, operation, schema, session } = client;
  const [from, to] = [asked.url, response.url].map((url) =>
    new URL(url, 'http://origin').pathname
      .toLowerCase()
      .replace(/\.\w+$/, '')
      .split('/')
      .filter(Boolean),
  ) as [string[], string[]];
  if (from.length === 0 || to.includes(from.at(-1)!)) return;
  const fields = schema.keys.filter((key) => key !== schema.idKey);
  const fits = !row || fields.length === 0 || fields.some((key) => key in row);
  if (fits && redirects.every(({ status }) => status === 301 || status === 308)) return;
  session.runtime.doubt(
    metadata,
    'redirected list',
    `${metadata.name}.${operation} was redirected, and ${replyName(response)} may be another collection. ` +
      'Check the credentials; if it is the right one, give the resource that `path`, or read it with an endpoint.',
  );
}

/** A parameter that asks for no more than a list gives anyway, so that its canonical URL may lack it. */
const FIRST_PAGE =
  /page\W?(num\w*|no)?\W?=[01]$|(offset|skip|start)\W?=0$|(limit|size|per.?page|top)\W?=\d+$/i;

/**
 * Doubts a reply if a redirect has dropped the request's query, as from `/items?q=x` to `/items/`. A path
 * with another ending may stand for the query, as `/searches/7` does.
 *
 * @param isFiltered - The query holds find options, which no other path is taken to stand for.
 */
export function checkQueryKept(
  client: ResourceClient,
  asked: Address,
  response: HttpResponse,
  isFiltered = false,
): void {
  const redirects = redirectsTo.get(response);
  if (!redirects) return;
  const { metadata, operation, session, channel, call } = client;
  const [from, to] = [asked.url, response.url].map((url) => new URL(url, 'http://origin')) as [
    URL,
    URL,
  ];
  const isOwn = (name: string) => !(name in channel.params) || call.params?.[name] !== undefined;
  if ([...to.searchParams.keys()].some(isOwn)) return;
  const endOf = ({ pathname }: URL) =>
    pathname
      .toLowerCase()
      .replace(/(\.\w+)?\/?$/, '')
      .split('/')
      .at(-1);
  const isMoved = endOf(from) === endOf(to) && !redirects.some(({ isSeeOther }) => isSeeOther);
  const isLost = [...from.searchParams, ...Object.entries(asked.query)].some(
    ([name, value]) =>
      value != null && value !== '' && isOwn(name) && !FIRST_PAGE.test(`${name}=${idText(value)}`),
  );
  if (isFiltered || (isMoved && isLost))
    session.runtime.doubt(
      metadata,
      'redirected query',
      `${metadata.name}.${operation}: a redirect led to ${replyName(response)}, and left out the query. Give the resource or the endpoint that \`path\`.`,
    );
}

/** Throws a read's error again. A 404 from another page says nothing of the records, and is doubted first. */
export function rethrowRead(client: ResourceClient, asked: Address, error: unknown): never {
  if (error instanceof NotFoundError && isLedAway(client, asked, error))
    client.session.runtime.doubt(
      client.metadata,
      'redirected read',
      `${client.metadata.name}.${client.operation} was redirected to ${error.url.split('?')[0]}, so its ${error.status} does not show that there is no such record. ` +
        "Check the credentials and the resource's `path`.",
    );
  throw error;
}
