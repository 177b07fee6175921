// Prints fields with their rules, and the value classes, enums and interfaces that they use.
import { namer } from '../../dialects/naming';
import type { Conventions, Declaration, Field, Type } from '../inference/model';
import { flagsFor } from '../inference/patterns';
import { SUPPORT, type SourceFile } from './source-file';
import { block, call, code, comment, literal, propertyKey, quote } from './syntax';

const CONSTRUCTORS: Partial<Record<Type['kind'], string>> = {
  string: 'String',
  number: 'Number',
  boolean: 'Boolean',
  bigint: 'BigInt',
  date: 'Date',
};

/** How the class that holds a field is used. */
export interface Use {
  readonly isRead: boolean;
  readonly isWritten: boolean;
  readonly holder?: Declaration;
}

export function printDeclaration(
  file: SourceFile,
  declaration: Declaration,
  conventions: Conventions,
): string {
  const { kind, name, fields, type } = declaration;
  const isRead = file.layout.read.has(declaration);
  const start = `${comment([declaration.description])}export`;
  if (kind === 'alias') return `${start} type ${name} = ${file.typeOf(type!, isRead)};`;
  if (type?.kind === 'enum') {
    const values = literal(type.values, 74 - name.length);
    return `${start} const ${name} = ${values} as const;\nexport type ${name} = (typeof ${name})[number];`;
  }
  if (kind === 'interface') {
    const members = fields.map(
      (field) =>
        `${comment([field.description], field.deprecated)}${propertyKey(field.key)}${field.optional ? '?' : ''}: ${file.typeOf(field.type, isRead, field.nullable)};`,
    );
    if (declaration.isOpen) members.push('[key: string]: unknown;');
    return block(`${start} interface ${name} `, members);
  }
  const use = { isRead, isWritten: file.layout.written.has(declaration), holder: declaration };
  return printClass(
    `${start} class ${name} `,
    fields.map((field) => printField(file, field, conventions, use)),
  );
}

/** Members of one line stand together, and longer ones apart. */
export function printClass(start: string, members: string[]): string {
  const isLong = (member: string | undefined) => member?.includes('\n');
  const spaced = members.map((each, at) =>
    at > 0 && (isLong(each) || isLong(members[at - 1])) ? `\n${each}` : each,
  );
  return block(start, spaced);
}

/** Decorators and their property, on one line if they fit. */
export function printMember(docs: string, decorators: string[], property: string): string {
  const line = [...decorators, property].join(' ');
  return (
    docs + (line.length <= 98 && !line.includes('\n') ? line : [...decorators, property].join('\n'))
  );
}

export function printField(
  file: SourceFile,
  field: Field,
  { naming }: Conventions,
  use: Use,
): string {
  const { property, key, type, options, shownAs } = field;
  const { isRead, isWritten, holder } = use;
  const inner = innermost(type);
  const keys = shownAs?.path.slice(0, shownAs.many ? -1 : undefined) ?? [];
  const rules = isWritten ? field.rules : undefined;
  const decorator = call(
    `@${file.value('Field')}`,
    [`() => ${constructorOf(file, type.kind === 'map' ? type.of : type)}`],
    {
      name: namer(naming)(property) === key ? undefined : key,
      ...(shownAs && { name: keys.length === 1 ? keys[0] : keys }),
      ...options,
      transformer: shownAs?.many
        ? code(`${file.value('pluck', SUPPORT)}(${quote(shownAs.path.at(-1)!)})`)
        : field.isJsonPart
          ? code(file.value('jsonPart', SUPPORT))
          : field.separator &&
            code(`${file.value('joinedBy', SUPPORT)}(${quote(field.separator)})`),
      ...(holder && !isWritten && { readonly: undefined, always: undefined }),
      keyed: type.kind === 'map' && constructorOf(file, type.of) !== 'Object' ? true : undefined,
      format: inner.kind === 'date' ? inner.format : undefined,
      timeZone: inner.kind === 'date' && !shownAs?.many ? inner.timeZone : undefined,
      enum:
        rules && inner.kind === 'enum' && isMapped(type)
          ? inner.declaration
            ? code(file.classOf(inner.declaration))
            : inner.values
          : undefined,
    },
  );
  let annotation = file.typeOf(type, isRead, field.nullable);
  if (
    holder &&
    type.kind === 'declared' &&
    type.declaration.kind === 'class' &&
    file.layout.mayBeCircular(holder, type.declaration)
  )
    annotation = `${file.type('Relation')}<${annotation}>`;
  // A value that is written is given as a plain object, which lacks what only the server sets.
  const isOptional = field.optional || (holder && isWritten && options.readonly);
  const checks = rules
    ? rulesOf(field, rules).map(
        ([name, args = '']) => `@${file.value(name, 'class-validator')}(${args})`,
      )
    : [];
  return printMember(
    comment([field.description], field.deprecated),
    [decorator, ...checks],
    `${options.readonly ? 'readonly ' : ''}${property}${isOptional ? '?' : '!'}: ${annotation};`,
  );
}

function innermost(type: Type): Type {
  return type.kind === 'list' || type.kind === 'map' ? innermost(type.of) : type;
}

/** Whether a type is one value or a list of them, which is what `enum` checks. */
function isMapped(type: Type): boolean {
  return (type.kind === 'list' ? type.of : type).kind === 'enum';
}

function constructorOf(file: SourceFile, type: Type): string {
  if (type.kind === 'list') return `[${constructorOf(file, type.of)}]`;
  if (type.kind === 'enum') return typeof type.values[0] === 'number' ? 'Number' : 'String';
  if (type.kind === 'declared' && type.declaration.kind === 'class')
    return file.classOf(type.declaration);
  return CONSTRUCTORS[type.kind] ?? 'Object';
}

/** The class-validator decorators of a field, each with its arguments. */
function rulesOf(
  { type, nullable }: Field,
  schema: NonNullable<Field['rules']>,
): [string, string?][] {
  const { shape, required } = schema;
  const rules: [string, string?][] = [];
  const bound = (name: string, value: number | undefined, none?: number) => {
    if (value !== undefined && value !== none) rules.push([name, String(value)]);
  };
  if (type.kind === 'string' && shape.kind === 'string') {
    // An optional address is often cleared with an empty text.
    rules.push(
      shape.format === 'email' && required ? ['IsEmail', '{ require_tld: false }'] : ['IsString'],
    );
    bound('MinLength', schema.minLength, 0);
    bound('MaxLength', schema.maxLength);
    const pattern = schema.pattern && patternOf(schema.pattern);
    if (pattern) rules.push(['Matches', pattern]);
  } else if (type.kind === 'number' && shape.kind === 'number') {
    rules.push([shape.isInteger ? 'IsInt' : 'IsNumber']);
    // Frameworks fill in the limits of a 64-bit column, which no JavaScript integer reaches.
    const isReal = (value = 0) => Math.abs(value) <= Number.MAX_SAFE_INTEGER;
    if (isReal(schema.minimum)) bound('Min', schema.minimum);
    if (isReal(schema.maximum)) bound('Max', schema.maximum);
    for (const value of schema.excluded ?? []) bound('NotEquals', value);
  } else if (type.kind === 'list' && shape.kind === 'array') {
    rules.push(['IsArray']);
    bound('ArrayMinSize', schema.minItems, 0);
    bound('ArrayMaxSize', schema.maxItems);
  } else if (type.kind === 'boolean') rules.push(['IsBoolean']);
  const isOptional = !required || (schema.nullable ?? nullable);
  if (rules.length === 0) return isOptional ? [] : [['IsDefined']];
  return isOptional ? [['IsOptional'], ...rules] : rules;
}

/** A pattern that JavaScript cannot read as it was meant is left to the server. */
function patternOf(pattern: string): string | undefined {
  const flags = flagsFor(pattern);
  if (flags === undefined) return undefined;
  // In most languages `\w` and `\b` know every script, so text beyond ASCII is left to the server.
  const lenient = /\\[wWbB]/.test(pattern) ? `${pattern}|[^\\x00-\\x7f]` : pattern;
  return `new RegExp(${quote(lenient)}${flags && `, '${flags}'`})`;
}
