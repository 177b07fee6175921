/** Where restorm reports. Nest's `Logger`, pino and `console` all fit. */
export interface Logger {
  debug?(message: string): void;
  warn(message: string): void;
}
