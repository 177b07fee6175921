import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SamplingDecision,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-node';
import { DataSource, Field, Resource, type RequestEvent } from 'restorm';
import { serve, type Handler } from '../support/loopback';
import { failure, inTurn, memoryLogger, ok, reset, start, status } from './connect';

@Resource('/posts')
class Post {
  @Field(() => Number) id: number;
}

const cached: Handler = () => ({ json: { id: 1 }, headers: { 'cache-control': 'max-age=600' } });

describe('the diagnostics channel', () => {
  let events: RequestEvent[];
  const listener = (event: RequestEvent) => void events.push(event);
  beforeEach(() => ((events = []), subscribe('restorm:request', listener)));
  afterEach(() => unsubscribe('restorm:request', listener));

  it('has one event for each request, however many attempts it took', async () => {
    const { api, server } = await start({}, inTurn(status(503), cached));
    await api.getRepository(Post).findById(1);
    await api.getRepository(Post).findById(1);
    const common = {
      service: 'default',
      entity: 'Post',
      operation: 'findById',
      method: 'GET',
      url: `${server.url}/posts/1`,
      status: 200,
      duration: expect.any(Number),
    };
    expect(events).toEqual([
      { ...common, cache: 'miss', attempts: 2 },
      { ...common, cache: 'hit', attempts: 0 },
    ]);
  });

  it('reports a failure, with credentials masked', async () => {
    const { api, server } = await start({}, reset);
    const error = await failure(api.request({ url: '/x?access_token=abc&page=2' }));
    const url = `${server.url}/x?access_token=***&page=2`;
    expect(events).toMatchObject([{ url, status: undefined, attempts: 3, error }]);
  });
});

describe('stats', () => {
  it("count each scope's requests apart", async () => {
    const { api } = await start({}, inTurn(status(503), cached, status(500)));
    const [mine, other] = [api.createEntityManager(), api.createEntityManager()];
    await mine.findById(Post, 1);
    await failure(mine.findById(Post, 2));
    await other.findById(Post, 1);
    expect(mine.stats).toMatchObject({ requests: 2, cacheHits: 0, retries: 1, errors: 1 });
    expect(other.stats).toMatchObject({ requests: 1, cacheHits: 1, retries: 0, errors: 0 });
    expect(mine.stats.duration).toBeGreaterThan(0);
  });
});

describe('the logger', () => {
  it('gets a line for each request and each retry', async () => {
    const logger = memoryLogger();
    const { api, server } = await start({ logger }, inTurn(status(503), ok));
    await api.at('x').get();
    expect(logger.debugs.map((line) => line.replace(server.url, ''))).toEqual([
      'GET /x failed (503); trying again in 0 ms',
      expect.stringMatching(/^GET \/x 200 in \d+ ms \(at, cache miss, 2 attempts\)$/),
    ]);
  });

  it('shows headers and bodies when verbose, without their secrets', async () => {
    const logger = memoryLogger();
    const { api } = await start({ logger, verbose: true }, () => ({
      headers: { 'set-cookie': 'sid=hidden', 'content-type': 'text/xml', 'x-total': '3' },
      body: '<r><access-token>hidden</access-token><name>Ann</name></r>',
    }));
    const body = { user: 'ann', password: 'hid"den hidden' };
    await api.at('login').post({ body, headers: { 'x-who': 'hidden' } });
    await api.at('login').post({ body, bodyType: 'form' });
    const log = logger.debugs.join('\n');
    for (const shown of ['"user":"ann"', 'user=ann', 'x-who: ***', 'x-total: 3', '<name>Ann<']) {
      expect(log).toContain(shown);
    }
    expect(log).not.toContain('hidden');
  });

  it('gets control characters escaped, so that no text can forge a line', async () => {
    const logger = memoryLogger();
    const text = 'a\r\nb\u001b[0m\u2028\u202e';
    const { api } = await start({ logger, verbose: true });
    await api.at('x').post({ body: text, bodyType: 'text' });
    expect(logger.debugs[0].split('\n').at(-1)).toBe('  a\\r\\nb\\u001b[0m\\u2028\\u202e');
  });

  it('can be given the message of an error, which has one line too', async () => {
    const { api } = await start({}, () => ({ json: { 'a\nb': 1 } }));
    const error = await failure(api.getRepository(Post).findById(1));
    expect(error.message).toContain('a\\nb');
    expect(error.message).not.toContain('\n');
  });

  it('is the console when verbose, and silent otherwise', async () => {
    const debug = jest.spyOn(console, 'debug').mockImplementation();
    try {
      await (await start()).api.at('x').get();
      expect(debug).not.toHaveBeenCalled();
      await (await start({ verbose: true })).api.at('x').get();
      expect(debug).toHaveBeenCalledWith(expect.stringContaining('[restorm] > GET'));
    } finally {
      debug.mockRestore();
    }
  });

  it('may be async, and its rejection is handled', async () => {
    const rejection = Promise.reject(new Error('disk full'));
    rejection.catch(() => undefined);
    const handle = jest.spyOn(rejection, 'catch');
    const { api } = await start({ logger: { warn: () => undefined, debug: () => rejection } });
    await api.at('x').get();
    expect(handle).toHaveBeenCalled();
  });

  it('cannot fail a request', async () => {
    const debug = jest.fn(() => {
      throw new Error('disk full');
    });
    const { api } = await start({ logger: { debug, warn: debug } });
    expect(await api.at('x').post()).toEqual({});
    expect(debug).toHaveBeenCalled();
  });
});

describe('a tracer', () => {
  function tracing() {
    const exporter = new InMemorySpanExporter();
    const provider = new NodeTracerProvider({
      spanProcessors: [new SimpleSpanProcessor(exporter)],
    });
    return {
      provider,
      tracer: provider.getTracer('test'),
      spans: () => exporter.getFinishedSpans(),
    };
  }
  afterEach(() => [context, propagation, trace].forEach((api) => api.disable()));

  it('gets a client span below the active one, whose context reaches the server', async () => {
    const { provider, tracer, spans } = tracing();
    provider.register();
    const { api, server } = await start({ tracer }, cached);
    const parent = await tracer.startActiveSpan('parent', async (span) => {
      await api.getRepository(Post).findById(1);
      return span.spanContext();
    });
    const [span] = spans();
    expect(span).toMatchObject({ name: 'GET Post.findById', kind: SpanKind.CLIENT });
    expect(span.parentSpanContext.spanId).toBe(parent.spanId);
    expect(span.attributes).toMatchObject({
      'http.request.method': 'GET',
      'http.response.status_code': 200,
      'url.full': `${server.url}/posts/1`,
      'restorm.entity': 'Post',
    });
    expect(server.requests[0].headers.traceparent).toBe(
      `00-${parent.traceId}-${span.spanContext().spanId}-01`,
    );
  });

  it('propagates with no provider registered, and does not split the cache', async () => {
    const { tracer, spans } = tracing();
    const { api, server } = await start({ tracer }, cached);
    await api.at('x').get();
    await api.at('x').get();
    expect(server.requests[0].headers.traceparent).toContain(spans()[0].spanContext().spanId);
    expect(spans().map(({ attributes }) => attributes['restorm.cache'])).toEqual(['miss', 'hit']);
  });

  it('marks a failure, and sends no context to a foreign origin', async () => {
    const { tracer, spans } = tracing();
    const other = await serve(status(500));
    const { api } = await start({ tracer, allowedOrigins: [other.url] });
    await failure(api.request({ url: other.url }));
    expect(spans()).toMatchObject([
      { status: { code: SpanStatusCode.ERROR }, attributes: { 'error.type': '500' } },
    ]);
    expect(other.requests[0].headers).not.toHaveProperty('traceparent');
  });

  it('shows a sampler the method, the server and the masked URL', async () => {
    const seen = [];
    const shouldSample = (...args) => (
      seen.push({ ...args[4] }),
      { decision: SamplingDecision.NOT_RECORD }
    );
    const tracer = new NodeTracerProvider({ sampler: { shouldSample } }).getTracer('test');
    const { api, server } = await start({ tracer });
    await api.request({ url: '/x?token=hidden' });
    expect(seen).toMatchObject([
      {
        'http.request.method': 'GET',
        'server.address': '127.0.0.1',
        'server.port': Number(new URL(server.url).port),
        'url.full': `${server.url}/x?token=***`,
      },
    ]);
  });

  it('gets a method that the conventions do not know as _OTHER', async () => {
    const { tracer, spans } = tracing();
    const { api } = await start({ tracer });
    await api.request({ method: 'PURGE', url: '/x' });
    const attributes = { 'http.request.method': '_OTHER', 'http.request.method_original': 'PURGE' };
    expect(spans()).toMatchObject([{ name: 'HTTP', attributes }]);
  });

  it('is the only thing that needs the OpenTelemetry package', async () => {
    await jest.isolateModulesAsync(async () => {
      jest.doMock('@opentelemetry/api', () => {
        throw new Error('Cannot find module');
      });
      const Isolated: typeof DataSource = (await import('restorm')).DataSource;
      const server = await serve(ok);
      expect(await new Isolated({ baseUrl: server.url }).at('x').get()).toEqual({});
      expect(() => new Isolated({ baseUrl: server.url, tracer: tracing().tracer })).toThrow(
        'needs the package @opentelemetry/api',
      );
    });
    jest.dontMock('@opentelemetry/api');
  });
});
