import type { HttpResponse } from './message';
import { namesPosition } from './query-params';

// http-link-header 1.1 loses the links after a parameter with no value, or after a space before a comma.
const LINK = /[\s,]*<([^>]*)>\s*((?:;(?:"(?:[^"\\]|\\.)*"|[^",<])*)?)(?=,|$)/gy;
const PARAMETER = /;\s*([^\s=;]+)\s*(?:=\s*(?:"((?:[^"\\]|\\.)*)"|([^;]*)))?/g;

/**
 * The first target of each relation in a `Link` header (RFC 8288), by the relation's name in lower
 * case; `undefined` if the header is not well formed.
 */
export function parseLinkHeader(header: string): Map<string, string> | undefined {
  const targets = new Map<string, string>();
  let length = 0;
  for (const [whole, target = '', rest = ''] of header.matchAll(LINK)) {
    length += whole.length;
    const parameters = [...rest.matchAll(PARAMETER)];
    const valueOf = (wanted: string) => {
      const [, , quoted, bare] =
        parameters.find(([, name]) => name?.toLowerCase() === wanted) ?? [];
      return quoted ?? bare;
    };
    // With an anchor, the link is about another resource.
    if (valueOf('anchor')) continue;
    // Sentry always has a next link, and says so if nothing is behind it.
    if (valueOf('results') === 'false') {
      targets.set('first', '');
      continue;
    }
    for (const rel of valueOf('rel')
      ?.toLowerCase()
      .match(/[^\s']+/g) ?? []) {
      const name = rel.replace(/^https?:\/\/www\.iana\.org\/assignments\/relation\//, '');
      if (!targets.has(name)) targets.set(name, target.trim());
    }
  }
  return /^[\s,]*$/.test(header.slice(length)) ? targets : undefined;
}

/** Whether a reply's next link is a further page of the same URL, rather than the next record. */
export function linksToOwnNextPage({ headers, url }: HttpResponse): boolean {
  const next = headers.link && parseLinkHeader(headers.link)?.get('next');
  if (!next || !URL.canParse(next, url)) return false;
  const { pathname, href } = new URL(next, url);
  return pathname === new URL(url).pathname && namesPosition(href);
}
