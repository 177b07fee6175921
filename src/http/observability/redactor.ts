import { hiddenSlot } from '../../entity/hidden-slot';
import type { Credentials } from '../auth/auth';
import { isNeutral } from '../headers';
import type { HeaderMap, Params } from '../message';
import { editQuery, valueOf } from '../urls';
import type { WireResponse } from '../wire';
import { valuesUnder } from './secret-values';

const MASK = '***';
const SECRET_NAME =
  /token|secret|passw|pwd|credential|signature|session|cookie|jwt|authorization|authentication|(api|access|private)[-_]?key|(^|[^a-z])(key|sig|auth|pass)($|[^a-z])/i;
/** Shorter values are not searched for in text, where they would match by chance. */
const SHORTEST_SECRET = 4;
/** The same, for a value that nothing marks as a credential, though it may be one. */
const SHORTEST_SUSPECT = 8;
/** How much of a query a message shows. A long list of ids would bury the rest of it. */
const LONGEST_QUERY = 200;

const redactors = hiddenSlot<object, Redactor>();

/** The redactor of the request that led to a response or an `HttpError`; else an empty one. */
export function redactorOf(outcome: unknown): Redactor {
  const isObject = typeof outcome === 'object' && outcome !== null;
  return (isObject ? redactors.get(outcome) : undefined) ?? new Redactor();
}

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
  #secretKeys: readonly string[] = [];
  #body: unknown;
  #awaitsCredentials = false;

  /** Lets `redactorOf` find this redactor from a response or an error. */
  attachTo<T extends object>(outcome: T): T {
    if (this.#holdsAnything()) redactors.set(outcome, this);
    return outcome;
  }

  /** Masks whole queries until `auth` has been asked, as a link may hold its key under any name. */
  awaitCredentials(): void {
    this.#awaitsCredentials = true;
  }

  /** Notes what an `Auth` added. */
  addCredentials(credentials: Credentials): void {
    this.#credentials.push(credentials);
    this.#awaitsCredentials = false;
  }

  /** Notes headers or standing parameters of the application, any of which may be a credential. */
  addSuspects(values: Params): void {
    this.#suspects.push(values);
  }

  /** Notes the keys of a body that the application has declared secret. */
  addSecretKeys(keys: readonly string[], body: unknown): void {
    this.#secretKeys = keys;
    this.#body = body;
  }

  /** Notes a URL whose query may hold a credential. */
  addUrl(url: string): void {
    this.#urls.push(url);
  }

  /** The URL without userinfo, and with the secrets in its path and its query masked. */
  url(url: string): string {
    const named = (name: string) =>
      this.#awaitsCredentials ||
      this.#isSecret(name) ||
      this.#credentials.some(({ params }) => params && Object.hasOwn(params, name));
    const known = this.#known();
    const secrets = [...known, ...this.#suspected()];
    const long = known.filter((secret) => secret.length >= SHORTEST_SUSPECT);
    const address = url
      .replace(/^([^/]*\/\/)[^/?]*@/, '$1')
      .replace(/^[^?]*/, (path) => mask(path, long));
    return editQuery(address, (name, pair) => {
      const start = pair.indexOf('=') + 1;
      const secret = named(name) || secrets.includes(valueOf(pair));
      return secret && start > 0 ? pair.slice(0, start) + MASK : pair;
    });
  }

  /** The same for a message, with a long query cut short. */
  brief(url: string): string {
    const masked = this.url(url);
    const end = masked.indexOf('?') + 1 + LONGEST_QUERY;
    return masked.includes('?') && masked.length > end ? `${masked.slice(0, end)}…` : masked;
  }

  /** Text from elsewhere, such as a server's explanation, without the credentials that it echoes. */
  text(text: string): string {
    return mask(text, [...this.#known(), ...this.#suspected(), ...this.#sent()]);
  }

  /** Whether a reply repeats a key or a token of the request, as a link to the next page may. */
  isEchoedIn({ headers, bytes }: Pick<WireResponse, 'headers' | 'bytes'>): boolean {
    const given = this.#credentials.flatMap((credentials) => [
      ...Object.values(credentials.params ?? {}),
      // A signature's `Date` or `Content-Type` may be the same text as the reply's own.
      ...Object.entries(credentials.headers ?? {})
        .filter(([name]) => name.toLowerCase() !== 'date' && !isNeutral(name.toLowerCase()))
        .map(([, value]) => value),
    ]);
    const named = this.#suspects
      .flatMap((values) => Object.entries(values))
      .filter(([name]) => SECRET_NAME.test(name))
      .map(([, value]) => value);
    const head = Object.values(headers).join('\n');
    return [...given, ...named]
      .filter((value) => typeof value === 'string')
      .map((value) => value.replace(/^[\w-]+ /, ''))
      .filter((secret) => secret.length >= SHORTEST_SUSPECT)
      .flatMap(spellingsOf)
      .some((secret) => head.includes(secret) || bytes.includes(secret));
  }

  /** A request's headers, of which only the neutral ones keep their values. */
  requestHeaders(headers: Readonly<HeaderMap>): string[] {
    return listHeaders(headers, (name, value) => (isNeutral(name) ? value : MASK));
  }

  /** A reply's headers, without cookies, tokens and the secrets in URLs. */
  replyHeaders(headers: Readonly<HeaderMap>): string[] {
    return listHeaders(headers, (name, value) =>
      SECRET_NAME.test(name) ? MASK : this.body(value),
    );
  }

  /** JSON, XML or form text, also without the values under names such as `password`. */
  body(text: string): string {
    const byName = (whole: string, lead: string, name: string) =>
      this.#isSecret(name) ? lead + MASK : whole;
    return this.text(text)
      .replace(/("([^"\\]{1,80})"\s*:\s*)(?:"(?:[^"\\]|\\.)*"?|\[[^\]{]*\]|\d+)/g, byName)
      .replace(/(<([\w:.-]+)[^<>]*>)(?:<!\[CDATA\[.*?\]\]>|[^<]+)/gs, byName)
      .replace(/((?:^|[?&])([^=?&\s"]+)=)[^&\s"<>]*/g, byName);
  }

  /** In a form, `user[pin]` is a `pin`. */
  #isSecret(name: string): boolean {
    const parts = name.split(/[[\]]|%5[BD]/i);
    return SECRET_NAME.test(name) || this.#secretKeys.some((key) => parts.includes(key));
  }

  /** The body's secret values, also as JSON, XML and forms escape them. */
  #sent(): string[] {
    return (this.#secretKeys.length > 0 ? valuesUnder(this.#secretKeys, this.#body) : [])
      .filter((value) => value.length >= SHORTEST_SECRET)
      .flatMap((value) => [
        value,
        JSON.stringify(value).slice(1, -1),
        value.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;'),
        new URLSearchParams({ v: value }).toString().slice(2),
      ]);
  }

  #holdsAnything(): boolean {
    return (
      this.#secretKeys.length > 0 ||
      this.#awaitsCredentials ||
      this.#credentials.length > 0 ||
      this.#urls.some((url) => url.includes('?')) ||
      this.#suspects.some((values) => !Object.keys(values).every(isNeutral))
    );
  }

  /** What `auth` added, and what has the name of a secret. */
  #known(): string[] {
    const named = [
      ...this.#suspects.flatMap((values) => Object.entries(values)),
      ...this.#urls.flatMap((url) => [...new URLSearchParams(url.split('?')[1])]),
    ].filter(([name]) => SECRET_NAME.test(name));
    const added = this.#credentials.flatMap(({ headers, params }) =>
      Object.entries({ ...headers, ...params }),
    );
    return secretsIn([...added, ...named], SHORTEST_SECRET);
  }

  #suspected(): string[] {
    const entries = this.#suspects.flatMap((values) => Object.entries(values));
    return secretsIn(
      entries.filter(([name]) => !isNeutral(name)),
      SHORTEST_SUSPECT,
    );
  }
}

function secretsIn(entries: [string, unknown][], shortest: number): string[] {
  return entries
    .flatMap(([, value]) => (typeof value === 'string' ? partsOf(value) : []))
    .filter((part) => part.length >= shortest);
}

function mask(text: string, secrets: readonly string[]): string {
  return secrets
    .flatMap(spellingsOf)
    .sort((a, b) => b.length - a.length)
    .reduce((rest, secret) => rest.replaceAll(secret, MASK), text);
}

/** As it is, and as in a URL. The detour through bytes mends text that cannot be encoded. */
function spellingsOf(secret: string): string[] {
  return [secret, encodeURIComponent(Buffer.from(secret).toString())];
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
): string[] {
  return Object.entries(headers).map(([name, value]) => `${name}: ${show(name, value)}`);
}
