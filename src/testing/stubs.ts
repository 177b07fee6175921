import { oneOf, rule, shape } from '../data-source/option-rules';
import { isBag } from '../entity/plain-object';
import { ConfigurationError } from '../errors';
import type { HttpResponse } from '../http/message';
import { route } from '../http/route';
import type { WireResponse } from '../http/wire';
import { spellingsOf, type Arrival, type Call } from './call';
import { failureError, FAILURES, wireReply } from './replies';

/**
 * Which requests a stub takes: `'GET /posts/:id'`, `'/posts/*'`, `'GET /posts?page=2'`,
 * `'GET https://cdn.example/logo'`, a pattern for the path, or a test of the call.
 */
export type StubMatcher = string | RegExp | ((call: Call) => boolean);

/** What the server says, or how the network fails. */
export interface StubReply {
  /** 200 by default. */
  status?: number;
  /** The response headers. None by default. */
  headers?: Record<string, string>;
  /** Text and bytes go as they are, and anything else as JSON. */
  body?: unknown;
  /** In place of a reply: the connection is `refused`, is `reset` after sending, or times out. */
  error?: 'refused' | 'reset' | 'timeout';
}

/** A reply, or a function that makes one from the call and the variables of its path. */
export type Stub =
  StubReply | ((call: Call, variables: Record<string, string>) => StubReply | Promise<StubReply>);

type Match = (call: Call) => Record<string, string> | undefined;

const isStatus = (value: unknown) => Number.isInteger(value) && /^[2-5]\d\d$/.test(String(value));
const replyShape = shape({
  status: rule('a status from 200 to 599', isStatus),
  headers: rule('an object', isBag),
  body: () => undefined,
  error: oneOf(...FAILURES),
});

/** The stubs of one `FakeApi`. The latest that matches answers. */
export class Stubs {
  readonly #stubs: { label: string; match: Match; replies: Stub[] }[] = [];

  /** The matchers, for an error message. Their queries could hold credentials. */
  get labels(): string[] {
    return this.#stubs.map(({ label }) => label);
  }

  add(matcher: StubMatcher, replies: Stub[]): void {
    const match = compile(matcher);
    const label =
      typeof matcher === 'function'
        ? 'a function'
        : typeof matcher === 'string'
          ? matcher.replace(/\/\/[^/]*@/, '//').replace(/=[^&]*/g, '=…')
          : String(matcher);
    if (replies.length === 0) {
      throw new ConfigurationError(`The stub ${label} needs a reply, such as { body: [] }.`);
    }
    for (const reply of replies) if (typeof reply !== 'function') check(reply, label);
    this.#stubs.unshift({ label, match, replies });
  }

  /** The reply to a call; `undefined` if no stub takes it. */
  answer(arrival: Arrival): Promise<WireResponse> | undefined {
    for (const { label, match, replies } of this.#stubs) {
      const variables = match(arrival.call);
      if (!variables) continue;
      const stub = replies.length > 1 ? replies.shift()! : replies[0]!;
      return (async () => {
        const reply = typeof stub === 'function' ? await stub(arrival.call, variables) : stub;
        check(reply, label);
        if (reply.error) throw failureError(reply.error, arrival);
        return wireReply(reply.status ?? 200, reply.body, reply.headers);
      })();
    }
    return undefined;
  }
}

function check(reply: unknown, label: string): void {
  if (!isBag(reply)) {
    throw new ConfigurationError(
      `A reply of the stub ${label} must be an object such as { status, body }. Put data under \`body\`.`,
    );
  }
  replyShape(reply, '', `a reply of the stub ${label}`);
}

function compile(matcher: StubMatcher): Match {
  if (typeof matcher === 'function') return (call) => (matcher(call) ? {} : undefined);
  if (typeof matcher !== 'string' && typeof matcher?.exec === 'function') return byPath(matcher);
  const parts =
    typeof matcher === 'string' &&
    /^(?:([a-z]+)\s+)?(https?:\/\/[^/?]+)?([/*][^?]*)?(?:\?(.*))?$/is.exec(matcher.trim());
  const [, method, host, path, search] = parts || [];
  if ((!host && !path) || (host && !URL.canParse(host))) {
    throw new ConfigurationError(
      "A stub's matcher is text such as 'GET /posts/:id', a RegExp for the path, or a function.",
    );
  }
  const origin = host && new URL(host).origin;
  const match = byPath(path ?? '/', origin !== undefined);
  const wanted = [...new URLSearchParams(search)];
  return (call) => {
    const url = new URL(call.url);
    const fits =
      (!method || method.toUpperCase() === call.method) &&
      (!origin || origin === url.origin) &&
      wanted.every(([name, value]) => url.searchParams.getAll(name).includes(value));
    return fits ? match(call) : undefined;
  };
}

/** Asks `route`, so that a path means the same in a stub as in middleware. */
function byPath(path: string | RegExp, isWhole = false): Match {
  let found: ReturnType<Match>;
  const probe = route({ path }, (request, next, variables) => {
    found = variables;
    return next(request);
  });
  return (call) => {
    found = undefined;
    const spellings = spellingsOf(call).slice(isWhole ? 1 : 0, 2);
    // The rails dialect writes the dots of an id as `%2E`, which a stub need not do.
    for (const spelling of spellings.flatMap((each) => [each, each.replaceAll('%2E', '.')])) {
      const request = { method: call.method, url: `http://stub${spelling}`, headers: {} };
      if (!found) void probe(request, () => Promise.resolve({} as HttpResponse));
    }
    return found;
  };
}
