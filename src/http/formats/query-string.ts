import { isPlainObject } from '../../entity/plain-object';
import { UnsupportedQueryError } from '../../errors';
import type { ArrayFormat, Params } from '../message';
import { formFields, urlEncode } from './form-fields';
import { toData } from './outgoing-data';

// Not qs 6.17: it drops `id: []`, which lifts a filter, and runs a list of objects together.

const refuse = (problem: string) =>
  new UnsupportedQueryError(`The query cannot be written: ${problem}.`);

/** Writes a query, without its `?`. `null` and an empty list are sent as an empty value. */
export function queryString(params: Readonly<Params>, arrayFormat: ArrayFormat): string {
  if (isPlainObject(params) && Object.keys(params).length === 0) return '';
  const members = toData(params, { refuse });
  if (!(members instanceof Map)) throw refuse('params must be an object of names and values');
  return urlEncode(formFields(members, { arrayFormat, keepsEmptyObjects: false }));
}
