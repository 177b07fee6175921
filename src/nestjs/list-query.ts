import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { ConfigurationError, InvalidQueryError } from '../errors';
import { LIST_PARAMETERS, parseListQuery } from '../manager/reading/list-query';
import {
  listRules,
  type FilterKind,
  type ListQueryOptions,
  type ListRules,
} from '../manager/reading/list-rules';
import type { EntityClass, FilterOperator } from '../metadata/options';
import { toHttpException } from './http-exception';

// What `@ApiQuery` writes. It is plain reflect metadata, so swagger need not be installed.
const PARAMETERS = 'swagger/apiParameters';

const SCHEMAS: Record<FilterKind, object> = {
  string: { type: 'string' },
  any: { type: 'string' },
  number: { type: 'number' },
  bigint: { type: 'string', pattern: '^-?\\d+$' },
  boolean: { type: 'boolean' },
  date: { type: 'string', format: 'date-time' },
};

const PATTERN = 'a pattern, in which % is any text and _ any character';
const MEANINGS: Record<FilterOperator, string> = {
  eq: 'Equals',
  ne: 'Differs from',
  gt: 'Is above',
  gte: 'Is at least',
  lt: 'Is below',
  lte: 'Is at most',
  between: 'Lies between two values, both included',
  in: 'Is one of',
  notIn: 'Is none of',
  like: `Matches ${PATTERN}`,
  notLike: `Does not match ${PATTERN}`,
  ilike: `Matches, whatever the case, ${PATTERN}`,
  notIlike: `Does not match, whatever the case, ${PATTERN}`,
  null: 'Whether it is null',
};

/**
 * Gives a route its query string as find options: filters, `sort`, and `page` or `skip` with `take`.
 * Any other parameter, or a value of the wrong type, is a 400 that names it. Swagger shows the parameters.
 *
 * @example
 * `list(@ListQuery(Article, { filterable: ['status'], sortable: ['title'] }) query: ListOptions<Article>)`
 */
export function ListQuery<T extends object>(
  target: EntityClass<T>,
  options?: ListQueryOptions<NoInfer<T>>,
): ParameterDecorator {
  const rules = listRules(target, options as ListQueryOptions<never>);
  const inject = createParamDecorator((_: unknown, context: ExecutionContext) => {
    if (context.getType() !== 'http')
      throw new ConfigurationError(
        '@ListQuery needs an HTTP route. Elsewhere, use listQueryParser.',
      );
    // The URL is the same on every platform and under every query parser, while `request.query` is not.
    const { url } = context.switchToHttp().getRequest<{ url: string }>();
    try {
      return parseListQuery(rules, url);
    } catch (error) {
      throw error instanceof InvalidQueryError ? toHttpException(error) : error;
    }
  })();
  return (prototype, method, index) => {
    inject(prototype, method, index);
    const handler = method === undefined ? undefined : (Reflect.get(prototype, method) as object);
    if (!handler) throw new ConfigurationError("@ListQuery belongs on a route's parameter.");
    const earlier = (Reflect.getMetadata(PARAMETERS, handler) ?? []) as object[];
    Reflect.defineMetadata(PARAMETERS, [...earlier, ...parametersOf(rules)], handler);
  };
}

function parametersOf({ filters, sortable, maxTake }: ListRules): object[] {
  const parameter = (name: string, description: string, schema: object) => ({
    name,
    in: 'query',
    required: false,
    description,
    schema,
    ...('items' in schema && { style: 'form', explode: false }),
  });
  const conditions = [...filters].flatMap(([path, { kind, operators, values }]) =>
    operators.map((operator) => {
      const one = { ...SCHEMAS[kind], ...(values && { enum: values }) };
      const isList = ['in', 'notIn', 'between'].includes(operator);
      const isBare = operator === 'eq' && !LIST_PARAMETERS.includes(path);
      return parameter(
        isBare ? path : `${path}[${operator}]`,
        MEANINGS[operator],
        operator === 'null' ? SCHEMAS.boolean : isList ? { type: 'array', items: one } : one,
      );
    }),
  );
  const terms = { type: 'string', enum: sortable.flatMap((path) => [path, `-${path}`]) };
  const count = (minimum: number) => ({ type: 'integer', minimum });
  return [
    ...conditions,
    ...(sortable.length > 0
      ? [parameter('sort', 'The order. A minus sign reverses it', { type: 'array', items: terms })]
      : []),
    parameter('page', 'Which page of `take` items', count(1)),
    parameter('skip', 'How many items to pass over, in place of `page`', count(0)),
    parameter('take', 'The most items to return', {
      ...count(1),
      maximum: maxTake,
      default: maxTake,
    }),
  ];
}
