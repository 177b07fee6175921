import type {
  Axios,
  AxiosError,
  AxiosRequestConfig,
  AxiosResponse,
  AxiosResponseTransformer,
} from 'axios';
import { AuthenticationError, ConfigurationError } from '../../errors';
import { Redactor } from '../observability/redactor';
import { isOtherPath } from '../urls';

/** The application's axios, or one made from its config. */
export type Instance = InstanceType<typeof Axios>;

/** As much of a response as restorm reads. Adapters and interceptors may leave out the rest. */
type Reply = Pick<AxiosResponse<unknown>, 'status' | 'headers' | 'data' | 'request'>;

/** The interceptors that an instance has on one side. */
export function interceptorsOf(
  instance: Instance,
  side: 'request' | 'response',
): { rejected?: unknown }[] {
  const { handlers } = instance.interceptors[side] as {
    handlers?: ({ rejected?: unknown } | null)[];
  };
  return handlers?.filter((handler) => handler !== null) ?? [];
}

/**
 * Sends a request through the application's axios. Its error interceptors see a failed status, and
 * may recover with another response. Whatever else they make of it, the status stands, since
 * restorm must still tell a 404 from a 409.
 *
 * @param onResent - Called if an interceptor sent the request again or answered in its place.
 */
export async function sendThrough(
  instance: Instance,
  config: AxiosRequestConfig,
  onResent: () => void,
): Promise<Reply> {
  const { headers = {} } = config;
  // An interceptor that repeated a streamed request would send it with an empty body.
  const showsFailures =
    (config.data === undefined || Buffer.isBuffer(config.data)) &&
    interceptorsOf(instance, 'response').some(({ rejected }) => rejected);
  const isAccepted = instance.defaults.validateStatus;
  let sends = 0;
  /** The adapter's reply to the latest send, before any interceptor had it. */
  let received: Reply | undefined;
  const failed = () => (received && received.status >= 400 ? received : undefined);

  const transformResponse: AxiosResponseTransformer = (data: unknown, headers, status = 0) => {
    received = { status, headers, data };
    return data;
  };

  let result: unknown;
  try {
    result = await instance.request({
      ...config,
      // `false` stops axios from labelling an absent body as a form.
      headers: { 'content-type': false, ...headers },
      // The instance's own `auth` would replace the credentials of a scope or a call.
      ...('authorization' in headers && { auth: null as never }),
      allowAbsoluteUrls: true,
      decompress: true,
      // Redirects and 304 are restorm's to handle.
      validateStatus: showsFailures
        ? (status) => status < 400 || isAccepted === null || Boolean(isAccepted?.(status))
        : null,
      transformRequest: (data: unknown) => {
        received = undefined;
        if (++sends > 1) onResent();
        return data;
      },
      transformResponse,
    });
  } catch (error) {
    const reply = showsFailures && failed();
    if (reply) return reply;
    const { isAxiosError, response } = Object(error) as Partial<AxiosError>;
    throw (isAxiosError && othersRefusal(response, config, transformResponse)) || error;
  }

  // Many instances end in `response => response.data`.
  if (received && result === received.data) return received;
  if (isReply(result)) {
    // A 401 says the same of either request, and may still be answered with new credentials.
    const refusal = result.status !== 401 && othersRefusal(result, config, transformResponse);
    if (refusal) throw refusal;
    if (result.status !== received?.status) onResent();
    return result;
  }
  const reply = failed();
  if (reply) return reply;
  throw new ConfigurationError(
    'A response interceptor of the `axios` instance returned something other than the response. ' +
      'It sees bytes, so reshape replies with `middleware`, and give restorm an instance without it.',
  );
}

/** The error for the refusal of an interceptor's own request, as for a token. Its 404 would pass for a missing record. */
function othersRefusal(
  response: Partial<AxiosResponse> | undefined,
  own: AxiosRequestConfig,
  ownReader: AxiosResponseTransformer,
): AuthenticationError | undefined {
  const { status = 0, config } = response ?? {};
  if (status < 400 || status >= 500 || status === 408 || status === 429) return undefined;
  // An interceptor may also rewrite this request's URL, or send it on to another server.
  const isOwn = [config?.transformResponse].flat().includes(ownReader);
  if (!config?.url || isOwn || !isOtherPath(own.url!, config.url)) return undefined;
  return new AuthenticationError(
    `An interceptor of the \`axios\` instance got no credentials: its request to ${new Redactor().brief(config.url)} was answered with ${status}.`,
  );
}

function isReply(value: unknown): value is Reply {
  const { status } = (value ?? {}) as Partial<Reply>;
  return (
    Number.isInteger(status) && ('data' in (value as object) || 'headers' in (value as object))
  );
}
