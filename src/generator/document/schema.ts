// One form for the schemas of every version: `allOf` flattened, and each spelling of null taken out.
import { isJson, listOf, objectOf, Refusal, textOf, type Json } from '../input';
import type { Document } from './load';

export type Literal = string | number | boolean;
export type Kind = 'string' | 'number' | 'boolean' | 'file' | 'array' | 'object' | 'union' | 'any';

/** A structure. Every use of a component shares one, so shapes are compared by identity. */
export interface Shape {
  readonly kind: Kind;
  /** The component's name. */
  readonly name?: string;
  readonly description?: string;
  readonly format?: string;
  readonly isInteger?: boolean;
  readonly enum?: readonly Literal[];
  readonly required?: ReadonlySet<string>;
  /** An object that may have other keys than its properties: a subtype's, or additional ones. */
  readonly isOpen?: boolean;
  /** The members of a union, none of which is a union. */
  readonly variants?: readonly Shape[];
  /** Members are read on demand, since a schema may hold itself. */
  readonly properties?: () => ReadonlyMap<string, Schema>;
  /** The items of an array, or the values of a map. */
  readonly members?: () => Schema;
}

const FLAGS = ['readOnly', 'writeOnly', 'deprecated', 'uniqueItems'] as const;
const BOUNDS = ['minLength', 'maxLength', 'minimum', 'maximum', 'minItems', 'maxItems'] as const;

/** A shape, with what one use of it adds. */
export interface Schema
  extends
    Partial<Record<(typeof FLAGS)[number], boolean>>,
    Partial<Record<(typeof BOUNDS)[number], number>> {
  shape: Shape;
  nullable?: boolean;
  description?: string;
  pattern?: string;
  /** The bounds that a number must not be equal to. */
  excluded?: number[];
  default?: unknown;
  example?: unknown;
}

const NUMERIC_FORMAT = /^(u?int\d+|float|double|decimal)$/;

export const ANY: Schema = { shape: { kind: 'any' } };
const NULL: Shape = { kind: 'any' };
const NO_PROPERTIES: ReadonlyMap<string, Schema> = new Map();
const BYTES = /^(image|audio|video)\/(?!svg)|^application\/(octet-stream|pdf|zip)$/;
const MAX_COMPOSITION = 500;
const KINDS = new Map<unknown, Kind>([
  ...(['string', 'number', 'boolean', 'file', 'array', 'object'] as const).map(
    (kind) => [kind, kind] as const,
  ),
  ['integer', 'number'],
]);

export function propertiesOf(shape: Shape | undefined): ReadonlyMap<string, Schema> {
  return shape?.properties?.() ?? NO_PROPERTIES;
}

export function isScalar({ kind }: Shape): boolean {
  return kind === 'string' || kind === 'number' || kind === 'boolean';
}

/** The items of an array, or any other shape itself. */
export function elementOf(shape: Shape): Shape {
  return shape.kind === 'array' ? (shape.members?.() ?? ANY).shape : shape;
}

const records = new WeakMap<Shape, Shape>();

/** The shape as an object with properties. A union of such objects has the properties of them all. */
export function recordOf(shape: Shape | undefined): Shape | undefined {
  if (!shape?.variants) return propertiesOf(shape).size > 0 ? shape : undefined;
  const { variants, name, description } = shape;
  if (!variants.every(recordOf)) return undefined;
  if (!records.has(shape)) {
    const merged = new Map<string, Schema>();
    for (const [key, schema] of variants.flatMap((each) => [...propertiesOf(each)])) {
      const known = merged.get(key) ?? schema;
      const nullable = known.nullable || schema.nullable;
      merged.set(key, { ...known, nullable, shape: unionOf([known.shape, schema.shape]) });
    }
    const required = [...merged.keys()].filter((key) =>
      variants.every((each) => each.required?.has(key)),
    );
    const properties = () => merged;
    records.set(shape, {
      kind: 'object',
      name,
      description,
      required: new Set(required),
      properties,
      isOpen: variants.some(({ isOpen }) => isOpen),
    });
  }
  return records.get(shape);
}

/** The simplest shape that takes the values of all of these. */
export function unionOf(shapes: readonly Shape[]): Shape {
  const variants = [...new Set(shapes.flatMap((each) => each.variants ?? each))];
  const [first = ANY.shape] = variants;
  if (variants.length <= 1) return first;
  if (variants.some(({ kind }) => kind === 'any')) return ANY.shape;
  if (!isScalar(first) || variants.some(({ kind }) => kind !== first.kind))
    return { kind: 'union', variants };
  return {
    kind: first.kind,
    format: variants.every(({ format }) => format === first.format) ? first.format : undefined,
    isInteger: variants.every(({ isInteger }) => isInteger),
    enum: variants.every((each) => each.enum)
      ? [...new Set(variants.flatMap((each) => each.enum!))]
      : undefined,
  };
}

export class SchemaReader {
  readonly #known = new Map<object, Schema>();
  #depth = 0;

  constructor(private readonly document: Document) {}

  read(raw: unknown, name?: string): Schema {
    if (!isJson(raw)) return ANY;
    if (this.#depth > MAX_COMPOSITION)
      throw new Refusal(`A schema is composed of others more than ${MAX_COMPOSITION} levels deep.`);
    let schema = this.#known.get(raw);
    if (schema) return schema;
    // A schema that is composed of itself adds nothing the second time.
    this.#known.set(raw, ANY);
    this.#depth++;
    schema = this.#compose(raw, name);
    this.#depth--;
    this.#known.set(raw, schema);
    return schema;
  }

  #compose(raw: Json, name: string | undefined): Schema {
    const target = this.document.targets.get(raw);
    const bases = listOf(raw.allOf).map((each) => this.read(each));
    if (target) bases.unshift(this.read(target.value, target.name));
    const own = this.#ownShape(raw);
    const choices = listOf(raw.oneOf ?? raw.anyOf);
    const isExtended = own.properties || bases.some(({ shape }) => shape.properties);
    if (choices.length > 0 && !isExtended) bases.push(this.#choice(choices));

    const parts = [...bases.map(({ shape }) => shape), own];
    if (choices.length > 0 && isExtended) parts.unshift(this.#optionalParts(choices));
    let shape = intersectionOf(parts);
    if (hasMoreKeys(raw) && (own.properties || (bases.length > 1 && shape.properties)))
      shape = { ...shape, isOpen: true };
    const description = textOf(raw.description);
    const isBorrowed = bases.some((base) => base.shape === shape) && shape.name !== undefined;
    if (name !== undefined && !isBorrowed && shape !== NULL)
      shape = { ...shape, name, description };

    const schema = Object.assign({}, ...bases, { shape }) as Schema;
    if (description) schema.description = description;
    if (allowsNull(raw)) schema.nullable = true;
    for (const flag of FLAGS) if (raw[flag] === true) schema[flag] = true;
    for (const bound of BOUNDS)
      if (Number.isFinite(raw[bound])) schema[bound] = raw[bound] as number;
    if (shape.kind === 'number') addExclusiveBounds(schema, raw);
    if (typeof raw.pattern === 'string') schema.pattern = raw.pattern;
    if (raw.default !== undefined) schema.default = raw.default;
    schema.example = raw.example ?? listOf(raw.examples)[0] ?? schema.example;
    return schema;
  }

  #choice(choices: unknown[]): Schema {
    const all = choices.map((each) => this.read(each));
    const present = all.filter(({ shape }) => shape !== NULL);
    const nullable = all.some((each) => each.nullable);
    const shape = unionOf(present.map((each) => each.shape));
    return { ...(present.length === 1 && present[0]), ...(nullable && { nullable }), shape };
  }

  /** Beside properties of its own, a schema's choices add properties that may be there. */
  #optionalParts(choices: unknown[]): Shape {
    const properties = once((map) => {
      const shapes = choices.map((each) => recordOf(this.read(each).shape)).filter(Boolean);
      for (const entry of propertiesOf(recordOf(unionOf(shapes as Shape[])))) map.set(...entry);
    });
    return { kind: 'object', properties };
  }

  #ownShape(raw: Json): Shape {
    const types = [raw.type].flat().filter((type) => type !== undefined && type !== 'null');
    const values = 'const' in raw ? [raw.const] : listOf(raw.enum);
    const isNull = values.length > 0 && values.every((value) => value === null);
    if (isNull || (raw.type !== undefined && types.length === 0)) return NULL;
    // ASP.NET Core lists `string` beside every number, since it also reads numbers from text.
    const numeric = types.find((type) => type === 'integer' || type === 'number');
    const isNumber =
      types.length === 2 &&
      types.includes('string') &&
      NUMERIC_FORMAT.test(textOf(raw.format) ?? '');
    if (numeric && isNumber) return this.#ownShape({ ...raw, type: numeric });
    if (types.length > 1) return unionOf(types.map((type) => this.#ownShape({ ...raw, type })));

    const present = values.filter((value) => value !== null);
    const kind = KINDS.get(types[0]) ?? impliedKind(raw, present);
    const format = textOf(raw.format);
    // In a tuple, `items` is only about the members that follow `prefixItems`.
    if (kind === 'array') return { kind, members: memberOf(this, !raw.prefixItems && raw.items) };
    const isBytes = !raw.contentEncoding && BYTES.test(textOf(raw.contentMediaType) ?? '');
    if (kind === 'string' && (format === 'binary' || isBytes)) return { kind: 'file' };
    if (kind !== 'object') {
      const isListed = present.length > 0 && present.every((value) => isLiteral(value, kind));
      const listed = isListed ? [...new Set(present as Literal[])] : undefined;
      return { kind, format, isInteger: types[0] === 'integer', enum: listed };
    }
    const entries = Object.entries(objectOf(raw.properties));
    // Drafts before the fourth marked the property itself, and some documents still do.
    const marked = entries.filter(([, each]) => objectOf(each).required === true);
    const required = [...listOf(raw.required).map(String), ...marked.map(([key]) => key)];
    const properties = once((map) => {
      for (const [key, each] of entries) map.set(key, this.read(each));
    });
    return {
      kind,
      required: new Set(required),
      properties: entries.length > 0 ? properties : undefined,
      members: memberOf(this, raw.additionalProperties),
    };
  }
}

/** Whether a schema allows keys that its `properties` lack. */
function hasMoreKeys(raw: Json): boolean {
  const own = objectOf(raw.properties);
  const conditional = [raw.then, raw.else, ...Object.values(objectOf(raw.dependentSchemas))];
  return (
    [
      raw.discriminator,
      raw.additionalProperties,
      raw.patternProperties,
      raw.unevaluatedProperties,
    ].some(Boolean) ||
    conditional
      .map(objectOf)
      .some(
        ({ $ref, properties }) =>
          $ref !== undefined ||
          Object.keys(objectOf(properties)).some((key) => !Object.hasOwn(own, key)),
      )
  );
}

function memberOf(reader: SchemaReader, raw: unknown): Shape['members'] {
  return isJson(raw) ? () => reader.read(raw) : undefined;
}

/** Fills a map on first use. A use from inside `fill` sees it as far as it has come. */
function once(fill: (map: Map<string, Schema>) => void): () => Map<string, Schema> {
  let map: Map<string, Schema> | undefined;
  return () => {
    if (!map) fill((map = new Map<string, Schema>()));
    return map;
  };
}

/** What `allOf` means. If one part says it all, the result is that very part. */
function intersectionOf(all: readonly Shape[]): Shape {
  const typed = all.filter(({ kind }) => kind !== 'any');
  const parts = typed.filter(
    (each) => each.properties || each.members || each.variants || each.enum || each.required?.size,
  );
  if (parts.length === 0) return typed.find(({ format }) => format) ?? typed[0] ?? all[0]!;
  if (parts.length === 1) return parts[0]!;
  const objects = parts.filter(({ kind }) => kind === 'object');
  if (!objects.some((each) => each.properties))
    return parts.findLast(({ kind }) => kind !== 'object') ?? parts.at(-1)!;
  const properties = once((map) => {
    for (const [key, schema] of parts.flatMap((part) => [...propertiesOf(recordOf(part))])) {
      const known = map.get(key);
      const shape = known && schema.shape.kind === 'any' ? known.shape : schema.shape;
      map.set(key, known ? { ...known, ...schema, shape } : schema);
    }
  });
  const required = new Set(objects.flatMap((each) => [...(each.required ?? [])]));
  const isOpen = objects.some((each) => each.isOpen ?? each.members);
  return { kind: 'object', required, properties, isOpen };
}

function impliedKind(raw: Json, values: unknown[]): Kind {
  if (raw.properties || raw.additionalProperties || Array.isArray(raw.required)) return 'object';
  if (raw.items) return 'array';
  const kind = KINDS.get(typeof values[0]);
  return kind && values.every((value) => isLiteral(value, kind)) ? kind : 'any';
}

function isLiteral(value: unknown, kind: Kind): boolean {
  return (
    typeof value === kind && kind !== 'object' && (kind !== 'number' || Number.isFinite(value))
  );
}

function allowsNull(raw: Json): boolean {
  return (
    raw.nullable === true ||
    raw['x-nullable'] === true ||
    raw.const === null ||
    [raw.type].flat().includes('null') ||
    listOf(raw.enum).includes(null)
  );
}

/** An exclusive bound is a number in OpenAPI 3.1, and a flag beside the bound before that. */
function addExclusiveBounds(schema: Schema, raw: Json): void {
  const bound = (exclusive: unknown, plain: unknown) => {
    const value = exclusive === true ? plain : exclusive;
    return Number.isFinite(value) ? (value as number) : undefined;
  };
  const above = bound(raw.exclusiveMinimum, raw.minimum);
  const below = bound(raw.exclusiveMaximum, raw.maximum);
  const {
    shape: { isInteger },
    minimum = -Infinity,
    maximum = Infinity,
    excluded = [],
  } = schema;
  if (above !== undefined)
    schema.minimum = Math.max(minimum, isInteger ? Math.floor(above) + 1 : above);
  if (below !== undefined)
    schema.maximum = Math.min(maximum, isInteger ? Math.ceil(below) - 1 : below);
  if (!isInteger && (above ?? below) !== undefined)
    schema.excluded = [...excluded, above, below].filter((each) => each !== undefined);
}
