import type { CacheSubject } from '../../cache/subject';
import type { Dialect, ReadContext } from '../../dialects/dialect';
import { stateOf } from '../../entity/entity-state';
import { idText, isId } from '../../entity/identity';
import { variableOf } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import { MissingParameterError, ResponseParseError, type HttpErrorDetails } from '../../errors';
import { withoutConditions } from '../../http/headers';
import type { HttpResponse, Params } from '../../http/message';
import { redactorOf } from '../../http/observability/redactor';
import { ClassPlan } from '../../mapping/class-plan';
import type { Document } from '../../mapping/document';
import { Mismatch } from '../../mapping/mismatch';
import type { Reading } from '../../mapping/read-values';
import { schemaOf, type EntityPlan } from '../../mapping/resource-schema';
import type { ResourceSchema } from '../../mapping/schema';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { UriTemplate } from '../../metadata/uri-template';
import { cacheResource, withRelated } from './cache-targets';
import type { CallOptions } from './call-options';
import type { Channel, Exchange } from './gateway';
import { finishUrl, pathsOf, type ResourcePaths } from './resource-paths';
import type { Session } from './session';

/** Where a request goes. */
export interface Address {
  readonly url: string;
  /** Whether the URL came from a reply. */
  readonly link?: boolean;
  /** The `params` that no path took. */
  readonly query: Params;
  /** What the path's variables were filled with. */
  readonly variables?: Bag;
  /** The entity whose relation the URL stands for. */
  readonly owner?: object;
}

/** Gives a path variable's value, if it knows one. */
export type VariableSource = (name: string, template: UriTemplate) => unknown;

/** One call's way to one resource: its addresses, its dialect and its channel. */
export class ResourceClient {
  readonly dialect: Dialect;
  readonly plan: EntityPlan;
  readonly paths: ResourcePaths;

  constructor(
    readonly session: Session,
    readonly metadata: EntityMetadata,
    readonly channel: Channel,
    readonly operation: string,
    readonly call: CallOptions,
    private readonly endpoint?: CallOptions,
  ) {
    this.dialect = channel.dialect;
    this.plan = ClassPlan.of(metadata, this.dialect);
    this.paths = pathsOf(metadata, this.dialect);
  }

  get schema(): ResourceSchema {
    return schemaOf(this.plan);
  }

  /** Fills a template: from `fixed`, then the call's `params`, then `source`, then standing `params`. */
  address(template: UriTemplate, source?: VariableSource, fixed?: Bag): Address {
    const variables: Bag = {};
    for (const name of template.variables) {
      variables[name] =
        fixed && name in fixed
          ? fixed[name]
          : (this.call.params?.[name] ?? source?.(name, template) ?? this.channel.params[name]);
    }
    const url = finishUrl(template.expandPath(variables, this.metadata.name), this.dialect);
    return { url, query: this.unusedParams(template), variables };
  }

  /** The address of the record with an id. */
  item(id: unknown, source?: VariableSource): Address {
    return this.address(this.paths.item, source, {
      [this.metadata.resource.idVariable]: this.wireId(id),
    });
  }

  /** The address that a stored entity was found at. */
  itemOf(entity: object): Address {
    return this.item(stateOf(entity).id, (name, template) => variableOf(entity, name, template));
  }

  /** The address of a link in a reply. */
  link({
    href,
    templated,
    base,
  }: {
    href: string;
    templated?: boolean;
    base: string | undefined;
  }): Address {
    const template = templated ? UriTemplate.parse(href) : undefined;
    const expanded = template?.expandPath(this.channel.params, `The link ${href}`) ?? href;
    if (!URL.canParse(expanded, base)) {
      throw new ResponseParseError(`A reply gave ${this.metadata.name} a link that is not a URL.`, {
        status: 200,
        headers: {},
        text: href,
      });
    }
    return { url: new URL(expanded, base).href, link: true, query: this.unusedParams(template) };
  }

  /** An id in the server's form. Throws for one that could address the whole collection. */
  wireId(id: unknown): string | number | bigint {
    const { name, primary } = this.metadata;
    let wire: unknown;
    try {
      wire = isId(id)
        ? this.plan.fields[primary.index]!.write(id, { [primary.property]: id })
        : undefined;
    } catch (error) {
      if (!(error instanceof Mismatch)) throw error;
    }
    if (isId(wire) && typeof wire !== 'object') return wire as string | number | bigint;
    const given =
      id === ''
        ? 'an empty string'
        : typeof id === 'object' && id !== null
          ? 'an object'
          : String(id);
    throw new MissingParameterError(
      `${name}.${this.operation} needs an id, but has ${given}. Nothing was sent.`,
      primary.property,
    );
  }

  /** Tells the cache what a request is about. */
  subject(id?: unknown, includes?: readonly EntityMetadata[]): CacheSubject {
    const nameOf = (metadata: EntityMetadata) => cacheResource(this.channel, metadata);
    return {
      resource: cacheResource(this.channel, this.metadata, this.paths),
      id: id === undefined ? undefined : idText(id),
      includes: includes?.length ? includes.map(nameOf) : undefined,
    };
  }

  send(
    method: string,
    { url, link, query, owner }: Address,
    rest: Pick<
      Exchange,
      'body' | 'decimals' | 'headers' | 'subject' | 'parse' | 'throwOnError' | 'middleware'
    >,
  ): Promise<HttpResponse> {
    const { body, decimals, headers, subject, parse, throwOnError, middleware } = rest;
    const { operation, metadata } = this;
    return this.channel.send({
      method,
      url,
      link,
      query,
      body,
      decimals,
      headers,
      subject: subject && method === 'GET' ? withRelated(this, subject, owner) : subject,
      parse,
      throwOnError,
      middleware,
      operation,
      entity: metadata.name,
    });
  }

  /** A reply in neutral form. One without a body has no rows. */
  read(
    response: HttpResponse,
    expect: ReadContext['expect'],
    root = this.metadata.resource.options.root,
  ): Document {
    if (response.body === undefined && expect === 'many' && response.status !== 204) {
      throw new ResponseParseError(
        `Cannot read a list of ${this.metadata.name}: ${replyName(response)} has no body.`,
        response,
      );
    }
    if (response.body == null) return { rows: [], next: null };
    return this.dialect.read(response, { resource: this.schema, expect, root });
  }

  /** This call as it applies to an entity, which may have a session and a subclass of its own. */
  for(entity: object): ResourceClient {
    const { metadata } = stateOf(entity);
    const session = this.session.for(entity);
    const isSame = session === this.session && metadata === this.metadata;
    return isSame ? this : session.client(metadata, this.operation, this.call, this.endpoint);
  }

  /** Reads values out of a reply, and reports one that does not fit with its path. */
  reading<T>(
    response: HttpResponse,
    read: (reading: Reading) => T,
    className = this.metadata.name,
  ): T {
    try {
      return read({ xml: response.format === 'xml', checked: new Set() });
    } catch (error) {
      if (!(error instanceof Mismatch)) throw error;
      throw error.inReply(className, replyName(response), (text) =>
        redactorOf(response).text(text),
      );
    }
  }

  /** What an error says of a request that was not sent, or had no telling reply. A link's query may hold a key. */
  unsent(
    method: string,
    { url, link }: Pick<Address, 'url' | 'link'>,
    status: number,
  ): HttpErrorDetails {
    return {
      method,
      url: redactorOf(undefined).brief(link ? url.split('?')[0]! : url),
      status,
      headers: {},
      body: undefined,
    };
  }

  /** The same resource for a read that must reach the server. */
  refreshing(): ResourceClient {
    const { call, session, metadata, operation } = this;
    const cache = call.cache === false ? false : 'refresh';
    const headers = withoutConditions(call.headers);
    return session.client(metadata, operation, { ...call, cache, headers }, this.endpoint);
  }

  /** The `params` that go into the query, since neither the template nor the resource takes them. */
  unusedParams(template?: UriTemplate): Params {
    const query = { ...this.channel.params };
    for (const name of template?.variables ?? []) delete query[name];
    for (const name of this.paths.collection.required) delete query[name];
    return query;
  }
}

/** Names a reply in an error message. */
export function replyName(response: HttpResponse): string {
  return `the reply of ${redactorOf(response).brief(response.url)}`;
}

/** Stands in for a reply of which only a part is known, and whose body says nothing. */
export function emptyReply({
  status,
  headers,
  url,
}: Pick<HttpResponse, 'status' | 'headers' | 'url'>): HttpResponse {
  return { status, headers, url, text: '', body: undefined, cache: 'bypass' };
}
