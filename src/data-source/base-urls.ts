import { unescape } from 'node:querystring';
import { ConfigurationError } from '../errors';
import type { Auth } from '../http/auth/auth';
import { basicAuth } from '../http/auth/basic-auth';
import type { Params } from '../http/message';
import { UriTemplate } from '../metadata/uri-template';

const USERINFO = /^(https?:\/\/)([^/?#]*)@/i;

/** A service's base URLs, any of which may be a URI template. */
export class BaseUrls {
  /** From the `user:password@` in the URLs. */
  readonly auth: Auth | undefined;
  /** The names of the parameters that the URLs take. */
  readonly variables: readonly string[];
  readonly #urls: readonly (string | UriTemplate)[];

  constructor(
    option: string | readonly string[],
    private readonly owner: string,
  ) {
    const texts = [option].flat().map((text) => text.trim());
    const [userinfo, ...others] = new Set(texts.map((text) => USERINFO.exec(text)?.[2]));
    if (others.length > 0) this.#refuse('must have the same user and password in each URL');
    if (userinfo?.includes('{')) this.#refuse('cannot have variables before "@". Use `auth`');
    if (userinfo) {
      const [user = '', ...password] = userinfo.split(':');
      this.auth = basicAuth(unescape(user), unescape(password.join(':')));
    }
    this.#urls = texts.map((text) => this.#read(text.replace(USERINFO, '$1')));
    this.variables = this.#urls.flatMap((url) => (typeof url === 'string' ? [] : url.variables));
  }

  /** Throws `MissingParameterError` if a variable has no usable value. */
  expand(params: Params): readonly [string, ...string[]] {
    const urls =
      this.variables.length === 0
        ? this.#urls
        : this.#urls.map((url) =>
            typeof url === 'string'
              ? url
              : this.#normalize(url.expandPath(params, `The base URL of ${this.owner}`)),
          );
    return urls as readonly [string, ...string[]];
  }

  #read(text: string): string | UriTemplate {
    if (!text.includes('{')) return this.#normalize(text);
    // Only the scheme and the query can be judged before the variables have values.
    if (!/^(https?:\/\/|\{)/i.test(text) || /[?#]/.test(text)) this.#normalize(text);
    return UriTemplate.parse(text);
  }

  #normalize(text: string): string {
    if (!/^https?:\/\/[^/]/i.test(text) || !URL.canParse(text)) {
      const filled = this.variables?.length
        ? `, with ${this.variables.join(' and ')} filled in,`
        : '';
      this.#refuse(`must${filled} be an HTTP or HTTPS URL, such as 'https://blog.example/api'`);
    }
    if (/[?#]/.test(text)) this.#refuse('cannot have a query or a fragment. Use `params`');
    const { origin, pathname } = new URL(text);
    return origin + pathname.replace(/\/+$/, '');
  }

  /** The URL is not quoted, since a broken one may hold a password anywhere. */
  #refuse(problem: string): never {
    throw new ConfigurationError(`The option \`baseUrl\` of ${this.owner} ${problem}.`);
  }
}
