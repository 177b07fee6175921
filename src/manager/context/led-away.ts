// Tells a redirect to another URL of a resource from one that leaves it, as for a login page.
import { NotFoundError } from '../../errors';
import { redirectsTo } from '../../http/redirects';
import type { Address, ResourceClient } from './resource-client';

/** Whether a reply, or its error, came from a URL that ends neither as the request's does nor as a record's. */
export function isLedAway(client: ResourceClient, asked: Address, reply: { url: string }): boolean {
  if (!redirectsTo.has(reply) || client.fit(client.paths.item, reply.url)) return false;
  const pathOf = (url: string) =>
    new URL(url, 'http://origin').pathname.replace(/(\.json|\.xml)?\/?$/, '');
  return !pathOf(reply.url).endsWith(pathOf(asked.url));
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
