import { ConfigurationError } from '../errors';
import { encodeUnlessReserved, isWellFormed } from './percent-encoding';

/** One column of the table in RFC 6570, appendix A. */
export interface Operator {
  readonly first: string;
  readonly separator: string;
  /** What follows the name when the value is empty. Absent where names are not written. */
  readonly ifEmpty?: string;
  readonly allowsReserved?: boolean;
  /** Whether the URL still leads to the same resource without this expression. */
  readonly optional?: boolean;
}

/** A variable with its modifier: `name`, `name:3` or `name*`. */
export interface Variable {
  readonly name: string;
  readonly prefix?: number;
  readonly explode: boolean;
}

/** What stands between a pair of braces. */
export interface Expression {
  readonly operator: Operator;
  readonly variables: readonly Variable[];
  /** The variable's name, if the expression is just `{name}`. */
  readonly plain?: string;
}

const SIMPLE: Operator = { first: '', separator: ',' };
const OPERATORS: Record<string, Operator> = {
  '+': { first: '', separator: ',', allowsReserved: true },
  '#': { first: '#', separator: ',', allowsReserved: true, optional: true },
  '.': { first: '.', separator: '.' },
  '/': { first: '/', separator: '/' },
  ';': { first: ';', separator: ';', ifEmpty: '' },
  '?': { first: '?', separator: '&', ifEmpty: '=', optional: true },
  '&': { first: '&', separator: '&', ifEmpty: '=', optional: true },
};
const VARIABLE = /^((?:\w|%[\da-f]{2})(?:\.?(?:\w|%[\da-f]{2}))*)(?::([1-9]\d{0,3})|(\*))?$/i;

/** Rewrites `/:id` and `/:id.:format` with braces. A colon elsewhere in a segment is literal. */
export function withoutColonParams(text: string): string {
  return text.replace(/\{[^{}]*\}|[?#].*|(?<=^|\/):[a-z_][\w.:-]*/gi, (match) =>
    match.startsWith(':') ? match.replace(/(?<=^|[.-]):([a-z_]\w*)/gi, '{$1}') : match,
  );
}

/** Splits a template into literals, already encoded, and expressions. */
export function parseTemplate(text: string): (string | Expression)[] {
  if (!isWellFormed(text)) throw malformedTemplate(text, 'it holds half of a surrogate pair');
  return text
    .split(/\{([^{}]*)\}/)
    .map((piece, index) => {
      if (index % 2 === 1) return parseExpression(piece, text);
      if (/[{}]/.test(piece)) throw malformedTemplate(text, 'its braces do not pair up');
      return encodeUnlessReserved(piece);
    })
    .filter((part) => part !== '');
}

function parseExpression(source: string, text: string): Expression {
  const operator = OPERATORS[source.charAt(0)];
  const variables = (operator ? source.slice(1) : source).split(',').map((variable) => {
    const [, name, prefix, explode] = VARIABLE.exec(variable) ?? [];
    if (name === undefined) {
      throw malformedTemplate(
        text,
        `{${source}} is not an RFC 6570 expression. Write it as {id}, {+path} or {?page,size}, ` +
          `with letters, digits and underscores in a name`,
      );
    }
    return { name, prefix: prefix ? Number(prefix) : undefined, explode: explode !== undefined };
  });
  return { operator: operator ?? SIMPLE, variables, plain: /^\w+$/.exec(source)?.[0] };
}

/** The template for a message: without user, password or literal query, which may be secret. */
export function printableTemplate(text: string): string {
  return text.replace(/\/\/[^/]*@/, '//').replace(/(?<!\{[^{}]{0,200})\?.*/s, '?…');
}

/** The error for a template that cannot be read or expanded. */
export function malformedTemplate(text: string, reason: string): ConfigurationError {
  return new ConfigurationError(
    `The URI template "${printableTemplate(text)}" cannot be used: ${reason}.`,
  );
}
