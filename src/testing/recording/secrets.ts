import { isNeutral } from '../../http/headers';
import { valuesUnder } from '../../http/observability/secret-values';
import type { WireResponse } from '../../http/wire';
import { looseName } from '../../metadata/names';
import type { Arrival } from '../call';
import { editText, isOpaque } from './bodies';
import { editJson, editPairs, isJson, type Edit, type Syntax } from './named-values';

/** What to take out of a recording, besides what restorm recognizes. Names match in any naming style. */
export interface RecordOptions {
  /** More headers, query parameters and body fields whose values are secret. */
  redact?: readonly string[];
  /** More values that are secret wherever they stand, such as a token in a path. */
  secrets?: readonly string[];
  /** Headers, parameters and fields that look like credentials, and are not. */
  keep?: readonly string[];
}

/** What stands for a secret. Each has its number, so that two cursors stay two. */
export const PLACEHOLDER = /REDACTED-\d+/;

/** Narrower than what logs mask, since a field such as `key` or `tokenCount` must replay as it was. */
const SECRET_FIELD =
  /(token|secret|password|passwd|passphrase|pwd|jwt|credentials?|authorization|cookie|sessionid|(api|access|private|secret)key)s?$/;
const SECRET_PARAM = /(^(key|sig|auth|pass)|signature)$/;
const USERINFO = /([a-z]{3}:\/\/)[^/?#@:\s"<>]*(?::([^/?#@\s"<>]*))?@/g;
/** Headers that restorm cannot vouch for, but whose values are too common to be searched for. */
const PLAIN_HEADER = /version$|^(date|origin|referer|host|x-requested-with)$/;
/** A shorter value is replaced under its name, but not searched for, as it would match by chance. */
const SHORTEST = 4;
/** The same, for a value that nothing but its place marks as a credential. */
const SHORTEST_SUSPECT = 8;
/** From this length on, a value is replaced even inside a longer word. */
const UNMISTAKABLE = 16;
const LONGEST_NAME = 200;

/** Learns the credentials of a whole conversation, and then takes them out of any part of it. */
export class Secrets {
  readonly #names: Set<string>;
  readonly #params = new Set<string>();
  readonly #kept: Set<string>;
  readonly #values = new Set<string>();
  /** The values of `writeOnly` fields. Another record may have the same key, or the same value. */
  readonly #sent = { keys: new Set<string>(), values: new Set<string>() };
  readonly #numbers = new Map<string, number>();
  #search: { pattern: RegExp; meanings: Map<string, string> } | undefined;

  constructor({ redact = [], secrets = [], keep = [] }: RecordOptions) {
    this.#names = new Set(redact.map(looseName));
    this.#kept = new Set(keep.map(looseName));
    for (const secret of secrets) this.#note(secret, 1);
  }

  learnRequest({ request, context, callConfig }: Arrival): void {
    // The application's axios adds its own below the transport, and a base URL may hold a token.
    const unseen = Object.entries(callConfig.suspects).filter(
      ([name]) =>
        name in (callConfig.policy.network.suspects ?? {}) || this.#isSecret(name, 'query'),
    );
    for (const [name, value] of [...Object.entries(request.headers), ...unseen]) {
      if (typeof value !== 'string') continue;
      const isSuspect = !isNeutral(name) && !PLAIN_HEADER.test(name) && !this.#keeps(name);
      if (this.#isSecret(name, 'query')) this.#noteParts(value, SHORTEST, name === 'cookie');
      else if (isSuspect) this.#noteParts(value, SHORTEST_SUSPECT);
    }
    // The redactor knows which parameters came from `auth` or are set for every call.
    for (const [name, value] of new URL(context.redactor.url(request.url)).searchParams) {
      if (value === '***' && !PLAIN_HEADER.test(looseName(name))) this.#params.add(looseName(name));
    }
    const { secretKeys = [], body } = context.plan;
    for (const key of secretKeys) this.#sent.keys.add(localName(key));
    for (const value of secretKeys.length > 0 ? valuesUnder(secretKeys, body) : [])
      this.#sent.values.add(value).add(escapeXml(value));
    this.#learnText(request.url);
    if (request.body) this.#learnBody(request.body, request.headers['content-type']);
  }

  learnResponse({ status, headers, bytes }: WireResponse): void {
    // A refusal may quote a value under any name.
    for (const value of status >= 400 ? this.#sent.values : [])
      if (bytes.includes(value) || bytes.includes(JSON.stringify(value).slice(1, -1)))
        this.#note(value, SHORTEST);
    for (const [name, value] of Object.entries(headers)) {
      if (name === 'set-cookie') {
        for (const [, cookie] of value.matchAll(/(?:^|, )[^=;,\s]+="?([^;,"]+)/g))
          this.#note(cookie!, SHORTEST_SUSPECT);
      } else if (this.#isSecret(name, 'query')) this.#noteParts(value, SHORTEST);
      else this.#learnText(value);
    }
    this.#learnBody(bytes, headers['content-type']);
  }

  /** A reply header's value without credentials. */
  scrubHeader(name: string, value: string): string {
    if (this.#isSecret(name, 'query')) return this.#placeholder(value);
    return isNeutral(name) ? value : this.#scrubPlain(value);
  }

  /** A body without credentials. Of a binary one, only the values that are known are replaced. */
  scrubBody(bytes: Buffer, contentType: string | undefined, side: 'request' | 'reply'): Buffer {
    const opaque = isOpaque(bytes, contentType);
    return editText(bytes, contentType, (text) =>
      opaque ? this.#scrubKnown(text) : this.scrub(text, side),
    );
  }

  /** A URL or a body without credentials. A secret number is 0 in a reply, which must keep its types. */
  scrub(text: string, side: 'request' | 'reply'): string {
    if (!isJson(text)) return this.#scrubPlain(text);
    const json = editJson(text, (value, name, syntax, parents) => {
      const isSecret = this.#holdsSecret(value, name, syntax, parents);
      if (syntax === 'number') {
        if (!isSecret && !(value.length >= SHORTEST_SUSPECT && this.#values.has(value))) return;
        return side === 'reply' ? '0' : `"${this.#placeholder(value)}"`;
      }
      // A password may well be "password", and the key of that name has to stay.
      if (syntax === 'key' && /^[a-z]+$/i.test(value) && this.#isSecret(value, syntax)) return;
      const scrubbed = isSecret ? this.#placeholder(value) : this.scrub(value, side);
      return scrubbed === value ? undefined : JSON.stringify(scrubbed);
    });
    // Text that only starts like JSON, such as a log line, has secrets outside quotes too.
    return parses(text) ? json : this.#scrubPlain(json);
  }

  #scrubPlain(text: string): string {
    const named = editPairs(text.replace(USERINFO, '$1'), (value, name, syntax, parents) =>
      this.#holdsSecret(value, name, syntax, parents) ? this.#placeholder(value) : undefined,
    );
    return this.#scrubKnown(named);
  }

  #scrubKnown(text: string): string {
    if (this.#values.size === 0) return text;
    const { pattern, meanings } = (this.#search ??= searchFor(this.#values));
    return text.replace(pattern, (found) => this.#placeholder(meanings.get(found)!));
  }

  #learnBody(bytes: Buffer, contentType: string | undefined): void {
    if (isOpaque(bytes, contentType)) return;
    editText(bytes, contentType, (text) => {
      this.#learnText(text);
      return '';
    });
  }

  #learnText(text: string): void {
    const learn: Edit = (value, name, syntax, parents) => {
      if (this.#isSecret(name, syntax, parents)) this.#note(value, SHORTEST_SUSPECT);
      else if (syntax === 'json') this.#learnText(value);
      return undefined;
    };
    if (isJson(text) && parses(text)) return void editJson(text, learn);
    editPairs(text, learn);
    for (const [, , password = ''] of text.matchAll(USERINFO))
      this.#note(password, SHORTEST_SUSPECT);
  }

  #holdsSecret(value: string, name: string, syntax: Syntax, parents?: readonly string[]): boolean {
    if (value === '' || PLACEHOLDER.test(value)) return false;
    const isSentKey = (each: string) => this.#sent.keys.has(localName(each));
    return (
      this.#isSecret(name, syntax, parents) ||
      (this.#sent.values.has(value) && [...(parents ?? []), ...name.split(/[[\]]/)].some(isSentKey))
    );
  }

  #isSecret(fullName: string, syntax: Syntax, parents: readonly string[] = []): boolean {
    // `user[password]` and `wsse:Password` are passwords.
    const steps = fullName.slice(-LONGEST_NAME).split(/[[\]]/).filter(Boolean);
    const names = [looseName(fullName), localName(steps.pop() ?? '')];
    if (names.some((name) => this.#kept.has(name))) return false;
    const around = [...parents, ...steps].map(localName).filter((name) => !this.#kept.has(name));
    // All of what the user names is secret. Of a token, the expiry and the like must still replay.
    if (around.some((name) => this.#names.has(name))) return true;
    if (names[1] === 'value' && SECRET_FIELD.test(around.at(-1) ?? '')) return true;
    return names.some(
      (name) =>
        this.#names.has(name) ||
        // `totalTokens: 12` counts something.
        (SECRET_FIELD.test(name) && !(syntax === 'number' && name.endsWith('s'))) ||
        (syntax === 'query' && (SECRET_PARAM.test(name) || this.#params.has(name))),
    );
  }

  #keeps(name: string): boolean {
    return this.#kept.has(looseName(name));
  }

  /** A server may echo a token without its scheme, one cookie of several, or a Basic password. */
  #noteParts(value: string, shortest: number, isCookie = false): void {
    this.#note(value, shortest);
    const token = value.slice(value.indexOf(' ') + 1);
    if (!isCookie) this.#note(token, shortest);
    for (const [, part] of value.matchAll(/[\w-]="?([^;,"=][^;,"]*)/g))
      this.#note(part!, SHORTEST_SUSPECT);
    if (!/^basic /i.test(value)) return;
    const [user = '', ...password] = Buffer.from(token, 'base64').toString().split(':');
    this.#note(password.join(':') || user, shortest);
  }

  #note(value: string, shortest: number): void {
    if (value.length < shortest || this.#values.has(value)) return;
    this.#values.add(value);
    this.#search = undefined;
  }

  #placeholder(value: string): string {
    if (!this.#numbers.has(value)) this.#numbers.set(value, this.#numbers.size + 1);
    return `REDACTED-${this.#numbers.get(value)}`;
  }
}

function escapeXml(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}

function localName(name: string): string {
  return looseName(name.slice(name.lastIndexOf(':') + 1));
}

/** A regular expression's source that matches the text itself. */
export function literal(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** Finds the values as they are, and as URLs, forms and XML escape them. */
function searchFor(values: Iterable<string>): { pattern: RegExp; meanings: Map<string, string> } {
  const meanings = new Map<string, string>();
  for (const value of values) {
    const form = new URLSearchParams({ v: value }).toString().slice(2);
    const xml = escapeXml(value);
    const bytes = Buffer.from(value);
    const spellings = [form, encodeURIComponent(bytes.toString()), xml, bytes.toString('latin1')];
    for (const spelling of [value, ...spellings]) meanings.set(spelling, value);
  }
  const sources = [...meanings.keys()]
    .sort((a, b) => b.length - a.length)
    .map((each) =>
      each.length >= UNMISTAKABLE
        ? literal(each)
        : `(?:(?<![a-zA-Z\\d])|(?<=%[\\dA-Fa-f]{2}))${literal(each)}(?![a-zA-Z\\d])`,
    );
  return { pattern: new RegExp(sources.join('|'), 'g'), meanings };
}

function parses(text: string): boolean {
  try {
    JSON.parse(text.trimStart());
    return true;
  } catch {
    return false;
  }
}
