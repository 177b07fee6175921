/**
 * An OpenTelemetry tracer, as `trace.getTracer('name')` gives it. Declared here so that
 * restorm's types compile without `@opentelemetry/api`.
 */
export interface Tracer {
  /** Starts the span of one request. */
  startSpan(name: string): object;
}
