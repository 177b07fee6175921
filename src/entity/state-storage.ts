import type { EntityMetadata } from '../metadata/entity-metadata';

/** How many cells come before an entity's fields, and how many each relation takes after them. */
export const HEADER_CELLS = 4;
export const RELATION_CELLS = 5;

const LARGEST_BLOCK = 64;

/**
 * The cells of several entities of one class. With an object and an array for each entity instead, a
 * result takes a sixth more memory, and far longer to get through the garbage collector.
 */
export interface Block {
  readonly metadata: EntityMetadata;
  readonly cells: unknown[];
}

/** Returning an object from a base constructor lets a subclass put private fields on it. */
export class Passthrough {
  constructor(target: object) {
    return target;
  }
}

/** Private fields are invisible to every kind of inspection, and far cheaper than a WeakMap. */
export class Stamp extends Passthrough {
  readonly #block: Block;
  readonly #at: number;

  constructor(entity: object, block: Block, at: number) {
    super(entity);
    this.#block = block;
    this.#at = at;
  }

  static isOn(value: object): boolean {
    return #block in value;
  }

  static blockOf(entity: object): Block {
    return (entity as Stamp).#block;
  }

  static positionOf(entity: object): number {
    return (entity as Stamp).#at;
  }
}

/** Gives cells to the entities of one class, from blocks that grow with their number. */
export class Allocator {
  readonly #size: number;
  #block: Block | undefined;
  #next = 0;

  constructor(readonly metadata: EntityMetadata) {
    this.#size = HEADER_CELLS + metadata.fields.length + RELATION_CELLS * metadata.relations.length;
  }

  stamp(entity: object): void {
    const size = this.#size;
    if (!this.#block || this.#next === this.#block.cells.length) {
      const length = Math.min(2 * this.#next || size, LARGEST_BLOCK * size);
      this.#block = { metadata: this.metadata, cells: new Array<unknown>(length).fill(undefined) };
      this.#next = 0;
    }
    new Stamp(entity, this.#block, this.#next);
    this.#next += size;
  }
}
