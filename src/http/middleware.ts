import type { HttpRequest, HttpResponse } from './message';

/** What middleware answers with: a response from `next`, a changed copy of one, or its own. */
export interface MiddlewareReply extends Partial<HttpResponse> {
  /** The HTTP status code. */
  status: number;
}

/**
 * Stands between a call and the network. It may change the request, translate the reply, answer
 * by itself or call `next` again. `next` resolves for any status.
 *
 * @example
 * const unwrap: Middleware = async (request, next) => {
 *   const response = await next(request);
 *   return { ...response, body: (response.body as { payload: unknown }).payload };
 * };
 */
export type Middleware = (
  request: HttpRequest,
  next: (request: HttpRequest) => Promise<HttpResponse>,
) => MiddlewareReply | Promise<MiddlewareReply>;
