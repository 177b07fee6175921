import { servicesOf, type DataSource } from '../data-source/data-source';
import { rule, shape } from '../data-source/option-rules';
import type { ServiceConfig } from '../data-source/service-config';
import { standIns, type StandIn } from '../data-source/stand-in';
import { ConfigurationError } from '../errors';
import type { CallConfig } from '../http/call-config';
import type { RequestContext } from '../http/request-context';
import type { Transport, WireHandler, WireResponse } from '../http/wire';
import type { Route } from '../manager/context/gateway';
import type { EntityClass } from '../metadata/options';
import { entityMetadata } from '../metadata/registry';
import { receive, type Arrival, type Call } from './call';
import { serveAtomically } from './memory/atomic';
import { memoryDialect, parseMemoryReply, partsBehind, writeBehind } from './memory/dialect';
import { seedRecords, type Seed } from './memory/seed';
import { serve, type Seeded } from './memory/serve';
import { plainData, Store, type Stored } from './memory/store';
import { Player } from './recording/player';
import { Recorder } from './recording/recorder';
import { Secrets, type RecordOptions } from './recording/secrets';
import { Stubs, type Stub, type StubMatcher } from './stubs';
import { UnmatchedRequestError } from './unmatched-request-error';

/** Options of `FakeApi`. */
export interface FakeApiOptions {
  /** Leaves the HTTP cache on for stubbed requests. By default every request reaches the fake. */
  cache?: boolean;
  /**
   * Refuses a query on seeded records that the real dialect cannot express, as production would.
   * `false` by default.
   */
  strictQueries?: boolean;
}

const flag = rule('true or false', (value) => typeof value === 'boolean');
const checkOptions = shape({ cache: flag, strictQueries: flag });
const SHOWN_BODY = 500;

/**
 * Takes the place of every API of a data source. A request is answered by a stub, else by seeded
 * records, else by a recording; any other throws `UnmatchedRequestError`, and nothing is sent.
 *
 * @example
 * const fake = new FakeApi();
 * const api = new DataSource({ ...options, transport: fake.transport });
 * fake.seed(Post, [{ id: 1, title: 'Hello' }]);
 * fake.stub('POST /posts/:id/publish', { status: 204 });
 */
export class FakeApi {
  /** Give it, unwrapped, as the `transport` option. */
  readonly transport: Transport = () =>
    Promise.reject(
      new ConfigurationError(
        "A FakeApi's transport cannot be called or wrapped. Give it as the `transport` option " +
          'itself, or use `attach`. Nothing was sent.',
      ),
    );
  readonly #options: FakeApiOptions;
  readonly #standIn: StandIn = (config, route) => this.#takeOver(config, route);
  #state = blankState();

  constructor(options: FakeApiOptions = {}) {
    checkOptions(options, '', 'FakeApi');
    this.#options = { ...options };
    standIns.set(this.transport, this.#standIn);
  }

  /** Every attempt so far, in order, answered or not. */
  get calls(): Call[] {
    return [...this.#state.calls];
  }

  /** Takes over a data source that exists already, such as the one that NestJS built, for good. */
  attach(dataSource: DataSource): this {
    const services = servicesOf(dataSource);
    if (!services) {
      throw new ConfigurationError(
        '`attach` takes a DataSource. In NestJS, that is moduleRef.get(getDataSourceToken()).',
      );
    }
    standIns.set(services, this.#standIn);
    return this;
  }

  /** Answers matching requests with the replies in turn, the last one for ever. A later stub wins. */
  stub(matcher: StubMatcher, ...replies: [Stub, ...Stub[]]): this {
    this.#state.stubs.add(matcher, replies);
    return this;
  }

  /**
   * Keeps a class's records in memory from now on, and adds these, with any that they nest. One
   * whose id is there already is updated. Gives them as stored, with their ids.
   *
   * @param variables - The parents' ids in a nested path, where the records do not hold them.
   */
  seed<T extends object>(
    target: EntityClass<T>,
    records: readonly NoInfer<Seed<T>>[] = [],
    variables: Record<string, string | number | bigint> = {},
  ): Stored<T>[] {
    const seeded = seedRecords(this.#state.store, entityMetadata(target), records, variables);
    return seeded.map(plainData) as Stored<T>[];
  }

  /** A copy of the fields of a class's records, as they are stored now. */
  stored<T extends object>(target: EntityClass<T>): Stored<T>[] {
    return this.#state.store.instancesOf(entityMetadata(target)).map(plainData) as Stored<T>[];
  }

  /** Lets otherwise unanswered requests through to the real server. `finish` writes them to `file`. */
  record(file: string, options: RecordOptions = {}): this {
    this.#requireNoTape();
    this.#state.tape = new Recorder(file, options);
    return this;
  }

  /** Answers from a file that `record` made. Throws `ConfigurationError` if it cannot be read. */
  replay(file: string): this {
    this.#requireNoTape();
    this.#state.tape = new Player(file);
    return this;
  }

  /** Writes any recording, and throws if a request went unanswered, even if its error was caught. */
  finish(): void {
    const { tape, unmatched } = this.#state;
    if (tape instanceof Recorder) tape.save();
    if (unmatched.length > 0) throw new UnmatchedRequestError(unmatched.splice(0).join('\n\n'));
  }

  /** Forgets the stubs, the calls, the seeded classes and any recording. Data sources stay taken over. */
  reset(): void {
    this.#state = blankState();
  }

  #requireNoTape(): void {
    if (!this.#state.tape) return;
    throw new ConfigurationError(
      'This FakeApi is recording or replaying already. Call `finish` and `reset` first.',
    );
  }

  #takeOver(config: ServiceConfig, { resource, endpoint }: Route): ServiceConfig {
    const metadata = resource && !endpoint ? this.#state.store.classOf(resource) : undefined;
    const seeded = metadata && {
      metadata,
      dialect: memoryDialect(config.dialect, this.#options.strictQueries ?? false),
    };
    return {
      ...config,
      ...(seeded && { dialect: seeded.dialect, pagination: undefined }),
      intercept: (callConfig, context) =>
        this.#divert(
          callConfig,
          context,
          seeded && { ...seeded, write: writeBehind(context.plan.body) },
        ),
    };
  }

  #divert(callConfig: CallConfig, context: RequestContext, seeded: Seeded | undefined): CallConfig {
    const own = callConfig.policy.transport;
    const transport: Transport = async (request, network) => {
      const real: WireHandler = own && !standIns.has(own) ? (last) => own(last, network) : network;
      return this.#answer(await receive(request, callConfig, context), seeded, real);
    };
    const { cache } = this.#options;
    const isLive = !seeded && this.#state.tape instanceof Recorder;
    const keepsCache = cache && !seeded && !this.#state.tape;
    return {
      ...callConfig,
      policy: {
        ...callConfig.policy,
        transport,
        // Middleware translates for the real server, whose addresses and envelopes memory lacks.
        ...(seeded && { middleware: [parseMemoryReply] }),
        ...(!isLive && { rateLimiter: undefined }),
      },
      // A token request is never faked or recorded, and is sent only where the real API needs a token.
      authPolicy: isLive && {
        ...callConfig.policy,
        transport: own && standIns.has(own) ? undefined : own,
      },
      ...(!keepsCache && { throughCache: (request, _credentials, next) => next(request) }),
      neighbours: () =>
        callConfig
          .neighbours()
          .map((other) => ({ ...other, open: () => this.#divert(other.open(), context, seeded) })),
    };
  }

  #answer(
    arrival: Arrival,
    seeded: Seeded | undefined,
    real: WireHandler,
  ): WireResponse | Promise<WireResponse> {
    const { calls, stubs, store, tape, unmatched } = this.#state;
    calls.push(arrival.call);
    const reasons: string[] = [];
    const explain = (reason: string) => void reasons.push(reason);
    if (tape instanceof Recorder) tape.overhear(arrival);
    const parts = partsBehind(arrival.context.plan.body);
    const reply =
      stubs.answer(arrival) ??
      (!seeded
        ? tape?.answer(arrival, real, explain)
        : parts
          ? serveAtomically(store, seeded.dialect, parts, arrival, explain)
          : serve(store, seeded, arrival, explain));
    if (reply) return reply;

    const { entity, operation } = arrival.context.plan;
    if (!seeded && !tape) {
      const seedable = entity && operation !== 'endpoint';
      explain(seedable ? `Stub it, or call seed(${entity}, [...]).` : 'Stub it.');
    }
    if (stubs.labels.length > 0) explain(`The stubs are: ${stubs.labels.join(', ')}.`);
    const message = [`No answer for ${describe(arrival)}`, 'Nothing was sent.', ...reasons].join(
      '\n',
    );
    unmatched.push(message);
    throw new UnmatchedRequestError(message);
  }
}

function blankState() {
  return {
    calls: [] as Call[],
    unmatched: [] as string[],
    stubs: new Stubs(),
    store: new Store(),
    tape: undefined as Recorder | Player | undefined,
  };
}

/** The request, with its body, and without credentials. */
function describe(arrival: Arrival): string {
  const { request, context, call } = arrival;
  if (!request.body?.length) return context.describe(request);
  const secrets = new Secrets({});
  secrets.learnRequest(arrival);
  const text = Buffer.isBuffer(call.body)
    ? `(${request.body.length} bytes)`
    : context.redactor.body(secrets.scrub(request.body.toString(), 'request'));
  const shown = text.length > SHOWN_BODY ? `${text.slice(0, SHOWN_BODY)}…` : text;
  return `${context.describe(request)}\n  ${shown}`;
}
