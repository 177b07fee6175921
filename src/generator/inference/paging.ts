// Tells how a list is paged, by the names and types of its parameters and by the keys of its reply.
import type { Paging } from '../config';
import type { Operation, Parameter } from '../document/api';
import { propertiesOf, recordOf, type Schema, type Shape } from '../document/schema';
import { listIn } from './envelopes';
import { loose, wordsOf } from './names';

const SIZE =
  /^(perpage|page(size|len|length|limit)|limit|max(results?|items|records|rows|keys|entries)(count)?|maxcount|maxpagesize|(items|results|records|rows|hits)perpage)$/;
/** Without a position beside it, one of these may be a filter or an option. */
const VAGUE_SIZE = /^(size|count|take|top|rows|max|num|per|length)$/;
const PAGE = /^(page|page(number|no|nr|num|index|idx)|current(page)?|p)$/;
const OFFSET =
  /^(offset|skip(count)?|start(at|index|row|position|record)?|pageoffset|firstresult)$/;
const CURSOR =
  /^(\w*cursor|(next|page|nextpage|paging|pagination|continuation|skip)token|continu(e|ation)|(page|starting|start|search)?after|(next)?marker|bookmark|scrollid|(last|lastevaluated|start|exclusivestart|next)key|next|offset|page)$/;
const LAST_ID = /^(sinceid|afterid|lastid|startingafter)$/;
/** Parameters that may lead to other pages, in a way that their names do not tell. */
const POSITION =
  /^(page(?!s?id$|type|name|url|title|slug)|paging|pagination|cursor|offset|skip$)|(cursor|offset|page)$|^(since|after|before|max|min|from|last|until|start)id$|^(endingbefore|startingafter)$/;
/** The last words of numbers that are no page's size or place. */
const MEASURE =
  /^(id|pk|year|month|week|day|hour|minute|second|date|time|timestamp|timeout|since|until|version|depth|level|status|state|type|priority|rating|price|amount|age|width|height|zoom|radius|distance|lat|latitude|lng|lon|longitude)s?$/;
const NEXT_LINK = /^(odata)?next(page)?(ur[il]|link|href)$/;
const NEXT_CURSOR =
  /^(next(page)?(cursor|token|marker|offset|key)|endcursor|continuationtoken|lastevaluatedkey)$/;
const FROM_ZERO =
  /\b(zero|0)[- ]?(based|indexed|relative)|\b(start|begin|count|index|number)\w* (at|from|with) (page )?(zero|0)\b|first (page )?is (page )?(zero|0)\b|\b0\.\.|从\s*0/i;
const FROM_ONE =
  /\b(one|1)[- ]?(based|indexed|relative)|\b(start|begin|count|index|number)\w* (at|from|with) (page )?(one|1)\b|first (page )?is (page )?(one|1)\b|\b1\.\.|从\s*1/i;
const ROWS = '(results|items|records|rows|entries|elements)';
const DESCRIBED: [word: string, RegExp][] = [
  [
    'pagesize',
    new RegExp(
      `^(page size|size of (the|a|each) page|((number of|how many) )?${ROWS}( to \\w+)? per page)`,
      'i',
    ),
  ],
  [
    'page',
    /^((\w+[- ]based|current|requested) )?(page (number|index)|page to (fetch|return|retrieve))/i,
  ],
  ['offset', new RegExp(`^(number of|how many) ${ROWS} to skip`, 'i')],
  [
    'limit',
    new RegExp(`^max(imum|\\.)? (number of )?${ROWS}( to return| returned)?\\s*([.,(]|$)`, 'i'),
  ],
];
const LARGEST_PAGE = 100;
const LARGEST_LIST = 1000;
const OWN_SIZES = [10, 12, 15, 20, 24, 25, 30, 40, 50, 100, 200, 250, 500, 1000];

export interface Paged {
  readonly paging: Paging;
  /** The parameters that the paginator takes care of. */
  readonly parameters: readonly Parameter[];
}

/** What restorm does if it is told nothing: follow a next link, and speak up at any other sign of more. */
export const FOLLOW_LINKS: Paging = { style: 'nextLink' };

/**
 * `undefined` if the operation shows no sign of paging.
 *
 * @param settled - The config's paging for the whole API, which replaces a guess about the same parameter.
 */
export function pagingOf(operation: Operation, settled?: Paging): Paged | undefined {
  const found = infer(operation);
  if (!found?.paging.guess || !settled || parametersOf(settled)[0] !== found.paging.param)
    return found;
  const { guess, first, ...known } = found.paging;
  return { ...found, paging: { ...known, ...settled } };
}

function infer(operation: Operation): Paged | undefined {
  const { reply, replyHeaders } = operation;
  const rows = listIn(reply, '');
  const fields = new Set([...propertiesOf(rows?.record).keys()].map(loose));
  const query = namedIn(operation);
  const all = (pattern: RegExp, ...kinds: string[]) =>
    query.filter((each) => pattern.test(each.word) && kinds.includes(each.schema.shape.kind));
  const named = (pattern: RegExp, ...kinds: string[]) => all(pattern, ...kinds)[0];
  const has = (pattern: RegExp) => query.some(({ word }) => pattern.test(word));
  const keys = keysOf(reply?.schema);
  const shows = (pattern: RegExp) => keys.some(({ word }) => pattern.test(word));
  const keyed = (test: (key: Key) => boolean) =>
    keys.find((key) => key.schema.shape.kind === 'string' && test(key))?.path;

  const sizes = [
    ...all(SIZE, 'number', 'any', 'string'),
    ...all(VAGUE_SIZE, 'number', 'any', 'string').filter(
      ({ word, schema }) =>
        !schema.shape.enum?.some((each) => !/^\d+$/.test(String(each))) &&
        !(word === 'max' && has(/^min$/)),
    ),
    ...(has(/^after$/) ? all(/^first$/, 'number') : []),
  ];
  const page = all(PAGE, 'number', 'any').find(({ word }) => /page/.test(word) || sizes[0]);
  // Beside `to` or `last`, these bound a range.
  const bound = has(/^(to|until|last|after)$/) ? undefined : named(/^(from|first)$/, 'number');
  // `start` may be a time: it yields to a plainer name, and filters if rows have such a field.
  const offsets = all(OFFSET, 'number');
  const start =
    offsets.find(({ word }) => !word.startsWith('start')) ??
    offsets.find(({ word }) => !fields.has(word));
  // An offset alone does not move the other end of a range of rows.
  const end = start && !sizes[0] ? named(/^(end|stop)(at|index|row)?$/, 'number') : undefined;
  const offset = end ? undefined : (start ?? (sizes[0] && bound));
  const cursor = named(CURSOR, 'string') ?? named(/cursor$/, 'number', 'any');
  // Strapi has `pageSize` for its pages, and `limit` for its offsets.
  const size = (page && sizes.find(({ word }) => /page/.test(word))) ?? sizes[0];
  const { maximum = Infinity, default: usual } = size?.schema ?? {};
  const usualSize =
    Number.isInteger(Number(usual)) && Number(usual) > 0 ? Number(usual) : undefined;
  const largest = Math.max(Math.floor(Math.min(maximum, LARGEST_PAGE)), 1);
  const sizing = {
    ...(size && (size.required || maximum < LARGEST_PAGE) && { size: largest }),
    sizeParam: size?.name ?? false,
  } as const;
  const paged = (paging: Paging, ...own: (Named | undefined)[]) => ({
    paging,
    parameters: [size, ...own].flatMap((each) => each?.declared ?? []),
  });

  // Beside a parameter for a cursor, `next` may hold either. Django's always holds a link.
  const isLink = ({ shape }: Schema) =>
    !cursor || /^ur[il]/.test(shape.format ?? '') || isDjangoPage(reply?.schema.shape);
  const link = keyed(
    ({ word, schema }) => NEXT_LINK.test(word) || (word === 'next' && isLink(schema)),
  );
  if (link) {
    const options = { ...(link !== 'next' && { next: link }), ...(size && sizing) };
    return paged({ style: 'nextLink', ...options }, page, offset, cursor);
  }
  const next =
    cursor &&
    (keyed(({ word }) => NEXT_CURSOR.test(word)) ??
      keyed(({ word, path }) => word === cursor.word && /(next|cursors)\w*\./i.test(path)) ??
      keyed(
        ({ word, path }) =>
          /next\w*\.(cursor|token|after)$/i.test(path) || /^next(page)?$/.test(word),
      ) ??
      keyed(({ word }) => word === cursor.word && !/^(page|offset)$/.test(word)));
  if (cursor && next)
    return paged({ style: 'cursor', param: cursor.name, next, ...sizing }, cursor);

  const numbered = page ?? (cursor && PAGE.test(cursor.word) ? cursor : undefined);
  if (numbered && !(numbered === cursor && shows(/^hasmore$/))) {
    const isSpring = shows(/^number$/) && shows(/^(totalelements|numberofelements)$/);
    const stated = statedStart(numbered) ?? (isSpring ? 0 : undefined);
    const { default: usual, minimum, example } = numbered.schema;
    const likely = Number(usual ?? minimum ?? example ?? (/i(nde|d)x/.test(numbered.word) ? 0 : 1));
    const from = {
      ...((stated ?? likely) === 0 && { first: 0 }),
      ...(stated === undefined && { guess: true as const }),
    };
    return paged({ style: 'pageNumber', param: numbered.name, ...sizing, ...from }, numbered);
  }
  if (offset) {
    const isScim = offset.word === 'startindex' && size?.word === 'count';
    const stated =
      statedStart(offset) ?? (isScim ? 1 : /offset|skip/.test(offset.word) ? 0 : undefined);
    const from = stated === undefined ? { guess: true as const } : stated === 1 && { first: 1 };
    return paged({ style: 'offset', param: offset.name, ...sizing, ...from }, offset);
  }

  // Alone, `after` is as likely to take a time.
  const isTime =
    /^date/.test(cursor?.schema.shape.format ?? '') || (cursor?.word === 'after' && !size);
  const token = isTime ? undefined : cursor;
  const lastId =
    fields.has('id') && !has(/^(max|before)id$/)
      ? named(LAST_ID, 'number', 'string', 'any')
      : undefined;
  const isLinked = replyHeaders.includes('link');
  const position = token ?? (size && lastId);
  if (position && (isLinked || shows(/^has(more|next(page)?)$/)))
    return paged({ style: 'cursor', param: position.name, ...sizing }, position);
  if (isLinked) return undefined;
  if (position && position === lastId) {
    const id = [...propertiesOf(rows!.record).keys()].find((key) => loose(key) === 'id')!;
    const next = [rows!.root ?? [], -1, id].flat().join('.');
    return paged({ style: 'cursor', param: position.name, next, ...sizing, guess: true }, position);
  }

  // The way to a second page is not known, so a reply must show by its length that there is none.
  const asUsual = { ...(usualSize && { size: usualSize }), ...sizing, guess: true } as const;
  if (token) return paged({ style: 'cursor', param: token.name, ...asUsual }, token);
  const hasPosition =
    query.some(holdsPaging) ||
    query.some(
      (each) =>
        !sizes.includes(each) &&
        !fields.has(each.word) &&
        each.schema.shape.kind !== 'boolean' &&
        (POSITION.test(each.word) || (size && /^(before|after|since)$/.test(each.word))),
    );
  if (size && SIZE.test(size.word) && !hasPosition) {
    const most = maximum <= LARGEST_LIST ? Math.max(Math.floor(maximum), 1) : LARGEST_PAGE;
    return paged({ style: 'nextLink', ...asUsual, size: Math.max(most, usualSize ?? 1) });
  }
  if (size && !fields.has(size.word) && (hasPosition || usualSize))
    return paged({ style: 'nextLink', ...asUsual });
  // Any number that nothing explains may be a page size.
  const cutAt = boundsOf(query.filter(({ word }) => !fields.has(word)));
  const suspects = suspectsIn(operation);
  const isOpen = hasPosition || (cutAt.length === 0 && (end !== undefined || suspects.length > 0));
  if (!isOpen && cutAt.length === 0) return undefined;
  // Beside a position, the server may also have a size of its own.
  const mayHaveOwn = isOpen || suspects.some((each) => boundsOf([each]).length === 0);
  const known = (cutAt.length > 0 || !(hasPosition || end)) && {
    cutAt: mayHaveOwn ? [...new Set([...cutAt, ...OWN_SIZES])] : cutAt,
  };
  return { paging: { style: 'nextLink', guess: true, ...known }, parameters: [] };
}

/** The numbers in a list's query that are no field, id or page size. They may page it under any name. */
export function unexplainedIn(operation: Operation): Parameter[] {
  const keys = [...propertiesOf(listIn(operation.reply, '')?.record).keys()];
  const fields = keys.map((key) => ` ${wordsOf(key).join(' ')} `);
  return namedIn(operation).filter(({ name, word, schema: { shape } }) => {
    if (shape.kind !== 'number' || SIZE.test(word) || /^(float|double)$/.test(shape.format ?? ''))
      return false;
    const words = ` ${wordsOf(name).join(' ')} `;
    const isField = fields.some((each) => each.trim() !== '' && words.includes(each));
    return !isField && !/ (id|pk) $/.test(words) && !keys.includes(name);
  });
}

/** Those of them that make a reply of a page's length doubtful. `year` and a required number do not. */
function suspectsIn(operation: Operation): Parameter[] {
  if (operation.method !== 'GET') return [];
  return unexplainedIn(operation).filter(
    ({ name, required, schema }) =>
      !required && !schema.shape.enum && !wordsOf(name).some((word) => MEASURE.test(word)),
  );
}

/** The defaults and maximums of integer parameters that could be a number of rows. */
export function boundsOf(parameters: readonly Parameter[]): number[] {
  const bounds = parameters
    .filter(({ schema }) => schema.shape.isInteger)
    .flatMap(({ schema }) => [Number(schema.default), Number(schema.maximum)]);
  return [...new Set(bounds.filter((each) => Number.isInteger(each) && each > 1 && each <= 1e5))];
}

/** The parameters by which a caller chooses a page, or may. */
export function pagingParametersOf(operation: Operation, { parameters }: Paged): Parameter[] {
  const suspects = suspectsIn(operation).map(({ name }) => name);
  const isPaging = (each: Named) =>
    parameters.includes(each.declared) ||
    holdsPaging(each) ||
    [POSITION, OFFSET].some((pattern) => pattern.test(each.word)) ||
    (parameters.length === 0 && (boundsOf([each]).length > 0 || suspects.includes(each.name)));
  return namedIn(operation).filter(isPaging);
}

/** Whether a parameter is named or described as a page's size or place. */
export function isAboutPaging(parameter: Parameter): boolean {
  const word = wordFor(parameter);
  return [SIZE, VAGUE_SIZE, PAGE, OFFSET, CURSOR].some((each) => each.test(word));
}

/** Whether a parameter is a query of its own with paging inside, as `filter={ limit, skip }` is. */
function holdsPaging({ name, schema, json = schema }: Parameter): boolean {
  const isDescribed =
    name === 'filter' &&
    [/\blimit\b/, /\b(offset|skip)\b/].every((each) => each.test(schema.description ?? ''));
  const keys = [...propertiesOf(recordOf(json.shape)).keys()].map(loose);
  return isDescribed || keys.some((key) => [SIZE, PAGE, OFFSET].some((each) => each.test(key)));
}

/** An operation with the keys of its body among its parameters, since a search may be paged by either. */
export function withBodyAsQuery(operation: Operation): Operation {
  const keys = [...propertiesOf(recordOf(operation.body?.schema.shape))];
  const sent = keys.map(([name, schema]) => ({ name, schema, required: false }));
  return { ...operation, query: [...operation.query, ...sent] };
}

export function isDjangoPage(shape: Shape | undefined): boolean {
  return ['next', 'previous', 'results'].every((key) => propertiesOf(shape).has(key));
}

/** Whether the operation may have a second page, and shows no way to it. */
export function isUnknown(paging: Paging | false): boolean {
  return paging && paging.style === 'nextLink' && paging.guess === true;
}

/** Whether one paginator reads both lists, though their page sizes may differ. */
export function isSamePaging(a: Paging | false, b: Paging | false): boolean {
  const way = (paging: Paging | false) =>
    JSON.stringify(paging, ['style', 'param', 'sizeParam', 'first', 'next', 'total']);
  return way(a) === way(b);
}

/** The parameters that a paginator sends. */
export function parametersOf(paging: Paging | false): unknown[] {
  if (!paging) return [];
  const usual = { pageNumber: 'page', offset: 'offset', cursor: 'cursor', nextLink: undefined };
  const usualSize = { pageNumber: 'per_page', offset: 'limit', cursor: 'limit', nextLink: false };
  return [paging.param ?? usual[paging.style], paging.sizeParam ?? usualSize[paging.style]];
}

/** A parameter as it is sent. `declared` is the document's, which may be an object that holds it. */
interface Named extends Parameter {
  readonly word: string;
  readonly declared: Parameter;
}

/**
 * The parameters of a list. Those with one prefix, as in `filter.PageNumber` and `filter.PageSize`, go by the
 * rest of their names if that plainly pages the list, which `credit.limit` or `comments.page` does not.
 */
function namedIn({ query, reply }: Operation): Named[] {
  const all = query.flatMap(withMembers);
  const isPosition = (word: string) => [PAGE, OFFSET, CURSOR].some((each) => each.test(word));
  const isSize = (word: string) => SIZE.test(word) || VAGUE_SIZE.test(word);
  if (all.some(({ word }) => isPosition(word))) return all;
  const fields = [...propertiesOf(listIn(reply, '')?.record).keys()].map(loose);
  const groups = new Map<string, Map<Named, string>>();
  for (const each of all) {
    const [, prefix, name] = /^(.+)[.[]([^.[]+)$/.exec(each.name) ?? [];
    if (!prefix || !name || isSize(each.word)) continue;
    if (fields.includes(loose(prefix)) || fields.includes(loose(name))) continue;
    const group = groups.get(prefix) ?? new Map<Named, string>();
    groups.set(prefix, group.set(each, wordFor({ ...each, name })));
  }
  const [paging, other] = [...groups.values()].filter((group) => {
    const words = [...group.values()];
    const isPlain = (word: string) => /page/.test(word) && (isPosition(word) || isSize(word));
    return words.some(isPlain) || (words.some(isPosition) && words.some(isSize));
  });
  if (!paging || other) return all;
  return all.map((each) => ({ ...each, word: paging.get(each) ?? each.word }));
}

/** `pagination[page]` may be declared under that name, or as a member of `pagination`. */
export function withMembers(declared: Parameter): Named[] {
  const members = /^pag(e|ing|ination|eable)$/i.test(declared.name)
    ? [...propertiesOf(declared.schema.shape)]
    : [];
  const sent = members.map(([key, schema]) => ({
    name: `${declared.name}[${key}]`,
    schema,
    required: false,
  }));
  return (sent.length > 0 ? sent : [declared]).map((each) => ({
    ...each,
    word: wordFor(each),
    declared,
  }));
}

/** A parameter's name, or the usual name for what its description says if its own tells nothing. */
function wordFor({ name, schema: { shape, description = '' } }: Parameter): string {
  const word = loose(name.replace(/^pag(ing|ination|eable)[.[]/i, ''));
  const isTelling = word !== 'p' && [SIZE, PAGE, OFFSET, CURSOR].some((each) => each.test(word));
  if (isTelling || shape.kind !== 'number') return word;
  const start = description.slice(0, 80).replace(/^(the|a) /i, '');
  return DESCRIBED.find(([, pattern]) => pattern.test(start))?.[0] ?? word;
}

/** Where a parameter counts from, if the document leaves no doubt. A lone 0 may stand for "not set". */
function statedStart({ schema: { description = '', minimum, default: usual } }: Parameter) {
  if (minimum === 1) return 1;
  const [isZero, isOne] = [FROM_ZERO, FROM_ONE].map((each) => each.test(description));
  if (isZero !== isOne) return isZero ? 0 : 1;
  if (String(usual) === '1') return 1;
  return usual === 0 && minimum === 0 ? 0 : undefined;
}

interface Key {
  readonly path: string;
  readonly word: string;
  readonly schema: Schema;
}

/** The keys of an envelope, the shallowest first, without those that lead backwards. */
function keysOf(envelope: Schema | undefined): Key[] {
  const below = (schema: Schema | undefined, start: string): Key[] =>
    [...propertiesOf(recordOf(schema?.shape))]
      .filter(([key]) => !/^prev/i.test(key))
      .map(([key, held]) => ({ path: start + key, word: loose(key), schema: held }));
  const deeper = (keys: Key[]) => keys.flatMap(({ schema, path }) => below(schema, `${path}.`));
  const top = below(envelope, '');
  const second = deeper(top);
  return [
    ...top,
    ...second,
    ...deeper(second.filter(({ path }) => /pag|next|cursor|link|meta/i.test(path))),
  ];
}
