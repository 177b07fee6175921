import { once } from 'node:events';
import { Readable } from 'node:stream';
import { isPlainObject } from '../../entity/plain-object';
import { ResponseParseError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { redirectsTo } from '../../http/redirects';
import { isLoginPath } from '../../http/reply-kinds';
import type { Address, ResourceClient } from '../context/resource-client';
import { failureIn } from '../writing/write-reply';
import type { Declared } from './endpoint-declaration';
import { downloadOf, isReturns } from './endpoint-reply';

const LOGOUT = /(log|sign)[-_]?(out|off)|\/sessions?\/?$/i;
const PASSWORD_INPUT = /<input\s[^<>]*type=["']?password/i;

const RANGE = /^bytes 0-(\d+)\/(\d+)$/i;
/** The most bytes that a report of a failure is taken to have. */
const REPORT_SIZE = 16_384;

/** Refuses a download that is only announced or only a part, unless `responses` names its status. */
export function checkDownload(
  client: ResourceClient,
  { place, responses, headers: own }: Declared,
  response: HttpResponse,
  outcome: unknown,
): void {
  const { status, headers, body } = response;
  if (!downloadOf(outcome) || (status !== 202 && status !== 206) || responses?.[status]) return;
  const [, last, size] = RANGE.exec(headers['content-range'] ?? '') ?? [];
  const isAsked = Object.keys({ ...own, ...client.call.headers }).some((name) =>
    /^range$/i.test(name),
  );
  if (status === 206 && (isAsked || Number(last) + 1 === Number(size))) return;
  if (body instanceof Readable) body.destroy();
  throw new ResponseParseError(
    `${place} was answered with status ${status}, so the body is ${status === 202 ? 'not yet the file' : 'only a part of the file'}. ` +
      `Say what that status means in \`responses\`, as in { ${status}: ${status === 202 ? 'null' : 'Buffer'} }.`,
    response,
  );
}

/** Doubts a download that is a report of a failure in JSON, unless `responses` names its status. */
export async function doubtFailureAsFile(
  client: ResourceClient,
  { place, responses }: Declared,
  response: HttpResponse,
  outcome: unknown,
): Promise<void> {
  const { status, headers, body } = response;
  const contentType = headers['content-type'] ?? '';
  if (!downloadOf(outcome) || responses?.[status] || !/^[^;]*[/+]json\b/i.test(contentType)) return;
  if (/^attachment/i.test(headers['content-disposition'] ?? '')) return;
  const bytes = body instanceof Readable ? await peek(body) : body;
  if (!Buffer.isBuffer(bytes) || bytes.length > REPORT_SIZE) return;
  const text = bytes.toString();
  const report = jsonIn(text);
  if (!isPlainObject(report)) return;
  if (!failureIn(client, { ...response, body: report, format: 'json', text })) return;
  try {
    client.session.runtime.doubt(
      client.metadata,
      `failure as file from ${place}`,
      `${place} was answered with status ${status}, but in place of a file the body reports a failure. ` +
        `If that JSON is the file, say so in \`responses\`, as in { ${status}: ${outcome === Buffer ? 'Buffer' : 'Readable'} }.`,
    );
  } catch (error) {
    if (body instanceof Readable) body.destroy();
    throw error;
  }
}

function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The first bytes of a stream, which stay in it. */
async function peek(stream: Readable): Promise<unknown> {
  if (stream.readable && stream.readableLength === 0) {
    const waited = new AbortController();
    const events = ['readable', 'close'].map((name) =>
      once(stream, name, { signal: waited.signal }),
    );
    await Promise.race(events).finally(() => waited.abort());
  }
  if (stream.readableLength === 0) return undefined;
  const bytes: unknown = stream.read();
  if (bytes !== null) stream.unshift(bytes);
  return bytes;
}

/**
 * Doubts a success that is a web page in place of the answer, as when a session has run out.
 *
 * @param outcome - What the endpoint makes of the reply's status.
 */
export function checkPage(
  client: ResourceClient,
  { place, method }: Declared,
  address: Address,
  response: HttpResponse,
  outcome: unknown,
): void {
  const { headers, body, url } = response;
  const asked = address.url.replace(/\/?(\?.*)?$/, '');
  const redirects = redirectsTo.get(response);
  const isLabelled = /^[^;]*[/+]x?html/i.test(headers['content-type'] ?? '');
  // Some servers label JSON as HTML.
  const isHtml = isLabelled && (downloadOf(outcome) || /^\s*</.test(response.text));
  if ((!redirects && !isHtml) || isLoginPath(asked) || LOGOUT.test(asked)) return;
  if (/^attachment/i.test(headers['content-disposition'] ?? '')) return;

  const reached = redirects ? new URL(url).pathname.replace(/\/$/, '') : asked;
  const isRead = method === 'GET' || method === 'HEAD';
  const isElsewhere = !reached.endsWith(asked);
  const takesPages =
    outcome === String ||
    (typeof outcome === 'function' && !isReturns(outcome)) ||
    [asked, reached].some((path) => downloadOf(outcome) && /\.x?html?$/i.test(path));
  const text = Buffer.isBuffer(body) && isHtml ? body.toString() : response.text;
  const isLogin =
    (isElsewhere && isLoginPath(reached)) ||
    (isHtml && (isElsewhere || !takesPages) && PASSWORD_INPUT.test(text));
  // A 303 says that a write was carried out.
  const isDone = !isRead && redirects?.some(({ status }) => status === 303);
  if (!isLogin && (!isHtml || !isElsewhere || takesPages || isDone)) return;

  const problem = `${place} was ${isElsewhere ? 'redirected to' : 'answered with'} ${isLogin ? 'a login page' : 'an HTML page'}, so nothing shows that ${isRead ? 'this is the answer' : 'it was carried out'}. Check the credentials`;
  try {
    if (isLogin && downloadOf(outcome)) throw new ResponseParseError(`${problem}.`, response);
    client.session.runtime.doubt(
      client.metadata,
      `page from ${place}`,
      `${problem}, or if that page is meant, ${isLogin ? 'use `api.request`' : 'give the endpoint a function in `responses`'}.`,
    );
  } catch (error) {
    if (body instanceof Readable) body.destroy();
    throw error;
  }
}
