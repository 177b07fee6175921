// Reads the replies in which a server passes on its database's result in place of the record.
import { isPlainObject } from '../entity/plain-object';
import { wordsOf } from './refusal';

/** A count of rows, or a flag, that tells what a write did: `affectedRows`, `deleted_count`, `updated`. */
const TALLY =
  /^(?=.*(ed\b|changes|count|rows|^n$))((affect|match|updat|modifi|replac|(un)?chang|sav|stor|appli|persist|insert|upsert|creat|add|delet|remov|destroy)ed|success(?= count)|changes|count|rows?|records?|items?|docs?|documents?|n|num|number|of|total|is|was| )+$/;

function isNothing(value: unknown): boolean {
  if (Array.isArray(value)) return value.length === 0;
  return typeof value !== 'object' && /^(0|false)$/.test(String(value));
}

/** The key of a tally in a write's reply, if it has some and they all say that nothing was done. */
export function emptyTallyIn(body: unknown, idKey: string): string | undefined {
  const tallies = talliesIn(body, idKey, 2);
  return tallies.every(([, value]) => isNothing(value)) ? tallies[0]?.[0] : undefined;
}

function talliesIn(value: unknown, idKey: string, depth: number): [string, unknown][] {
  if (!isPlainObject(value)) return [];
  return Object.entries(value).flatMap(([key, each]): [string, unknown][] => {
    if (each != null && TALLY.test(wordsOf(key))) return [[key, each]];
    const isRecord = isPlainObject(each) && (idKey in each || 'id' in each);
    return depth > 0 && !isRecord ? talliesIn(each, idKey, depth - 1) : [];
  });
}

/** Whether a body is a list of no rows or a count of none. PHP also writes an empty object as `[]`, and 0 may mean success. */
export function mayMeanNoRows(text: string): boolean {
  return /^\s*(0|\[\s*(0\s*)?\])\s*$/.test(text);
}
