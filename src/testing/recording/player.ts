import { isDeepStrictEqual } from 'node:util';
import { mapValues } from '../../entity/plain-object';
import type { WireHandler, WireResponse } from '../../http/wire';
import type { Arrival } from '../call';
import { failureError, wireReply } from '../replies';
import { bytesOf, comparableBody, editText } from './bodies';
import { readRecording, type RecordedExchange } from './file';
import { literal, PLACEHOLDER } from './secrets';

const GAP = new RegExp(`("${PLACEHOLDER.source}"|${PLACEHOLDER.source})`);
const JSON_VALUE = /^(?:"[^"\\]*(?:\\.[^"\\]*)*"|-?[\d.]+)/;
const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi;
const BARE_VALUE = /^(?:&\w+;|[^&?"<\r])*/;

/** Answers from a recording, with each exchange once. */
export class Player {
  readonly #exchanges: readonly RecordedExchange[];
  readonly #played = new Set<RecordedExchange>();

  constructor(private readonly file: string) {
    this.#exchanges = readRecording(file);
  }

  answer(
    arrival: Arrival,
    _real: WireHandler,
    explain: (reason: string) => undefined,
  ): WireResponse | undefined {
    const { call, base } = arrival;
    const url = call.url.slice(base.length);
    const body = comparableBody(arrival).toString('latin1');
    const bodyOf = ({ request }: RecordedExchange) => bytesOf(request).toString('latin1');
    // A recording may hold a bare dot where the rails dialect writes `%2E`.
    const urls = [url, url.replaceAll('%2E', '.')];
    const atUrl = this.#exchanges.filter(
      ({ service, request }) =>
        service === call.service &&
        request.method === call.method &&
        urls.some((each) => fits(request.url, each)),
    );
    const alike = atUrl.filter(
      (each) => fits(bodyOf(each), body) || isSameJson(bodyOf(each), body),
    );
    const atBase = narrowed(alike, ({ baseUrl }) => baseUrl === base);
    // A placeholder that a reply gave out, such as a cursor, comes back as it is.
    const [next] = narrowed(
      atBase.filter((each) => !this.#played.has(each)),
      (each) => each.request.url === url && bodyOf(each) === body,
    );
    if (!next) {
      const holds =
        atBase.length > 0
          ? `this request ${atBase.length === 1 ? 'once' : `${atBase.length} times`}, and no more`
          : atUrl.length > 0
            ? 'this URL only with another body'
            : 'no such request';
      return explain(`${this.file} holds ${holds}. Record it again, or stub the request.`);
    }
    this.#played.add(next);
    if (next.error) throw failureError(next.error, arrival);

    const { status, headers, ...content } = next.response!;
    const move = mover(next.baseUrl, base);
    const bytes = editText(bytesOf(content), headers['content-type'], move);
    return wireReply(
      status,
      content.text === undefined ? bytesOf(content) : bytes,
      mapValues(headers, (value) => move(value as string)),
    );
  }
}

/** Those that pass the test, or all if none does. */
function narrowed<T>(list: T[], test: (item: T) => boolean): T[] {
  return list.some(test) ? list.filter(test) : list;
}

/** Whether text is what was recorded, with any one value where a secret was. */
function fits(recorded: string, text: string): boolean {
  // Text and placeholders in turn. One pattern for it all would be too large for a long body.
  const [first = '', ...parts] = recorded.split(GAP);
  if (!text.startsWith(first)) return false;
  let rest = text.slice(first.length);
  for (let at = 0; at < parts.length; at += 2) {
    const following = parts[at + 1]!;
    const isLast = at + 2 === parts.length;
    const isJson = parts[at]!.startsWith('"');
    const longest = (isJson ? JSON_VALUE : BARE_VALUE).exec(rest)?.[0].length ?? -1;
    const end = isLast
      ? rest.length - following.length
      : rest.indexOf(following, isJson ? longest : 0);
    if (end < 0 || end > longest || !rest.startsWith(following, end)) return false;
    rest = rest.slice(end + following.length);
  }
  return rest === '';
}

/** Whether two JSON texts differ in the order of their keys at most. */
function isSameJson(a: string, b: string): boolean {
  if (a.length !== b.length) return false;
  // Numbers are compared as text, since a parse would round long ids.
  const parse = (text: string): unknown =>
    JSON.parse(
      text.replace(JSON_TOKEN, (token) => (token[0] === '"' ? token : `["#","${token}"]`)),
    );
  try {
    return isDeepStrictEqual(parse(a), parse(b));
  } catch {
    return false;
  }
}

/** Points the links of a reply at the base URL in use, which may have another host or port. */
function mover(recorded: string, base: string): (text: string) => string {
  if (recorded === base) return (text) => text;
  const moves = new Map([
    [recorded, base],
    [new URL(recorded).origin, new URL(base).origin],
  ]);
  // Without a path, the two entries are one.
  moves.set(recorded, base);
  for (const [from, to] of [...moves])
    moves.set(from.replaceAll('/', '\\/'), to.replaceAll('/', '\\/'));
  const pattern = new RegExp(`(?:${[...moves.keys()].map(literal).join('|')})(?![\\w.:-])`, 'g');
  return (text) => text.replace(pattern, (found) => moves.get(found)!);
}
