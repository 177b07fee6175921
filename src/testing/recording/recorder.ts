import { listOf, rule, shape } from '../../data-source/option-rules';
import { ConfigurationError, NetworkError, TimeoutError } from '../../errors';
import { wasNeverSent } from '../../http/delivery/network-failure';
import type { WireHandler, WireResponse } from '../../http/wire';
import type { Arrival } from '../call';
import type { Failure } from '../replies';
import { comparableBody, toRecorded } from './bodies';
import { writeRecording, type RecordedExchange } from './file';
import { Secrets, type RecordOptions } from './secrets';

const texts = listOf(rule('text', (value) => typeof value === 'string' && value !== ''));
const checkOptions = shape({ redact: texts, secrets: texts, keep: texts });
/** Cookies, and what describes the connection or the bytes before they were decompressed. */
const DROPPED = /^(set-cookie|connection|keep-alive|transfer-encoding|content-(length|encoding))$/;

interface Take {
  readonly arrival: Arrival;
  outcome?: WireResponse | Failure;
}

/** Passes requests to the real server, and keeps what happened. */
export class Recorder {
  readonly #takes: Take[] = [];
  readonly #secrets: Secrets;

  constructor(
    private readonly file: string,
    options: RecordOptions,
  ) {
    if (typeof file !== 'string' || file === '')
      throw new ConfigurationError('`record` needs the path of a file to write.');
    checkOptions(options, '', 'a recording');
    this.#secrets = new Secrets(options);
  }

  /** Learns the credentials of any request, since a recorded reply may echo those of a stubbed one. */
  overhear(arrival: Arrival): void {
    this.#secrets.learnRequest(arrival);
  }

  async answer(arrival: Arrival, real: WireHandler): Promise<WireResponse> {
    // Its place is taken now, so that the file is in the order of the requests.
    const take: Take = { arrival };
    this.#takes.push(take);
    const { signal } = arrival.request;
    const noteTimeout = () => {
      const isLate =
        !arrival.context.signal?.aborted && !arrival.callConfig.policy.lifetime.aborted;
      if (isLate) take.outcome ??= 'timeout';
    };
    signal?.addEventListener('abort', noteTimeout);
    try {
      // The file holds a download's bytes, so it is read whole.
      const { stream, ...whole } = arrival.request;
      const response = await real(whole);
      this.#secrets.learnResponse(response);
      take.outcome ??= response;
      return response;
    } catch (error) {
      if (error instanceof TimeoutError) take.outcome = 'timeout';
      else if (error instanceof NetworkError && !signal?.aborted)
        take.outcome = wasNeverSent(error) ? 'refused' : 'reset';
      throw error;
    } finally {
      signal?.removeEventListener('abort', noteTimeout);
    }
  }

  /** Scrubs only now, since a value may first turn out to be a credential in a later request. */
  save(): void {
    const ended = this.#takes.filter(({ outcome }) => outcome !== undefined);
    writeRecording(
      this.file,
      ended.map((take) => this.#exchange(take)),
    );
  }

  #exchange({ arrival, outcome }: Take): RecordedExchange {
    const secrets = this.#secrets;
    const { call, base } = arrival;
    const body = (bytes: Buffer, type: string | undefined, side: 'request' | 'reply') =>
      toRecorded(secrets.scrubBody(bytes, type, side));
    const asked = {
      service: call.service,
      baseUrl: secrets.scrub(base, 'request'),
      request: {
        method: call.method,
        url: secrets.scrub(call.url.slice(base.length), 'request'),
        ...body(comparableBody(arrival), call.headers['content-type'], 'request'),
      },
    };
    if (typeof outcome !== 'object') return { ...asked, error: outcome };
    const headers = Object.entries(outcome.headers)
      .map(([name, value]) => [name.toLowerCase(), value] as const)
      .filter(([name]) => !DROPPED.test(name))
      .map(([name, value]) => [name, secrets.scrubHeader(name, value)] as const);
    const response = {
      status: outcome.status,
      headers: Object.fromEntries(headers),
      ...body(outcome.bytes, outcome.headers['content-type'], 'reply'),
    };
    return { ...asked, response };
  }
}
