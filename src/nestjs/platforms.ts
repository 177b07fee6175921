import type { IncomingRequest } from './options';

type Next = (error?: unknown) => void;
type Handler = (request: IncomingRequest, response: unknown, next: Next) => unknown;

/** Runs the rest of a request inside its scope. */
export type Enter = (request: IncomingRequest, rest: () => unknown) => unknown;

/** As much of an Express or Fastify instance as is used here. */
export interface Platform {
  use?(handler: Handler): unknown;
  addHook?(name: 'preHandler', handler: Handler): unknown;
  router?: { stack?: { route?: unknown; handle: Handler }[] };
}

/**
 * Opens the scope ahead of the modules' middleware. Nest's own `forRoutes('*')` would depend on the
 * global prefix, its exclusions and the version of Nest; the server itself sees every request.
 */
export function scopeRequests(platform: Platform, enter: Enter): void {
  const handler: Handler = (request, _response, next) => void enter(request, next);
  platform.use?.(handler);
  // Fastify shows middleware the raw request. Guards write to its own, which this hook is given.
  platform.addHook?.('preHandler', handler);
}

/**
 * Middleware that continues from a shared callback, as some session stores do, continues outside
 * the scope or inside another request's. Express has no hook behind it, so each route checks.
 */
export function scopeExpressRoutes(platform: Platform, enter: Enter): void {
  for (const layer of platform.router?.stack ?? []) {
    const { route, handle } = layer;
    if (!route) continue;
    layer.handle = (request, response, next) =>
      enter(request, () => handle(request, response, next));
  }
}
