/** Where restorm reports. Nest's `Logger`, pino and `console` all fit. */
export interface Logger {
  /** Receives a line for each request and each retry. Omit it to log only warnings. */
  debug?(message: string): void;
  /**
   * Receives problems that fail no request, such as a doubtful result or a cache store that is
   * down.
   */
  warn(message: string): void;
}

/** The logger as restorm writes to it. Each argument is one line, whatever characters it holds. */
export interface LineLogger extends Logger {
  debug?(...lines: string[]): void;
}
