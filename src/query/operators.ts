/** The tests that a `where` can make of a value. */
export type OperatorType =
  | 'equal'
  | 'in'
  | 'not'
  | 'moreThan'
  | 'moreThanOrEqual'
  | 'lessThan'
  | 'lessThanOrEqual'
  | 'between'
  | 'like'
  | 'ilike'
  | 'isNull'
  | 'and'
  | 'or';

/** A test of a value in `where`, made by `In`, `MoreThan` and the like. */
export class FindOperator<out T> {
  constructor(
    readonly type: OperatorType,
    readonly operands: readonly (T | FindOperator<T>)[],
  ) {}
}

/**
 * Equals one of `values`. An empty list matches nothing, and no request is sent.
 *
 * @example
 * `where: { status: In(['draft', 'review']) }`
 */
export function In<const T>(values: readonly T[]): FindOperator<T> {
  return new FindOperator<T>('in', values);
}

/**
 * Differs from a value, or fails another operator.
 *
 * @example
 * `where: { status: Not('draft'), deletedAt: Not(IsNull()) }`
 */
export function Not<const T>(value: T | FindOperator<T>): FindOperator<T> {
  return new FindOperator<T>('not', [value]);
}

/** Equals `value`. For use inside `And` and `Or`. */
export function Equal<const T>(value: T): FindOperator<T> {
  return new FindOperator<T>('equal', [value]);
}

/** Is above `value`. */
export function MoreThan<const T>(value: T): FindOperator<T> {
  return new FindOperator<T>('moreThan', [value]);
}

/** Is `value` or above. */
export function MoreThanOrEqual<const T>(value: T): FindOperator<T> {
  return new FindOperator<T>('moreThanOrEqual', [value]);
}

/** Is below `value`. */
export function LessThan<const T>(value: T): FindOperator<T> {
  return new FindOperator<T>('lessThan', [value]);
}

/** Is `value` or below. */
export function LessThanOrEqual<const T>(value: T): FindOperator<T> {
  return new FindOperator<T>('lessThanOrEqual', [value]);
}

/**
 * Lies between two values, both included.
 *
 * @example
 * `where: { views: Between(10, 20) }`
 */
export function Between<const T>(from: T, to: T): FindOperator<T> {
  return new FindOperator<T>('between', [from, to]);
}

/**
 * Matches an SQL pattern: `%` is any text, `_` any one character, and `\` escapes either.
 *
 * @example
 * `where: { title: Like('Intro%') }`
 */
export function Like(pattern: string): FindOperator<string> {
  return new FindOperator('like', [pattern]);
}

/**
 * Matches an SQL pattern, whatever the case.
 *
 * @example
 * `where: { title: ILike('%rest%') }`
 */
export function ILike(pattern: string): FindOperator<string> {
  return new FindOperator('ilike', [pattern]);
}

/** Is `null`. */
export function IsNull(): FindOperator<never> {
  return new FindOperator<never>('isNull', []);
}

/**
 * Matches a value that passes all of the operators.
 *
 * @example
 * `where: { views: And(MoreThan(10), Not(50)) }`
 */
export function And<const T extends readonly FindOperator<unknown>[]>(
  ...operators: T
): FindOperator<Operand<T[number]>> {
  return new FindOperator('and', operators) as FindOperator<never>;
}

/**
 * Matches a value that passes at least one of the operators.
 *
 * @example
 * `where: { views: Or(LessThan(10), MoreThan(90)) }`
 */
export function Or<const T extends readonly FindOperator<unknown>[]>(
  ...operators: T
): FindOperator<Operand<T[number]>> {
  return new FindOperator('or', operators) as FindOperator<never>;
}

type Operand<Operator> = Operator extends FindOperator<infer T> ? T : never;
