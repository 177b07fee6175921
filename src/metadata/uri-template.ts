import { LRUCache } from 'lru-cache';
import { unescape } from 'node:querystring';
import { MissingParameterError } from '../errors';
import { expandExpression, scalarText, Unusable, type ListWriter } from './uri-template-expansion';
import {
  type Expression,
  malformedTemplate,
  parseTemplate,
  printableTemplate,
  withoutColonParams,
} from './uri-template-syntax';

type Values = Readonly<Record<string, unknown>>;

/** URL parsers resolve these segments, also when their dots are percent-encoded. */
const DOT_SEGMENT = /(?<=^|\/)(?:\.|%2e){1,2}(?=$|[/?#])/gi;

/** Most ids need neither encoding nor a check for dots. */
const PLAIN_ID = /^[\w-]+$/;

// Templated links come from servers, so both their number and their length need a bound.
const parsed = new LRUCache<string, UriTemplate>({
  max: 1000,
  maxSize: 500_000,
  sizeCalculation: (_template, text) => text.length + 1,
});

/** An RFC 6570 template, at all four levels. A path segment may also be written `:name`. */
export class UriTemplate {
  /** The names of all variables, in order, each once. */
  readonly variables: readonly string[];
  /** The variables outside `{?..}`, `{&..}` and `{#..}`. */
  readonly required: readonly string[];
  /** The variables that stand in the query, in `{?..}` or `{&..}` or after a `?`. */
  readonly inQuery: readonly string[];
  private readonly parts: readonly (string | Expression)[];

  private constructor(
    /** The template in RFC 6570's syntax. */
    readonly text: string,
  ) {
    this.parts = parseTemplate(text);
    const expressions = this.parts.filter((part) => typeof part !== 'string');
    this.variables = namesIn(expressions);
    this.required = namesIn(expressions.filter(({ operator }) => !operator.optional));
    const start = this.parts.findIndex((part) =>
      typeof part === 'string' ? part.includes('?') : part.operator.separator === '&',
    );
    const query = start < 0 ? [] : this.parts.slice(start);
    this.inQuery = namesIn(query.filter((part) => typeof part !== 'string'));
  }

  /** Throws `ConfigurationError` for a malformed template. */
  static parse(text: string): UriTemplate {
    let template = parsed.get(text);
    if (!template) parsed.set(text, (template = new UriTemplate(withoutColonParams(text))));
    return template;
  }

  /** Expands as the RFC says: a variable without a value leaves nothing behind. */
  expand(values: Values): string {
    let url = '';
    try {
      for (const part of this.parts) {
        url += typeof part === 'string' ? part : expandExpression(part, values, false);
      }
    } catch (error) {
      if (!(error instanceof Unusable)) throw error;
      throw malformedTemplate(this.text, `"${error.variable}" ${error.message}`);
    }
    return url;
  }

  /**
   * Expands for a request, where a gap or a `..` would reach another record: both throw
   * `MissingParameterError`. `subject` says whose path this is, such as `Comment`, and
   * `spell` may respell the encoded value of a plain `{variable}`. `idName` is what the error calls `{id}`.
   */
  expandPath(
    values: Values,
    subject: string,
    spell?: (variable: string, encoded: string) => string | undefined,
    idName = 'id',
    writeList?: ListWriter,
  ): string {
    let url = '';
    let hasDots = false;
    try {
      for (const part of this.parts) {
        if (typeof part === 'string') {
          url += part;
          continue;
        }
        const value = part.plain === undefined ? undefined : values[part.plain];
        if (Number.isSafeInteger(value) || (typeof value === 'string' && PLAIN_ID.test(value))) {
          url += value as number | string;
        } else {
          const text = expandExpression(part, values, true, writeList);
          hasDots ||= text.includes('.') || text.includes('%2');
          const spelled = spell && part.plain !== undefined ? spell(part.plain, text) : text;
          if (spelled === undefined)
            throw new Unusable(
              part.plain!,
              "is one that the server would take for another record's (see the dialect's `spellId`)",
            );
          url += spelled;
        }
      }
      if (hasDots) this.refuseDotSegments(spell ? this.expand(values) : url, values);
    } catch (error) {
      if (!(error instanceof Unusable)) throw error;
      const { variable, message } = error;
      const path = printableTemplate(this.text).replace('{id}', () => `{${idName}}`);
      throw new MissingParameterError(
        `${subject} needs "${variable === 'id' ? idName : variable}" for the path ${path}, but it ` +
          `${message}. Give it a usable value: as the id, in params, or on the entity.`,
        variable,
      );
    }
    return url;
  }

  /**
   * Reads the variables back out of a URL that ends in this template. The base URL before it, a
   * trailing slash, and any query parameters that the template does not name make no difference.
   *
   * @returns `undefined` if the URL does not fit.
   */
  match({ pathname, searchParams }: URL): Record<string, string> | undefined {
    const [path = '', query = ''] = this.text.split(/(?=\{?\?)(.*)/s);
    const names: string[] = [];
    const pattern = path
      .replace(/\/$/, '')
      .replace(/\{(\W?)(\w+)[^}]*\}|[^\w/]/g, (text, operator: string, name?: string) => {
        if (name === undefined) return text.replace(/[$()*+.[\\\]^|]/, '\\$&');
        names.push(name);
        return operator === '+' ? '(.+)' : `${operator && `\\${operator}`}([^/]+)`;
      });
    const found = new RegExp(`${/^(\/|\\\/|\w+:)/.test(pattern) ? '' : '/'}${pattern}/?$`).exec(
      pathname,
    );
    if (!found) return undefined;
    const values = names.map((name, at) => [name, unescape(found[at + 1]!)]);
    for (const [, param, name = param] of query.matchAll(/(\w+)(?:=\{(\w+)\}|(?=[,}]))/g)) {
      const value = searchParams.get(param!);
      if (value !== null) values.push([name!, value]);
    }
    return Object.fromEntries(values) as Record<string, string>;
  }

  /** A `..` that the template itself spells out is its author's choice, and stays. */
  private refuseDotSegments(url: string, values: Values): void {
    for (const match of url.replace(/[?#].*/, '').matchAll(DOT_SEGMENT)) {
      let end = 0;
      for (const part of this.parts) {
        const start = end;
        end += (typeof part === 'string' ? part : expandExpression(part, values, true)).length;
        if (typeof part === 'string') continue;
        if (end <= match.index || start >= match.index + match[0].length) continue;
        const names = namesIn([part]);
        const culprit = names.find((name) => scalarText(values[name])?.includes(match[0]));
        throw new Unusable(
          culprit ?? names.join(),
          `makes the segment "${match[0]}", which leads to another path`,
        );
      }
    }
  }
}

function namesIn(expressions: readonly Expression[]): string[] {
  return [...new Set(expressions.flatMap(({ variables }) => variables.map(({ name }) => name)))];
}
