import { UnsupportedQueryError } from '../../errors';
import type { Params } from '../../http/message';
import { operatorNames, type Settings } from '../options';
import { valuesOf, type Test, type Query, type QueryTarget } from '../query';
import { isRecord } from '../reading/shape';

/** What a server does that its table of filters does not show. */
export interface Quirks {
  /** Why the server would ignore or misread this test, if it would. */
  misreads?(test: Test, key: string): string | undefined;
  /** Whether nested keys reach into a record's own values only, and not into its relations. */
  readonly ownValuesOnly?: boolean;
}

/** Turns the parts of one query into parameters by a dialect's settings, or says why it cannot. */
export class Translator {
  constructor(
    private readonly query: Query,
    private readonly settings: Settings,
    private readonly quirks: Quirks,
  ) {}

  /** The error for a part of the query that has no exact form. */
  refusal(what: string, why: string): UnsupportedQueryError {
    const { settings, query } = this;
    return new UnsupportedQueryError(
      `The ${settings.name} dialect cannot express ${what} for ${query.resource.plural}: ${why}.`,
    );
  }

  /** The error for one test. */
  refuse(test: Test, why: string): UnsupportedQueryError {
    return this.refusal(`${operatorNames[test.op]} on "${test.property}"`, why);
  }

  /** The parameters for one test. */
  test(test: Test): Params {
    const rule = this.settings.filters?.[test.op];
    if (!rule) {
      const fix = `if the API has one, name it in the dialect's option filters.${test.op}`;
      throw this.refuse(test, `it knows no parameter for that; ${fix}`);
    }
    const key = this.key(test);
    const misreading = this.quirks.misreads?.(test, key);
    if (misreading) throw this.refuse(test, misreading);

    const params =
      typeof rule === 'string'
        ? { [rule.split('{key}').join(key)]: test.value }
        : (rule as (key: string, value: Test['value']) => Params | undefined)(key, test.value);
    const joinsLists =
      this.settings.arrayFormat === 'comma' && Object.values(params ?? {}).some(Array.isArray);
    const hasComma = valuesOf(test).some((value) => String(value).includes(','));
    if (saysSomething(params) && !(joinsLists && hasComma)) return params;
    throw this.refuse(
      test,
      hasComma ? 'the server would split the value at its comma' : 'the API has no form for it',
    );
  }

  /** The parameters for the order, the selection and the includes. */
  shape(): Params {
    const { select, include } = this.settings;
    const keys = this.query.select;
    const paths = this.query.include.map((chain) => chain.map(({ key }) => key).join('.'));
    const leaves = paths.filter((path) => !paths.some((other) => other.startsWith(`${path}.`)));
    const params = this.order();
    if (select && keys) {
      const { type } = this.query.resource;
      Object.assign(
        params,
        typeof select === 'string' ? { [select]: keys.join() } : select(keys, type),
      );
    }
    if (include && leaves.length > 0) {
      Object.assign(
        params,
        typeof include === 'string' ? { [include]: leaves.join() } : include(leaves),
      );
    }
    return params;
  }

  private order(): Params {
    const { order } = this.settings;
    const [first] = this.query.order;
    if (!first) return {};
    if (!order) {
      throw this.refusal(
        `an order by "${first.property}"`,
        `it knows no parameter for that; if the API has one, name it in the dialect's option order`,
      );
    }
    const terms = this.query.order.map((by) => ({ key: this.key(by), direction: by.direction }));
    if (typeof order === 'function') {
      const params = order(terms);
      if (saysSomething(params)) return { ...params };
      throw this.refusal(
        `an order by "${first.property}"`,
        "the dialect's order gave no parameters for it",
      );
    }
    const signed = terms.map(({ key, direction }) => (direction === 'desc' ? `-${key}` : key));
    return { [order]: signed.join() };
  }

  private key({ path, property, flatKey }: QueryTarget): string {
    const { keySeparator } = this.settings;
    if (path.length === 1) return path.join();
    if (!keySeparator && flatKey !== undefined) return flatKey;
    const what = `a filter or an order on "${property}"`;
    if (!keySeparator) {
      throw this.refusal(what, `if the API takes nested keys, set the dialect's keySeparator`);
    }
    const { relations } = this.query.resource;
    if (this.quirks.ownValuesOnly && relations.some(({ key }) => key === path[0])) {
      throw this.refusal(what, 'the server does not look into related records');
    }
    return path.join(keySeparator);
  }
}

/** A user's function that gives no parameter would have its filter or its order dropped. */
function saysSomething(params: unknown): params is Params {
  return isRecord(params) && Object.values(params).some((value) => value !== undefined);
}
