import { requestBodies } from '../decorators/write-only';
import { findState } from '../entity/entity-state';
import { isBag, type Bag } from '../entity/plain-object';
import { deepCopy, undeclaredKeys } from '../entity/snapshot';
import type { FieldMetadata } from '../metadata/entity-metadata';
import type { ClassPlan, FieldPlan } from './class-plan';
import { dropAt, putAt, valueAt } from './key-path';
import type { Reading } from './read-values';
import {
  AS_READ,
  asSpelled,
  isRendering,
  sourceIn,
  timeAsRead,
  uneditedRendering,
  type Rendering,
} from './renderings';

/** The entities that `writeEntity` has started and not finished, to detect a cycle. */
const beingWritten = new WeakSet<object>();

/** The entity whose own write is being built. */
let writtenHolder: object | undefined;

/**
 * While `write` runs, entities inside the holder's value objects are written with their last confirmed values.
 * Their unsaved edits belong to their own saves, and would look confirmed if the holder's reply echoed them.
 */
export function withStoredEntities<T>(holder: object, write: () => T): T {
  const outer = writtenHolder;
  writtenHolder = holder;
  try {
    return write();
  } finally {
    writtenHolder = outer;
  }
}

/** Which `readonly` fields of a value an update sends back: all in a PUT, else those marked `always`. */
export type SentBack = 'all' | 'always';

/** Reads and writes the instances of one class where they are the value of a field. */
export class ValueMapper {
  readonly #nested: readonly FieldPlan[];
  readonly #renderings: readonly FieldPlan[];
  readonly #times: readonly FieldPlan[];

  /** @param sentBack - The read-only fields that are written too. A create has none. */
  constructor(
    private readonly plan: ClassPlan,
    private readonly sentBack: SentBack | undefined,
  ) {
    this.#nested = plan.fields.filter(({ path }) => path.length > 1);
    this.#renderings = plan.fields.filter(({ field }) => isRendering(field));
    this.#times = plan.fields.filter(({ field }) => field.type.kind === 'date' && !field.writePath);
  }

  /** Builds a value object from a row. Undeclared keys are remembered, so that `write` sends them back. */
  read(row: Bag, reading: Reading): object {
    const { plan } = this;
    const value = new plan.metadata.target() as Bag;
    const { copy, fields, keys } = plan;
    for (let index = -1; (index = copy(row, value, index + 1)) >= 0;) {
      const each = fields[index]!;
      const read = plan.readField(each, row, reading);
      if (read !== undefined && each.field.assignable) value[each.field.property] = read;
    }
    let undeclared: Bag | undefined;
    for (const key in row) {
      if (!keys.has(key) && key !== '__proto__') (undeclared ??= {})[key] = deepCopy(row[key]);
    }
    // The object that holds a nested field may have undeclared keys too.
    for (const { key, path, writePath } of this.#nested) {
      if (!isBag(row[key]) || writePath[0] !== key || writePath.length === 1) continue;
      (undeclared ??= {})[key] ??= deepCopy(row[key]);
      dropAt(undeclared, path);
    }
    let asRead: Map<string, Rendering> | undefined;
    for (const each of this.#renderings) {
      const { property } = each.field;
      (asRead ??= new Map()).set(property, { shown: value[property], source: sourceIn(row, each) });
    }
    for (const { field, path } of this.#times) {
      const time = timeAsRead(value[field.property], valueAt(row, path));
      if (time) (asRead ??= new Map()).set(field.property, time);
    }
    if (asRead) undeclared = { ...undeclared, [AS_READ]: asRead };
    if (undeclared) undeclaredKeys.set(value, undeclared);
    return value;
  }

  /** Writes a value object with its undeclared keys, since a server replaces the whole object. */
  write(value: Bag, only?: (field: FieldMetadata) => boolean): Bag {
    const row: Bag = { ...undeclaredKeys.get(value) };
    if (AS_READ in row) Reflect.deleteProperty(row, AS_READ);
    requestBodies.delete(value);
    for (const { field, writePath, write } of this.plan.fields) {
      if (only && !only(field)) continue;
      const written =
        field.readonly && this.sentBack !== 'all' && !(field.always && this.sentBack)
          ? undefined
          : ((field.writePath && uneditedRendering(value, field)?.source) ??
            asSpelled(value, field, write(value[field.property], value)));
      if (written !== undefined) putAt(row, writePath, written);
    }
    return row;
  }

  /** Writes an entity that is inside a value object. If the entity contains itself, the inner one is written as its key. */
  writeEntity(entity: Bag): Bag {
    const row: Bag = {};
    const isRepeat = beingWritten.has(entity);
    const state = writtenHolder && writtenHolder !== entity ? findState(entity) : undefined;
    beingWritten.add(entity);
    try {
      for (const { field, writePath, write } of this.plan.fields) {
        if (field.writeOnly || (isRepeat && !field.primary)) continue;
        const isPending = state && state.status !== 'new' && state.isEdited(entity, field);
        const written = write(isPending ? state.confirmed(field) : entity[field.property], entity);
        if (written !== undefined) putAt(row, writePath, written);
      }
    } finally {
      if (!isRepeat) beingWritten.delete(entity);
    }
    return row;
  }
}
