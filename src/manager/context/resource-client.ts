import type { CacheSubject } from '../../cache/subject';
import type { ReadContext } from '../../dialects/dialect';
import { stateOf } from '../../entity/entity-state';
import { idText } from '../../entity/ids';
import { ResponseParseError, type HttpErrorDetails } from '../../errors';
import { withoutConditions } from '../../http/headers';
import type { HttpResponse } from '../../http/message';
import { redactorOf } from '../../http/observability/redactor';
import type { ClassPlan } from '../../mapping/class-plan';
import type { Document, Row } from '../../mapping/document';
import { Mismatch } from '../../mapping/mismatch';
import { readingOf, type Reading } from '../../mapping/read-values';
import { schemaOf } from '../../mapping/resource-schema';
import type { ResourceSchema } from '../../mapping/schema';
import { secretKeysOf } from '../../mapping/secret-keys';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
import { Addressing, type Address } from './addressing';
import { withRelated } from './cache-targets';
import type { CallOptions } from './call-options';
import type { Channel, Exchange, Route } from './gateway';
import { doubtHandles } from './lost-values';
import { isNoEntity } from './no-entity';
import { withZonedDates } from './query-values';
import type { Session } from './session';
import { noteRows, spellingsOf } from './spellings';

export type { Address };

/** Sends the requests of one call on one resource, and reads the replies. Its base class builds the addresses. */
export class ResourceClient extends Addressing {
  #secretKeys: readonly string[] | undefined;

  constructor(
    readonly session: Session,
    metadata: EntityMetadata,
    channel: Channel,
    operation: string,
    call: CallOptions,
    endpoint?: Route['endpoint'],
  ) {
    super(metadata, channel, operation, call, endpoint);
    if (metadata.resource.keyVariables.length > 0) session.runtime.nested.add(metadata);
  }

  get schema(): ResourceSchema {
    return schemaOf(this.plan);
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
      query: withZonedDates(dialect, query),
      body: withZonedDates(dialect, body),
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
        `${this.metadata.name}.${this.operation}: ${replyName(response)} has "${document.errorKey}" ` +
          (document.rows.length > 0
            ? 'beside its rows, so the list may be only a part. '
            : 'and no records, so the read may have failed. ') +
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
    const usual = { resource: this.schema, expect, root };
    const isOwnRoot = root && root !== this.metadata.resource.options.root;
    const context = isOwnRoot ? { ...usual, isOwnRoot: true } : usual;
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
