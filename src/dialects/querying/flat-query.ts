import type { Params } from '../../http/message';
import type { Settings } from '../options';
import { clausesOf, withRanges, type FilterValue, type Query } from '../query';
import { Translator, type Quirks } from './translator';

/** The quirks of a server whose filters are one flat list of parameters. */
export interface FlatQuirks extends Quirks {
  /** Parameters that mean something else to the server, besides those that the settings name. */
  readonly reserved?: readonly string[];
  /** Whether all the values of this parameter must hold when it is repeated. */
  accumulates?(name: string): boolean;
}

/** Compiles queries for a server that takes one parameter per condition, all of which must hold. */
export function flatQuery(settings: Settings, quirks: FlatQuirks = {}): (query: Query) => Params {
  const { pagination, order, select, include } = settings;
  const paging = pagination.params({ index: 1, offset: 1, size: 1, cursor: 'next' });
  const reserved = new Set<unknown>([order, select, include, ...Object.keys(paging)]);
  for (const name of quirks.reserved ?? []) reserved.add(name);

  return (query) => {
    const translator = new Translator(query, settings, quirks);
    const shape = translator.shape();
    const params = new Map<string, unknown>();
    const clauses = clausesOf(query.filter);
    for (const clause of settings.filters?.between ? withRanges(clauses) : clauses) {
      if (clause.op === 'or') {
        throw translator.refusal('Or', 'the API has no such filter; run one query for each branch');
      }
      for (const [name, value] of Object.entries(translator.test(clause))) {
        if (reserved.has(name) || Object.hasOwn(shape, name)) {
          throw translator.refuse(
            clause,
            `the parameter "${name}" means something else there; if the API has this filter under another name, ` +
              'pass that in `params`, or put it in the `path` of the relation that is being loaded',
          );
        }
        const earlier = params.get(name);
        if (earlier === undefined || earlier === value) params.set(name, value);
        else if (quirks.accumulates?.(name)) params.set(name, [earlier, value].flat());
        else throw translator.refuse(clause, `another condition already uses "${name}"`);
      }
    }
    return { ...Object.fromEntries(params), ...shape };
  };
}

/** A rule for a parameter that the server splits at commas, so no value may hold one or be empty. */
export function commaList(name: (key: string) => string) {
  return (key: string, value: FilterValue | readonly FilterValue[]): Params | undefined => {
    const texts = [value].flat().map(String);
    const isLost = (text: string) => text === '' || text.includes(',');
    return texts.some(isLost) ? undefined : { [name(key)]: texts.join() };
  };
}
