export { apiKeyAuth } from './auth/api-key-auth';
export type { Auth, Credentials } from './auth/auth';
export { basicAuth } from './auth/basic-auth';
export { bearerAuth } from './auth/bearer-auth';
export { hmacAuth } from './auth/hmac-auth';
export { filePart, type FileContent, type FilePart } from './formats/binary';
export type { Logger } from './logger';
export type {
  ArrayFormat,
  BodyType,
  CacheResult,
  HeaderMap,
  HttpRequest,
  HttpResponse,
  Params,
} from './message';
export type { Middleware, MiddlewareReply } from './middleware';
export type { RequestEvent } from './observability/request-event';
export type { Tracer } from './observability/tracer';
export type { Limits, RetryOptions } from './options';
export { route, type RouteMatcher } from './route';
export type { Transport, WireRequest, WireResponse } from './wire';
