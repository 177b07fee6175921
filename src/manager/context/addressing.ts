import type { Dialect } from '../../dialects/dialect';
import { stateOf } from '../../entity/entity-state';
import { idText, isId } from '../../entity/ids';
import { variableOf } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import type { Href } from '../../entity/pointer';
import { RecordKey } from '../../entity/record-key';
import { ConfigurationError, MissingParameterError, ResponseParseError } from '../../errors';
import type { Params } from '../../http/message';
import { redactorOf } from '../../http/observability/redactor';
import { ClassPlan } from '../../mapping/class-plan';
import { Mismatch } from '../../mapping/mismatch';
import type { EntityPlan } from '../../mapping/resource-schema';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
import { isComposite } from '../../metadata/resolve-key';
import { UriTemplate } from '../../metadata/uri-template';
import type { CallOptions } from './call-options';
import type { Channel, Route } from './gateway';
import { listWriter, withBooleans, withZonedDates } from './query-values';
import { finishUrl, fitUrl, pathsOf, spellKeys, type ResourcePaths } from './resource-paths';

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

/** Returns the value of a path variable, or `undefined` if it has none. */
export type VariableSource = (name: string, template: UriTemplate) => unknown;

/** What addressing needs of a `Session`. Importing that class would make an import cycle. */
interface SessionView {
  readonly runtime: Record<
    'warn' | 'doubt',
    (metadata: EntityMetadata, cause: string, message: string) => void
  >;
}

/** Turns keys, path templates and links into addresses, for one call on one resource. It sends nothing. */
export abstract class Addressing {
  abstract readonly session: SessionView;
  readonly dialect: Dialect;
  readonly plan: EntityPlan;
  readonly paths: ResourcePaths;

  constructor(
    readonly metadata: EntityMetadata,
    readonly channel: Channel,
    readonly operation: string,
    readonly call: CallOptions,
    protected readonly endpoint?: Route['endpoint'],
  ) {
    this.dialect = channel.dialect;
    this.plan = ClassPlan.of(metadata, this.dialect);
    this.paths = pathsOf(metadata, this.dialect);
  }

  /** Fills a template. Each variable comes from `fixed`, else the call's `params`, else `source`, else the channel's `params`. */
  address(template: UriTemplate, source?: VariableSource, fixed?: Bag): Address {
    const variables: Bag = {};
    for (const name of template.variables) {
      variables[name] =
        fixed && name in fixed
          ? fixed[name]
          : (this.call.params?.[name] ?? source?.(name, template) ?? this.channel.params[name]);
    }
    let spelled = this.dialect.keySyntax
      ? spellKeys(template, variables, this.plan, this.dialect)
      : variables;
    for (const name of template.inQuery) {
      const value = withZonedDates(this.dialect, withBooleans(this.dialect, spelled[name]));
      if (value !== spelled[name]) spelled = { ...spelled, [name]: value };
    }
    const path = template.expandPath(
      spelled,
      this.metadata.name,
      this.dialect.spellId && this.#spell,
      template === this.paths.item && this.metadata.resource.idVariable === 'id'
        ? this.metadata.primary?.property
        : undefined,
      template.inQuery.length > 0
        ? listWriter(this.channel, (name) => this.#doubtRepeat(name))
        : undefined,
    );
    // A download gets no suffix from the dialect, which would turn `report.pdf` into `report.pdf.json`.
    const url = this.endpoint?.downloads ? path : finishUrl(path, this.dialect);
    return { url, query: this.unusedParams(template), variables };
  }

  /** Turns a caller's id or key object into a `RecordKey`. Throws if the id or a part of a composite key is missing. */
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

  /** The item path of a record. Variables that the key lacks are filled as in `address`. */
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

  /** Where a stored entity is written and reloaded: its item path, or its known URL if it has moved or the path cannot be filled. */
  itemOf(entity: object): Address {
    const { site, loader } = stateOf(entity).origin;
    const own = site && this.channel.site;
    const isOwnSource =
      (loader as { session?: SessionView }).session?.runtime === this.session.runtime;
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

  /** An id in the server's form. Throws for an id, such as an empty string, that could address the whole collection. */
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

  /** The `params` that go into the query, since neither the template nor the resource takes them. */
  unusedParams(template?: UriTemplate): Params {
    const query = { ...this.channel.params };
    for (const name of template?.variables ?? []) delete query[name];
    for (const name of this.paths.collection.required) delete query[name];
    return query;
  }

  /** The query parameters of an address that came from the call's own `params`. */
  ownQuery({ query }: Address): Params {
    return Object.fromEntries(
      Object.entries(query).filter(([name]) => this.call.params?.[name] !== undefined),
    );
  }

  /** Whether a parameter of the call, such as `locale`, selects one of several views of the record. */
  isView({ query }: Address): boolean {
    const { variables, required } = this.paths.item;
    return Object.keys(this.call.params ?? {}).some(
      (name) => name in query || (variables.includes(name) && !required.includes(name)),
    );
  }

  /** The values of a template's variables in a URL; `undefined` if the URL does not match. */
  fit(template: UriTemplate, url: string): Bag | undefined {
    return fitUrl(template, url, this.dialect);
  }

  #doubtRepeat(name: string): void {
    this.session.runtime.doubt(
      this.metadata,
      `repeated ${name}`,
      `${this.metadata.name}.${this.operation}: {?${name}*} repeats "${name}" for each value, but the server reads only the last. ` +
        "Take it out of the path, or set the dialect's `templateLists` to 'arrayFormat'; if the server reads them all, to 'rfc'.",
    );
  }

  #spell = (variable: string, encoded: string): string | undefined => {
    const isId = variable === this.metadata.resource.idVariable || variable === 'id';
    return isId ? this.dialect.spellId!(encoded) : encoded;
  };
}

function pickIds(values: Bag): Bag {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => isId(value)));
}
