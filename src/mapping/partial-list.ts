// Tells from the keys beside an embedded list that it is only a part.
import pluralize from 'pluralize';
import { isBag } from '../entity/plain-object';
import { looseName } from '../metadata/names';
import type { RelationPlan } from './class-plan';
import type { Row } from './document';
import type { Hydration } from './hydration';
import { isSumOf } from './sums';

/** `paging` and `meta` do not name the list that they are about. */
type Role = 'more' | 'count' | 'counts' | 'paging' | 'meta' | 'none';

const PAGING =
  /^(has(more|next(page)?)|more(available|results)?|(is|was|results?)?(truncated|partial|incomplete)(results)?|(next(page)?|continuation)(token|cursor)|pagination|paging|pageinfo)$/;

const roles = new WeakMap<RelationPlan, Map<string, Role>>();

/** What a key says of a list beside it, by the words around the list's name: `has_more_notes`, `noteCount`. */
function roleBeside(list: string, key: string): Role {
  const [name, words] = [looseName(list), looseName(key)];
  // Prisma has the counts of all lists in one object.
  if (/^_?counts?$/.test(key)) return 'counts';
  if (PAGING.test(words)) return 'paging';
  if (/^_?meta(data)?$/.test(key)) return 'meta';
  const rest = words.replace(words.includes(name) ? name : pluralize.singular(name), '');
  if (rest === words) return 'none';
  if (
    /^(@odata\.)?(has|is)?(more|next|truncated|partial|incomplete)(link|url|page|cursor|token)?$/.test(
      rest,
    )
  )
    return 'more';
  return /^(@odata\.)?(total|count|num(berof)?|nb){1,2}$/.test(rest) ? 'count' : 'none';
}

/**
 * Whether a row says that the list which it embeds is only a part. A larger count may be out of date or
 * include hidden members, and paging may be about something else, so only `strict` goes by those.
 *
 * @param declared - The keys that the row's class reads, which are its own data.
 */
export function hasMoreOf(
  row: Row,
  items: unknown[],
  plan: RelationPlan,
  declared: ReadonlySet<string>,
  { strict, doubt, continued }: Hydration,
): boolean {
  let known = roles.get(plan);
  if (!known || known.size > 1000) roles.set(plan, (known = new Map<string, Role>()));
  let sign = row === continued && isMainList(row, items) ? 'its Link header leads on' : undefined;
  for (const key in row) {
    const value = row[key];
    if (!value || value === items) continue;
    let role = known.get(key);
    if (!role) known.set(key, (role = roleBeside(plan.key, key)));
    if (role === 'none' || value === 'false') continue;
    if (role === 'more') return true;
    if (role === 'paging' || role === 'meta') {
      const paging = role === 'meta' ? pagingIn(value) : { [key]: value };
      const isOpen =
        (role === 'meta' && goesOn((value as Row)[plan.key], items.length)) ||
        (!declared.has(key) && goesOn(paging, items.length) && isMainList(row, items));
      if (isOpen) sign ??= `"${key}" speaks of more`;
      continue;
    }
    const told = role === 'counts' ? (value as Row)[plan.key] : value;
    if (typeof told === 'object') continue;
    const count = Number(told);
    if (Number.isInteger(count) && count > items.length && !isSumOf(count, items))
      sign ??= `"${key}" counts ${count}`;
  }
  if (sign === undefined) return false;
  if (strict) return true;
  const { owner, property } = plan.relation;
  doubt?.(
    `partial ${property}`,
    `${owner.name}.${property}: the reply embeds ${items.length}, but ${sign}, so the list may be only a part. ` +
      'Turn on `strict`, which loads such a list from its own URL.',
  );
  return false;
}

/** The part of a `meta` that is about paging. A bare `total` in it may be of anything. */
function pagingIn(meta: unknown): Row {
  const entries = Object.entries(isBag(meta) ? meta : {});
  return Object.fromEntries(entries.filter(([key]) => PAGING.test(looseName(key))));
}

/** Whether an object that describes a page speaks of rows beyond it. */
function goesOn(paging: unknown, length: number): boolean {
  if (!isBag(paging)) return false;
  return Object.entries(paging).some(([key, value]) => {
    const name = looseName(key);
    if (/^(totalpages|pagecount|lastpage|pages)$/.test(name)) return Number(value) > 1;
    if (/^(total|count){1,2}$/.test(name)) return Number(value) > length;
    if (!PAGING.test(name) && !/^(has)?next(page|url)?$/.test(name)) return false;
    return isBag(value) ? goesOn(value, length) : Boolean(value) && value !== 'false';
  });
}

/** Paging that names no list is taken to be about the row's longest. */
function isMainList(row: Row, { length }: unknown[]): boolean {
  return (
    length > 1 && Object.values(row).every((each) => !Array.isArray(each) || each.length <= length)
  );
}
