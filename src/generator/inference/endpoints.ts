// Makes an endpoint of each operation that is no repository method.
import type { Content, Operation, Parameter } from '../document/api';
import { isScalar, propertiesOf, recordOf, type Schema, type Shape } from '../document/schema';
import { entitiesByShape, type Context, type Draft } from './context';
import { encodingOf, openHeadersOf } from './conventions';
import { variableType } from './entities';
import { holdsList, listIn, recordIn } from './envelopes';
import type { Endpoint, Field, Group, Returns, Type } from './model';
import { camel, loose, Namespace, pascal, propertyFor, singular, wordsOf } from './names';
import {
  boundsOf,
  isSamePaging,
  isUnknown,
  pagingOf,
  pagingParametersOf,
  unexplainedIn,
  withBodyAsQuery,
} from './paging';
import { isItem, nounsOf, parentOf, routeOf, withVariables } from './paths';
import { describe, isMappable, LACKS_KEYS } from './types';

const WITHOUT_BODY = ['GET', 'HEAD', 'DELETE', 'OPTIONS'];
const VERBS: Record<string, string> = { PUT: 'replace', PATCH: 'patch' };
const REPOSITORY = Namespace.ofRepository();

export class EndpointBuilder {
  readonly groups = new Map<string, Group>();
  readonly #byShape: Map<Shape, Draft>;
  readonly #byRoute = new Map<string, Draft>();
  readonly #byAccessor: Map<string, Draft>;
  readonly #names = new Map<object, Namespace>();

  constructor(
    drafts: readonly Draft[],
    private readonly context: Context,
  ) {
    this.#byShape = entitiesByShape(drafts);
    this.#byAccessor = new Map(drafts.map((each) => [each.entity.accessor, each]));
    for (const each of drafts) this.#byRoute.set(each.resource.route, each);
  }

  add(operation: Operation): void {
    const tag = camel(operation.tags[0] ?? nounsOf(operation.path)[0] ?? '', 'api');
    const owner = this.#ownerOf(operation) ?? this.#byAccessor.get(tag);
    const home = owner?.entity ?? this.#group(tag);
    const name = this.#name(operation, home, owner);
    const hint = pascal(
      `${singular(owner?.entity.name ?? '')} ${name}`.replace(/^(\w+) (?=.*\1)/i, ''),
    );
    const { conventions } = this.context;

    const { returns, options, paged, remarks } = this.#reply(operation, owner, hint);
    const { body, ...request } = this.#request(operation, paged, hint, remarks);
    // An endpoint starts from its entity's settings, which it may have to undo.
    const inherited = owner?.entity.options ?? {};
    const encoding = encodingOf([operation], {
      ...conventions,
      bodyType: (inherited.bodyType ?? conventions.bodyType) as 'json',
      arrayFormat: inherited.arrayFormat ?? conventions.arrayFormat,
    });
    const headers = openHeadersOf(operation, encoding);
    if (headers.length > 0)
      remarks.push(`Give these required \`headers\` yourself: ${headers.join(', ')}.`);
    const sent = operation.body;
    const inheritedType = inherited.headers?.['content-type'];
    const usual =
      inheritedType ??
      (sent?.encoding === 'json'
        ? (conventions.contentType ?? 'application/json')
        : sent?.mediaType);
    const isOwnType =
      sent &&
      !sent.mediaType.includes('*') &&
      (sent.mediaType !== usual || body?.quotesText || /^(text|binary)$/.test(sent.encoding));
    if (isOwnType) encoding.headers = { ...encoding.headers, 'content-type': sent.mediaType };
    else if (sent?.encoding === 'binary' && inheritedType)
      encoding.headers = { ...encoding.headers, 'content-type': 'application/octet-stream' };
    const replies = [operation.reply, ...operation.otherReplies.map(([, each]) => each)];
    const accept = [...new Set(replies.flatMap((each) => each?.mediaType ?? []))].join(', ');
    if (
      accept &&
      accept !== (inherited.headers?.accept ?? conventions.accept ?? 'application/json')
    )
      encoding.headers = { ...encoding.headers, accept };
    for (const text of remarks)
      this.context.guesses.push({ subject: `${home.accessor}.${name}`, text });

    home.endpoints.push({
      name,
      operation,
      ...request,
      body,
      returns,
      others: returns ? this.#others(operation, returns, options.root, hint) : [],
      mayBeEmpty:
        returns !== undefined &&
        operation.successes.includes('204') &&
        operation.successes.length > 1,
      options: { ...options, ...(sent && inherited.wrap && { wrap: false }), ...encoding },
      remarks,
    });
  }

  /** @param root - The endpoint's `root`, under which a class would be looked for in any reply. */
  #others(operation: Operation, first: Returns, root: unknown, hint: string): Endpoint['others'] {
    return operation.otherReplies.flatMap(([status, content]): Endpoint['others'] => {
      if (!content) return first.kind === 'json' && /^\d{3}$/.test(status) ? [[status, null]] : [];
      const { shape } = content.schema;
      const name = `${hint} ${status} result`;
      const isJson = content.encoding === 'json';
      const fitsClass = isJson && !root && propertiesOf(shape).size > 0;
      const isMapped =
        fitsClass && (first.kind === 'binary' || (first.kind === 'mapped' && !shape.isOpen));
      // An endpoint that returns text parses nothing, and one that returns a file parses only for a class.
      const isUnparsed = isJson && !isMapped && (first.kind === 'text' || first.kind === 'binary');
      if (isUnparsed || !/^\d{3}$/.test(status)) {
        this.#report(operation, `Its reply ${status} is read like its first success.`);
        return [];
      }
      if (!isMapped) return [[status, this.#unmapped(content, name)]];
      const target = this.context.types.classOf(shape, name);
      return [[status, { kind: 'mapped', target, many: false }]];
    });
  }

  /** A reply that no class reads. */
  #unmapped({ encoding, mediaType, schema: { shape, nullable } }: Content, name: string): Returns {
    const isValue = mediaType === 'text/plain' && isScalar(shape) && shape.kind !== 'string';
    if (encoding !== 'json' && !isValue) return { kind: encoding === 'text' ? 'text' : 'binary' };
    return { kind: 'json', type: this.context.types.ofJson(shape, name), nullable };
  }

  #report({ label }: Operation, text: string): void {
    this.context.unmet.push({ subject: label, text });
  }

  /** The resource with the longest matching path. Far below a record, the tag says more. */
  #ownerOf({ path }: Operation): Draft | undefined {
    let route = routeOf(path.replace(/\?.*|:\w+$/s, ''));
    for (let steps = 0; route !== '' && steps <= 3; steps++, route = parentOf(route)) {
      const found = this.#byRoute.get(route);
      if (found) return found;
    }
    return undefined;
  }

  #group(tag: string): Group {
    if (!this.groups.has(tag))
      this.groups.set(tag, {
        accessor: this.context.accessors.take(tag, `${tag}Api`),
        endpoints: [],
      });
    return this.groups.get(tag)!;
  }

  #name(operation: Operation, home: Pick<Group, 'accessor'>, owner: Draft | undefined): string {
    const { method, path, label, id } = operation;
    const { corrections, conventions } = this.context;
    const names =
      this.#names.get(home) ?? (owner ? Namespace.ofRepository() : Namespace.ofProperties());
    this.#names.set(home, names);
    const configured = (corrections.entry('operations', label) || undefined)?.name;
    if (configured && names.has(configured))
      throw corrections.refuse(`operations > ${label} > name`, `${configured} is taken`);
    if (configured) return names.take(configured);

    const own = owner ? nounsOf(owner.resource.path) : [];
    const nouns = nounsOf(path)
      .filter((each) => !own.includes(each))
      .slice(-3)
      .join(' ');
    const verb = method === 'POST' && nouns ? '' : (VERBS[method] ?? method);
    const byPath = camel(`${verb} ${nouns}`, 'call');
    const last = isItem(routeOf(path)) ? `by ${operation.variables.at(-1)!.name}` : '';
    const inFull = camel(`${method} ${nouns} ${last}`);
    if (id === undefined) return names.take(byPath, inFull);
    // Frameworks add the path and the method to a function's name, or put its controller before it.
    const added = `${path.replace(/\W/g, '_')}_${method.toLowerCase()}`;
    const bare = (id.endsWith(added) ? id.slice(0, -added.length) : id).replace(
      /^.*(Controller_|[./](?=.))/s,
      '',
    );
    const segments = segmentsOf(path);
    const action = bare.replace(/_(create|retrieve|list)$/, '');
    const spellsPath = tailsOf(segments).slice(0, -1).includes(loose(action));
    // The method is called on its repository or group, so it need not repeat the path to that.
    const depth = owner
      ? segmentsOf(owner.resource.path).length
      : segments.indexOf(loose(home.accessor)) + 1;
    const prefixes = [loose(home.accessor), ...tailsOf(segments.slice(0, depth))];
    const shorten = (text: string) => {
      const words = wordsOf(text);
      const start = words.findLastIndex((_, at) => prefixes.includes(words.slice(0, at).join('')));
      return camel(words.slice(Math.max(start, 0)).join(' '), 'call');
    };
    const short = shorten(conventions.dialect === 'django' || spellsPath ? action : bare);
    const isReserved = owner && short !== camel(id) && REPOSITORY.has(short);
    return names.take(
      short,
      byPath,
      isReserved ? camel(`${short} ${owner.entity.name}`) : shorten(bare),
      camel(id, 'call'),
      inFull,
    );
  }

  #request(operation: Operation, paged: readonly Parameter[], hint: string, remarks: string[]) {
    const { method, variables, query, body: sent } = operation;
    const { types } = this.context;
    const names = Namespace.ofProperties();
    const fields: Field[] = [];
    const add = (place: string, key: string, schema: Schema, required: boolean, type?: Type) => {
      const plain = propertyFor(key);
      const property = names.property(
        place !== 'path' && shared.has(plain) ? `${plain} ${place}` : key,
      );
      if (property !== plain)
        remarks.push(
          `"${key}" in the ${place} is given as \`${property}\`, since \`${plain}\` is ambiguous or taken.`,
        );
      const field: Field = {
        ...describe(schema, key),
        property,
        type: type ?? types.ofField(schema.shape, `${hint} ${key}`),
        optional: !required,
        rules: { ...schema, required },
      };
      fields.push(field);
      return field;
    };

    const record =
      sent && !/^(text|binary)$/.test(sent.encoding) && !sent.schema.shape.variants
        ? recordOf(sent.schema.shape)
        : undefined;
    const entries = [...propertiesOf(record)].filter(([, { readOnly }]) => !readOnly);
    // A class would refuse the other keys that an open schema takes.
    const isOpen = record?.isOpen && sent!.encoding === 'json';
    const isMapped = !isOpen && entries.length > 0 && entries.every(([key]) => isMappable(key));
    if (isMapped && record!.isOpen) this.#report(operation, `Its input ${LACKS_KEYS}`);
    if (!isMapped && sent?.separators?.size)
      this.#report(operation, 'The lists in its body are not joined. Give each as one text.');
    const asked = query.filter((each) => !paged.includes(each) && isMappable(each.name));
    // Neither keeps a name that the query and the body share, so a call from before they did cannot change its meaning.
    const taken = new Set(isMapped ? entries.map(([key]) => propertyFor(key)) : []);
    const shared = new Set(
      asked.map(({ name }) => propertyFor(name)).filter((each) => taken.has(each)),
    );
    const inPath = variables.map(({ name, schema }) => {
      const field = add(
        'path',
        name,
        { ...schema, nullable: false },
        true,
        schema.shape.enum ? undefined : variableType(schema),
      );
      return (field.key = field.property);
    });
    const expanded: string[] = [];
    for (const each of asked) {
      const { property } = add('query', each.name, each.schema, each.required);
      if (each.expansion) expanded.push(each.expansion === 'joined' ? each.name : `${property}*`);
    }
    const operator = operation.path.includes('?') ? '&' : '?';
    const template = expanded.length > 0 ? `{${operator}${expanded.join()}}` : '';
    const hasQuery = fields.length > inPath.length;
    const inBody = isMapped
      ? entries.map(([key, schema]) => {
          const isJsonPart = sent!.jsonParts?.includes(key);
          const type = isJsonPart ? types.ofJson(schema.shape, `${hint} ${key}`) : undefined;
          const field = add('body', key, schema, record!.required?.has(key) ?? false, type);
          return Object.assign(field, { isJsonPart, separator: sent!.separators?.get(key) })
            .property;
        })
      : [];

    const input = fields.length > 0 ? types.input(`${hint} input`) : undefined;
    input?.fields.push(...fields);
    const isAmbiguous = WITHOUT_BODY.includes(method) ? inBody.length > 0 : hasQuery;
    const whole: Type | undefined =
      !sent || isMapped
        ? undefined
        : sent.encoding === 'binary' || sent.encoding === 'text'
          ? { kind: sent.encoding === 'text' ? 'string' : 'file' }
          : types.ofJson(sent.schema.shape, `${hint} body`);
    return {
      path: withVariables(operation.path, inPath) + template,
      input,
      fields: isAmbiguous ? inBody : undefined,
      body: whole && { type: whole, required: sent!.required, quotesText: mayBeJsonText(sent!) },
    };
  }

  /** What tells that the one reply of a list may not be all of it. */
  #guessAbout(declared: Operation): Endpoint['options']['guess'] {
    const operation = withBodyAsQuery(declared);
    const found = pagingOf(operation, this.context.corrections.config.pagination);
    const { label, method } = operation;
    const entry = this.context.corrections.entry('operations', label) || undefined;
    if (entry?.pagination === false || (!found && method !== 'GET')) return undefined;
    const parameters = found ? pagingParametersOf(operation, found) : [];
    const sizes = parameters.filter(({ schema }) => schema.default !== undefined);
    const cutAt = found ? (found.paging.cutAt ?? boundsOf(sizes)) : [];
    return {
      params: parameters.length > 0 ? parameters.map(({ name }) => name) : undefined,
      cutAt: found && cutAt.length === 0 ? undefined : cutAt,
      advice: `"operations > ${label} > pagination: false" in restorm.config`,
    };
  }

  #reply(operation: Operation, owner: Draft | undefined, hint: string) {
    const { reply, method } = operation;
    const { types, conventions } = this.context;
    const remarks: string[] = [];
    const outcome = (
      returns: Endpoint['returns'],
      options: Endpoint['options'] = {},
      paged: readonly Parameter[] = [],
    ) => ({ returns, options, paged, remarks });
    if (!reply || method === 'HEAD') return outcome(undefined);
    if (reply.encoding !== 'json') return outcome(this.#unmapped(reply, `${hint} result`));
    const { returns: kind } = this.context.corrections.entry('operations', operation.label) || {};
    if (kind && kind !== 'buffer' && kind !== 'text')
      return outcome({ kind: 'json', type: { kind } });
    const mapped = (record: Shape, many: boolean, name: string) => {
      const isOwn =
        owner?.showsKey &&
        [owner.resource.read, owner.resource.rows].some((each) => each?.record === record);
      const entity = (isOwn ? owner : this.#byShape.get(record))?.entity;
      return { kind: 'mapped', target: entity ?? types.classOf(record, name), many } as const;
    };
    const rootFor = ({ target }: ReturnType<typeof mapped>, root: string | undefined) =>
      root ?? ('options' in target && target.options.root ? false : undefined);

    const rows = listIn(reply);
    if (rows) {
      const found = pagingOf(operation, this.context.corrections.config.pagination);
      const own = found && isUnknown(found.paging) ? undefined : found;
      const numbers = own || method !== 'GET' ? [] : unexplainedIn(operation);
      const names = numbers.map(({ name }) => `"${name}"`).join(' or ');
      if (names || (found && !own))
        remarks.push(
          `It may give only one page, since ${names ? `nothing explains ${names}` : 'the way to a second is not known'}. If one reply is enough, set "operations > ${operation.label} > pagination" to false.`,
        );
      const paging = owner?.entity.paging ?? conventions.paging;
      const followsLinks = paging !== false && paging.style === 'nextLink';
      const entry = this.context.corrections.entry('operations', operation.label) || undefined;
      const isWhole =
        method === 'GET' &&
        entry?.pagination !== false &&
        (own ? isSamePaging(own.paging, paging) : followsLinks);
      if (own && !isWhole && entry?.pagination !== false)
        remarks.push('It gives one page, since it is not paged like the lists beside it.');
      // The envelope of one page stays, since it has the way to the next.
      if (isWhole || !own || !rows.root) {
        const returns = mapped(rows.record, true, `${hint} item`);
        const options = {
          root: rootFor(returns, rows.root),
          paginate: isWhole ? undefined : false,
          guess: isWhole && (own || !found) ? undefined : this.#guessAbout(operation),
        } as const;
        return outcome(returns, options, isWhole ? own?.parameters : []);
      }
    }
    const { shape } = reply.schema;
    const guess = !rows && holdsList(shape) ? this.#guessAbout(operation) : undefined;
    if (guess?.params)
      remarks.push(`It may give only one page. Choose one with ${guess.params.join(' or ')}.`);
    if (guess && shape.kind === 'array')
      return outcome(this.#unmapped(reply, `${hint} result`), { guess });
    const one = shape.variants ? undefined : recordIn(reply);
    if (shape.kind === 'any') {
      remarks.push(
        `The document does not say what it returns. If that is a file, set "operations > ${operation.label} > returns" to buffer.`,
      );
      return outcome(undefined);
    }
    const isEntity =
      one && (this.#byShape.has(one.record) || owner?.resource.read.record === one.record);
    // A class would drop the other keys that an open schema has.
    if (!one || (!isEntity && shape.isOpen))
      return outcome(this.#unmapped(reply, `${hint} result`));
    const returns = mapped(isEntity ? one.record : shape, false, `${hint} result`);
    const route = routeOf(operation.path);
    const noun = route.slice(route.lastIndexOf('/') + 1);
    const isBelowOwner =
      returns.target === owner?.entity && parentOf(route) === `${owner.resource.route}/{}`;
    if (isBelowOwner && singular(noun) !== wordsOf(noun).join(' '))
      remarks.push(
        `Its path ends in a plural, but the document says that it returns one ${owner.entity.name}, as drf-spectacular does for an action without @extend_schema. If it returns something else, correct the document.`,
      );
    return outcome(returns, { root: rootFor(returns, isEntity ? one.root : undefined) });
  }
}

/** Whether a body may be a JSON string, which restorm would take for text that is encoded already. */
function mayBeJsonText({ encoding, isAnyType, schema: { shape } }: Content): boolean {
  const kinds = (shape.variants ?? [shape]).map(({ kind }) => kind);
  return encoding === 'json' && !isAnyType && (kinds.includes('string') || kinds.includes('any'));
}

/** The fixed segments of a path, without their style. */
function segmentsOf(path: string): string[] {
  return routeOf(path).split('/').map(loose).filter(Boolean);
}

/** `apiv1books`, `v1books` and `books`, for the segments of `/api/v1/books`. */
function tailsOf(segments: readonly string[]): string[] {
  return segments.map((_, at) => segments.slice(at).join(''));
}
