import { isPromise } from 'node:util/types';
import { printable } from '../errors/printable';
import type { LineLogger, Logger } from '../http/logger';

/** The application's logger, or the console, such that a failure to log never fails a request. */
export function safeLogger(logger: Logger | undefined, verbose: boolean): LineLogger {
  const write =
    (level: keyof Logger) =>
    (...lines: string[]) => {
      const message = lines.map(printable).join('\n  ');
      try {
        const result: unknown = logger
          ? logger[level]?.(message)
          : console[level](`[restorm] ${message}`);
        if (isPromise(result)) result.catch(() => undefined);
      } catch {
        // There is nowhere left to report it.
      }
    };
  const debugs = logger ? logger.debug !== undefined : verbose;
  return { warn: write('warn'), debug: debugs ? write('debug') : undefined };
}
