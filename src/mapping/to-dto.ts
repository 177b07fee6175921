import { instanceToPlain, plainToInstance, Transform } from 'class-transformer';
import { getMetadataStorage } from 'class-validator';
import { isExcluded } from '../decorators/dto-rules';
import { documentedProperties } from '../decorators/openapi-schema';
import { rulesApply, rulesOf } from '../decorators/validation-rules';
import { writeOnlyProperties } from '../decorators/write-only';
import { stateOf } from '../entity/entity-state';
import { isBag, isPlainObject, type Bag } from '../entity/plain-object';
import { ConfigurationError, EntityValidationError } from '../errors';
import type { Class } from '../metadata/options';
import { findMetadata } from '../metadata/registry';
import {
  anyType,
  exposedName,
  exposedProperties,
  ownRule,
  userTransforms,
} from '../metadata/transformer-metadata';
import { shownValue } from './graph-outline';
import { isPlaceholder, plainCopy, serialize } from './serialize';
import { Complaints, validateDto } from './validation';

/** `toDto`'s refusal. It is about data on its way out, so no caller is to blame for it. */
export class InvalidDtoError extends EntityValidationError {}

/**
 * Builds a DTO with only the properties that its class declares by a decorator, and validates it.
 * Loaded relations are copied; none is loaded. Throws `EntityValidationError` if it is not valid.
 *
 * @example
 * const summary = toDto(article, ArticleSummary);
 */
export function toDto<D extends object>(entities: readonly object[], Dto: Class<D>): D[];
/** Builds a validated DTO with only the properties that its class declares by a decorator. */
export function toDto<D extends object>(entity: object, Dto: Class<D>): D;
export function toDto(entity: object, Dto: Class): object {
  if (Array.isArray(entity)) return entity.map((each: object) => toDto(each, Dto));
  if (!isBag(entity) || declaredProperties(Dto).length === 0) {
    throw new ConfigurationError(
      `toDto needs an entity, and a class whose properties have a validator, @Expose or @Field. ${Dto?.name} was given ${typeof entity}.`,
    );
  }
  const complaints = new Complaints();
  const dto = build(entity, Dto, { path: [], ancestors: [], complaints });
  if (!complaints.isEmpty) throw new InvalidDtoError(Dto.name, complaints.toRecord(), 'client');
  return dto;
}

interface Place {
  readonly path: (string | number)[];
  readonly ancestors: { source: object; Dto: Class }[];
  readonly complaints: Complaints;
}

function build(source: object, Dto: Class, { path, ancestors, complaints }: Place): object {
  const relations = findMetadata(source.constructor)?.relations ?? [];
  const secrets = writeOnlyProperties(source);
  const valueOf = (name: string) => {
    if (secrets.includes(name)) return undefined;
    const relation = relations.find(({ property }) => property === name);
    return relation ? shownValue(source, relation) : (source as Bag)[name];
  };
  const isCycle = ancestors.some((each) => each.source === source && each.Dto === Dto);

  // Inherited keys are there for a `@Transform` to read from `obj`, but are not copied.
  const plain = Object.create(
    Object.fromEntries(Object.keys(source).map((key) => [key, valueOf(key)])),
  ) as Bag;
  const nested: Bag = {};
  const unknown: string[] = [];
  const nestedComplaints = new Map<string, Complaints>();
  const isHidden = (property: string) =>
    isExcluded(Dto, property, 'output') ||
    writeOnlyProperties(Dto.prototype as object).includes(property);
  for (const property of declaredProperties(Dto)) {
    if (isHidden(property)) continue;
    const name = exposedName(Dto, property) ?? property;
    const from = name in source ? name : property;
    if (isPlaceholder(source, from)) unknown.push(property);
    const value =
      isCycle && relations.some((each) => each.property === from) ? undefined : valueOf(from);
    const Nested = nestedClass(Dto, property, value);
    plain[name] = Nested ? undefined : plainCopy(value);
    if (!Nested) continue;
    const within = new Complaints();
    nestedComplaints.set(property, within);
    const one = (each: unknown, ...steps: number[]) =>
      isBag(each)
        ? build(each, Nested, {
            path: [...path, property, ...steps],
            ancestors: [...ancestors, { source, Dto }],
            complaints: within,
          })
        : each;
    nested[property] = Array.isArray(value)
      ? value.map((each, index) => one(each, index))
      : one(value);
  }
  const dto = Object.assign(plainToInstance(Dto, plain, { exposeUnsetFields: false }), nested);
  for (const property of unknown) leaveOut(dto as Bag, property, source);
  for (const [property, within] of nestedComplaints)
    if (!within.isEmpty && rulesApply(dto, property)) complaints.addAll([], within.toRecord());
  complaints.addFound(
    path,
    validateDto(dto).filter(({ property }) => !isHidden(property)),
    true,
  );
  return withBigIntsAsText(dto as Bag, Dto);
}

/** Takes an initializer's value out of a DTO, unless its rules need a value. */
function leaveOut(dto: Bag, property: string, source: object): void {
  const value = dto[property];
  delete dto[property];
  if (!validateDto(dto).some((error) => error.property === property)) return;
  dto[property] = value;
  const { origin, metadata } = stateOf(source);
  const name = `${dto.constructor.name}.${property}`;
  origin.loader.doubt(
    source,
    `${name} unknown`,
    `${name} shows the initializer of ${metadata.name}, since that field was not loaded. Load it, or make the property @IsOptional().`,
  );
}

const textual = new WeakMap<Class, Set<string>>();

/** `JSON.stringify` refuses a bigint, so a DTO that holds one shows it as text, as entities do. */
function withBigIntsAsText(dto: Bag, Dto: Class): object {
  const properties = Object.keys(dto).filter((property) => holdsBigInt(dto[property]));
  if (properties.length === 0) return dto;

  const done = textual.get(Dto) ?? new Set<string>();
  textual.set(Dto, done);
  for (const property of properties.filter((each) => !done.has(each))) {
    const asText = ({ value }: { value: unknown }) =>
      holdsBigInt(value) ? serialize({ value }).value : value;
    Transform(ownRule(asText), { toPlainOnly: true })(Dto.prototype as object, property);
    done.add(property);
  }
  if ('toJSON' in dto) return dto;
  return Object.defineProperty(dto, 'toJSON', { value: () => instanceToPlain(dto) });
}

function holdsBigInt(value: unknown): boolean {
  if (Array.isArray(value) || isPlainObject(value)) return Object.values(value).some(holdsBigInt);
  return typeof value === 'bigint';
}

/** The DTO class that a property's objects are narrowed to, unless a `@Transform` takes care of them. */
function nestedClass(Dto: Class, property: string, value: unknown): Class | undefined {
  if (
    typeof value !== 'object' ||
    value === null ||
    userTransforms(Dto, property, 'read').length > 0
  )
    return undefined;
  const help = { newObject: new Dto(), object: { [property]: value }, property };
  const type: unknown =
    anyType(Dto, property)?.typeFunction?.(help) ??
    Reflect.getMetadata('design:type', Dto.prototype as object, property);
  return typeof type === 'function' && declaredProperties(type as Class).length > 0
    ? (type as Class)
    : undefined;
}

const declared = new WeakMap<Class, string[]>();

function declaredProperties(Dto: Class): string[] {
  if (typeof Dto !== 'function') return [];
  let properties = declared.get(Dto);
  if (properties) return properties;

  const storage = getMetadataStorage();
  const rules = rulesOf(Dto);
  const slow = rules.find(
    ({ constraintCls }) =>
      constraintCls &&
      storage.getTargetValidatorConstraints(constraintCls).some(({ async }) => async),
  );
  if (slow) {
    throw new ConfigurationError(
      `toDto cannot wait for the async validator on ${Dto.name}.${slow.propertyName}. Use a DTO without one.`,
    );
  }
  properties = [
    ...new Set([
      ...rules.map(({ propertyName }) => propertyName),
      ...exposedProperties(Dto),
      ...documentedProperties(Dto.prototype as object),
    ]),
  ];
  declared.set(Dto, properties);
  return properties;
}
