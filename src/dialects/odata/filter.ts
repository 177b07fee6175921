import { UnsupportedQueryError } from '../../errors';
import type { ResourceSchema } from '../../mapping/schema';
import { operatorNames } from '../options';
import {
  clausesOf,
  valuesOf,
  type Clause,
  type Test,
  type FilterValue,
  type Query,
  type QueryTarget,
} from '../query';
import { likeToRegex, likeToText } from '../querying/like-pattern';
import { literal, propertyOf, quoted, type EdmTypes, type Property } from './literals';

/** What the expressions of one service depend on. */
export interface Syntax {
  readonly version: '4.0' | '4.01';
  readonly types: EdmTypes;
}

/** The lambda variable that an expression is inside of, and how many keys of each path lead to it. */
interface Scope {
  readonly variable?: string;
  readonly depth: number;
}

/** A target as OData names it. */
interface Member {
  readonly path: readonly string[];
  /** The lengths of those beginnings of `path` that are collections. */
  readonly collections: readonly number[];
  readonly property: Property;
}

const COMPARISONS = { eq: 'eq', ne: 'ne', gt: 'gt', gte: 'ge', lt: 'lt', lte: 'le' } as const;
const OPPOSITES = { ne: 'eq', notIn: 'in', notLike: 'like', notIlike: 'ilike' } as const;
/** The keys inside a map or an untyped value come from the caller, and must not be read as syntax. */
const IDENTIFIER = /^[\p{L}_][\p{L}\p{N}_.]*$/u;

/** Writes the `$filter` and the `$orderby` of one query. */
export class Expressions {
  constructor(
    private readonly query: Query,
    private readonly syntax: Syntax,
  ) {}

  filter(): string {
    return this.#all(clausesOf(this.query.filter), { depth: 0 });
  }

  order(): string {
    const terms = this.query.order.map((by) => {
      const { path, collections } = this.#member(by);
      if (collections.length > 0)
        throw this.#refusal(`an order by "${by.property}"`, 'a record has many values of it');
      return path.join('/') + (by.direction === 'desc' ? ' desc' : '');
    });
    return terms.join();
  }

  /** Conditions on one collection of records are about the same member of it, as in a join. */
  #all(clauses: readonly Clause[], scope: Scope): string {
    const groups = new Map<string | Clause, Clause[]>();
    for (const clause of clauses) {
      const key = this.#collectionOf(clause, scope)?.join('/') ?? clause;
      groups.set(key, [...(groups.get(key) ?? []), clause]);
    }
    const terms = [...groups].map(([key, members]) => {
      if (typeof key === 'string')
        return this.#any(key.split('/'), scope, (inner) => this.#all(members, inner));
      if (key.op !== 'or') return this.#test(key, scope);
      return `(${key.branches.map((branch) => this.#all(branch, scope)).join(' or ')})`;
    });
    return terms.join(' and ');
  }

  /** The next collection of records or objects that every test of a clause leads through. */
  #collectionOf(clause: Clause, scope: Scope): readonly string[] | undefined {
    if (clause.op === 'or') {
      const [first, ...others] = clause.branches.flat().map((c) => this.#collectionOf(c, scope));
      return others.every((each) => each?.join() === first?.join()) ? first : undefined;
    }
    const { path, collections, property } = this.#member(clause);
    const length = collections.find((each) => each > scope.depth && each < path.length);
    const isAboutEmptiness = clause.op === 'null' && property.isKey && length === path.length - 1;
    return length === undefined || isAboutEmptiness ? undefined : path.slice(0, length);
  }

  #any(path: readonly string[], scope: Scope, body: (inner: Scope) => string): string {
    const variable = `x${path.length}`;
    return `${within(path, scope)}/any(${variable}:${body({ variable, depth: path.length })})`;
  }

  #test(test: Test, scope: Scope): string {
    const { path, collections, property } = this.#member(test);
    const length = collections.find((each) => each > scope.depth);
    if (length === undefined) return this.#compare(test, within(path, scope), property);
    // A collection is never null, so `IsNull()` asks whether it is empty.
    if (test.op === 'null')
      return `${test.value ? 'not ' : ''}${within(path.slice(0, length), scope)}/any()`;
    // A list of plain values matches if any of them does, and `Not` if none does.
    const op = OPPOSITES[test.op as keyof typeof OPPOSITES] ?? test.op;
    const any = this.#any(path, scope, ({ variable }) =>
      this.#compare({ ...test, op }, variable!, property),
    );
    return op === test.op ? any : `not ${any}`;
  }

  #compare(test: Test, name: string, property: Property): string {
    const refuse = (why: string) =>
      this.#refusal(`${operatorNames[test.op]} on "${test.property}"`, why);
    const spell = (value: FilterValue) => {
      const text = literal(value, property);
      if (text === undefined) throw refuse("its value is not of the property's type");
      return text;
    };
    switch (test.op) {
      case 'null':
        return `${name} ${test.value ? 'eq' : 'ne'} null`;
      case 'in':
      case 'notIn': {
        const values = valuesOf(test).map(spell);
        const list =
          this.syntax.version === '4.0'
            ? values.map((value) => `${name} eq ${value}`).join(' or ')
            : `${name} in (${values.join()})`;
        if (test.op === 'notIn') return `not (${list})`;
        return this.syntax.version === '4.0' ? `(${list})` : list;
      }
      case 'like':
      case 'ilike':
      case 'notLike':
      case 'notIlike': {
        const pattern = String(test.value);
        const match = this.#like(name, pattern, /ilike/i.test(test.op));
        if (!match) throw refuse('OData 4.0 has no pattern but a % at the start or the end');
        return test.op.startsWith('not') ? `not (${match})` : match;
      }
      default:
        return `${name} ${COMPARISONS[test.op as keyof typeof COMPARISONS]} ${spell(test.value as FilterValue)}`;
    }
  }

  #like(property: string, given: string, ignoresCase: boolean): string | undefined {
    const [name, pattern] = ignoresCase
      ? [`tolower(${property})`, given.toLowerCase()]
      : [property, given];
    if (/^%+$/.test(pattern)) return `${name} ne null`;
    const plain = given === '' ? { match: 'exact', text: '' } : likeToText(given);
    if (plain) {
      const text = ignoresCase ? lowered(plain.text) : quoted(plain.text);
      return plain.match === 'exact' ? `${name} eq ${text}` : `${plain.match}(${name},${text})`;
    }
    if (this.syntax.version === '4.0') return undefined;
    return `matchesPattern(${name},${quoted(likeToRegex(pattern))})`;
  }

  #member(target: QueryTarget): Member {
    const { relation, property } = target;
    // Without a foreign key property, a relation is compared by the key of its record.
    const isNavigation = relation !== undefined && target.path.at(-1) === relation.key;
    const path = isNavigation ? [...target.path, relation.target.idKey] : target.path;
    if (!path.every((key) => IDENTIFIER.test(key)))
      throw this.#refusal(`a filter or an order on "${property}"`, 'that is no name of a property');

    const collections: number[] = [];
    let resource: ResourceSchema = this.query.resource;
    let start = 0;
    for (; start < path.length - 1; start++) {
      const step = resource.relations.find(({ key }) => key === path[start]);
      if (!step) break;
      if (step.many) collections.push(start + 1);
      resource = step.target;
    }
    let fields = resource.fields;
    for (let at = start; at < path.length; at++) {
      const field = fields?.get(path[at]!);
      if (field?.many) collections.push(at + 1);
      fields = field?.fields;
    }
    return {
      path,
      collections,
      property: propertyOf(resource, path.slice(start), this.syntax.types),
    };
  }

  #refusal(what: string, why: string): UnsupportedQueryError {
    return new UnsupportedQueryError(
      `The odata dialect cannot express ${what} for ${this.query.resource.plural}: ${why}.`,
    );
  }
}

function within(path: readonly string[], { variable, depth }: Scope): string {
  return [...(variable ? [variable] : []), ...path.slice(depth)].join('/');
}

/** Text in lower case. Beyond ASCII the server folds it, since its database may leave such letters as they are. */
function lowered(text: string): string {
  return /^\p{ASCII}*$/u.test(text) ? quoted(text.toLowerCase()) : `tolower(${quoted(text)})`;
}
