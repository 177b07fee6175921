import type * as OpenTelemetry from '@opentelemetry/api';
import { ConfigurationError } from '../../errors';
import type { HeaderMap } from '../message';
import { failureName } from './log-lines';
import type { RequestEvent } from './request-event';
import type { Tracer } from './tracer';

/** The span of one request. */
export interface RequestSpan {
  /** Carry the span to the server. */
  readonly headers: HeaderMap;
  /** Runs `work` with the span active, so that spans started inside it become its children. */
  run<T>(work: () => T): T;
  end(event: RequestEvent): void;
}

/** Makes a client span of each request. */
export class Tracing {
  readonly #api = loadApi();
  readonly #tracer: OpenTelemetry.Tracer;

  constructor(tracer: Tracer) {
    this.#tracer = tracer as OpenTelemetry.Tracer;
  }

  /** Starts a child of the active span. */
  start(name: string): RequestSpan {
    const { context, propagation, trace, SpanKind, SpanStatusCode } = this.#api;
    const span = this.#tracer.startSpan(name, { kind: SpanKind.CLIENT });
    const inside = trace.setSpan(context.active(), span);
    const headers: HeaderMap = {};
    propagation.inject(inside, headers);
    const ids = span.spanContext();
    // A tracer whose provider was never registered has no propagator: use the W3C default.
    if (propagation.fields().length === 0 && trace.isSpanContextValid(ids)) {
      headers.traceparent = `00-${ids.traceId}-${ids.spanId}-0${ids.traceFlags & 1}`;
    }
    return {
      headers,
      run: (work) => context.with(inside, work),
      end(event) {
        span.setAttributes(attributesOf(event));
        const refused = (event.status ?? 0) >= 400;
        if (refused || event.error !== undefined) {
          span.setAttribute('error.type', refused ? `${event.status}` : failureName(event.error));
          span.setStatus({ code: SpanStatusCode.ERROR });
        }
        span.end();
      },
    };
  }
}

function attributesOf(event: RequestEvent): OpenTelemetry.Attributes {
  const url = URL.canParse(event.url) ? new URL(event.url) : undefined;
  return {
    'http.request.method': event.method,
    'http.response.status_code': event.status,
    'url.full': event.url,
    'server.address': url?.hostname,
    'server.port': url && Number(url.port || (url.protocol === 'https:' ? 443 : 80)),
    'restorm.service': event.service,
    'restorm.entity': event.entity,
    'restorm.operation': event.operation,
    'restorm.cache': event.cache,
    'restorm.attempts': event.attempts,
  };
}

function loadApi(): typeof OpenTelemetry {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an optional peer
    return require('@opentelemetry/api') as typeof OpenTelemetry;
  } catch (cause) {
    throw new ConfigurationError(
      'The option `tracer` needs the package @opentelemetry/api. Install it.',
      { cause },
    );
  }
}
