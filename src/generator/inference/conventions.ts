// Finds what most of an API does, so that the dialect can say it once.
import type { FilterOperator } from '../../metadata/options';
import type { Paging } from '../config';
import { arrayFormatsOf, commonest, type Operation, type Parameter } from '../document/api';
import { isScalar, propertiesOf, recordOf } from '../document/schema';
import { listIn } from './envelopes';
import type { Conventions, Encoding } from './model';
import { loose } from './names';
import { FOLLOW_LINKS, isDjangoPage, pagingOf } from './paging';
import type { Resource } from './resources';

const spellings = (operator: string) =>
  ['__', '_', '.'].map((each) => `{key}${each}${operator}`).concat(`{key}[${operator}]`);
const LISTS = ['{key}', '{key}[]', ...spellings('in')];
const OPERATORS: [FilterOperator, string[]][] = [
  ...(['ne', 'gt', 'gte', 'lt', 'lte'] as const).map((op): [FilterOperator, string[]] => [
    op,
    spellings(op),
  ]),
  ['in', LISTS],
  ['null', spellings('isnull')],
];
const DJANGO_FILTERS = {
  gt: '{key}__gt',
  gte: '{key}__gte',
  lt: '{key}__lt',
  lte: '{key}__lte',
  in: '{key}__in',
  null: '{key}__isnull',
};

export function findConventions(
  operations: readonly Operation[],
  resources: readonly Resource[],
  settled: Paging | undefined,
): Conventions {
  const lists = operations.filter(({ method, reply }) => method === 'GET' && listIn(reply));
  const isDjango =
    operations.every(({ path }) => path.endsWith('/')) &&
    lists.some(({ reply }) => isDjangoPage(reply!.schema.shape));
  const bodies = operations.flatMap(({ body }) => body ?? []);
  const isForm = commonest(bodies.map(({ encoding }) => encoding)) === 'form';
  const mediaType = commonest(
    bodies.flatMap((each) => (each.encoding === 'json' ? each.mediaType : [])),
  );
  const accept = commonest(
    operations.flatMap(({ reply }) => (reply?.encoding === 'json' ? reply.mediaType : [])),
  );
  const formats = operations.flatMap(arrayFormatsOf);
  const pagings = lists
    .flatMap((each) => pagingOf(each, settled)?.paging ?? [])
    // A guess that is about more than `first` is for one resource's config entry to settle.
    .filter(({ guess, style }) => !guess || style === 'pageNumber' || style === 'offset');
  const paging = commonest(pagings.map((each) => JSON.stringify(each)));
  const queries = resources.flatMap(({ actions }) => actions.list?.query ?? []);
  const filters: Conventions['filters'] = isDjango ? DJANGO_FILTERS : filtersOf(resources);
  const ownLists = listsOf(isDjango ? [] : resources, filters.in);
  return {
    dialect: isDjango ? 'django' : 'rest',
    naming: isDjango ? 'snake_case' : namingOf(operations),
    bodyType: isForm ? 'form' : 'json',
    contentType:
      isForm || /^application\/json$|patch/.test(mediaType ?? '') ? undefined : mediaType,
    accept: accept === 'application/json' ? undefined : accept,
    arrayFormat: commonest(formats) ?? 'repeat',
    paging: paging ? (JSON.parse(paging) as Paging) : FOLLOW_LINKS,
    filters: { eq: '{key}', ...(ownLists.size > 0 && { in: '{key}' }), ...filters },
    lists: ownLists,
    spellings: spellingsOf(isDjango ? [] : resources),
    order: isDjango ? 'ordering' : commonest(queries.filter(isOrder).map(({ name }) => name)),
  };
}

/** Whether a parameter takes an order as `-views`. */
export function isOrder({ name, schema: { shape, description = '' } }: Parameter): boolean {
  const values = (shape.members?.().shape ?? shape).enum;
  if (name === 'ordering' && !values) return true;
  return (
    /^(sort|order)(ing|_?by)?$/i.test(name) &&
    (values?.some((value) => /^-\w/.test(String(value))) ?? /[`'"]-[`'"\w]|minus/.test(description))
  );
}

/** Whether a parameter can carry an operator. Only a list takes `In`. */
export function fits(operator: FilterOperator, { schema: { shape } }: Parameter): boolean {
  return shape.kind !== 'object' && (operator !== 'in' || shape.kind === 'array');
}

/** Whether a parameter takes several values, as a list or as one text. */
export function isListed(parameter: Parameter): boolean {
  return fits('in', parameter) || parameter.separator !== undefined;
}

export function separatorOf({ separator, arrayFormat }: Parameter): string | undefined {
  return separator ?? (arrayFormat === 'comma' ? ',' : undefined);
}

/** Whether a parameter is named like a key, alone or with any operator that restorm knows. */
export function isSpeltAsFilter(name: string, key: string): boolean {
  const template = name.startsWith(key) ? `{key}${name.slice(key.length)}` : '';
  return OPERATORS.some(([, templates]) => templates.includes(template));
}

/** What some operations need that the dialect does not give. */
export function encodingOf(operations: readonly Operation[], conventions: Conventions): Encoding {
  const encoding = operations.find(({ body }) => body)?.body?.encoding;
  const arrayFormat = commonest(operations.flatMap(arrayFormatsOf));
  const [first, ...others] = operations.map(({ headers }) =>
    headers.flatMap((header) => {
      const value = fixedValueOf(header);
      return value === undefined ? [] : [[header.name, value] as const];
    }),
  );
  const headers = (first ?? []).filter(([name, value]) =>
    others.every((each) => each.some((other) => other[0] === name && other[1] === value)),
  );
  return {
    ...(encoding &&
      encoding !== conventions.bodyType &&
      encoding !== 'binary' && { bodyType: encoding }),
    ...(arrayFormat && arrayFormat !== conventions.arrayFormat && { arrayFormat }),
    ...(headers.length > 0 && { headers: Object.fromEntries(headers) }),
  };
}

/** The headers that name an entity's media types, where those are not the dialect's. */
export function mediaHeadersOf(operations: readonly Operation[], conventions: Conventions) {
  const headers: Record<string, string> = {};
  const add = (name: string, part: 'body' | 'reply', usual = 'application/json') => {
    const own = commonest(
      operations.flatMap(({ [part]: content }) =>
        content?.encoding === 'json' && !content.isAnyType ? content.mediaType : [],
      ),
    );
    if (own && own !== usual) headers[name] = own;
  };
  add('content-type', 'body', conventions.contentType);
  add('accept', 'reply', conventions.accept);
  return headers;
}

/** The names of the headers that an operation requires, and that the caller has to give. */
export function openHeadersOf({ headers }: Operation, { headers: sent = {} }: Encoding): string[] {
  return headers.map(({ name }) => name).filter((name) => !Object.hasOwn(sent, name));
}

/** The value of a header that can have only one. */
function fixedValueOf({ name, schema: { shape } }: Parameter): string | undefined {
  const value = shape.enum?.length === 1 ? String(shape.enum[0]) : '';
  return /^[a-z][\w-]*$/i.test(name) && /^[ -~]+$/.test(value) ? value : undefined;
}

function namingOf(operations: readonly Operation[]): Conventions['naming'] {
  const shapes = operations.map(
    ({ reply, body }) => listIn(reply)?.record ?? recordOf((reply ?? body)?.schema.shape),
  );
  const styles = [...new Set(shapes)].flatMap((shape) =>
    [...propertiesOf(shape)].flatMap(([key, held]) => [key, ...propertiesOf(held.shape).keys()]),
  );
  const style = commonest(
    styles.flatMap((key) => {
      if (/^[A-Z][a-z]/.test(key)) return 'PascalCase' as const;
      if (/^[a-z\d]+_/.test(key)) return 'snake_case' as const;
      if (/^[a-z\d]+-/.test(key)) return 'kebab-case' as const;
      return /^[a-z\d]+[A-Z]/.test(key) ? ('camelCase' as const) : [];
    }),
  );
  return style === 'camelCase' ? undefined : style;
}

/** The keys that most lists filter by under another spelling. */
function spellingsOf(resources: readonly Resource[]): Conventions['spellings'] {
  const used = new Map<string, string[]>();
  for (const { actions, read } of resources) {
    const names = (actions.list?.query ?? []).map(({ name }) => name);
    const shown = propertiesOf(read.record);
    const others = names.filter((name) => /^[a-z]\w*$/i.test(name) && !shown.has(name));
    for (const key of shown.keys()) {
      const name = names.includes(key) ? key : others.find((each) => loose(each) === loose(key));
      if (name && /^[a-z]/i.test(key)) used.set(key, [...(used.get(key) ?? []), name]);
    }
  }
  const chosen = [...used].map(([key, names]) => [key, commonest(names)!] as const);
  return new Map(chosen.filter(([key, name]) => name !== key));
}

/** The keys whose lists of values the usual template cannot write: `id__in=1,2` beside `name=a&name=b`. */
function listsOf(resources: readonly Resource[], usual: string | undefined): Conventions['lists'] {
  const used = new Map<string, { way: string; isUsual: boolean }[]>();
  for (const { actions, read } of resources) {
    const listed = (actions.list?.query ?? []).filter(isListed);
    for (const [key, { shape }] of listed.length > 0 ? propertiesOf(read.record) : []) {
      const nameBy = (template: string | undefined) => template?.replace('{key}', () => key);
      const own = listed.filter(({ name }) => LISTS.some((each) => nameBy(each) === name));
      const served = own.find((each) => each.name === nameBy(usual) && fits('in', each));
      const parameter = served ?? own[0];
      if (!parameter || !isScalar(shape)) continue;
      const way = JSON.stringify([parameter.name, separatorOf(parameter) ?? []].flat());
      used.set(key, [...(used.get(key) ?? []), { way, isUsual: served !== undefined }]);
    }
  }
  return new Map(
    [...used].flatMap(([key, all]) => {
      const chosen = commonest(all.map(({ way }) => way))!;
      const isOwn = all.some(({ way, isUsual }) => way === chosen && !isUsual);
      return isOwn ? [[key, JSON.parse(chosen) as [string, string?]] as const] : [];
    }),
  );
}

/** For each operator, the spelling that the most parameters have. */
function filtersOf(resources: readonly Resource[]): Conventions['filters'] {
  const filters: Conventions['filters'] = {};
  for (const [operator, templates] of OPERATORS) {
    const used = resources.flatMap(({ actions, read }) =>
      (actions.list?.query ?? []).flatMap((parameter) =>
        templates.filter((template) => {
          const suffix = template.slice('{key}'.length);
          const key = parameter.name.slice(0, parameter.name.length - suffix.length);
          return (
            parameter.name.endsWith(suffix) &&
            fits(operator, parameter) &&
            propertiesOf(read.record).has(key)
          );
        }),
      ),
    );
    if (used.length > 0) filters[operator] = commonest(used);
  }
  return filters;
}
