// Gives each shape a TypeScript type, and declares the classes, enums and interfaces that those need.
import { isDeepStrictEqual } from 'node:util';
import type { Corrections, FieldConfig } from '../config';
import {
  ANY,
  elementOf,
  isScalar,
  propertiesOf,
  unionOf,
  type Schema,
  type Shape,
} from '../document/schema';
import type { Declaration, Field, Guess, Type } from './model';
import { camel, loose, Namespace, pascal, singular, wordsOf } from './names';

const UNKNOWN: Type = { kind: 'unknown' };
/** An enum without a name is written out where it is used, up to this many values. */
const SHORT_ENUM = 4;
/** How deep arrays, maps and unions without names may nest. They may hold themselves. */
const MAX_NESTING = 5;

export const LACKS_KEYS =
  'has no place for keys beyond its fields, which the schema allows. They cannot be read or set.';

/** The type that the config gives a field. */
export function configuredType({ type }: FieldConfig): Type | undefined {
  if (type === 'date-time') return { kind: 'date' };
  if (type === 'date' || type === 'unix' || type === 'unix-ms')
    return { kind: 'date', format: type };
  return type && { kind: type };
}

/** The type of a shape that is a day or a time. */
export function dateOf({ kind, format }: Shape): Extract<Type, { kind: 'date' }> | undefined {
  if (kind === 'string' && format === 'date-time') return { kind: 'date' };
  if (kind === 'string' && format === 'date') return { kind: 'date', format };
  return kind === 'number' && format === 'unix-time' ? { kind: 'date', format: 'unix' } : undefined;
}

/** No property can stand for these keys. */
export function isMappable(key: string): boolean {
  return key !== '' && key !== '__proto__';
}

export class Types {
  readonly #declarations: Declaration[] = [];
  readonly #classes = new Map<Shape, Map<Shape | undefined, Declaration>>();
  readonly #others = new Map<Shape, Declaration>();
  /** The declarations that the config names, each with its component's name. */
  readonly #configured = new Map<Declaration, string>();
  /** Members are filled in later, since a chain of references may be longer than the stack. */
  readonly #pending: (() => void)[] = [];

  constructor(
    private readonly corrections: Corrections,
    private readonly guesses: Guess[],
    private readonly unmet: Guess[],
  ) {}

  /** The type of a field that is read as one shape, and may be written as another. */
  ofField(read: Shape, hint: string, sent?: Shape): Type {
    // A write may take more forms than a reply shows, such as '' to clear an object.
    const written = sent?.variants?.find(({ kind }) => kind === read.kind) ?? sent;
    const isAlike = (a: Shape, b: Shape) =>
      a.kind === b.kind || a.kind === 'any' || b.kind === 'any';
    if (written && !(isAlike(read, written) && isAlike(elementOf(read), elementOf(written))))
      return this.ofJson(unionOf([read, written]), hint);
    if (read.kind === 'object' && read.members && propertiesOf(read).size === 0) {
      const { shape, nullable } = read.members();
      return { kind: 'map', of: this.#mapped(shape, `${hint} value`, undefined, 1), nullable };
    }
    return this.#mapped(read, hint, written, 0);
  }

  /** The type of a value that restorm passes on as it is, under the server's keys. */
  ofJson(shape: Shape, hint: string, depth = 0): Type {
    const { kind } = shape;
    if (kind === 'any' || depth > MAX_NESTING) return UNKNOWN;
    if (kind !== 'array' && kind !== 'object' && kind !== 'union')
      return shape.enum ? this.#enum(shape, hint) : { kind };
    const isRecord = propertiesOf(shape).size > 0;
    if (!isRecord && (shape.name === undefined || (kind === 'object' && !shape.members)))
      return this.#container(shape, hint, depth);
    let declaration = this.#others.get(shape);
    if (!declaration) {
      const made = (declaration = this.#declare(isRecord ? 'interface' : 'alias', shape, hint));
      this.#others.set(shape, made);
      this.#pending.push(() => {
        if (isRecord) this.#fillInterface(made, shape);
        else made.type = this.#container(shape, made.name, 0);
      });
    }
    return { kind: 'declared', declaration };
  }

  /** The value class of an object with properties. */
  classOf(read: Shape, hint: string, written?: Shape): Declaration {
    const [shown, taken] = [propertiesOf(read), propertiesOf(written)];
    const differs = taken.size > 0 && written !== read;
    const twin = differs && !isSameRecord(read, written!) ? written : undefined;
    const twins = this.#classes.get(read) ?? new Map<Shape | undefined, Declaration>();
    this.#classes.set(read, twins);
    let declaration = twins.get(twin);
    if (!declaration) {
      const shape = twin ? { ...read, name: undefined } : read;
      const made = (declaration = this.#declare('class', shape, hint));
      twins.set(twin, made);
      if (read.isOpen || twin?.isOpen) made.isOpen = true;
      const keys = new Set([...shown.keys(), ...(twin ? taken.keys() : [])]);
      this.#pending.push(() => this.#fillClass(made, keys, read, twin));
    }
    return declaration;
  }

  /** A class that the caller fills. */
  input(name: string): Declaration {
    return this.#declare('class', ANY.shape, name);
  }

  /** Fills in every declaration, and gives each a name that no other has. */
  finish(names: Namespace): void {
    for (const fill of this.#pending) fill();
    for (const [{ name }, component] of this.#configured) {
      const isOther = (each: Declaration) =>
        each.isComponent && each.name === name && this.#configured.get(each) !== component;
      if (name !== pascal(component) && (names.has(name) || this.#declarations.some(isOther)))
        throw this.corrections.refuse(`schemas > ${component} > name`, `${name} is taken`);
    }
    const rank = (each: Declaration) =>
      this.#configured.has(each) ? 0 : !each.isComponent ? 3 : each.kind === 'interface' ? 2 : 1;
    for (const each of this.#declarations.toSorted((a, b) => rank(a) - rank(b))) {
      const suffix = { class: 'Data', enum: 'Value', interface: 'Json', alias: 'Json' }[each.kind];
      each.name = names.take(each.name, each.name + suffix);
      if (each.kind === 'class' && each.isOpen)
        this.unmet.push({ subject: each.name, text: `It ${LACKS_KEYS}` });
    }
  }

  #mapped(shape: Shape, hint: string, written: Shape | undefined, depth: number): Type {
    const { kind } = shape;
    // A day and a time are both read in either format, so the write decides.
    const date = dateOf(shape);
    const sent = date && written && dateOf(written);
    // Without a zone, restorm doubts a day that comes with a time.
    if (sent?.format === 'date' && !date!.format) return { ...sent, timeZone: 'UTC' };
    if (date) return sent ?? date;
    if (kind === 'array' && depth < MAX_NESTING) {
      const { shape: item, nullable } = shape.members?.() ?? ANY;
      const of = this.#mapped(item, singular(hint), written && elementOf(written), depth + 1);
      return { kind: 'list', of, nullable };
    }
    if (propertiesOf(shape).size > 0)
      return { kind: 'declared', declaration: this.classOf(shape, hint, written) };
    // Only the values of a write are checked, so an enum must take all of those.
    if (shape.enum && written && written !== shape) {
      if (!written.enum) return this.ofJson({ kind }, hint);
      if (written.enum.some((value) => !shape.enum!.includes(value)))
        return this.ofJson(unionOf([shape, written]), hint);
    }
    return this.ofJson(
      written?.enum && !shape.enum && kind === written.kind ? written : shape,
      hint,
    );
  }

  #container(shape: Shape, hint: string, depth: number): Type {
    if (shape.variants) {
      const of = shape.variants.map((each) => this.ofJson(each, `${hint} option`, depth + 1));
      return { kind: 'union', of };
    }
    const { shape: member, nullable } = shape.members?.() ?? ANY;
    const isList = shape.kind === 'array';
    const of = this.ofJson(member, isList ? singular(hint) : `${hint} value`, depth + 1);
    return { kind: isList ? 'list' : 'map', of, nullable };
  }

  #enum(shape: Shape, hint: string): Type {
    const values = shape.enum!;
    if (shape.kind === 'boolean') return { kind: 'boolean' };
    if (shape.name === undefined && values.length <= SHORT_ENUM) return { kind: 'enum', values };
    if (!this.#others.has(shape)) {
      const made = this.#declare('enum', shape, hint);
      made.type = { kind: 'enum', values };
      this.#others.set(shape, made);
    }
    return { kind: 'enum', values, declaration: this.#others.get(shape) };
  }

  #declare(kind: Declaration['kind'], { name, description }: Shape, hint: string): Declaration {
    const configured = this.corrections.entry('schemas', name)?.name;
    const declaration = {
      kind,
      name: configured ?? pascal(name ?? hint),
      description,
      isComponent: name !== undefined,
      fields: [],
    };
    this.#declarations.push(declaration);
    if (configured) this.#configured.set(declaration, name!);
    return declaration;
  }

  #fillClass(declaration: Declaration, keys: Set<string>, read: Shape, twin: Shape | undefined) {
    const names = Namespace.ofProperties();
    this.corrections.checkNames(
      'schemas',
      read.name,
      [...keys].map((key) => [key, camel(key)]),
    );
    for (const key of keys) {
      if (!isMappable(key)) {
        this.guesses.push({ subject: declaration.name, text: `The key "${key}" is left out.` });
        continue;
      }
      const taken = propertiesOf(twin ?? read).get(key);
      const shown = propertiesOf(read).get(key) ?? taken!;
      const config = this.corrections.field('schemas', read.name, key);
      const isWritten = taken !== undefined && !taken.readOnly;
      const required = ((isWritten && twin) || read).required?.has(key) ?? false;
      const hint = `${declaration.name} ${key}`;
      // A server that gets a value without its id takes it for a new one.
      const isId = !isWritten && identifies(key, read) && isScalar(shown.shape);
      if (isId && !taken && !twin!.isOpen) this.#untaken(declaration, key);
      const isSentBack = isId && (taken !== undefined || twin!.isOpen);
      declaration.fields.push({
        ...describe(shown, key),
        property: config.name ? names.take(config.name) : names.property(key),
        type: configuredType(config) ?? this.ofField(shown.shape, hint, twin && taken?.shape),
        optional: !required || shown.writeOnly === true || !propertiesOf(read).has(key),
        rules: isWritten ? { ...taken, required: required && !shown.writeOnly } : undefined,
        options: !isWritten
          ? { readonly: true, ...(isSentBack && { always: true }) }
          : shown.writeOnly
            ? { writeOnly: true }
            : {},
      });
    }
  }

  #untaken({ name }: Declaration, key: string): void {
    const text = `Its "${key}" is not sent, since writes do not take it. The server may replace it with a new record when it is written.`;
    this.guesses.push({ subject: name, text });
  }

  #fillInterface(declaration: Declaration, shape: Shape): void {
    declaration.isOpen = shape.isOpen;
    for (const [key, schema] of propertiesOf(shape)) {
      declaration.fields.push({
        ...describe(schema, key),
        type: this.ofJson(schema.shape, `${declaration.name} ${key}`),
        optional: !shape.required?.has(key) || Boolean(schema.readOnly ?? schema.writeOnly),
      });
    }
  }
}

/** The parts of a field that come straight from its schema. */
export function describe(schema: Schema, key: string): Omit<Field, 'type' | 'optional'> {
  const { description, deprecated, nullable = false } = schema;
  return { property: key, key, description, deprecated, nullable, options: {} };
}

/** Whether a key is a value's own id: `id`, or `line_id` in an OrderLine that has no `id`. */
function identifies(key: string, shape: Shape): boolean {
  const isPlain = (name: string) => /^(id|uuid|guid|uid|pk)$/.test(loose(name));
  if ([...propertiesOf(shape).keys()].some(isPlain)) return isPlain(key);
  // Without a name, the schema does not tell its own id from another record's.
  const words = wordsOf(key);
  if (!isPlain(words.pop() ?? '')) return false;
  return shape.name === undefined || loose(shape.name).includes(words.join(''));
}

function isSameRecord(a: Shape, b: Shape, seen = new Set<Shape>()): boolean {
  if (a === b || seen.has(b)) return true;
  seen.add(b);
  const [first, second] = [propertiesOf(a), propertiesOf(b)];
  const isSame = ([key, { shape }]: [string, Schema]) =>
    second.get(key)?.shape.kind === shape.kind &&
    isDeepStrictEqual(dateOf(elementOf(shape)), dateOf(elementOf(second.get(key)!.shape))) &&
    a.required?.has(key) === b.required?.has(key) &&
    isSameRecord(elementOf(shape), elementOf(second.get(key)!.shape), seen);
  return first.size === second.size && [...first].every(isSame);
}
