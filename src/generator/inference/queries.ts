// Sorts the parameters of a resource's operations into paging, filters, order and the rest.
import type { FilterOperator } from '../../metadata/options';
import type { Operation, Parameter } from '../document/api';
import { elementOf, type Shape } from '../document/schema';
import { configuredPaging } from './configured-paging';
import type { Context, Draft } from './context';
import { fits, isListed, isOrder, isSpeltAsFilter, separatorOf } from './conventions';
import { shownBy } from './entities';
import type { Entity, Field, Type } from './model';
import { loose, wordsOf } from './names';
import {
  FOLLOW_LINKS,
  isAboutPaging,
  isUnknown,
  pagingOf,
  parametersOf,
  unexplainedIn,
} from './paging';
import { dateOf } from './types';

/** django() picks one of these by the pattern, so the server needs them all. */
const LOOKUPS = ['contains', 'startswith', 'endswith', 'regex'];

const EVERY = /^(all|any|both|\*)$/i;
/** Flags that add rows, and flags that take some away. */
const ADDS = /^(include|with|show)\b|^all$/;
const REMOVES = /^(exclude|hide|omit|without|only)\b|\bonly$/;
/** Parameters that order the rows, or shape them. The default of any other may choose among them. */
const ORDERS =
  /^(sort|order)(ing|by)?( (by|on|field|key|column|order|dir|direction|asc|desc))*$|^(dir|direction|asc|ascending|desc|descending|reverse)$/;
const SHAPES =
  /^(fields|select|expand|embed|populate|format|alt|pretty( print)?|indent|envelope|callback|locale|time ?zone|tz|api version)$/;

export function addQueries(draft: Draft, context: Context): void {
  const { entity, resource } = draft;
  const taken = new Set<Parameter>();
  const { list } = resource.actions;
  const configured = configuredPaging(resource, context);
  const guess = (text: string) => context.guesses.push({ subject: entity.name, text });
  entity.paging = configured ?? context.conventions.paging;
  if (list) {
    const paged = pagingOf(list, context.corrections.config.pagination);
    entity.paging = configured ?? paged?.paging ?? FOLLOW_LINKS;
    // The dialect's own paging parameters cannot be filters.
    const own = parametersOf(entity.paging);
    const reserved = parametersOf(context.conventions.paging);
    for (const each of list.query)
      if (own.includes(each.name) || (configured === undefined && paged?.parameters.includes(each)))
        taken.add(each);
    if (configured === undefined) guess(describePaging(entity, list, taken));
    for (const { name, usual, every } of narrowingOf(list, draft))
      guess(
        `\`find()\` may give only a part, since "${name}" is ${usual} by default.${every ? ` For all rows, give it as ${every}.` : ''}`,
      );
    const open = list.query.filter(
      (each) => !taken.has(each) && !each.required && !reserved.includes(each.name),
    );
    for (const each of addOrder(entity, open, context, guess)) taken.add(each);
    for (const each of addFilters(
      entity,
      open.filter((other) => !taken.has(other)),
      context,
    ))
      taken.add(each);
    const { fields, filters } = entity;
    for (const { name } of open.filter((each) => !taken.has(each))) {
      const field = fields.find(
        ({ key, options }) => !options.writeOnly && isSpeltAsFilter(name, key),
      );
      if (field && !(name === field.key && filters.has(field)))
        guess(
          `"${name}" goes in \`params\`, and not in \`where\`, since it is spelt unlike the API's other filters, or its type or that of "${field.key}" does not fit one.`,
        );
    }
  }
  if (entity.filters.size > 0) {
    const keys = [...entity.filters.keys()].map(({ key }) => `"${key}"`);
    guess(`The parameters that are named after ${keys.join(', ')} are taken to filter by them.`);
  }
  for (const { operation, params } of Object.values(entity.actions)) {
    const names = new Set(entity.variables.map(({ name }) => name));
    for (const parameter of operation.query) {
      const { name, required, schema } = parameter;
      if (taken.has(parameter) || names.has(name)) continue;
      const type = context.types.ofJson(schema.shape, `${entity.name} ${name} param`);
      const field =
        operation === resource.actions.update &&
        entity.fields.find((each) => each !== entity.key && loose(each.key) === loose(name));
      const resets = Boolean(field) && !required && schema.default != null;
      if (field)
        guess(
          `The query parameter "${name}" of its update is not filled from the field "${field.key}". ${resets ? 'Its default may reset that field, so an update without it in `params` is refused.' : 'Give it in `params`.'}`,
        );
      params.push({ name, type, required: required || resets, description: schema.description });
    }
  }
}

/**
 * The parameters whose defaults may leave rows out of a list, each with the value that undoes that, if any does.
 *
 * @param given - A parameter that is sent anyway.
 */
export function narrowingOf(list: Operation, { entity, resource }: Draft, given?: string) {
  const fields = new Set([...shownBy(resource).keys()].map(loose));
  const paged = pagingOf(list)?.parameters ?? [];
  const sent = [given, ...parametersOf(entity.paging)];
  return list.query.flatMap((parameter): { name: string; usual: string; every?: string }[] => {
    const { name, schema, required } = parameter;
    const defaults = [schema.default ?? []].flat().map(String).filter(Boolean);
    const usual = defaults.join();
    const values = elementOf(schema.shape).enum?.map(String);
    if (!usual || required || sent.includes(name) || paged.includes(parameter)) return [];
    if (
      defaults.some((each) => EVERY.test(each)) ||
      values?.every((each) => defaults.includes(each))
    )
      return [];
    if (!values && /^(none|null)$/.test(usual)) return [];
    const words = wordsOf(name).join(' ');
    const isField = fields.has(loose(name));
    // Deleted records belong to no list, so a default that hides them leaves nothing out.
    if (/\b(deleted|trashed)\b/.test(words) && /^(true|false)$/i.test(usual)) return [];
    if (!isField && /^(true|false)$/i.test(usual)) {
      const every = REMOVES.test(words) ? 'false' : ADDS.test(words) ? 'true' : undefined;
      if (every) return every === usual.toLowerCase() ? [] : [{ name, usual, every }];
    }
    if (ORDERS.test(words)) return [];
    if (!isField && (SHAPES.test(words) || isAboutPaging(parameter) || (!values && usual === '0')))
      return [];
    return [{ name, usual, every: values?.find((each) => EVERY.test(each)) }];
  });
}

function describePaging(
  { paging, source }: Entity,
  list: Operation,
  taken: ReadonlySet<Parameter>,
): string {
  if (!paging || paging === FOLLOW_LINKS || isUnknown(paging)) {
    const names = unexplainedIn(list)
      .filter(({ name }) => ![...taken].some((each) => each.name === name))
      .map(({ name }) => `"${name}"`);
    const finding =
      names.length > 0
        ? `Its list may be paged by ${names.join(' or ')}, which nothing explains, so \`find\` may give only the first page.`
        : isUnknown(paging)
          ? 'Its list may be paged, but the way to a second page is not known.'
          : 'Its list shows no paging.';
    const outcome = isUnknown(paging)
      ? 'A reply that may have been cut is an error.'
      : 'A next link is followed, and a reply that tells of more rows is an error. One that only has a usual page size gets a warning.';
    return `${finding} ${outcome} Set "resources > ${source} > pagination" to its paging, or to false if the list is whole.`;
  }
  const { style, param, next = 'next', sizeParam } = paging;
  const way = {
    pageNumber: `by the number in "${param}", from ${paging.first ?? 1}`,
    offset: `by the offset in "${param}", from ${paging.first ?? 0}`,
    cursor: `by the cursor in "${param}"${paging.next ? `, which "${next}" gives` : ''}`,
    nextLink: `by the link in "${next}"`,
  };
  return `Its list is paged ${way[style]}${sizeParam ? `, with the size in "${sizeParam}"` : ''}.${paging.guess ? ' That is checked against replies.' : ''}`;
}

function isComparable({ type, options }: Field): boolean {
  const { kind } = type.kind === 'list' ? type.of : type;
  return !options.writeOnly && /^(string|number|boolean|bigint|date|enum)$/.test(kind);
}

function addOrder(
  entity: Entity,
  open: Parameter[],
  { conventions }: Context,
  guess: (text: string) => void,
): Parameter[] {
  const parameter = open.find((each) => each.name === conventions.order && isOrder(each));
  if (!parameter) return [];
  const values = elementOf(parameter.schema.shape).enum;
  entity.sortable = entity.fields.filter(
    (field) =>
      isComparable(field) && field.type.kind !== 'list' && (values?.includes(field.key) ?? true),
  );
  if (!values)
    guess(`"${parameter.name}" is taken to sort by any plain field, since it lists none.`);
  return [parameter];
}

/** Whether a field's value, as text in a query, is one that a parameter takes. */
function isTakenBy(type: Type, shape: Shape): boolean {
  if (type.kind === 'list') return isTakenBy(type.of, shape);
  const date = dateOf(shape);
  if (type.kind === 'date') {
    if (date) return date.format === type.format;
    return shape.kind !== 'boolean' && (shape.kind !== 'number' || /^unix/.test(type.format ?? ''));
  }
  if (shape.kind === 'boolean') return type.kind === 'boolean';
  return !(date && shape.kind === 'string' && type.kind === 'number');
}

/** Gives the parameters that `where` now stands for. */
function addFilters(
  entity: Entity,
  open: Parameter[],
  { conventions, guesses }: Context,
): Parameter[] {
  const byName = new Map(open.map((each) => [each.name, each]));
  const used: Parameter[] = [];
  for (const field of entity.fields.filter(isComparable)) {
    const operators: FilterOperator[] = [];
    const isList = field.type.kind === 'list';
    // restorm compares a list only if it holds the keys of a relation.
    if (isList && !entity.relations.some(({ foreignKey }) => foreignKey === field)) continue;
    for (const [operator, template] of Object.entries(conventions.filters) as [
      FilterOperator,
      string,
    ][]) {
      const own = operator === 'in' ? conventions.lists.get(field.key) : undefined;
      const spelling = operator === 'eq' ? conventions.spellings.get(field.key) : own?.[0];
      const parameter = byName.get(spelling ?? template.replace('{key}', () => field.key));
      if (!parameter || (isList && operator !== 'eq')) continue;
      // django() joins the values of `In` with commas, whatever the format of other lists is.
      const isJoined = operator === 'in' && conventions.dialect === 'django';
      const isFit = own
        ? isListed(parameter) && separatorOf(parameter) === own[1]
        : fits(operator, parameter) || (isJoined && parameter.separator === ',');
      if (!isFit) continue;
      // `favorited=ada` is no test of the flag `favorited`.
      if (field.type.kind === 'boolean' && parameter.schema.shape.kind !== 'boolean') continue;
      const { shape } = parameter.schema;
      if (operator !== 'null' && !isTakenBy(field.type, elementOf(shape))) {
        const text = `"${parameter.name}" goes in \`params\`, and not in \`where\`, since its type or format is not that of "${field.key}".`;
        // A parameter with the field's own name is reported with the others that stay in `params`.
        if (!isSpeltAsFilter(parameter.name, field.key))
          guesses.push({ subject: entity.name, text });
        continue;
      }
      operators.push(operator);
      // A value such as `state=all` is none of the field's, so it still has to go in `params`.
      const known = field.type.kind === 'enum' ? field.type.values : [];
      if (!elementOf(parameter.schema.shape).enum?.some((value) => !known.includes(value)))
        used.push(parameter);
    }
    for (const prefix of conventions.dialect === 'django' ? ['', 'i'] : []) {
      const names = [prefix ? '__iexact' : '', ...LOOKUPS.map((each) => `__${prefix}${each}`)];
      const lookups = names.map((suffix) => byName.get(field.key + suffix));
      if (!lookups.every((each) => each !== undefined)) continue;
      operators.push(prefix ? 'ilike' : 'like');
      used.push(...lookups);
    }
    if (operators.length > 0) entity.filters.set(field, operators);
  }
  return used;
}
