import type { Credentials } from '../auth/auth';
import { isNeutral } from '../headers';
import type { HeaderMap, Params } from '../message';
import { editQuery, valueOf } from '../urls';

const MASK = '***';
const SECRET_NAME =
  /token|secret|passw|pwd|credential|signature|session|cookie|jwt|authorization|authentication|(api|access|private)[-_]?key|(^|[^a-z])(key|sig|auth|pass)($|[^a-z])/i;
/** Shorter values are not searched for in text, where they would match by chance. */
const SHORTEST_SECRET = 4;
/** The same, for a value that nothing marks as a credential, though it may be one. */
const SHORTEST_SUSPECT = 8;

/** Whether a standing parameter must be taken for a credential. */
export function isSecretParam(name: string, value: unknown): boolean {
  return SECRET_NAME.test(name) || (typeof value === 'string' && value.length >= SHORTEST_SUSPECT);
}

/**
 * Keeps one request's credentials out of messages. It only notes where they are until something
 * is to be written, so a request that succeeds unobserved pays nothing.
 */
export class Redactor {
  readonly #credentials: Pick<Credentials, 'headers' | 'params'>[] = [];
  readonly #suspects: Params[] = [];
  readonly #urls: string[] = [];

  /** Notes what an `Auth` added. */
  addCredentials(credentials: Credentials): void {
    this.#credentials.push(credentials);
  }

  /** Notes headers or standing parameters of the application, any of which may be a credential. */
  addSuspects(values: Params): void {
    this.#suspects.push(values);
  }

  /** Notes a URL whose query may hold a credential. */
  addUrl(url: string): void {
    this.#urls.push(url);
  }

  /** The URL without userinfo, and with the values of secret parameters masked. */
  url(url: string): string {
    const named = (name: string) =>
      SECRET_NAME.test(name) || this.#credentials.some(({ params }) => params && name in params);
    const secrets = this.#secrets();
    return editQuery(url.replace(/^([^/]*\/\/)[^/?]*@/, '$1'), (name, pair) => {
      const start = pair.indexOf('=') + 1;
      const secret = named(name) || secrets.includes(valueOf(pair));
      return secret && start > 0 ? pair.slice(0, start) + MASK : pair;
    });
  }

  /** Text from elsewhere, such as a server's explanation, without the credentials that it echoes. */
  text(text: string): string {
    return this.#secrets()
      .flatMap((secret) => [secret, encodeURIComponent(Buffer.from(secret).toString())])
      .sort((a, b) => b.length - a.length)
      .reduce((rest, secret) => rest.replaceAll(secret, MASK), text);
  }

  /** A request's headers, of which only the neutral ones keep their values. */
  requestHeaders(headers: Readonly<HeaderMap>): string {
    return listHeaders(headers, (name, value) => (isNeutral(name) ? value : MASK));
  }

  /** A reply's headers, without cookies, tokens and the secrets in URLs. */
  replyHeaders(headers: Readonly<HeaderMap>): string {
    return listHeaders(headers, (name, value) =>
      SECRET_NAME.test(name) ? MASK : this.body(value),
    );
  }

  /** JSON, XML or form text, also without the values under names such as `password`. */
  body(text: string): string {
    const mask = (whole: string, lead: string, name: string) =>
      SECRET_NAME.test(name) ? lead + MASK : whole;
    return this.text(text)
      .replace(/("([^"\\]{1,80})"\s*:\s*)(?:"(?:[^"\\]|\\.)*"?|\[[^\]{]*\]|\d+)/g, mask)
      .replace(/(<([\w:.-]+)[^<>]*>)(?:<!\[CDATA\[.*?\]\]>|[^<]+)/gs, mask)
      .replace(/((?:^|[?&])([^=?&\s"]+)=)[^&\s"<>]*/g, mask);
  }

  #secrets(): string[] {
    const found: string[] = [];
    const note = (value: unknown, shortest: number) => {
      if (typeof value !== 'string') return;
      found.push(...partsOf(value).filter((part) => part.length >= shortest));
    };
    for (const { headers, params } of this.#credentials) {
      for (const value of Object.values({ ...headers, ...params })) note(value, SHORTEST_SECRET);
    }
    for (const [name, value] of this.#suspects.flatMap((values) => Object.entries(values))) {
      if (SECRET_NAME.test(name)) note(value, SHORTEST_SECRET);
      else if (!isNeutral(name)) note(value, SHORTEST_SUSPECT);
    }
    for (const url of this.#urls) {
      for (const [name, value] of new URLSearchParams(url.split('?')[1])) {
        if (SECRET_NAME.test(name)) note(value, SHORTEST_SECRET);
      }
    }
    return found;
  }
}

/** A server may echo a token without its scheme, one cookie of several, or a Basic password. */
function partsOf(value: string): string[] {
  const [, scheme, token] = /^([\w-]+) (\S+)$/.exec(value) ?? [];
  const parts = [value, ...Array.from(value.matchAll(/="?([^;,"=]+)/g), (match) => match[1])];
  parts.push(token);
  if (token && scheme?.toLowerCase() === 'basic') {
    const pair = Buffer.from(token, 'base64').toString();
    // APIs that take a key as the user leave the password empty.
    parts.push(pair.slice(pair.indexOf(':') + 1) || pair.slice(0, -1));
  }
  return parts.filter((part) => part !== undefined);
}

function listHeaders(
  headers: Readonly<HeaderMap>,
  show: (name: string, value: string) => string,
): string {
  return Object.entries(headers)
    .map(([name, value]) => `\n  ${name}: ${show(name, value)}`)
    .join('');
}
