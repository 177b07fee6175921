import type { CacheSubject } from '../../cache/subject';
import type { Dialect, ReadContext } from '../../dialects/dialect';
import { stateOf } from '../../entity/entity-state';
import { idText, isId } from '../../entity/ids';
import { variableOf } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import type { Href } from '../../entity/pointer';
import { RecordKey } from '../../entity/record-key';
import {
  ConfigurationError,
  MissingParameterError,
  ResponseParseError,
  type HttpErrorDetails,
} from '../../errors';
import { withoutConditions } from '../../http/headers';
import type { HttpResponse, Params } from '../../http/message';
import { redactorOf } from '../../http/observability/redactor';
import { ClassPlan } from '../../mapping/class-plan';
import type { Document, Row } from '../../mapping/document';
import { Mismatch } from '../../mapping/mismatch';
import { readingOf, type Reading } from '../../mapping/read-values';
import { schemaOf, type EntityPlan } from '../../mapping/resource-schema';
import type { ResourceSchema } from '../../mapping/schema';
import { secretKeysOf } from '../../mapping/secret-keys';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
import { isComposite } from '../../metadata/resolve-key';
import { UriTemplate } from '../../metadata/uri-template';
import { withRelated } from './cache-targets';
import type { CallOptions } from './call-options';
import type { Channel, Exchange, Route } from './gateway';
import { doubtHandles } from './lost-values';
import { isNoEntity } from './no-entity';
import { finishUrl, fitUrl, pathsOf, spellKeys, type ResourcePaths } from './resource-paths';
import type { Session } from './session';
import { noteRows, spellingsOf } from './spellings';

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
  #secretKeys: readonly string[] | undefined;

  constructor(
    readonly session: Session,
    readonly metadata: EntityMetadata,
    readonly channel: Channel,
    readonly operation: string,
    readonly call: CallOptions,
    private readonly endpoint?: Route['endpoint'],
  ) {
    this.dialect = channel.dialect;
    this.plan = ClassPlan.of(metadata, this.dialect);
    this.paths = pathsOf(metadata, this.dialect);
    if (metadata.resource.keyVariables.length > 0) session.runtime.nested.add(metadata);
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
    const spelled = this.dialect.keySyntax
      ? spellKeys(template, variables, this.plan, this.dialect)
      : variables;
    const path = template.expandPath(
      spelled,
      this.metadata.name,
      this.dialect.spellId && this.#spell,
      template === this.paths.item && this.metadata.resource.idVariable === 'id'
        ? this.metadata.primary?.property
        : undefined,
    );
    // A dialect's suffix would ask for `report.pdf.json`.
    const url = this.endpoint?.downloads ? path : finishUrl(path, this.dialect);
    return { url, query: this.unusedParams(template), variables };
  }

  /** The key that a caller gave, checked. */
  key(given: unknown): RecordKey {
    const { metadata, operation } = this;
    const key = RecordKey.given(metadata, given);
    if (key === given) return key;
    const parts = isComposite(metadata) ? metadata.fields.filter(({ primary }) => primary) : [];
    const missing = parts.find((field) => {
      const name = metadata.resource.keyVariables.find(
        (each) => findField(metadata, each) === field,
      );
      return !isId(name ? (key.variables?.[name] ?? this.channel.params[name]) : key.id);
    })?.property;
    if (missing !== undefined)
      throw new MissingParameterError(
        `${metadata.name}.${operation} needs "${missing}", since its key is { ${parts.map(({ property }) => property).join(', ')} }. Nothing was sent.`,
        missing,
      );
    this.wireId(key.id);
    return key;
  }

  /** The item path of a record. The parts of the key that it lacks are filled like any variable. */
  item({ id, variables }: RecordKey, source?: VariableSource): Address {
    const { identity, idVariable, keyVariables } = this.metadata.resource;
    const fixed: Bag = identity === 'singleton' ? {} : { [idVariable]: this.wireId(id) };
    for (const name of variables ? keyVariables : []) {
      const [own, given] = [variables![name], this.call.params?.[name]];
      if (!isId(own)) continue;
      if (given !== undefined && idText(given) !== idText(own)) {
        throw new ConfigurationError(
          `${this.metadata.name}.${this.operation}: \`params\` gives "${name}" another value than the record's key has, which would address another record. Take it out. Nothing was sent.`,
        );
      }
      const field = findField(this.metadata, name);
      fixed[name] = field?.primary ? this.plan.fields[field.index]!.write(own, variables!) : own;
    }
    const address = this.address(this.paths.item, source, fixed);
    return variables
      ? { ...address, variables: { ...address.variables, ...pickIds(variables) } }
      : address;
  }

  /** Where a stored entity is written and reloaded: its item path, or else the URL that it is known at. */
  itemOf(entity: object): Address {
    const { site, loader } = stateOf(entity).origin;
    const own = site && this.channel.site;
    const isOwnSource = (loader as { session?: Session }).session?.runtime === this.session.runtime;
    if (own && own.baseUrl !== site.baseUrl && own.service === site.service && isOwnSource)
      throw new ConfigurationError(
        `${String(RecordKey.of(entity))} was read with other values in the variables of \`baseUrl\`, so this ${this.operation} would reach another record. ` +
          'Use the `params` that it was read with, or find it again. Nothing was sent.',
      );
    const url = stateOf(entity).details?.url;
    if (url !== undefined && stateOf(entity).details!.isMoved)
      return this.link({ href: url, base: undefined });
    try {
      return this.item(RecordKey.of(entity), (name, template) =>
        variableOf(entity, name, template),
      );
    } catch (error) {
      if (url === undefined || !(error instanceof MissingParameterError)) throw error;
      return this.link({ href: url, base: undefined });
    }
  }

  /** The address of a link in a reply. */
  link({ href, templated, deprecation, base }: Href): Address {
    if (deprecation) {
      const { metadata, session } = this;
      const about = redactorOf(undefined).brief(String(deprecation));
      const message = `${metadata.name}: the server has deprecated a link that was followed. See ${about}`;
      session.runtime.warn(metadata, `deprecated ${about}`, message);
    }
    // In a link, a segment such as `{/name}` is optional: without it, the link is to the whole list.
    const optional = (whole: string, name: string) => (name in this.channel.params ? whole : '');
    const template = templated
      ? UriTemplate.parse(href.replace(/\{\/(\w+)\}(?=$|\{)/g, optional))
      : undefined;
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
    const { name, primary, resource } = this.metadata;
    if (!primary) {
      const why =
        resource.identity === 'singleton'
          ? 'is a singleton. Use findOneOrFail() and save'
          : 'has `key: false`, so its rows can only be listed';
      throw new ConfigurationError(
        `${name}.${this.operation} needs an id, but ${name} ${why}. Nothing was sent.`,
      );
    }
    let wire: unknown;
    try {
      wire = isId(id) ? this.plan.idField!.write(id, { [primary.property]: id }) : undefined;
    } catch (error) {
      if (!(error instanceof Mismatch)) throw error;
    }
    if (isId(wire) && typeof wire !== 'object') return wire as string | number | bigint;
    const given =
      id === ''
        ? 'an empty string'
        : Array.isArray(id)
          ? `${id.length === 0 ? 'an empty' : 'a'} list`
          : typeof id === 'object' && id !== null
            ? 'an object'
            : String(id);
    const fix =
      given === 'an object' && resource.keyVariables.length > 0 && !isComposite(this.metadata)
        ? ` Give the ${primary.property} alone, and ${resource.keyVariables.join(' and ')} in \`params\`.`
        : id === undefined && primary.property !== 'id'
          ? ` Its key is "${primary.property}". If replies lack that, make another field \`primary\`; in a generated client, set the resource's \`key\` in restorm.config.`
          : '';
    throw new MissingParameterError(
      `${name}.${this.operation} needs an id, but has ${given}.${fix} Nothing was sent.`,
      primary.property,
    );
  }

  /** Tells the cache what a request is about. */
  cacheTarget(id?: unknown, includes?: readonly EntityMetadata[]): CacheSubject {
    const nameOf = (metadata: EntityMetadata) =>
      this.session.runtime.resourceName(metadata, this.channel);
    return {
      resource: `${this.channel.service}:${this.paths.cacheName}`,
      id: id === undefined ? undefined : idText(id),
      includes: includes?.length ? includes.map(nameOf) : undefined,
    };
  }

  /** Notes that this call's body holds another class, whose `writeOnly` values are to be masked too. */
  carry(plan: ClassPlan): void {
    const keys = secretKeysOf(plan);
    if (keys.length > 0)
      this.#secretKeys = [...new Set([...(this.#secretKeys ?? secretKeysOf(this.plan)), ...keys])];
  }

  send(
    method: string,
    { url, link, query, owner }: Address,
    rest: Pick<
      Exchange,
      | 'body'
      | 'decimals'
      | 'headers'
      | 'subject'
      | 'parse'
      | 'throwOnError'
      | 'middleware'
      | 'download'
    >,
  ): Promise<HttpResponse> {
    const { body, decimals, headers, subject, parse, throwOnError, middleware, download } = rest;
    const { operation, metadata, dialect, session } = this;
    if (this.call.params && !this.endpoint)
      doubtHandles(
        { runtime: session.runtime, metadata, place: `${metadata.name}.${operation}` },
        query,
      );
    return this.channel.send({
      method,
      url,
      link,
      query,
      body,
      decimals,
      secretKeys: this.#secretKeys ?? secretKeysOf(this.plan),
      headers,
      subject:
        subject && method === 'GET' && (owner || dialect.writesChildren)
          ? withRelated(subject, { metadata, dialect, owner }, (of) =>
              session.runtime.resourceName(of),
            )
          : subject,
      parse,
      throwOnError,
      middleware,
      download,
      operation,
      entity: isNoEntity(metadata) ? undefined : metadata.name,
    });
  }

  /** A reply in neutral form. One without a body has no rows. */
  read(
    response: HttpResponse,
    expect: ReadContext['expect'],
    root = this.metadata.resource.options.root,
    purpose?: ReadContext['purpose'],
  ): Document {
    if (response.body === undefined && expect === 'many' && response.status !== 204) {
      throw new ResponseParseError(
        `Cannot read a list of ${this.metadata.name}: ${replyName(response)} has no body.`,
        response,
      );
    }
    if (response.body == null) return { rows: [], next: null };
    const usual = this.#readContext(expect, root);
    const context = purpose ? { ...usual, purpose } : usual;
    const document = this.dialect.read(response, context);
    noteRows(response, document.rows, (reply) => this.dialect.read(reply, context).rows);
    if (document.errorKey)
      this.session.runtime.doubt(
        this.metadata,
        'errors beside rows',
        `${this.metadata.name}.${this.operation}: ${replyName(response)} has "${document.errorKey}" beside its rows, so the list may be only a part. ` +
          'If that means no failure here, give the dialect a `parse` that leaves it out.',
      );
    return document;
  }

  /** A reply that is a bare list of plain values, in neutral form. */
  readValues(response: HttpResponse): Document {
    const document = this.dialect.readValues?.(response, this.#readContext('many', false));
    return document ?? { rows: response.body as Row[], next: null };
  }

  #readContext(expect: ReadContext['expect'], root: ReadContext['root']): ReadContext {
    const { pagination } = this.channel;
    const context = { resource: this.schema, expect, root };
    return pagination === this.dialect.pagination ? context : { ...context, pagination };
  }

  /** This call as it applies to an entity, which may have a session and a subclass of its own. */
  for(entity: object): ResourceClient {
    const { metadata } = stateOf(entity);
    const session = this.session.for(entity);
    const isSame = session === this.session && metadata === this.metadata;
    return isSame ? this : session.client(metadata, this.operation, this.call, this.endpoint);
  }

  /** Begins to read the values of a reply. */
  readingOf(response: HttpResponse): Reading {
    return readingOf(
      response.format,
      spellingsOf(response),
      (cause, message) => this.session.runtime.doubt(this.metadata, cause, message),
      this.channel.strict,
    );
  }

  /** Reads values out of a reply, and reports one that does not fit with its path. */
  reading<T>(
    response: HttpResponse,
    read: (reading: Reading) => T,
    className = this.metadata.name,
  ): T {
    try {
      return read(this.readingOf(response));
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

  /** Those of an address's query parameters that the call itself gave. */
  ownQuery({ query }: Address): Params {
    return Object.fromEntries(
      Object.entries(query).filter(([name]) => this.call.params?.[name] !== undefined),
    );
  }

  /** Whether a parameter of the call, such as `locale`, makes a reply one view of the record. */
  isView({ query }: Address): boolean {
    const { variables, required } = this.paths.item;
    return Object.keys(this.call.params ?? {}).some(
      (name) => name in query || (variables.includes(name) && !required.includes(name)),
    );
  }

  /** The variables in a URL, if it fits a template. */
  fit(template: UriTemplate, url: string): Bag | undefined {
    return fitUrl(template, url, this.dialect);
  }

  /** What tells a row from the others of a list, before it is read; `undefined` if it has no id. */
  rowKey(row: Row): unknown {
    const { metadata, plan } = this;
    const id = plan.idField && row[plan.idField.key];
    if (id == null || metadata.resource.keyVariables.length === 0) return id ?? undefined;
    const parts = metadata.resource.keyVariables.map(
      (name) => row[plan.fields[findField(metadata, name)?.index ?? -1]?.key ?? name],
    );
    return [id, ...parts].map(idText).join('/');
  }

  #spell = (variable: string, encoded: string): string | undefined => {
    const isId = variable === this.metadata.resource.idVariable || variable === 'id';
    return isId ? this.dialect.spellId!(encoded) : encoded;
  };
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

function pickIds(values: Bag): Bag {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => isId(value)));
}
