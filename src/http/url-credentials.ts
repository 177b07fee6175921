import { Authorization } from './auth/authorization';
import { isSecretParam } from './observability/redactor';
import type { CallConfig } from './call-config';
import type { RequestContext } from './request-context';
import { editQuery, valueOf } from './urls';

/**
 * The URL without the standing parameters that may be credentials. A reply's URL ends up in
 * messages, and a link that is resolved against it gets them again.
 */
export function withoutSecretParams(url: string, { standingParams }: CallConfig): string {
  if (Object.keys(standingParams).length === 0) return url;
  return editQuery(url, (name, pair) => {
    const value = standingParams[name];
    const isOurs = Object.hasOwn(standingParams, name) && String(value) === valueOf(pair);
    return isOurs && isSecretParam(name, value) ? undefined : pair;
  });
}

/**
 * A URL that leads away from the service, without the credentials that the server copied into it
 * from the request's query. Others, such as the signature of a download link, stay.
 */
export async function withoutOwnCredentials(
  url: string,
  callConfig: CallConfig,
  context: RequestContext,
): Promise<string> {
  if (!url.includes('?')) return url;
  const { auth, bases } = callConfig;
  const probe = {
    method: 'GET',
    url: bases[0],
    headers: callConfig.headers,
    signal: context.signal,
  };
  const params = auth && (await Authorization.obtain(auth, probe, callConfig, context)).params;
  return editQuery(withoutSecretParams(url, callConfig), (name, pair) =>
    params?.[name] === valueOf(pair) ? undefined : pair,
  );
}
