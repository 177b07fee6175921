// A document's operations, servers and security schemes, in one form for every version.
import type { ArrayFormat } from '../../http/message';
import { isJson, listOf, objectOf, textOf, type Json } from '../input';
import { quoted, unknownKeywords, unmetSecurity } from './keywords';
import { dereference, type Document } from './load';
import {
  ANY,
  elementOf,
  propertiesOf,
  recordOf,
  SchemaReader,
  type Schema,
  type Shape,
} from './schema';

export interface Parameter {
  readonly name: string;
  readonly required: boolean;
  readonly schema: Schema;
  /** How a list is written, if the parameter takes one. */
  readonly arrayFormat?: ArrayFormat;
  /** What stands between the values of a list that is given as one text. */
  readonly separator?: string;
  /** What its text holds, if that is JSON. */
  readonly json?: Schema;
  /** How an object is written, if not in brackets: as `key=value`, or as `name=key,value`. */
  readonly expansion?: 'exploded' | 'joined';
}

export interface Content {
  readonly encoding: 'json' | 'form' | 'multipart' | 'text' | 'binary';
  readonly mediaType: string;
  readonly schema: Schema;
  /** The keys of a multipart body whose values are sent as JSON. */
  readonly jsonParts?: readonly string[];
  /** The document allows any media type, so `mediaType` is only a choice. */
  readonly isAnyType?: boolean;
  /** The style of each list in a form. */
  readonly styles?: ReadonlyMap<string, string>;
  /** How the lists of a form are written. */
  readonly arrayFormat?: ArrayFormat;
  /** The lists of a form that are in another format, each with what joins its values. */
  readonly separators?: ReadonlyMap<string, string>;
}

export interface Operation {
  /** As in `GET /pets/{id}`. */
  readonly label: string;
  readonly method: string;
  readonly path: string;
  readonly id: string | undefined;
  readonly tags: readonly string[];
  readonly description: string | undefined;
  readonly deprecated: boolean;
  /** One for each variable of the path, in order. */
  readonly variables: readonly Parameter[];
  readonly query: readonly Parameter[];
  /** The headers that a request must have. */
  readonly headers: readonly Parameter[];
  /** The names of the cookies that a request may have. */
  readonly cookies: readonly string[];
  readonly body: (Content & { readonly required: boolean }) | undefined;
  /** The first success that has content. */
  readonly reply: Content | undefined;
  /** The successes whose content is not that of `reply`, by status. */
  readonly otherReplies: readonly (readonly [status: string, content: Content | undefined])[];
  /** The headers that a success declares, in lower case. */
  readonly replyHeaders: readonly string[];
  readonly successes: readonly string[];
  readonly server: string | undefined;
  /** What the document says about it that no client does, as sentences for the report. */
  readonly unmet: readonly string[];
}

export interface Skipped {
  readonly label: string;
  readonly reason: string;
}

export interface Api {
  readonly title: string;
  readonly server: string | undefined;
  readonly operations: readonly Operation[];
  readonly skipped: readonly Skipped[];
  readonly schemes: readonly (readonly [name: string, scheme: Json])[];
}

/** Whether the operation with this path and these tags is wanted. */
export type Include = (path: string, tags: readonly string[]) => boolean;

export const VARIABLE = /\{\+?([^{}]*)\}/g;
const OWN_HEADER = /^(accept|content-(type|length))$/i;
const METHODS = ['get', 'post', 'put', 'patch', 'delete', 'head', 'options', 'trace'];
const ENCODINGS = [
  ['json', /^application\/json$/],
  ['json', /[/+]json$|^(\*|application)\/\*$/],
  ['form', /^application\/x-www-form-urlencoded$/],
  ['multipart', /^multipart\/form-data$/],
  ['text', /^text\/|[/+](xml|yaml)$/],
  ['binary', /^[\w.+*-]+\/[\w.+*-]+$/],
] as const;

const SEPARATORS: Record<string, [text: string, name: string]> = {
  comma: [',', 'commas'],
  pipes: ['|', '"|"'],
  pipeDelimited: ['|', '"|"'],
  ssv: [' ', 'spaces'],
  spaceDelimited: [' ', 'spaces'],
  tsv: ['\t', 'tabs'],
};

const IN_BRACKETS = 'Its keys are sent in brackets after its name.';

/** A fault that concerns one operation only. */
class Unusable extends Error {}

export function readApi(document: Document, include: Include): Api {
  const { root } = document;
  const reader = new OperationReader(document);
  const found: Operation[] = [];
  const skipped: Skipped[] = [];
  for (const [path, entry] of Object.entries(objectOf(root.paths))) {
    if (path.startsWith('x-')) continue;
    const item = dereference(document, entry);
    if (!isJson(item) && item !== null && include(path, []))
      skipped.push({ label: path, reason: 'Its entry in "paths" is not an object.' });
    for (const [method, raw] of Object.entries(objectOf(item))) {
      if (!METHODS.includes(method.toLowerCase())) continue;
      const operation = dereference(document, raw);
      if (!include(path, tagsOf(operation))) continue;
      try {
        found.push(reader.read(method.toUpperCase(), path, objectOf(item), operation));
      } catch (error) {
        if (!(error instanceof Unusable)) throw error;
        skipped.push({ label: `${method.toUpperCase()} ${path}`, reason: error.message });
      }
    }
  }
  for (const name of Object.keys(objectOf(root.webhooks ?? root['x-webhooks']))) {
    if (include(name, []))
      skipped.push({ label: `Webhook ${name}`, reason: 'The server sends it, not the client.' });
  }

  const server = commonest(found.map((each) => each.server));
  for (const { label, server: own } of found.filter((each) => each.server !== server))
    skipped.push({ label, reason: `It is on another server, ${own ?? 'which has no URL'}.` });
  const schemes = objectOf(root.securityDefinitions ?? objectOf(root.components).securitySchemes);
  return {
    title: textOf(objectOf(root.info).title) ?? 'API',
    server,
    operations: found.filter((each) => each.server === server),
    skipped,
    schemes: Object.entries(schemes).map(([name, each]) => [
      name,
      objectOf(dereference(document, each)),
    ]),
  };
}

/** The value that occurs most often. Of several, the one that came first. */
export function commonest<T>(values: Iterable<T>): T | undefined {
  const counts = new Map<T, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1])[0]?.[0];
}

/** The formats that an operation's lists need, in its query and in its form. */
export function arrayFormatsOf({ query, body }: Operation): ArrayFormat[] {
  return [...query, body].flatMap((each) => each?.arrayFormat ?? []);
}

/** Whether a shape is a list of plain values, which is what a style applies to. */
function isPlainList(shape: Shape): boolean {
  return shape.kind === 'array' && !/^(file|object)$/.test(elementOf(shape).kind);
}

function asText(parameter: Parameter, advice: string): Parameter {
  const description = [parameter.schema.description, advice].filter(Boolean).join('\n\n');
  return { ...parameter, schema: { shape: { kind: 'string' }, description } };
}

function asHeader({ name, required }: Parameter): Parameter {
  return { name: `Cookie (${name})`, required, schema: ANY };
}

/** An object is JSON unless it holds a file, or its `encoding` gives it a style. */
function jsonPartsOf({ shape }: Schema, { encoding }: Json): string[] {
  const isFile = (each: Schema) => elementOf(each.shape).kind === 'file';
  return [...propertiesOf(shape)].flatMap(([key, held]) => {
    const { style, explode } = objectOf(objectOf(encoding)[key]);
    const element = elementOf(held.shape);
    const isData = element.kind === 'object' && ![...propertiesOf(element).values()].some(isFile);
    return isData && style === undefined && explode === undefined ? key : [];
  });
}

function tagsOf(operation: unknown): string[] {
  return listOf(objectOf(operation).tags).flatMap((tag) => textOf(tag) ?? []);
}

class OperationReader {
  readonly #schemas: SchemaReader;
  /** Of the operation that is being read. */
  #unmet: string[] = [];

  constructor(private readonly document: Document) {
    this.#schemas = new SchemaReader(document);
  }

  read(method: string, written: string, item: Json, raw: unknown): Operation {
    if (!isJson(raw)) throw new Unusable('It is not an object.');
    if (method === 'TRACE') throw new Unusable('TRACE is for testing proxies.');
    this.#unmet = [
      ...unknownKeywords('operation', raw, 'the operation'),
      ...unmetSecurity(raw, this.document.root),
    ];
    const plain = checkPath(written);
    const parameters = this.#parameters(item, raw);
    const path = this.#styled(plain, parameters);
    const at = (place: string) =>
      parameters.filter((each) => each.in === place).map((each) => this.#parameter(each));
    const declared = at('path');
    const responses = this.#responses(raw);
    const body = this.document.isSwagger ? this.#swaggerBody(raw, parameters) : this.#body(raw);
    const inQuery = parameters.filter((each) => each.in === 'query');
    const arrayFormat = this.#arrayFormat(inQuery, body);
    const server = this.#server(item, raw);
    const schemes = listOf(raw.schemes).map(String);
    if (schemes.length > 0 && !schemes.some((each) => server?.startsWith(`${each}:`)))
      this.#unmet.push(`It is sent to \`baseUrl\`, though its "schemes" are ${quoted(schemes)}.`);
    const optional = at('header').flatMap(({ name, required }) =>
      required || OWN_HEADER.test(name) ? [] : name,
    );
    if (optional.length > 0)
      this.#unmet.push(
        `Its optional headers are not typed. Give ${quoted(optional)} in \`headers\`.`,
      );
    const replyHeaders = responses.flatMap(([, { headers }]) =>
      Object.keys(objectOf(headers)).map((name) => name.toLowerCase()),
    );
    const unread = [...new Set(replyHeaders)].filter((name) => !/^(link|content-type)$/.test(name));
    if (unread.length > 0)
      this.#unmet.push(
        `The reply's headers ${quoted(unread)} are not returned. Middleware can read them.`,
      );
    const words = [textOf(raw.summary), textOf(raw.description)].filter(Boolean);
    return {
      label: `${method} ${written}`,
      method,
      path,
      id: textOf(raw.operationId),
      tags: tagsOf(raw),
      description: [...new Set(words)].join('\n\n') || undefined,
      deprecated: raw.deprecated === true,
      variables: [...path.matchAll(VARIABLE)].map(([, name]) => ({
        schema: ANY,
        ...declared.find((each) => each.name === name),
        name: name!,
        required: true,
      })),
      query: this.#query(inQuery, arrayFormat),
      headers: [...at('header'), ...at('cookie').map(asHeader)].filter(
        ({ name, required }) => required && !OWN_HEADER.test(name),
      ),
      cookies: at('cookie').flatMap(({ name, required }) => (required ? [] : name)),
      body: body && { ...body, ...this.#formLists(body, arrayFormat) },
      ...this.#replies(raw, responses),
      replyHeaders,
      successes: responses.map(([status]) => status),
      server,
      unmet: [...new Set(this.#unmet)],
    };
  }

  /** Writes the prefix of each `matrix` or `label` variable into the path. */
  #styled(path: string, parameters: Json[]): string {
    return path.replace(VARIABLE, (whole, name: string) => {
      const raw = parameters.find((each) => each.in === 'path' && each.name === name);
      if (!raw) return whole;
      if (raw.content || /^(array|object)$/.test(this.#parameter(raw).schema.shape.kind))
        this.#unmet.push(`The path variable "${name}" is given as one text, and percent-encoded.`);
      if (raw.style === 'label') return `.${whole}`;
      if (raw.style === 'matrix' && /^[\w.-]+$/.test(name)) return `;${name}=${whole}`;
      if ((raw.style ?? 'simple') !== 'simple') this.#ignoreStyle(name, String(raw.style));
      return whole;
    });
  }

  #ignoreStyle(name: string, style: string, instead = ''): void {
    const declared = style.replace(/^(repeat|comma)$/, 'form').replace(/^brackets$/, 'deepObject');
    this.#unmet.push(`The style "${declared}" of "${name}" is ignored. ${instead}`.trim());
  }

  /** One request has one format for the lists of its query and of its form. */
  #arrayFormat(query: Json[], body: Content | undefined): ArrayFormat | undefined {
    const lists = query.filter((raw) => this.#parameter(raw).schema.shape.kind === 'array');
    const styles = [...lists.map((raw) => this.#style(raw)), ...(body?.styles?.values() ?? [])];
    return (['repeat', 'brackets', 'comma'] as const).find((each) => styles.includes(each));
  }

  #formLists({ styles }: Content, arrayFormat: ArrayFormat | undefined): Partial<Content> {
    if (!styles?.size) return {};
    const separators = new Map<string, string>();
    for (const [key, style] of styles) {
      if (style === arrayFormat) continue;
      if (Object.hasOwn(SEPARATORS, style)) separators.set(key, SEPARATORS[style]![0]);
      else this.#ignoreStyle(key, style, 'It is written like the other lists.');
    }
    return { arrayFormat, separators };
  }

  #replies(operation: Json, responses: [string, Json][]) {
    const all = responses.map(([status, raw]) => {
      this.#unmet.push(...unknownKeywords('response', raw, `the reply ${status}`));
      return { status, raw, content: this.#reply(operation, raw) };
    });
    const first = all.find(({ content }) => content);
    const schemasOf = ({ schema, content }: Json) =>
      JSON.stringify(
        schema ?? Object.values(objectOf(content)).map((each) => objectOf(each).schema),
      );
    const others = all.filter(
      ({ raw, content }) =>
        first &&
        (content?.encoding !== first.content!.encoding ||
          (content.schema.shape !== first.content!.schema.shape &&
            schemasOf(raw) !== schemasOf(first.raw))),
    );
    return {
      reply: first?.content,
      otherReplies: others.map(({ status, content }) => [status, content] as const),
    };
  }

  #object(value: unknown, what: string): Json {
    const found = dereference(this.document, value);
    if (isJson(found)) return found;
    throw new Unusable(`${what} is not an object.`);
  }

  /** Those of the path and those of the operation, which win. */
  #parameters(item: Json, operation: Json): Json[] {
    const byName = new Map<string, Json>();
    for (const { parameters } of [item, operation]) {
      if (parameters != null && !Array.isArray(parameters))
        throw new Unusable('Its "parameters" is not a list.');
      for (const each of listOf(parameters)) {
        const parameter = this.#object(each, 'One of its parameters');
        const [name, place] = [textOf(parameter.name), textOf(parameter.in)];
        if (!place || (!name && place !== 'body'))
          throw new Unusable('One of its parameters lacks "name" or "in".');
        byName.set(`${place} ${name}`, parameter);
      }
    }
    for (const raw of byName.values()) {
      const place = `the parameter "${textOf(raw.name) ?? 'body'}"`;
      const places = this.document.isSwagger ? ['body', 'formData'] : ['cookie'];
      if (['path', 'query', 'header', ...places].includes(raw.in as string))
        this.#unmet.push(...unknownKeywords('parameter', raw, place));
      else this.#unmet.push(`Nothing is sent for ${place}, which is in "${textOf(raw.in)}".`);
    }
    return [...byName.values()];
  }

  #parameter(raw: Json): Parameter {
    const { isSwagger } = this.document;
    const schema = this.#schemas.read(raw.schema ?? (isSwagger ? raw : undefined));

    return {
      name: raw.name as string,
      required: raw.required === true,
      schema: {
        ...schema,
        description: textOf(raw.description) ?? schema.description,
        example: raw.example ?? schema.example,
      },
    };
  }

  /** A list in another format than the request's is given as text. */
  #query(all: Json[], arrayFormat: ArrayFormat | undefined): Parameter[] {
    return all.flatMap((raw): Parameter | Parameter[] => {
      const [parameter, style] = [this.#parameter(raw), this.#style(raw)];
      const { shape } = parameter.schema;
      if (raw.content) {
        const [content] = Object.values(objectOf(raw.content));
        const json = this.#schemas.read(objectOf(content).schema);
        return { ...asText(parameter, 'Give it as JSON text.'), json };
      }
      // An exploded object is sent as its properties, without its own name.
      if (style === 'repeat' && propertiesOf(shape).size > 0) {
        if (shape.isOpen)
          this.#unmet.push(`Of "${parameter.name}", only the listed properties are typed.`);
        return [...propertiesOf(shape)]
          .filter(([name]) => !all.some((each) => each.name === name))
          .map(([name, schema]) => ({
            name,
            schema,
            required: parameter.required && shape.required?.has(name) === true,
          }));
      }
      const { name: key } = parameter;
      if (elementOf(shape).kind === 'object' && style !== 'brackets') {
        if (shape.kind === 'object' && !this.document.isSwagger) {
          if (style === 'repeat') return { ...parameter, expansion: 'exploded' };
          if (style === 'comma' && /^\w+$/.test(key)) return { ...parameter, expansion: 'joined' };
        }
        if (shape.kind === 'object' || style === arrayFormat)
          this.#ignoreStyle(key, style, IN_BRACKETS);
      }
      if (shape.kind !== 'array') return parameter;
      if (style === arrayFormat) return { ...parameter, arrayFormat };
      if (!Object.hasOwn(SEPARATORS, style)) {
        this.#ignoreStyle(key, style, 'It is written like the other lists.');
        return { ...parameter, arrayFormat };
      }
      const [separator, name] = SEPARATORS[style]!;
      return {
        ...asText(parameter, `Give its values as one text, separated by ${name}.`),
        separator,
      };
    });
  }

  #style({ collectionFormat = 'csv', style = 'form', explode }: Json): string {
    if (this.document.isSwagger)
      return collectionFormat === 'multi'
        ? 'repeat'
        : collectionFormat === 'csv'
          ? 'comma'
          : String(collectionFormat);
    if (style === 'deepObject') return 'brackets';
    return (explode ?? style === 'form') ? 'repeat' : style === 'form' ? 'comma' : String(style);
  }

  #body({ requestBody }: Json): Operation['body'] {
    if (requestBody == null) return undefined;
    const body = this.#object(requestBody, 'Its "requestBody"');
    this.#unmet.push(...unknownKeywords('body', body, 'the body'));
    const content = this.#content(Object.entries(objectOf(body.content)));
    return content && { ...content, required: body.required === true };
  }

  #swaggerBody(operation: Json, parameters: Json[]): Operation['body'] {
    const body = parameters.find((each) => each.in === 'body');
    if (body) {
      const content = this.#swaggerContent(operation, 'consumes', body);
      return content && { ...content, required: body.required === true };
    }
    const raws = parameters.filter((each) => each.in === 'formData');
    const form = raws.map((each) => this.#parameter(each));
    if (form.length === 0) return undefined;
    const required = new Set(form.filter((each) => each.required).map(({ name }) => name));
    const properties = new Map(form.map(({ name, schema }) => [name, schema]));
    const shape: Shape = { kind: 'object', required, properties: () => properties };
    const types = listOf(operation.consumes ?? this.document.root.consumes);
    const isMultipart =
      form.some(({ schema }) => elementOf(schema.shape).kind === 'file') ||
      (types.length === 1 && types[0] === 'multipart/form-data');
    return {
      encoding: isMultipart ? 'multipart' : 'form',
      mediaType: isMultipart ? 'multipart/form-data' : 'application/x-www-form-urlencoded',
      schema: { shape },
      required: required.size > 0,
      styles: new Map(
        form.flatMap(({ name, schema }, at) =>
          isPlainList(schema.shape) ? [[name, this.#style(raws[at]!)]] : [],
        ),
      ),
    };
  }

  #responses({ responses }: Json): [string, Json][] {
    if (responses != null && !isJson(responses))
      throw new Unusable('Its "responses" is not an object.');
    const all = Object.entries(objectOf(responses));
    const successes = all.filter(([status]) => status.startsWith('2'));
    // Where it stands alone, the default reply is the success.
    const chosen = all.length === 1 && all[0]![0] === 'default' ? all : successes;
    return chosen.map(([status, each]) => [
      status,
      this.#object(each ?? {}, `Its reply ${status}`),
    ]);
  }

  #reply(operation: Json, response: Json): Content | undefined {
    if (!this.document.isSwagger)
      return this.#content(Object.entries(objectOf(response.content)), true);
    return response.schema ? this.#swaggerContent(operation, 'produces', response) : undefined;
  }

  #swaggerContent(operation: Json, key: string, holder: Json): Content | undefined {
    const types = listOf(operation[key] ?? this.document.root[key]).map(String);
    return this.#content((types.length > 0 ? types : ['*/*']).map((type) => [type, holder]));
  }

  /** Of the media types on offer, the one that restorm maps best. */
  #content(offers: [string, unknown][], isReply = false): Content | undefined {
    for (const [encoding, pattern] of ENCODINGS) {
      for (const [type, media] of offers) {
        const mediaType = type.split(';')[0]!.trim().toLowerCase();
        if (!pattern.test(mediaType) || /[^\w.+*/-]/.test(mediaType)) continue;
        const schema = this.#schemas.read(objectOf(media).schema);
        const isAny = encoding === 'json' && mediaType.includes('*');
        if (!this.document.isSwagger)
          this.#unmet.push(...unknownKeywords('media', objectOf(media), mediaType));
        if (/;(?!\s*(charset="?utf-8|boundary=|$))/i.test(type))
          this.#unmet.push(`The media type "${type}" is named without its parameters.`);
        // springdoc describes a `byte[]` so, and sends the bytes themselves.
        const isBytes = isReply && isAny && elementOf(schema.shape).format === 'byte';
        if (schema.shape.kind === 'file' || isBytes)
          return { encoding: 'binary', mediaType, schema };
        if (!isReply && (encoding === 'form' || encoding === 'multipart'))
          return this.#form({ encoding, mediaType, schema }, objectOf(media));
        if (isAny) return { encoding, mediaType: 'application/json', schema, isAnyType: true };
        return { encoding, mediaType, schema };
      }
    }
    if (offers.length > 0)
      this.#unmet.push(`Its content in ${quoted(offers.map(([type]) => type))} is ignored.`);
    return undefined;
  }

  /** Adds what the `encoding` of a form or a multipart body says about its keys. */
  #form(content: Content, media: Json): Content {
    const jsonParts = content.encoding === 'multipart' ? jsonPartsOf(content.schema, media) : [];
    const styles = new Map<string, string>();
    for (const [key, { shape }] of propertiesOf(recordOf(content.schema.shape))) {
      const raw = objectOf(objectOf(media.encoding)[key]);
      const style = this.#style(raw);
      const { kind } = elementOf(shape);
      const isJsonPart = jsonParts.includes(key);
      this.#unmet.push(...unknownKeywords('encoding', raw, `the encoding of "${key}"`));
      if (isPlainList(shape)) styles.set(key, style);
      else if (kind === 'object' && !isJsonPart && style !== 'brackets')
        this.#ignoreStyle(key, style, IN_BRACKETS);
      const type = textOf(raw.contentType);
      const usual = isJsonPart ? 'application/json' : 'text/plain';
      if (type && type !== usual)
        this.#unmet.push(
          `"${key}" is not sent as ${type}${kind === 'file' ? ', unless its `filePart` or `Blob` has that type' : ''}.`,
        );
    }
    return { ...content, jsonParts, styles };
  }

  #server(item: Json, operation: Json): string | undefined {
    const { root, isSwagger } = this.document;
    if (isSwagger) {
      const schemes = listOf(root.schemes);
      const scheme = schemes.includes('http') && !schemes.includes('https') ? 'http' : 'https';
      const origin = textOf(root.host) ? `${scheme}://${textOf(root.host)}` : '';
      return `${origin}${textOf(root.basePath) ?? ''}`.replace(/\/$/, '') || undefined;
    }
    const servers = [operation, item, root].map((each) => listOf(each.servers).map(objectOf));
    const offered = servers.find((each) => each.length > 0) ?? [];
    const chosen = offered.find(({ url }) => textOf(url)?.startsWith('https:')) ?? offered[0];
    const filled = textOf(chosen?.url)?.replace(VARIABLE, (whole, name: string) => {
      const value = objectOf(objectOf(chosen!.variables)[name]).default;
      return typeof value === 'string' || typeof value === 'number' ? String(value) : whole;
    });
    return filled?.replace(/\/$/, '') || undefined;
  }
}

/** Gives the path as it is requested. Some documents add a fragment to tell operations apart. */
function checkPath(written: string): string {
  const path = written.replace(/#.*/s, '').replace(/(?<=\/):([a-z_]\w*)/gi, '{$1}');
  const literal = path.replace(VARIABLE, 'x');
  if (!/^\/(?!\/)/.test(path)) throw new Unusable('Its path does not start with one slash.');
  if (/[{}]/.test(literal)) throw new Unusable('The braces in its path do not pair up.');
  if (/\/(\.|%2e){1,2}(\/|\?|$)/i.test(literal)) throw new Unusable('Its path has a dot segment.');
  if (/[\p{Cc}\p{Cs}\\]/u.test(literal))
    throw new Unusable('Its path has a character that a URL cannot hold.');
  return path;
}
