// Loads a document and checks its `$ref`s. They stay in place, since inference needs their names.
import { pathToFileURL } from 'node:url';
import { isJson, objectOf, Refusal, type Json } from '../input';
import { FileReader, isInside, nameOf } from './files';
import { LIMITS } from './parse';

/** What a `$ref` points at. */
export interface Target {
  readonly value: unknown;
  /** The name of the component, or of the file if it is the whole of one. */
  readonly name: string | undefined;
}

export interface Document {
  readonly root: Json;
  readonly isSwagger: boolean;
  /** The target of each object that has a `$ref`. */
  readonly targets: ReadonlyMap<object, Target>;
}

/** Keys whose values are data or belong to other tools, so that a `$ref` in them means nothing. */
const DATA = /^(examples?|default|enum|const|x-.*)$/;
/** Keys whose values are maps by the author's own names, which may be any of the above. */
const MAPS =
  /^(properties|schemas|definitions|\$defs|responses|parameters|headers|requestBodies|securitySchemes)$/;

/** @param followRefs - Lets a `$ref` leave the document's folder, and be fetched. */
export async function loadDocument(source: string, followRefs: boolean): Promise<Document> {
  const isUrl = /^https?:\/\//i.test(source);
  if (isUrl && !URL.canParse(source)) throw new Refusal('The URL of the document is malformed.');
  const url = isUrl ? new URL(source) : pathToFileURL(source);
  url.hash = '';
  const loader = new Loader(url, followRefs);
  const root = objectOf(await loader.file(url));
  const isSwagger = checkVersion(root, nameOf(url));
  return { root, isSwagger, targets: await loader.resolveAll(root) };
}

/** Follows the `$ref`s of anything but a schema. Keys beside a `$ref` win over the target's. */
export function dereference(document: Document, value: unknown): unknown {
  const target = isJson(value) && document.targets.get(value);
  if (!target) return value;
  const { $ref, ...own } = value;
  const found = dereference(document, target.value);
  return isJson(found) && Object.keys(own).length > 0 ? { ...found, ...own } : found;
}

function checkVersion(root: Json, name: string): boolean {
  const version = root.openapi ?? root.swagger;
  if (typeof version !== 'string' && typeof version !== 'number')
    throw new Refusal(`${name}: it is no API description: it has no "openapi" or "swagger" key.`);
  if (!/^(2(\.0)?|3(\.[01](\..*)?)?)$/.test(String(version))) {
    throw new Refusal(
      `${name}: version ${version} is not supported. Use Swagger 2.0, or OpenAPI 3.0 or 3.1.`,
    );
  }
  if (!isJson(root.paths))
    throw new Refusal(`${name}: it has no "paths", so there is nothing to generate.`);
  return String(version).startsWith('2');
}

interface Reference {
  readonly holder: Json;
  readonly file: URL;
  readonly pointer: string;
}

class Loader {
  readonly #reader = new FileReader();
  readonly #files = new Map<string, unknown>();
  readonly #visited = new Set<object>();
  readonly #references: Reference[] = [];

  constructor(
    private readonly url: URL,
    private readonly followRefs: boolean,
  ) {}

  async file(url: URL): Promise<unknown> {
    if (!this.#files.has(url.href)) this.#files.set(url.href, await this.#reader.read(url));
    return this.#files.get(url.href);
  }

  async resolveAll(root: Json): Promise<Map<object, Target>> {
    const targets = new Map<object, Target>();
    const known = new Map<string, Target>();
    this.#collect(root, this.url, [], false);
    // The list grows as targets in other files are searched.
    for (const reference of this.#references) {
      const key = `${reference.file.href} ${reference.holder.$ref as string}`;
      if (!known.has(key)) known.set(key, await this.#resolve(reference));
      targets.set(reference.holder, known.get(key)!);
    }
    for (const reference of this.#references) {
      let value: unknown = reference.holder;
      for (let steps = 0; isJson(value); value = targets.get(value)?.value)
        if (++steps > LIMITS.depth) throw refusal(reference, 'leads only to more of its kind');
    }
    return targets;
  }

  #collect(value: unknown, file: URL, path: string[], isMap: boolean): void {
    if (typeof value !== 'object' || value === null || this.#visited.has(value)) return;
    this.#visited.add(value);
    const holder = value as Json;
    if (typeof holder.$ref === 'string') {
      const steps = path.map((step) => `/${step.replace(/~/g, '~0').replace(/\//g, '~1')}`);
      this.#references.push({ holder, file, pointer: steps.join('') });
    }
    for (const key of Object.keys(holder)) {
      if (typeof holder[key] !== 'object' || (!isMap && DATA.test(key))) continue;
      path.push(key);
      this.#collect(holder[key], file, path, !isMap && MAPS.test(key));
      path.pop();
    }
  }

  async #resolve(reference: Reference): Promise<Target> {
    const [, address, fragment = ''] = /^([^#]*)(?:#(.*))?$/s.exec(
      reference.holder.$ref as string,
    )!;
    const file = address ? await this.#allowed(reference, address) : reference.file;
    let value = await this.file(file).catch((error: Error) => {
      throw refusal(reference, `cannot be followed. ${error.message.replace(/\.$/, '')}`);
    });
    if (/^[^/]/.test(fragment)) throw refusal(reference, 'is no JSON pointer, such as "#/a/b"');
    const path = fragment.split('/').slice(1).map(unescapeStep);
    for (const step of path) {
      if (typeof value !== 'object' || value === null || !Object.hasOwn(value, step))
        throw refusal(reference, `points at nothing: there is no "${step}"`);
      value = (value as Json)[step];
    }
    this.#collect(value, file, [...path], false);
    const isComponent = path.length === 1 || /^(schemas|definitions|\$defs)$/.test(path.at(-2)!);
    const stem = /([^/]*?)(\.\w+)?$/.exec(file.pathname)![1]!;
    return {
      value,
      name: path.length === 0 ? decoded(stem) : isComponent ? path.at(-1) : undefined,
    };
  }

  async #allowed(reference: Reference, address: string): Promise<URL> {
    if (!URL.canParse(address, reference.file.href)) throw refusal(reference, 'is malformed');
    const url = new URL(address, reference.file);
    if (url.href === this.url.href) return url;
    if (/^https?:$/.test(url.protocol)) {
      if (this.followRefs) return url;
      throw refusal(reference, 'would be fetched. Pass --follow-refs to allow that');
    }
    if (url.protocol !== 'file:' || reference.file.protocol !== 'file:')
      throw refusal(reference, 'is not an HTTP URL');
    if (url.host !== this.url.host || /%2f|%5c|%00|%(?![\da-f]{2})/i.test(url.pathname))
      throw refusal(reference, 'is malformed');
    if (this.followRefs || (await isInside(url, new URL('.', this.url)))) return url;
    throw refusal(reference, "leaves the document's folder. Pass --follow-refs to allow that");
  }
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    // A name may hold a bare percent sign.
    return text;
  }
}

function unescapeStep(step: string): string {
  return decoded(step).replace(/~1/g, '/').replace(/~0/g, '~');
}

function refusal({ holder, file, pointer }: Reference, problem: string): Refusal {
  return new Refusal(`${nameOf(file)}#${pointer}: the $ref "${holder.$ref as string}" ${problem}.`);
}
