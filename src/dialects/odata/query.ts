import type { Params } from '../../http/message';
import type { Query } from '../query';
import { Expressions, type Syntax } from './filter';

/** The system query options for a query, without `$top` and `$skip`. */
export function queryOptions(query: Query, syntax: Syntax, counts: boolean): Params {
  const expressions = new Expressions(query, syntax);
  const options = {
    $filter: expressions.filter(),
    $orderby: expressions.order(),
    $select: selection(query),
    $expand: expansion(query.include),
    $count: counts && query.expect === 'many' ? 'true' : '',
  };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== ''));
}

/** A navigation property comes by `$expand`, whether it is selected or not. */
function selection({ select = [], resource }: Query): string {
  return select.filter((key) => !resource.relations.some((each) => each.key === key)).join();
}

/** Nests the chains: `author,comments($expand=author)`. */
function expansion(chains: Query['include']): string {
  const keys = new Set(chains.flatMap(([first]) => first?.key ?? []));
  const items = [...keys].map((key) => {
    const below = chains.filter(([first]) => first?.key === key).map((chain) => chain.slice(1));
    const inner = expansion(below);
    return inner ? `${key}($expand=${inner})` : key;
  });
  return items.join();
}
