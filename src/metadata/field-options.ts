import { checkChoice, checkOptionNames, misdeclared } from './misdeclared';
import type { FieldOptions } from './options';

const FLAGS = [
  'primary',
  'readonly',
  'writeOnly',
  'insert',
  'update',
  'always',
  'confirm',
  'keyed',
  'version',
] as const;
const OTHERS = ['name', 'writeName', 'enum', 'transformer', 'format', 'timeZone'];

/** Where a field stands, which decides the options that it may have. */
export interface FieldRole {
  readonly primary: boolean;
  readonly isOfEntity: boolean;
}

/** Refuses options of a `@Field` that cannot work, alone or together. */
export function checkFieldOptions(place: string, options: FieldOptions, role: FieldRole): void {
  checkOptionNames(place, options, [...OTHERS, ...FLAGS]);
  for (const flag of ['writeOnly', 'insert', 'update'] as const)
    checkChoice(place, flag, options[flag], [true, false]);
  checkChoice(place, 'format', options.format, ['date', 'unix', 'unix-ms']);
  const problem = valueProblem(options) ?? combinationProblem(options, role);
  if (problem) throw misdeclared(place, problem);
}

/** The keys that `name` or `writeName` gives. */
export function keysOf(name: FieldOptions['name']): readonly string[] | undefined {
  return typeof name === 'string' ? [name] : name;
}

/** The values of an `enum`. A numeric TypeScript enum also maps its numbers back to names, which are none. */
export function enumValues(listed: NonNullable<FieldOptions['enum']>): readonly unknown[] {
  if (Array.isArray(listed)) return listed;
  const members = Object(listed) as Record<string, unknown>;
  const isReverse = (key: string, value: unknown) =>
    typeof value === 'string' &&
    typeof members[value] === 'number' &&
    String(members[value]) === key;
  return Object.entries(members).flatMap(([key, value]) => (isReverse(key, value) ? [] : [value]));
}

function valueProblem(options: FieldOptions): string | undefined {
  const { transformer, timeZone } = options;
  for (const option of ['name', 'writeName'] as const) {
    if (options[option] !== undefined && !isKeyPath(keysOf(options[option])))
      return `${option} must be a key, or a list of keys such as ['title', 'rendered'].`;
  }
  if (options.enum !== undefined && !isEnum(options.enum))
    return "enum must be a list of values, such as ['draft', 'published'], or a TypeScript enum.";
  if (timeZone !== undefined && !isTimeZone(timeZone))
    return `timeZone "${String(timeZone)}" is unknown. Use an IANA name, or an offset such as +02:00.`;
  if (
    transformer &&
    (typeof transformer.from !== 'function' || typeof transformer.to !== 'function')
  )
    return 'a transformer needs both functions: { from, to }.';
  return undefined;
}

function combinationProblem(options: FieldOptions, role: FieldRole): string | undefined {
  const { writeOnly, writeName, insert, update, version } = options;
  if (options.readonly && (writeOnly || writeName !== undefined))
    return `it is readonly, so ${writeOnly ? 'writeOnly' : 'writeName'} cannot apply. Keep one.`;
  if (writeOnly && insert === false && update === false)
    return 'it would never be read or written. Take off writeOnly, insert or update.';
  if (update === false && (options.always || version))
    return `update: false contradicts ${version ? 'version' : 'always'}. Keep one.`;
  if (!role.isOfEntity && (insert === false || update === false))
    return 'a value object is written whole. Put insert or update on the field of the entity that holds it.';
  const isUnix = options.format !== undefined && options.format !== 'date';
  if (options.timeZone !== undefined && (isUnix || options.transformer))
    return `timeZone has no effect beside ${isUnix ? `format: '${options.format}'` : 'a transformer'}. Keep one.`;
  if (!role.isOfEntity || !(role.primary || version)) return undefined;
  const what = role.primary ? 'a key' : 'a version';
  if (writeOnly) return `${what} must be read. Take off writeOnly.`;
  if (writeName !== undefined || (keysOf(options.name)?.length ?? 1) > 1)
    return `${what} has one name, at the top of the record. Give it a plain \`name\`, and lift a nested one with the dialect's \`parse\`.`;
  return undefined;
}

function isKeyPath(keys: unknown): boolean {
  const isKey = (key: unknown) => typeof key === 'string' && key !== '' && key !== '__proto__';
  return Array.isArray(keys) && keys.length > 0 && keys.every(isKey);
}

function isEnum(listed: FieldOptions['enum']): boolean {
  const values = typeof listed === 'object' && listed !== null ? enumValues(listed) : [];
  return (
    values.length > 0 &&
    values.every((value) => ['string', 'number', 'boolean'].includes(typeof value))
  );
}

function isTimeZone(timeZone: unknown): boolean {
  if (typeof timeZone !== 'string') return false;
  if (/^[+-]([01]\d|2[0-3]):?([0-5]\d)?$/.test(timeZone)) return true;
  try {
    new Intl.DateTimeFormat('en', { timeZone });
    return true;
  } catch {
    return false;
  }
}
