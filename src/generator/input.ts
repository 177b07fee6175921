/** Input that the command cannot use. Its message is for the user, and says where the fault is. */
export class Refusal extends Error {}

/** A JSON object, as a document or a config file has them. */
export type Json = Record<string, unknown>;

export function isJson(value: unknown): value is Json {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The value if it is an object, and otherwise an empty one. */
export function objectOf(value: unknown): Json {
  return isJson(value) ? value : {};
}

/** The value if it is a list, and otherwise an empty one. */
export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

/** The value if it is text that is not blank. */
export function textOf(value: unknown): string | undefined {
  return typeof value === 'string' && value.trim() !== '' ? value : undefined;
}
