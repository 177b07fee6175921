import type {
  AtomicFormat,
  AtomicPart,
  Dialect,
  MembershipWrite,
  Write,
} from '../../dialects/dialect';
import type { Filter, Query } from '../../dialects/query';
import { isBag, isPlainObject, mapValues, type Bag } from '../../entity/plain-object';
import { isBinary } from '../../http/formats/binary';
import { parseBody } from '../../http/formats/parse-body';
import type { HttpResponse, Params } from '../../http/message';
import type { Middleware } from '../../http/middleware';
import type { WireResponse } from '../../http/wire';
import { usualRequest } from '../../manager/writing/membership-write';
import { Reference, type Id, type Row } from '../../mapping/document';
import { wireReply } from '../replies';

/** Tells the replies of memory from those of a stub, which are in the real dialect. */
const MEDIA_TYPE = 'application/vnd.restorm.memory+json';

/** The parameters of a read. Their `$` keeps them apart from the application's own. */
export interface MemoryQuery {
  $where?: Filter;
  $order?: Query['order'];
  $select?: Query['select'];
  $skip?: number;
  $take?: number;
}

/** Several writes may be built before the first is sent. Text cannot key a WeakMap, so it waits in a queue. */
const writesOfBodies = new WeakMap<object, Write>();
const queued: { body: unknown; write: Write }[] = [];
/** A membership may have no body, but it is sent in the tick that it is made in. */
let latest: { body: unknown; write: MembershipWrite } | undefined;

/** What a body was made from, so that memory need not understand every envelope. */
export function writeBehind(body: unknown): Write | MembershipWrite | undefined {
  const made = latest;
  latest = undefined;
  if (made && made.body === body) return made.write;
  if (body && typeof body === 'object') return writesOfBodies.get(body);
  const at = queued.findIndex((each) => each.body === body);
  return at < 0 ? undefined : queued.splice(at, 1)[0]!.write;
}

const partsOfBodies = new WeakMap<object, readonly AtomicPart[]>();

/** The writes that the body of an atomic flush was made from. */
export function partsBehind(body: unknown): readonly AtomicPart[] | undefined {
  return isBag(body) ? partsOfBodies.get(body) : undefined;
}

/** The real format's requests, so that it refuses what it would in production, with memory's replies. */
function memoryAtomic(real: AtomicFormat): AtomicFormat {
  return {
    request(parts, baseUrl) {
      const request = real.request(parts, baseUrl);
      if (isBag(request.body)) partsOfBodies.set(request.body, parts);
      return request;
    },
    read(response, parts, baseUrl) {
      if (response.headers['content-type'] !== MEDIA_TYPE)
        return real.read(response, parts, baseUrl);
      const { replies } = response.body as {
        replies: Pick<HttpResponse, 'status' | 'headers' | 'text'>[];
      };
      return replies.map((reply, at) => ({
        ...response,
        ...reply,
        url: baseUrl + parts[at]!.path,
        body: undefined,
        ...(reply.text !== '' &&
          parseBody(reply.text, { contentType: MEDIA_TYPE, expect: 'json', maxDepth: Infinity })),
      }));
    },
  };
}

/** The reply to an atomic flush, with the replies to its writes up to the first failure. */
export function memoryPartsReply(parts: readonly WireResponse[]): WireResponse {
  const replies = parts.map(({ status, headers, bytes }) => ({
    status,
    headers,
    text: String(bytes),
  }));
  return wireReply(200, { replies }, { 'content-type': MEDIA_TYPE });
}

const known = { strict: new WeakMap<Dialect, Dialect>(), lax: new WeakMap<Dialect, Dialect>() };

/** A dialect with the real one's keys, paths and bodies, in which every query can be expressed. */
export function memoryDialect(real: Dialect, isStrict: boolean): Dialect {
  const dialects = known[isStrict ? 'strict' : 'lax'];
  if (!dialects.has(real)) dialects.set(real, derive(real, isStrict));
  return dialects.get(real)!;
}

function derive(real: Dialect, isStrict: boolean): Dialect {
  const own: Partial<Dialect> = {
    pagination: {
      kind: 'offset',
      size: real.pagination.size,
      params: ({ offset, size }) => toParams({ $skip: offset || undefined, $take: size }),
    },
    atomic: real.atomic && memoryAtomic(real.atomic),
    canInclude: () => false,
    showsEveryKey: true,
    listsEveryRecord: true,
    query(query) {
      if (isStrict) real.query(query);
      const { filter, order, select } = query;
      return toParams({
        $where: filter,
        $order: order.length > 0 ? order : undefined,
        $select: select,
      });
    },
    write(write) {
      const body = real.write(write);
      if (body && typeof body === 'object') writesOfBodies.set(body, write);
      else queued.push({ body, write });
      return body;
    },
    link(write) {
      const request = real.link?.(write) ?? usualRequest(write);
      latest = { body: request.body, write };
      return request;
    },
    read(response, context) {
      if (response.headers['content-type'] !== MEDIA_TYPE)
        return { ...real.read(response, context), next: null };
      const { rows, total } = revive(response.body) as { rows: Row[]; total: number };
      return { rows, total };
    },
  };
  // A dialect may be an instance whose methods need their own `this`.
  const bound = (name: keyof Dialect): unknown => {
    const member = own[name] ?? real[name];
    return typeof member === 'function' ? member.bind(real) : member;
  };
  return new Proxy({} as Dialect, { get: (_, name) => bound(name as keyof Dialect) });
}

function toParams(query: MemoryQuery): Params {
  const json = (key: string, value: unknown) =>
    key === 'relation' || key === 'flatKey' || key === 'property'
      ? undefined
      : typeof value === 'bigint'
        ? String(value)
        : value;
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given.map(([name, value]) => [name, JSON.stringify(value, json)]));
}

/** Takes the dialect's own parameters out of a query. */
export function takeQuery(params: URLSearchParams): MemoryQuery {
  const query: Bag = {};
  for (const name of ['$where', '$order', '$select', '$skip', '$take']) {
    if (params.has(name)) query[name] = JSON.parse(params.get(name)!);
    params.delete(name);
  }
  return query;
}

/** A reply that the dialect reads, whatever `root` says. */
export function memoryReply(
  status: number,
  rows: readonly Row[],
  { total = rows.length, etag }: { total?: number; etag?: string } = {},
): WireResponse {
  return wireReply(status, { rows: flatten(rows), total }, { 'content-type': MEDIA_TYPE, etag });
}

/** Parses the replies of memory for a dialect that expects XML. */
export const parseMemoryReply: Middleware = async (request, next) => {
  const response = await next(request);
  const contentType = response.headers['content-type'];
  if (contentType !== MEDIA_TYPE || response.body !== undefined) return response;
  const parsed = parseBody(response.text, { contentType, expect: 'json', maxDepth: Infinity });
  return { ...response, ...parsed };
};

/** Makes JSON of references, and leaves uploads out. */
function flatten(value: unknown): unknown {
  if (value instanceof Reference) return { $reference: value.id, type: value.type };
  if (Array.isArray(value)) return value.filter((each) => !isBinary(each)).map(flatten);
  if (isBinary(value)) return undefined;
  return isPlainObject(value) ? mapValues(value, flatten) : value;
}

function revive(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(revive);
  if (!isBag(value)) return value;
  if (!('$reference' in value)) return mapValues(value, revive);
  return new Reference(value.$reference as Id, value.type as string | undefined);
}
