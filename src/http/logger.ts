/** Where restorm reports. Nest's `Logger`, pino and `console` all fit. */
export interface Logger {
  debug?(message: string): void;
  warn(message: string): void;
}

/** The logger as restorm writes to it. Each argument is one line, whatever characters it holds. */
export interface LineLogger extends Logger {
  debug?(...lines: string[]): void;
}
