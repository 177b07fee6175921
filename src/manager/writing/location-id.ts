import type { HttpResponse } from '../../http/message';
import { idOfRow } from '../reading/read-item';
import type { Address, ResourceClient } from '../context/resource-client';

/** The id in a `Location` header, found where the item path has it. */
export function idInLocation(
  client: ResourceClient,
  { variables }: Address,
  response: HttpResponse,
): unknown {
  const { headers, url } = response;
  const location = headers.location ?? headers['content-location'];
  // Only the path is wanted, so any origin will do for a reply whose own is not known.
  const base = URL.canParse(url) ? url : 'http://origin';
  if (!location || !URL.canParse(location, base)) return undefined;
  const marker = '0marker0';
  const { item } = client.paths;
  const [, tail = ''] = client
    .address(item, (name) => variables?.[name] ?? 'x', {
      [client.metadata.resource.idVariable]: marker,
    })
    .url.split(marker);
  const { pathname, search } = new URL(location, base);
  const isInQuery = !item.required.includes(client.metadata.resource.idVariable);
  const suffix = tail.split('?')[0]!.replace(/\/$/, '');
  const path = (isInQuery ? search : pathname).replace(/\/$/, '');
  const segment = (suffix && path.endsWith(suffix) ? path.slice(0, -suffix.length) : path)
    .split(isInQuery ? '=' : '/')
    .at(-1)!;
  // Some servers give the collection itself as the location.
  if (segment === '' || (URL.canParse(url) && new URL(url).pathname.replace(/\/$/, '') === path))
    return undefined;

  return idOfRow(client, {
    response,
    document: { rows: [{ [client.schema.idKey]: decoded(segment) }] },
  });
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}
