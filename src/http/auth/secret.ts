import { ConfigurationError } from '../../errors';

/** A token or key, or a function that gives the current one. */
export type Secret = string | (() => string | Promise<string>);

/** Refuses an empty secret, which is usually an environment variable that is not set. */
export function checkSecret(value: unknown, what: string): string {
  if (typeof value === 'string' && value !== '') return value;
  const found = value === '' ? 'empty' : value == null ? String(value) : `a ${typeof value}`;
  throw new ConfigurationError(
    `${what} must be text, but is ${found}. To send no credentials, set \`auth: false\`.`,
  );
}

/** Makes a function that reads a secret and uses it, at once unless the secret comes later. */
export function withSecret<T>(
  secret: Secret,
  what: string,
  use: (value: string) => T,
): () => T | Promise<T> {
  if (typeof secret !== 'function') {
    checkSecret(secret, what);
    return () => use(secret);
  }
  const checked = (value: unknown) => use(checkSecret(value, what));
  return () => {
    const value = secret();
    return typeof value === 'string' ? checked(value) : Promise.resolve(value).then(checked);
  };
}
