import { checkScopeContext } from '../data-source/check-options';
import { ConfigurationError } from '../errors';
import type { ScopeContext } from '../manager/context/call-options';

/** Checks what a `context` function returned. A promise would pass for a context with nothing in it. */
export function givenContext(result: ScopeContext | undefined): ScopeContext {
  const context = result ?? {};
  if (typeof (context as Partial<Promise<unknown>>).then === 'function') {
    Promise.resolve(context).catch(() => undefined);
    throw new ConfigurationError(
      '`context` must not be async. For a token that comes later, return `auth: bearerAuth(async () => token)`.',
    );
  }
  checkScopeContext(context);
  return context;
}
