import type * as OpenTelemetry from '@opentelemetry/api';
import { ConfigurationError } from '../../errors';
import type { HeaderMap } from '../message';
import { failureName } from './log-lines';
import type { RequestEvent } from './request-event';
import type { Tracer } from './tracer';

/** OpenTelemetry's HTTP conventions record any other method as `_OTHER`. */
const KNOWN_METHODS = 'CONNECT,DELETE,GET,HEAD,OPTIONS,PATCH,POST,PUT,QUERY,TRACE';

/** What is known of a request before it is sent. */
type RequestStart = Pick<RequestEvent, 'service' | 'entity' | 'operation' | 'method' | 'url'>;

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
  readonly #methods = (process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS || KNOWN_METHODS)
    .split(',')
    .map((method) => method.trim());
  readonly #tracer: OpenTelemetry.Tracer;

  constructor(tracer: Tracer) {
    this.#tracer = tracer as OpenTelemetry.Tracer;
  }

  /** Starts a child of the active span. A sampler sees only the attributes that are given here. */
  start(request: RequestStart): RequestSpan {
    const { method, entity, operation } = request;
    const isKnown = this.#methods.includes(method);
    const verb = isKnown ? method : 'HTTP';
    const { context, propagation, trace, SpanKind, SpanStatusCode } = this.#api;
    const span = this.#tracer.startSpan(entity ? `${verb} ${entity}.${operation}` : verb, {
      kind: SpanKind.CLIENT,
      attributes: attributesOf(request, isKnown),
    });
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
        span.setAttributes({
          // The credentials are known by now, so the URL is masked more exactly.
          'url.full': event.url,
          'http.response.status_code': event.status,
          'restorm.cache': event.cache,
          'restorm.attempts': event.attempts,
        });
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

function attributesOf(event: RequestStart, isKnownMethod: boolean): OpenTelemetry.Attributes {
  const url = URL.canParse(event.url) ? new URL(event.url) : undefined;
  return {
    'http.request.method': isKnownMethod ? event.method : '_OTHER',
    'http.request.method_original': isKnownMethod ? undefined : event.method,
    'url.full': event.url,
    'server.address': url?.hostname.replace(/^\[|\]$/g, ''),
    'server.port': url && Number(url.port || (url.protocol === 'https:' ? 443 : 80)),
    'restorm.service': event.service,
    'restorm.entity': event.entity,
    'restorm.operation': event.operation,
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
