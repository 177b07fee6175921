/**
 * An OpenTelemetry tracer, as `trace.getTracer('name')` gives it. Declared here so that
 * restorm's types compile without `@opentelemetry/api`.
 */
export interface Tracer {
  startSpan(name: string): object;
}
