import type { AgentOptions } from 'node:https';
import { AxiosHeaders, type AxiosRequestConfig } from 'axios';
import { isPlainObject } from '../../entity/plain-object';
import { addHeaders } from '../headers';
import type { Params } from '../message';
import type { Instance } from './axios-instance';
import { certificateOf } from './certificate';

type Connector = { options?: AgentOptions & { socketPath?: string } } | undefined;

/** Who the application's axios speaks as, and to which socket, as text for the cache's key. */
export function identityOf(instance: Instance): string {
  const defaults = instance.defaults as AxiosRequestConfig;
  const { headers, auth, socketPath, proxy } = defaults;
  const agent = (defaults.httpsAgent as Connector)?.options;
  const parts: unknown[] = [
    headers,
    auth && (isPlainObject(auth) ? auth : [auth.username, auth.password]),
    isWrittenAsItIs(defaults) ? defaults.params : queryOf(instance),
    socketPath,
    certificateOf(agent),
  ];
  const route = [
    (proxy && proxy.auth) || undefined,
    agent?.socketPath,
    (defaults.httpAgent as Connector)?.options?.socketPath,
    certificateOf(defaults.http2Options as AgentOptions | undefined),
  ];
  // Stored entries are found by this text, so `route` is left out where it says nothing.
  return JSON.stringify(route.some(Boolean) ? [...parts, route] : parts, asSent);
}

/** What the application's axios adds by itself, any of which may be a credential. */
export function suspectsOf(instance: Instance): Params {
  const defaults = instance.defaults as AxiosRequestConfig;
  const { headers, auth } = defaults;
  const own = { ...(headers?.common as Params | undefined), ...headers };
  const pair = auth && Buffer.from(`${auth.username}:${auth.password}`).toString('base64');
  return {
    ...addHeaders({}, own),
    ...(isWrittenAsItIs(defaults)
      ? (defaults.params as Params | undefined)
      : Object.fromEntries(new URLSearchParams(queryOf(instance)))),
    ...(pair && { authorization: `Basic ${pair}` }),
  };
}

/** Whether the default `params` show all that they add to a query. If not, only axios can tell. */
function isWrittenAsItIs({ params, paramsSerializer }: AxiosRequestConfig): boolean {
  if (params == null) return true;
  const isScalar = (value: unknown) => value !== Object(value);
  return !paramsSerializer && isPlainObject(params) && Object.values(params).flat().every(isScalar);
}

function queryOf(instance: Instance): string {
  return instance.getUri({ baseURL: '', url: '/' }).slice(2);
}

/** A value that hides its content from JSON, as a secret's wrapper does, is sent as its text. */
function asSent(this: Params, key: string, json: unknown): unknown {
  const value = this[key];
  if (typeof value === 'bigint') return String(value);
  if (value !== Object(value) || Array.isArray(value) || value instanceof AxiosHeaders) return json;
  const hasOwnText = !isPlainObject(value) || Object.hasOwn(value, 'toString');
  return hasOwnText ? JSON.stringify([String(value), json]) : json;
}
