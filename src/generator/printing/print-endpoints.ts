// Prints endpoints: in a repository, or in the group of a tag.
import type { Conventions, Endpoint, Group, Returns, Type } from '../inference/model';
import { usedBy } from './layout';
import { printDeclaration } from './print-fields';
import { SUPPORT, type SourceFile } from './source-file';
import { block, call, code, comment, literal } from './syntax';

export function functionOf({ accessor }: Group): string {
  return `${accessor}Endpoints`;
}

export function printGroup(file: SourceFile, group: Group, conventions: Conventions): string[] {
  const members = group.endpoints.map(
    (each) => `${printEndpoint(file, each, `${each.name}: `, 'api')},`,
  );
  return [
    ...file.layout
      .localTo(group, usedBy(group))
      .map((each) => printDeclaration(file, each, conventions)),
    block(`export function ${functionOf(group)}(api: ${file.type('DataSource')}) `, [
      `${block('return ', members, '\n\n')};`,
    ]),
  ];
}

/**
 * @param start - What stands before the value, such as `publish = `.
 * @param owner - What has the `endpoint` method.
 */
export function printEndpoint(
  file: SourceFile,
  endpoint: Endpoint,
  start: string,
  owner: string,
): string {
  const { operation, path, input, fields, body, returns, options, remarks } = endpoint;
  const wrappers = [
    body &&
      `${file.value(body.required ? 'withBody' : 'withOptionalBody', SUPPORT)}<${file.typeOf(body.type)}>()`,
    body?.quotesText && file.value('quotingText', SUPPORT),
    !input && file.value('withoutInput', SUPPORT),
  ].filter((each) => typeof each === 'string');
  const opening = start + wrappers.map((each) => `${each}(`).join('');
  const responses = {
    ...(endpoint.mayBeEmpty && { 204: null }),
    ...Object.fromEntries(
      endpoint.others.map(([status, each]) => [status, each && outcomeOf(file, each)]),
    ),
    ...(returns?.kind === 'json' && { '2xx': outcomeOf(file, returns) }),
  };
  const declared = call(
    `${opening}${owner}.endpoint`,
    [],
    {
      method: operation.method === 'GET' ? undefined : operation.method,
      path,
      input: input && code(file.classOf(input)),
      fields,
      returns: returns && returns.kind !== 'json' ? outcomeOf(file, returns) : undefined,
      responses: Object.keys(responses).length > 0 ? responses : undefined,
      ...options,
    },
    92,
  );
  return (
    comment([operation.description, ...remarks], operation.deprecated) +
    declared +
    ')'.repeat(wrappers.length)
  );
}

/** What `checked` takes for a plain value, or for lists and maps of those. */
function expectedOf(type: Type, nullable = false, depth = 0): string[] | undefined {
  const mark = nullable ? '?' : '';
  if (type.kind === 'enum') return [typeof type.values[0] + mark];
  if (/^(string|number|boolean|bigint)$/.test(type.kind)) return [type.kind + mark];
  // An alias may hold itself.
  if (type.kind === 'declared' && type.declaration.type && depth < 5)
    return expectedOf(type.declaration.type, nullable, depth + 1);
  if (type.kind !== 'list' && type.kind !== 'map') return undefined;
  const members = expectedOf(type.of, type.nullable, depth + 1);
  return members && [type.kind + mark, ...members];
}

function outcomeOf(file: SourceFile, returns: Returns): unknown {
  if (returns.kind === 'json') {
    const type = file.typeOf(returns.type, true, returns.nullable);
    const expected = expectedOf(returns.type, returns.nullable)?.map((each) => literal(each));
    if (!expected) return code(`({ body }) => body as ${type}`);
    return code(`${file.value('checked', SUPPORT)}<${type}>(${expected.join(', ')})`);
  }
  if (returns.kind !== 'mapped') return code(returns.kind === 'text' ? 'String' : 'Buffer');
  const target = code(file.classOf(returns.target));
  return returns.many ? [target] : target;
}
