import { unescape } from 'node:querystring';
import { ConfigurationError } from '../errors';
import type { HttpRequest } from './message';
import type { Middleware } from './middleware';
import { baseUrlOf } from './middleware-chain';
import { isBelow } from './urls';

/**
 * Which requests a route takes: `'GET /posts/:id'`, `'/posts/*'`, a pattern for the path,
 * `{ method, path }`, or a test of the request. Paths are those below the base URL, or whole ones.
 */
export type RouteMatcher =
  | string
  | RegExp
  | { method?: string | readonly string[]; path?: string | RegExp }
  | ((request: HttpRequest) => boolean);

type Variables = Record<string, string>;

/**
 * Applies middleware to the matching requests only. Its third argument holds the path's variables.
 *
 * @example
 * route('GET /posts/:id', (request, next, { id }) => next({ ...request, url: `/v2/post/${id}` }));
 */
export function route(
  matcher: RouteMatcher,
  middleware: (
    ...args: [...Parameters<Middleware>, variables: Variables]
  ) => ReturnType<Middleware>,
): Middleware {
  if (!matcher || typeof middleware !== 'function') {
    throw new ConfigurationError(
      "route takes a matcher and a function: route('GET /posts/:id', (request, next) => ...).",
    );
  }
  const match = compile(matcher);
  return (request, next) => {
    const variables = match(request);
    return variables ? middleware(request, next, variables) : next(request);
  };
}

function compile(matcher: RouteMatcher): (request: HttpRequest) => Variables | undefined {
  if (typeof matcher === 'function') return (request) => (matcher(request) ? {} : undefined);
  if (typeof matcher === 'string') {
    const [, method, path] = /^(?:([a-z]+)(?:\s+|$))?(.*)$/is.exec(matcher.trim()) ?? [];
    return compile({ method, path: path || undefined });
  }
  if ('exec' in matcher) return compile({ path: matcher });

  const methods = [matcher.method ?? []].flat().map((method) => method.toUpperCase());
  const pattern = toPattern(matcher.path ?? '*');
  return (request) => {
    if (methods.length > 0 && !methods.includes(request.method)) return undefined;
    for (const path of pathsOf(request)) {
      const found = pattern.exec(path);
      if (!found) continue;
      const groups = Object.entries({ ...found.groups }).filter(([, text]) => text !== undefined);
      return Object.fromEntries(groups.map(([name, text]) => [name, unescape(text)]));
    }
    return undefined;
  };
}

function toPattern(path: string | RegExp): RegExp {
  // A global or sticky pattern would remember where its last match ended.
  if (typeof path !== 'string') return new RegExp(path.source, path.flags.replace(/[gy]/g, ''));
  const names = new Set<string>();
  const source = path
    .replace(/^\/|\/$/g, '')
    .replace(
      /(?<=^|\/):([a-z_]\w*)|\{([a-z_]\w*)\}|[^\w/]/giu,
      (text, colon?: string, braced?: string) => {
        const name = colon ?? braced;
        if (text === '?' || (name && names.has(name))) {
          throw new ConfigurationError(
            `The route "${path}" has a query or repeats a variable. Match it with a function.`,
          );
        }
        // The rails dialect writes the dots of an id as `%2E`.
        if (text === '.') return '(?:\\.|%2E)';
        if (!name) return text === '*' ? '.*' : `(?:${quote(text)}|${quote(encodeURI(text))})`;
        names.add(name);
        return `(?<${name}>[^/]+?)`;
      },
    );
  return new RegExp(`^/${source}/?$`);
}

function quote(text: string): string {
  return text.replace(/[$()+.[\\\]^{|}]/g, '\\$&');
}

function pathsOf(request: HttpRequest): string[] {
  const whole = new URL(request.url).pathname;
  const base = baseUrlOf(request);
  if (base === undefined || !isBelow(request.url, base)) return [whole];
  return [request.url.slice(base.length).replace(/\?.*/s, '') || '/', whole];
}
