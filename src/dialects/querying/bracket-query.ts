import { queryString } from '../../http/formats/query-string';
import type { Params } from '../../http/message';
import type { Settings } from '../options';
import {
  clausesOf,
  valuesOf,
  withRanges,
  type Choice,
  type Clause,
  type Test,
  type Query,
} from '../query';
import { Translator, type Quirks } from './translator';

type Pair = readonly [name: string, value: unknown];

// The server parses its query with qs. Past these limits qs does not fail, but yields other data.
const maxListLength = 20;
const maxDepth = 5;
const maxParams = 950;
/** Node refuses a request whose line and headers pass 16 KiB. */
const maxLength = 16_000;

const quirks: Quirks = {
  ownValuesOnly: true,
  misreads: (_test, key) =>
    /^\$|[[\]]/.test(key) || key in Object.prototype
      ? `the server does not read "${key}" as the name of a field`
      : undefined,
};

/** Compiles queries to the MongoDB-like syntax of Feathers: `$or[0][views][$gt]=5`. */
export function bracketQuery(settings: Settings): (query: Query) => Params {
  return (query) => {
    const translator = new Translator(query, settings, quirks);
    const all = clausesOf(query.filter);
    const clauses = (settings.filters?.between ? withRanges(all) : all).flatMap(shortenLists);
    const pairs = topLevel(clauses, translator);
    const depthOf = ([name, value]: Pair) =>
      name.split('[').length - (Array.isArray(value) ? 0 : 1);
    if (pairs.some((pair) => depthOf(pair) > maxDepth)) {
      throw translator.refusal(
        'this filter',
        `the server reads only ${maxDepth} levels of nesting`,
      );
    }
    if (pairs.flatMap(([, value]) => value).length > maxParams) {
      throw translator.refusal(`more than ${maxParams} values`, 'the server would ignore the rest');
    }
    if (queryString(Object.fromEntries(pairs), 'brackets').length > maxLength) {
      throw translator.refusal(
        'this filter',
        `its query is longer than the ${maxLength} characters that the server reads; use findByIds, or several queries`,
      );
    }
    return { ...Object.fromEntries(pairs), ...translator.shape() };
  };
}

/** Splits a long `In` into a choice of short ones, and a long `Not(In)` into several. */
function shortenLists(clause: Clause): Clause[] {
  if (clause.op === 'or') return [{ op: 'or', branches: clause.branches.flatMap(shortenBranch) }];
  const values = valuesOf(clause);
  if (values.length <= maxListLength) return [clause];
  const parts = Array.from({ length: Math.ceil(values.length / maxListLength) }, (_, index) => ({
    ...clause,
    value: values.slice(index * maxListLength, (index + 1) * maxListLength),
  }));
  return clause.op === 'in' ? [{ op: 'or', branches: parts.map((part) => [part]) }] : parts;
}

/** The syntax has no choice within a choice, so an inner one is multiplied out. */
function shortenBranch(branch: readonly Clause[]): Clause[][] {
  return branch.flatMap(shortenLists).reduce<Clause[][]>(
    (heads, clause) => {
      const tails = clause.op === 'or' ? clause.branches : [[clause]];
      // One more than the limit is enough for the refusal, and keeps the product from exploding.
      return heads
        .flatMap((head) => tails.map((tail) => [...head, ...tail]))
        .slice(0, maxListLength + 1);
    },
    [[]],
  );
}

/** What cannot stand beside the clauses before it goes into `$and`. */
function topLevel(clauses: readonly Clause[], translator: Translator): Pair[] {
  const pairs: Pair[] = [];
  const overflow: Pair[][] = [];
  // The choice that holds lists is the deepest, so it gets the place outside `$and`.
  const holdsList = (clause: Clause) =>
    clause.op === 'or' && clause.branches.flat().some(({ op }) => op === 'in' || op === 'notIn');
  for (const clause of clauses.toSorted((a, b) => Number(holdsList(b)) - Number(holdsList(a)))) {
    const own =
      clause.op === 'or' ? choice(clause, translator) : Object.entries(translator.test(clause));
    const isTaken =
      clause.op === 'or' ? pairs.some(([name]) => name.startsWith('$or[')) : clashes(own, pairs);
    if (isTaken) overflow.push(own);
    else pairs.push(...own);
  }
  return [...pairs, ...list('$and', overflow, translator)];
}

function choice({ branches }: Choice, translator: Translator): Pair[] {
  const members = branches.map((branch) => {
    const pairs: Pair[] = [];
    for (const test of branch as readonly Test[]) {
      const own = Object.entries(translator.test(test));
      if (clashes(own, pairs)) {
        throw translator.refuse(test, 'another condition in that branch of the Or is in its way');
      }
      pairs.push(...own);
    }
    return pairs;
  });
  return list('$or', members, translator);
}

function list(operator: string, members: readonly Pair[][], translator: Translator): Pair[] {
  if (members.length > maxListLength) {
    throw translator.refusal(
      'this filter',
      `the server reads at most ${maxListLength} members of ${operator}, and so at most ` +
        `${maxListLength * maxListLength} values of In; use findByIds, or several queries`,
    );
  }
  return members.flatMap((pairs, index) =>
    pairs.map(([name, value]): Pair => {
      const nested = name.replace(/^[^[]+/, (first) => `[${first}]`);
      return [`${operator}[${index}]${nested}`, value];
    }),
  );
}

/** A key holds either a value or operators, and each operator once. */
function clashes(added: readonly Pair[], present: readonly Pair[]): boolean {
  return added.some(([a]) =>
    present.some(([b]) => a === b || a.startsWith(`${b}[`) || b.startsWith(`${a}[`)),
  );
}
