import type { HttpResponse } from '../../http/message';
import { spelledBody } from '../../http/reply-kinds';
import { dig, isRecord } from './shape';

type Head = Pick<HttpResponse, 'status' | 'headers' | 'url'>;

/** Gives a function that makes a reply of its own out of what stands at a path in a JSON reply. */
export function partsOf(whole: HttpResponse): (head: Head, ...path: string[]) => HttpResponse {
  const spelled = spelledBody(whole);
  return (head, ...path) => {
    const body = path.length > 0 ? (dig(whole.body, ...path) ?? undefined) : undefined;
    const text = body === undefined ? '' : jsonText(body, dig(spelled, ...path));
    return { ...head, body, text, format: 'json', cache: 'bypass' };
  };
}

/** JSON with each decimal in the digits that the server wrote, which `twin` holds as text. */
function jsonText(value: unknown, twin: unknown): string {
  if (typeof value === 'number' || typeof value === 'bigint')
    return typeof twin === 'string' ? twin : String(value);
  if (Array.isArray(value))
    return `[${value.map((each, at) => jsonText(each, dig(twin, String(at)))).join()}]`;
  if (!isRecord(value)) return JSON.stringify(value);
  const members = Object.entries(value).map(
    ([key, each]) => `${JSON.stringify(key)}:${jsonText(each, dig(twin, key))}`,
  );
  return `{${members.join()}}`;
}
