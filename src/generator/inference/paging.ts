// Tells how a list is paged, by the names and types of its parameters and by the keys of its reply.
import type { Paging } from '../config';
import type { Operation, Parameter } from '../document/api';
import { propertiesOf, recordOf, type Schema, type Shape } from '../document/schema';
import { loose } from './names';

const SIZE =
  /^(perpage|pagesize|limit|size|count|maxresults|maxitems|maxrecords|take|top|pagelen|pagelimit|rows|itemsperpage|resultsperpage)$/;
const PAGE = /^(page|pagenumber|pageno|pagenum|pageindex|currentpage)$/;
const OFFSET = /^(offset|skip|start|startat|startindex|pageoffset)$/;
const CURSOR =
  /^(\w*cursor|(next)?pagetoken|nexttoken|continuationtoken|(page|starting)?after|marker|offset|page)$/;
const NEXT_LINK = /^(odata)?next(page)?(ur[il]|link|href)$/;
const NEXT_CURSOR = /^(next(page)?(cursor|token|marker|offset)|endcursor|continuationtoken)$/;
const LARGEST_PAGE = 100;

export interface Paged {
  readonly paging: Paging;
  /** The parameters that the paginator takes care of. */
  readonly parameters: readonly Parameter[];
}

/** What restorm does if it is told nothing: follow a next link, and speak up at any other sign of more. */
export const FOLLOW_LINKS: Paging = { style: 'nextLink' };

/** `undefined` if the operation shows no way to a second page. */
export function pagingOf({ query, reply }: Operation): Paged | undefined {
  const named = (pattern: RegExp, ...kinds: string[]) =>
    query.find(
      ({ name, schema }) => pattern.test(loose(name)) && kinds.includes(schema.shape.kind),
    );
  const keys = keysOf(reply?.schema);
  const keyed = (test: (key: string, schema: Schema) => boolean) =>
    keys.find(([path, schema]) => test(loose(path.at(-1)!), schema))?.[0].join('.');
  const size = named(SIZE, 'number', 'any', 'string');
  const page = named(PAGE, 'number', 'any');
  const offset = named(OFFSET, 'number');
  const cursor = named(CURSOR, 'string');
  const sizes = {
    ...(size?.required && { size: Math.min(size.schema.maximum ?? LARGEST_PAGE, LARGEST_PAGE) }),
    sizeParam: size?.name ?? false,
  } as const;
  const paged = (paging: Paging, ...own: (Parameter | undefined)[]) => ({
    paging,
    parameters: [size, ...own].filter((each) => each !== undefined),
  });

  // Beside a parameter for a cursor, `next` may hold either. Django's always holds a link.
  const isLink = ({ shape }: Schema) =>
    !cursor || /^ur[il]/.test(shape.format ?? '') || isDjangoPage(reply?.schema.shape);
  const link = keyed((key, schema) => NEXT_LINK.test(key) || (key === 'next' && isLink(schema)));
  if (link) {
    const options = { ...(link !== 'next' && { next: link }), ...(size && sizes) };
    return paged({ style: 'nextLink', ...options }, page, offset, cursor);
  }
  const next =
    cursor &&
    (keyed((key) => NEXT_CURSOR.test(key) || key === 'next' || key === 'nextpage') ??
      keyed((key) => key === loose(cursor.name) && !/^(page|offset)$/.test(key)));
  if (cursor && next) return paged({ style: 'cursor', param: cursor.name, next, ...sizes }, cursor);
  const numbered = page ?? (cursor && PAGE.test(loose(cursor.name)) ? cursor : undefined);
  if (numbered && !keyed((key) => key === 'hasmore' && numbered === cursor)) {
    const first = startOf(numbered) === 0 ? { first: 0 } : {};
    return paged({ style: 'pageNumber', param: numbered.name, ...first, ...sizes }, numbered);
  }
  if (offset && startOf(offset) !== 1)
    return paged({ style: 'offset', param: offset.name, ...sizes }, offset);
  // Alone, `after` is as likely to take a time.
  if (cursor && (loose(cursor.name) !== 'after' || size))
    return paged({ style: 'cursor', param: cursor.name, ...sizes }, cursor);
  return undefined;
}

export function isDjangoPage(shape: Shape | undefined): boolean {
  return ['next', 'previous', 'results'].every((key) => propertiesOf(shape).has(key));
}

export function isSamePaging(a: Paging | false, b: Paging | false): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

/** The parameters that a paginator sends. */
export function parametersOf(paging: Paging | false): unknown[] {
  if (!paging) return [];
  const usual = { pageNumber: 'page', offset: 'offset', cursor: 'cursor', nextLink: undefined };
  const usualSize = { pageNumber: 'per_page', offset: 'limit', cursor: 'limit', nextLink: false };
  return [paging.param ?? usual[paging.style], paging.sizeParam ?? usualSize[paging.style]];
}

function startOf({ schema }: Parameter): unknown {
  return schema.default ?? schema.minimum;
}

/** The keys of an envelope that hold text, at the top or one level down. */
function keysOf(envelope: Schema | undefined): [string[], Schema][] {
  const entries = (schema: Schema | undefined) => [...propertiesOf(recordOf(schema?.shape))];
  const below = entries(envelope).flatMap(([outer, held]) =>
    entries(held).map(([key, schema]): [string[], Schema] => [[outer, key], schema]),
  );
  return entries(envelope)
    .map(([key, schema]): [string[], Schema] => [[key], schema])
    .concat(below)
    .filter(([, { shape }]) => shape.kind === 'string');
}
