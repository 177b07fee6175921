// Checks the config's `pagination` of a resource against its list.
import type { Paging } from '../config';
import { elementOf, propertiesOf, recordOf, type Shape } from '../document/schema';
import type { Context } from './context';
import { pagingOf, parametersOf, withMembers } from './paging';
import type { Resource } from './resources';

/** Without a `sizeParam`, the list's own is used. Any other name that the document lacks is refused. */
export function configuredPaging(
  { path, actions: { list } }: Resource,
  { corrections }: Context,
): Paging | false | undefined {
  const { pagination, undocumented } = corrections.entry('resources', path) || {};
  if (!pagination || !list || undocumented) return pagination;
  const refusal = (option: string, problem: string) =>
    corrections.refuse(
      `resources > ${path} > pagination > ${option}`,
      `${problem}. Name the right one, or if the server has it, give the resource \`undocumented: true\``,
    );
  const declared = list.query.flatMap(withMembers).map(({ name }): unknown => name);
  const [param, usualSize] = parametersOf(pagination);
  for (const [option, name] of Object.entries({ param, sizeParam: pagination.sizeParam }))
    if (name && !declared.includes(name))
      throw refusal(option, `${list.label} has no parameter "${String(name)}"`);
  for (const option of ['next', 'total'] as const) {
    const key = pagination[option];
    if (key && !mayHold(list.reply?.schema.shape, key))
      throw refusal(option, `the reply of ${list.label} has no "${key}"`);
  }
  if (!usualSize || declared.includes(usualSize)) return pagination;
  const own = pagingOf(list)?.paging.sizeParam;
  return { ...pagination, sizeParam: own !== undefined && own !== param && own };
}

/** Whether a path such as `meta.end` or `items.-1.id` may lead to a value. A key may itself have dots. */
function mayHold(shape: Shape | undefined, path: string): boolean {
  if (shape?.variants) return shape.variants.some((each) => mayHold(each, path));
  if (shape?.kind === 'array')
    return (
      /^-?\d+$/.test(path) ||
      (/^-?\d+\./.test(path) && mayHold(elementOf(shape), path.replace(/^.*?\./, '')))
    );
  const keys = [...propertiesOf(recordOf(shape))];
  return (
    keys.length === 0 ||
    keys.some(
      ([key, held]) =>
        path === key ||
        (path.startsWith(`${key}.`) && mayHold(held.shape, path.slice(key.length + 1))),
    )
  );
}
