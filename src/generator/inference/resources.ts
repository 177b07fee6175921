// Groups operations into resources, by their paths and by what they send and return.
import type { Corrections } from '../config';
import type { Operation } from '../document/api';
import { isScalar, propertiesOf, recordOf, type Shape } from '../document/schema';
import { listIn, recordIn, recordSent, type Enveloped } from './envelopes';
import type { Action, Entity } from './model';
import { loose, singular, wordsOf } from './names';
import { isItem, nounsOf, parentOf, routeOf } from './paths';

/** The operations on one collection and its records, or on one singleton. */
export interface Resource {
  readonly identity: Entity['identity'];
  /** The collection's path as the document has it, by which the config names the resource. */
  readonly path: string;
  readonly route: string;
  /** An operation on one record, if there is any. */
  readonly item: Operation | undefined;
  readonly actions: Partial<Record<Action, Operation>>;
  readonly read: Enveloped;
  readonly rows: Enveloped | undefined;
}

type Route = Partial<Record<string, Operation>>;

export function findResources(operations: readonly Operation[], corrections: Corrections) {
  const routes = new Map<string, Route>();
  for (const operation of operations) {
    const route = routeOf(operation.path);
    routes.set(route, { [operation.method]: operation, ...routes.get(route) });
  }
  const found: Resource[] = [];
  for (const [route, methods] of routes) {
    if (!isItem(route)) continue;
    const parent = parentOf(route);
    const resource = withItems(parent, isItem(parent) ? {} : (routes.get(parent) ?? {}), methods);
    if (resource) found.push(resource);
  }
  const known = new Set(found.flatMap(({ read, rows }) => [read.record, rows?.record]));
  const claimed = new Set(found.map(({ route }) => route));
  for (const [route, methods] of routes) {
    if (isItem(route) || claimed.has(route) || route.includes('?')) continue;
    const resource = listIn(methods.GET?.reply)
      ? withoutItems(route, methods, known)
      : singleton(route, methods);
    if (resource) found.push(resource);
  }
  return found.filter(({ path }) => corrections.entry('resources', path) !== false);
}

/** Whether a route takes a PUT and a DELETE without bodies, as one that links two records does. */
export function isMembership({ PUT, DELETE }: Route): boolean {
  return PUT !== undefined && DELETE !== undefined && !PUT.body && !DELETE.body;
}

function withItems(route: string, collection: Route, item: Route): Resource | undefined {
  const [first] = Object.values(item) as [Operation];
  const rows = listIn(collection.GET?.reply, nounsOf(route).at(-1) ?? '');
  const isList = listIn(item.GET?.reply) && !recordIn(item.GET?.reply)?.record.name;
  const shown = isList && !rows ? undefined : recordIn(item.GET?.reply);
  const written = [collection.POST, item.PATCH, item.PUT].map((each) => recordIn(each?.reply));
  const read = shown ?? (rows ? { record: rows.record } : written[0] && written.find(Boolean));
  if (!read || (!shown && isMembership(item))) return undefined;

  const anchor = shown ? item.GET! : first;
  const onItem = (operation?: Operation) =>
    isSpeltAlike(operation, anchor) && isKeyedAlike(operation!, anchor) ? operation : undefined;
  const list = rows && collection.GET;
  const post = !list || isSpeltAlike(collection.POST, list) ? collection.POST : undefined;
  const put = item.PUT?.successes.includes('201') && !collection.POST ? item.PUT : undefined;
  const actions = {
    list,
    read: shown && item.GET,
    ...writes(read.record, [post, onItem(put)], [item.PATCH, item.PUT, item.POST].map(onItem)),
    delete: item.DELETE?.body?.required ? undefined : onItem(item.DELETE),
  };
  if (!actions.read && !actions.update && !actions.delete) return undefined;
  const path = (list ?? post)?.path ?? (anchor.path.replace(/\/[^/]*\/?$/, '') || '/');
  return { identity: 'key', path, route, item: anchor, actions, read, rows };
}

/** A list without a URL for its records is a resource if it takes new ones, or stands at the top. */
function withoutItems(route: string, methods: Route, known: Set<unknown>): Resource | undefined {
  const list = methods.GET!;
  const rows = listIn(list.reply)!;
  const noun = nounsOf(route).at(-1) ?? '';
  if (known.has(rows.record) || loose(singular(noun)) === loose(noun)) return undefined;
  const id = propertiesOf(rows.record).get('id');
  const hasKey = id !== undefined && isScalar(id.shape);
  const post = hasKey && isSpeltAlike(methods.POST, list) ? methods.POST : undefined;
  const { create } = writes(rows.record, [post], []);
  if (!create && list.variables.length > 0) return undefined;
  known.add(rows.record);
  const [identity, read] = [hasKey ? 'key' : 'none', { record: rows.record }] as const;
  return {
    identity,
    path: list.path,
    route,
    item: undefined,
    actions: { list, create },
    read,
    rows,
  };
}

/** An object at a fixed path is worth an entity if it can be edited. Otherwise an endpoint reads it. */
function singleton(route: string, { GET, PATCH, PUT }: Route): Resource | undefined {
  const read = recordIn(GET?.reply);
  if (!GET || !read) return undefined;
  const updates = [PATCH, PUT].filter((each) => isSpeltAlike(each, GET));
  const { update } = writes(read.record, [], updates);
  if (!update) return undefined;
  const actions = { read: GET, update };
  return {
    identity: 'singleton',
    path: GET.path,
    route,
    item: GET,
    actions,
    read,
    rows: undefined,
  };
}

/** The first of each kind that sends a record. They share the resource's envelope and encoding. */
function writes(record: Shape, ...[creates, updates]: (Operation | undefined)[][]) {
  const formOf = ({ body }: Operation) => `${body?.encoding} ${recordSent(body, record)?.root}`;
  const create = creates!.find((each) => each && sendsRecord(each, record));
  const update = updates!.find(
    (each) => each && sendsRecord(each, record) && (!create || formOf(each) === formOf(create)),
  );
  return { create, update };
}

function sendsRecord({ body, method, reply, path }: Operation, record: Shape): boolean {
  if (!body || /^(text|binary)$/.test(body.encoding) || /patch\+json$/.test(body.mediaType))
    return false;
  const sent = [...propertiesOf(recordSent(body, record)?.record)];
  if (sent.length === 0) return /^(object|any)$/.test(body.schema.shape.kind);
  if (sent.some(([, { shape }]) => shape.kind === 'file') || body.jsonParts?.length) return false;
  if (body.separators?.size) return false;
  const shown = propertiesOf(record);
  // A PUT sends back what was read, which fails if most of that is written in another form.
  const reshaped = sent.filter(
    ([key, { shape }]) => isScalar(shape) && shown.get(key)?.shape.kind === 'object',
  );
  if (method === 'PUT' && reshaped.length > sent.length / 2) return false;
  const keys = new Set([...shown.keys()].map(loose));
  const isAnswered = [recordIn(reply)?.record, recordOf(reply?.schema.shape)].includes(record);
  const isCreate = method === 'POST' && !isItem(routeOf(path));
  if (isCreate && reply?.schema.shape.kind === 'array') return false;
  return (isCreate && isAnswered) || sent.some(([key]) => keys.has(loose(key)));
}

/** Whether two operations of one route agree on its closing slash and suffix. */
function isSpeltAlike(a: Operation | undefined, b: Operation): boolean {
  const ending = ({ path }: Operation) => /(\.json)?\/?$/.exec(path)![0];
  return a !== undefined && ending(a) === ending(b);
}

/** A record may be read at `/groups/{name}` and written at `/groups/{id}`. */
function isKeyedAlike(...operations: [Operation, Operation]): boolean {
  const [a, b] = operations.map(({ variables }) => wordsOf(variables.at(-1)!.name).at(-1));
  return a === b;
}
