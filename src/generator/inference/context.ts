import type { Corrections } from '../config';
import type { Shape } from '../document/schema';
import type { Conventions, Entity, Guess } from './model';
import type { Namespace } from './names';
import type { Resource } from './resources';
import type { Types } from './types';

/** What the steps of inference share. */
export interface Context {
  readonly corrections: Corrections;
  readonly conventions: Conventions;
  readonly types: Types;
  readonly guesses: Guess[];
  readonly unmet: Guess[];
  readonly typeNames: Namespace;
  /** The properties of the client. */
  readonly accessors: Namespace;
  /** Of those, the ones that the config has given to a resource, with its path. */
  readonly renamed: Map<string, string>;
}

/** An entity under construction, beside the resource that it is made from. */
export interface Draft {
  readonly entity: Entity;
  readonly resource: Resource;
  /** The entity's properties. */
  readonly names: Namespace;
  /** The variables of its item path, or of its path if it has no other, in order. */
  readonly variables: readonly string[];
  /** Whether replies show the key, so that a record is known wherever it turns up. */
  readonly showsKey: boolean;
}

/** The entity that a schema stands for. Of several, the one with the shortest address. */
export function entitiesByShape(drafts: readonly Draft[]): Map<Shape, Draft> {
  const byShape = new Map<Shape, Draft>();
  for (const draft of drafts.toSorted((a, b) => a.variables.length - b.variables.length)) {
    const { read, rows, item, identity } = draft.resource;
    if (!draft.showsKey || identity !== 'key') continue;
    for (const shape of item && rows ? [read.record, rows.record] : [read.record])
      if (!byShape.has(shape)) byShape.set(shape, draft);
  }
  return byShape;
}
