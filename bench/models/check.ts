// Every contender's result is held equal to what the server sent, and so to each other's.
import assert from 'node:assert/strict';
import { article, upTo, type Embedded } from '../server/workload';
import type { Article } from './entities';

type Bag = Record<string, unknown>;

/** What a check expects. */
export interface Expected {
  /** The ids in order, or how many there are from 1 up. */
  ids: number | number[];
  embed?: Embedded[];
  /** Dates may be text and ids strings: true of JSON, and of the JSON:API peers, which convert nothing. */
  raw?: boolean;
}

/** The parts of `actual` that `model` has too, in the form that they have on the wire. */
function project(actual: unknown, model: unknown, key: string, raw: boolean): unknown {
  if (Array.isArray(model))
    return (actual as unknown[]).map((each) => project(each, model[0], key, raw));
  if (typeof model === 'object') {
    const parts: Bag = {};
    for (const name in model)
      parts[name] = project((actual as Bag)[name], (model as Bag)[name], name, raw);
    return parts;
  }
  if (raw) return key === 'id' ? Number(actual) : actual;
  return key.endsWith('At') ? (actual as Date).toISOString() : actual;
}

/** Throws unless these are the expected articles, field for field. */
export function checkArticles(
  actual: readonly object[],
  { ids, embed, raw = false }: Expected,
): void {
  const wanted = typeof ids === 'number' ? upTo(ids) : ids;
  assert.equal(actual.length, wanted.length, 'the number of articles');
  wanted.forEach((id, at) => {
    const row = article(id, embed);
    const seen = project(actual[at], row, '', raw);
    // Comparing text is several times quicker; the assertion then shows the difference.
    if (JSON.stringify(seen) !== JSON.stringify(row)) assert.deepEqual(seen, row);
  });
}

/** The same for entities, whose embedded relations must be loaded already. */
export function checkEntities(actual: readonly Article[], expected: Expected): void {
  const { embed = [] } = expected;
  const opened = actual.map((entity) => ({
    ...entity,
    ...Object.fromEntries(embed.map((relation) => [relation, entity[relation].value])),
  }));
  checkArticles(opened, expected);
}
