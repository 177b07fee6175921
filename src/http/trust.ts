import { UntrustedUrlError } from '../errors';
import type { Neighbour, CallConfig } from './call-config';
import type { RequestContext } from './request-context';
import { isBelow } from './urls';

/** Whose credentials a URL gets: the call's own, none, or another service's. */
export type Destination = 'own' | 'anonymous' | Neighbour;

/** Makes a URL absolute and normal, without userinfo or fragment. Only HTTP and HTTPS pass. */
export function normalizeUrl(text: string, against: string, context: RequestContext): string {
  const url = URL.canParse(text, against) ? new URL(text, against) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    const shown = context.redactor.url(text).slice(0, 200);
    throw new UntrustedUrlError(`Refused to request "${shown}": it is not an HTTP or HTTPS URL.`);
  }
  url.username = url.password = url.hash = '';
  return url.href;
}

/** The URL to request for one that a server gave, in a link or a redirect. */
export function resolveLink(
  link: string,
  against: string,
  callConfig: CallConfig,
  context: RequestContext,
): string {
  const url = normalizeUrl(link, against, context);
  const { rewriteLink } = callConfig.policy;
  return rewriteLink ? normalizeUrl(String(rewriteLink(url) ?? url), against, context) : url;
}

/** Decides whose credentials a normal URL gets. Throws `UntrustedUrlError` if it may not be requested. */
export function destinationOf(
  url: string,
  callConfig: CallConfig,
  context: RequestContext,
): Destination {
  if (callConfig.bases.some((base) => isBelow(url, base))) return 'own';

  // Services may share an origin, so a base URL's path counts before its origin does.
  const neighbours = callConfig.neighbours();
  const [closest] = neighbours
    .flatMap((neighbour) => neighbour.bases.map((base) => ({ neighbour, base })))
    .filter(({ base }) => isBelow(url, base))
    .sort((a, b) => b.base.length - a.base.length);
  if (closest) return closest.neighbour;

  const { origin } = new URL(url);
  const isAtOrigin = ({ bases }: Pick<Neighbour, 'bases'>) =>
    bases.some((base) => isBelow(base, origin));
  if (isAtOrigin(callConfig)) return 'own';
  const neighbour = neighbours.find(isAtOrigin);
  if (neighbour) return neighbour;
  if (callConfig.policy.allowedOrigins.includes(origin)) return 'anonymous';
  throw new UntrustedUrlError(
    `Refused to request ${context.redactor.brief(url)}: ${origin} is not the origin of the service ` +
      `"${callConfig.policy.service}" or of any other. Add it to \`allowedOrigins\` to request it ` +
      'without credentials, or to `services`; or correct the URL with `rewriteLink`.',
  );
}
