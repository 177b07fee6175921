// Prints endpoints: in a repository, or in the group of a tag.
import type { Conventions, Endpoint, Group } from '../inference/model';
import { usedBy } from './layout';
import { printDeclaration } from './print-fields';
import { SUPPORT, type SourceFile } from './source-file';
import { block, call, code, comment } from './syntax';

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
    !input && file.value('withoutInput', SUPPORT),
  ].filter((each) => typeof each === 'string');
  const opening = start + wrappers.map((each) => `${each}(`).join('');
  const responses = {
    ...(endpoint.mayBeEmpty && { 204: null }),
    ...(returns?.kind === 'json' && {
      '2xx': code(`({ body }) => body as ${file.typeOf(returns.type, true)}`),
    }),
  };
  const declared = call(
    `${opening}${owner}.endpoint`,
    [],
    {
      method: operation.method === 'GET' ? undefined : operation.method,
      path,
      input: input && code(file.classOf(input)),
      fields,
      returns: returnsOf(file, returns),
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

function returnsOf(file: SourceFile, returns: Endpoint['returns']): unknown {
  if (!returns || returns.kind === 'json') return undefined;
  if (returns.kind !== 'mapped') return code(returns.kind === 'text' ? 'String' : 'Buffer');
  const target = code(file.classOf(returns.target));
  return returns.many ? [target] : target;
}
