// Prints an entity's file: the class, the types of its requests, and its repository.
import { isDeepStrictEqual } from 'node:util';
import type { Paging } from '../config';
import type { Action, Conventions, Entity, Field, Param, Relation } from '../inference/model';
import { usedByClass, usedByEndpoint, type Holder } from './layout';
import { printEndpoint } from './print-endpoints';
import { printClass, printDeclaration, printField, printMember } from './print-fields';
import { SUPPORT, type SourceFile } from './source-file';
import { block, call, code, comment, propertyKey, quote } from './syntax';

const ACTIONS: readonly Action[] = ['list', 'read', 'create', 'update', 'delete'];

export function actionsOf({ actions }: Entity): Action[] {
  return ACTIONS.filter((each) => actions[each]);
}

/** @param entry - The config entry that settles the paging, if it is a guess. */
export function printPaging(file: SourceFile, { style, guess, ...known }: Paging, entry: string) {
  const options = { ...known, guess: guess && `"${entry}" in restorm.config` };
  const isUsual = style === 'nextLink' && options.sizeParam === false;
  return code(
    call(file.value(style), [], { ...options, ...(isUsual && { sizeParam: undefined }) }, 82),
  );
}

export function printEntity(file: SourceFile, entity: Entity, conventions: Conventions): string[] {
  const { name, actions, endpoints } = entity;
  const seen = new Set<Holder>([entity]);
  const local = (used: ReturnType<typeof usedByClass>) =>
    file.layout
      .localTo(entity, used, seen)
      .map((each) => printDeclaration(file, each, conventions));
  const members = [
    ...entity.fields.map((each) =>
      printField(file, each, conventions, { isRead: true, isWritten: true }),
    ),
    ...entity.relations.map((each) => printRelation(file, each)),
  ];
  const base = `${file.value('repositoryOf', SUPPORT)}<${name}, ${name}Contract>(${name})`;
  return [
    ...local(usedByClass(entity)),
    printClass(
      `${comment([entity.description])}${printResource(file, entity, conventions)}\nexport class ${name} `,
      members,
    ),
    ...(actions.create ? [printData(file, entity, 'create')] : []),
    ...(actions.update ? [printData(file, entity, 'update')] : []),
    printContract(file, entity),
    ...local(endpoints.flatMap(usedByEndpoint)),
    block(
      `export class ${name}Repository extends ${base} `,
      endpoints.map((each) => `${printEndpoint(file, each, `${each.name} = `, 'this')};`),
      '\n\n',
    ),
  ];
}

function printResource(file: SourceFile, entity: Entity, conventions: Conventions): string {
  const { path, itemPath, identity, paging, options, filters, actions } = entity;
  const { root, ...others } = options;
  const { 'content-type': contentType, ...headers } = options.headers ?? {};
  const usualItemPath = path.endsWith('/') ? `${path}{id}/` : `${path}/{id}`;
  const operations = actionsOf(entity);
  const lifted = entity.key?.liftedFrom;
  const middleware = [
    ...(lifted ? [`${file.value('liftKey', SUPPORT)}(${lifted.map(quote).join(', ')})`] : []),
    ...(contentType ? [`${file.value('labelBodies', SUPPORT)}(${quote(contentType)})`] : []),
    ...printRequirements(file, entity),
  ];
  const filterable = [...filters].map(
    ([{ property }, operators]) => [property, operators] as const,
  );
  return call(
    `@${file.value('Resource')}`,
    [],
    {
      path,
      itemPath: itemPath === usualItemPath ? undefined : itemPath,
      singleton: identity === 'singleton' || undefined,
      key: identity === 'none' ? false : undefined,
      operations: operations.length < ACTIONS.length ? operations : undefined,
      root: root?.length === 1 ? root[0] : root,
      ...others,
      headers: Object.keys(headers).length > 0 ? headers : undefined,
      middleware: middleware.length > 0 ? middleware.map((each) => code(each)) : undefined,
      pagination: isDeepStrictEqual(paging, conventions.paging)
        ? undefined
        : paging && printPaging(file, paging, `resources > ${entity.source} > pagination`),
      filterable: actions.list && (filters.size > 0 ? Object.fromEntries(filterable) : []),
      sortable:
        actions.list && conventions.order
          ? entity.sortable.map(({ property }) => property)
          : undefined,
    },
    100,
  );
}

/** The checks of the query parameters that an entity's writes must have. */
function printRequirements(file: SourceFile, { actions, endpoints }: Entity): string[] {
  const patternOf = (path: string) =>
    path
      .replace(/\?.*/s, '')
      .split(/\{[^}]*\}/)
      .map((text) => text.replace(/[$()*+.[\\\]^{|}]/g, '\\$&'))
      .join('[^/]+');
  return [actions.create, actions.update, actions.delete].flatMap((action) => {
    const names = action?.params.filter(({ required }) => required).map(({ name }) => name) ?? [];
    if (!action || names.length === 0) return [];
    const { method, path } = action.operation;
    const own = patternOf(path);
    // An endpoint such as `/topics/bulk` passes through the same middleware, and fits `/topics/{id}`.
    const others = endpoints
      .map(({ operation }) => operation)
      .filter((each) => each.method === method && new RegExp(`${own}$`).test(each.path))
      .map((each) => `(?<!${patternOf(each.path)})`);
    const pattern = `new RegExp(${quote(`${own}${others.join('')}$`)})`;
    return `${file.value('requireParams', SUPPORT)}(${[quote(method), pattern, ...names.map(quote)].join(', ')})`;
  });
}

function printRelation(file: SourceFile, relation: Relation): string {
  const { kind, property, key, foreignKey, path, write, readonly, embedded } = relation;
  const target = file.classOf(relation.target);
  const decorator = call(`@${file.value(kind)}`, [`() => ${target}`], {
    name: key === property && !/[A-Z]/.test(key) ? undefined : key,
    foreignKey: foreignKey?.property,
    path,
    write,
    readonly,
  });
  const docs = comment([relation.description]);
  if (embedded) return printMember(docs, [decorator], `readonly ${property}?: ${target}[];`);
  const type =
    kind === 'HasMany'
      ? `${file.type('Collection')}<${target}>`
      : `${file.type('Ref')}<${target}${relation.nullable ? ' | null' : ''}>`;
  return printMember(
    docs,
    [decorator, `@${file.value('Lazy')}()`],
    `readonly ${property}!: ${type};`,
  );
}

/** The type of what a create or an update takes. A link is given by its key or by its record. */
function printData(file: SourceFile, entity: Entity, action: 'create' | 'update'): string {
  const option = action === 'create' ? 'insert' : 'update';
  const choices: string[] = [];
  const members = entity.fields.flatMap((field) => {
    const { rules, property } = field;
    const isId = field === entity.key && property === 'id';
    if (!rules || field.options[option] === false || (action === 'update' && isId)) return [];
    const isRequired = action === 'create' && rules.required;
    const type = file.typeOf(field.type, false, rules.nullable);
    const relation = entity.relations.find(({ foreignKey }) => foreignKey === field);
    if (!relation)
      return `${comment([field.description], field.deprecated)}${property}${isRequired ? '' : '?'}: ${type};`;
    const target = file.typeNameOf(relation.target);
    const one = `${target} | ${file.type('Ref')}<${target} | null>`;
    const related =
      relation.kind === 'HasMany' ? `(${one})[]` : one + (rules.nullable ? ' | null' : '');
    if (isRequired)
      choices.push(` & ({ ${property}: unknown } | { ${relation.property}: unknown })`);
    return [`${property}?: ${type};`, `${relation.property}?: ${related};`];
  });
  const name = action === 'create' ? `New${entity.name}` : `${entity.name}Changes`;
  if (members.length === 0) return `export type ${name} = Record<string, never>;`;
  if (choices.length === 0) return block(`export interface ${name} `, members);
  // Each choice doubles the members of the union, and TypeScript allows only so many.
  return `${block(`export type ${name} = `, members)}${choices.slice(0, 6).join('')};`;
}

function printContract(file: SourceFile, entity: Entity): string {
  const { name, key, variables, actions, identity } = entity;
  const inline = (members: string[]) => {
    const line = `{ ${members.join(' ').replace(/;$/, '')} }`;
    return line.length <= 80 && !line.includes('\n') ? line : block('', members);
  };
  const paramsOf = (params: readonly Param[]) =>
    inline(
      params.map(
        (each) =>
          `${comment([each.description])}${propertyKey(each.name)}${each.required ? '' : '?'}: ${file.typeOf(each.type)};`,
      ),
    );
  const condition = ([{ property, type, nullable }, operators]: [Field, string[]]) => {
    const value = file.typeOf(
      type.kind === 'list' ? type.of : type,
      false,
      operators.includes('null') && nullable,
    );
    return `${property}?: ${operators.join() === 'eq' ? value : `${file.type('Filter', SUPPORT)}<${value}>`};`;
  };
  const own: Record<Action, string[]> = {
    list: [
      ...(entity.filters.size > 0 ? [`where: ${inline([...entity.filters].map(condition))};`] : []),
      ...(entity.sortable.length > 0
        ? [`order: ${entity.sortable.map(({ property }) => quote(property)).join(' | ')};`]
        : []),
    ],
    read: [],
    create: [`data: New${name};`],
    update: [`data: ${name}Changes;`],
    delete: [],
  };
  const members = actionsOf(entity).map((action) => {
    const { params, operation } = actions[action]!;
    const parts = [...own[action], ...(params.length > 0 ? [`params: ${paramsOf(params)};`] : [])];
    const summary = operation.description?.split('\n')[0];
    return `${comment([[operation.label, summary].filter(Boolean).join(': ')], operation.deprecated)}${action}: ${parts.length > 0 ? inline(parts) : 'object'};`;
  });
  return block(
    `/** The requests that the API has for ${name}. */\nexport interface ${name}Contract `,
    [
      ...(key ? [`key: ${file.typeOf(key.type)};`] : []),
      ...(identity === 'singleton' ? ['singleton: true;'] : []),
      ...(variables.length > 0 ? [`path: ${paramsOf(variables)};`] : []),
      ...members,
    ],
  );
}
