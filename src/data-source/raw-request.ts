import type { HttpResponse } from '../http/message';
import type { CallOptions } from '../manager/context/call-options';
import type { Route } from '../manager/context/gateway';
import { doubtEmptyFilter, doubtHandles } from '../manager/context/lost-values';
import { noEntity } from '../manager/context/no-entity';
import type { Runtime } from '../manager/context/runtime';
import { listWriter } from '../manager/context/query-values';
import { UriTemplate } from '../metadata/uri-template';
import { checkRequestOptions } from './check-options';

/** Marks a request whose `url` is an encoded path from `at`, for the dialect to finish. */
export const SEGMENTED = Symbol('segmented');

/** A request that involves no entity. */
export interface RequestOptions extends CallOptions {
  /** `GET` by default. */
  method?: string;
  /**
   * A path below the base URL, or an absolute URL. It may be a URI template, filled from `params`;
   * the parameters that it does not use go into the query.
   */
  url: string;
  /** Encoded by `bodyType`. Text, bytes and streams go as they are. */
  body?: unknown;
  /** Which of the data source's `services` to call. The default service if absent. */
  service?: string;
  /** Whether a JSON or XML reply is parsed into `body`. `true` by default. */
  parse?: boolean;
  /**
   * Whether an error status throws `HttpError`. `true` by default; `false` resolves for any status.
   */
  throwOnError?: boolean;
  /** `'follow'` by default. `'manual'` resolves with the redirect itself. */
  redirect?: 'follow' | 'manual';
  /** @internal */
  [SEGMENTED]?: true;
}

/** Sends a request with a service's settings, and gives the whole reply. */
export async function rawRequest(
  runtime: Runtime,
  scope: Pick<Route, 'context' | 'stats'>,
  options: RequestOptions,
): Promise<HttpResponse> {
  checkRequestOptions(options);
  const segmented = options[SEGMENTED];
  const { method = 'GET', body, service, parse, throwOnError, redirect } = options;
  const channel = runtime.gateway.open({ ...scope, service, call: options });
  let { url } = options;
  const query = { ...channel.params };
  if (segmented) {
    url = channel.dialect.finishPath(url);
  } else if (/\{|\/:[a-z_]/i.test(url)) {
    const template = UriTemplate.parse(url);
    url = template.expandPath(
      channel.params,
      'The request',
      undefined,
      undefined,
      listWriter(channel),
    );
    for (const name of template.variables) delete query[name];
  }
  const sender = { runtime, metadata: noEntity(service), place: 'DataSource.request' };
  doubtHandles(sender, [query, body]);
  doubtEmptyFilter(sender, method, options.url.replace(/^\w+:\/\/[^/]*/, ''), channel.params);
  const sending = channel.send({
    method: method.toUpperCase(),
    url,
    query,
    body,
    parse: parse === false ? false : 'any',
    throwOnError,
    redirect,
    operation: segmented ? 'at' : 'request',
  });
  if (/^(GET|HEAD|OPTIONS)$/i.test(method)) return sending;
  const path = url.replace(channel.site.baseUrl, '');
  return sending.finally(() => runtime.noteRawWrite(channel.service, path));
}
