import { isBag, type Bag } from '../../entity/plain-object';
import { AuthenticationError, ConfigurationError, RestormError } from '../../errors';
import { sendAside } from '../delivery/send-aside';
import { Redactor } from '../observability/redactor';
import { isSuccess } from '../read-reply';
import type { CallConfig } from '../call-config';
import type { WireResponse } from '../wire';

/** An access token. Its times are by `Date.now`, which goes on while a machine sleeps. */
export interface Token {
  readonly value: string;
  readonly askedAt: number;
  /** `Infinity` if the server does not say. */
  readonly expiresAt: number;
}

type ClientAuth = 'basic' | 'body';

interface Answer {
  readonly status: number;
  readonly body: Bag;
}

const CLIENT_ERRORS = ['invalid_client', 'invalid_request', 'unauthorized_client', 'access_denied'];
const LONGEST_EXPLANATION = 200;

/** Asks an OAuth 2.0 authorization server for tokens (RFC 6749, sections 2.3.1, 4.4 and 5). */
export class TokenEndpoint {
  constructor(
    private readonly url: string,
    private readonly clientId: string,
    private readonly fields: Record<string, string>,
    /** Unknown until a request has succeeded, unless it was declared. */
    private clientAuth: ClientAuth | undefined,
  ) {}

  /** Rejects with an `AuthenticationError` that holds neither the secret nor a token. */
  async request(secret: string, callConfig: CallConfig | undefined): Promise<Token> {
    const askedAt = Date.now();
    let way = this.clientAuth ?? 'basic';
    let answer = await this.#send(way, secret, callConfig);
    // Some servers read only the body, and many do not undo the encoding of the header's values.
    if (!this.clientAuth && refusesClient(answer)) {
      const second = await this.#send('body', secret, callConfig);
      if (!refusesClient(second)) [way, answer] = ['body', second];
    }
    const { status, body } = answer;
    if (!isSuccess(status) || body.error != null) {
      const said = [body.error, body.error_description].filter((each) => typeof each === 'string');
      const explanation = this.#masked(said.join(': '), secret).slice(0, LONGEST_EXPLANATION);
      const advice =
        status >= 500 || status === 429
          ? ''
          : ` Check the ${refusesClient(answer) && body.error ? 'clientId and clientSecret' : 'tokenUrl, scope and params'}.`;
      throw this.#failure(`it answered ${status}${explanation && ` (${explanation})`}.${advice}`);
    }

    const { access_token: value, token_type: type = 'bearer', expires_in: given } = body;
    if (typeof value !== 'string' || !/^[\x21-\x7e]+$/.test(value))
      throw this.#failure('its reply is not JSON with an access_token. Check the tokenUrl.');
    if (typeof type !== 'string' || type.toLowerCase() !== 'bearer')
      throw this.#failure('its token_type is not Bearer, the only one that oauth2 can send.');
    this.clientAuth = way;
    // Some servers send the number as text, and some send 0 for a token that does not expire.
    const seconds = Number(given);
    return { value, askedAt, expiresAt: seconds > 0 ? askedAt + seconds * 1000 : Infinity };
  }

  async #send(
    way: ClientAuth,
    secret: string,
    callConfig: CallConfig | undefined,
  ): Promise<Answer> {
    const inBody = way === 'body' && { client_id: this.clientId, client_secret: secret };
    const body = Buffer.from(new URLSearchParams({ ...this.fields, ...inBody }).toString());
    const headers = {
      accept: 'application/json',
      'content-type': 'application/x-www-form-urlencoded',
      'content-length': String(body.length),
      ...(way === 'basic' && { authorization: `Basic ${this.#basic(secret)}` }),
    };
    try {
      return read(await sendAside({ method: 'POST', url: this.url, headers, body }, callConfig));
    } catch (error) {
      if (error instanceof ConfigurationError) throw error;
      // The error of a `transport` may hold the request.
      const isOwn = error instanceof RestormError;
      const reason = this.#masked(String((Object(error) as Error).message), secret);
      throw this.#failure(reason, isOwn ? { cause: error } : undefined);
    }
  }

  #basic(secret: string): string {
    return Buffer.from(`${formEncoded(this.clientId)}:${formEncoded(secret)}`).toString('base64');
  }

  #masked(text: string, secret: string): string {
    return [this.#basic(secret), formEncoded(secret), encodeURIComponent(secret), secret].reduce(
      (rest, each) => rest.replaceAll(each, '***'),
      text,
    );
  }

  #failure(problem: string, options?: ErrorOptions): AuthenticationError {
    return new AuthenticationError(
      `oauth2 got no token for "${this.clientId}" from ${new Redactor().brief(this.url)}: ${problem}`,
      options,
    );
  }
}

function read({ status, bytes }: WireResponse): Answer {
  try {
    const body: unknown = JSON.parse(bytes.toString().trimStart());
    return { status, body: isBag(body) ? body : {} };
  } catch {
    return { status, body: {} };
  }
}

/** Whether a refusal may be about how the client identified itself. */
function refusesClient({ status, body: { error } }: Answer): boolean {
  const isAboutClient = typeof error !== 'string' || CLIENT_ERRORS.includes(error);
  return [400, 401, 403].includes(status) && isAboutClient;
}

function formEncoded(value: string): string {
  return new URLSearchParams({ v: value }).toString().slice(2);
}
