export { apiKeyAuth, type ApiKeyOptions } from './auth/api-key-auth';
export type { Auth, Credentials } from './auth/auth';
export { basicAuth } from './auth/basic-auth';
export { bearerAuth, type BearerOptions } from './auth/bearer-auth';
export { hmacAuth, type HmacOptions } from './auth/hmac-auth';
export { oauth2, type OAuth2Options } from './auth/oauth2';
export type { Secret } from './auth/secret';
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
export type { CircuitBreakerOptions, Limits, RateLimitOptions, RetryOptions } from './options';
export { route, type RouteMatcher } from './route';
export type { Transport, WireRequest, WireResponse } from './wire';
