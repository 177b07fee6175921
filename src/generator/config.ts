// The config file, which corrects what was inferred.
import { pathToFileURL } from 'node:url';
import { FileReader, nameOf } from './document/files';
import { loose, Namespace } from './inference/names';
import { isJson, Refusal } from './input';

const FIELD_TYPES = [
  'string',
  'number',
  'boolean',
  'bigint',
  'date',
  'date-time',
  'unix',
  'unix-ms',
  'unknown',
] as const;

const REPLY_TYPES = ['buffer', 'text', 'string', 'number', 'boolean', 'bigint', 'unknown'] as const;

export interface FieldConfig {
  name?: string;
  type?: (typeof FIELD_TYPES)[number];
  /** The path of the resource that the field points at, or `false` for no relation. */
  relation?: string | false;
  /** Of a key that a PUT takes and replies lack: where they show it, or `false` if the server keeps it. */
  shownAs?: string | false;
}

/** A paginator's name, and its options. */
export interface Paging {
  style: 'pageNumber' | 'offset' | 'cursor' | 'nextLink';
  param?: string;
  sizeParam?: string | false;
  size?: number;
  first?: number;
  next?: string;
  total?: string | false;
  /** Inference is not sure of it, so the client checks it against replies. */
  guess?: true;
  /** The numbers of rows at which a parameter that nothing explains may cut the list. */
  cutAt?: number[];
}

export interface ResourceConfig {
  name?: string;
  key?: string;
  /** Where replies hold the records, in place of what was inferred. */
  root?: string | string[];
  pagination?: Paging | false;
  /** The server has the parameters in `pagination` and the keys in `root`, though the document lacks them. */
  undocumented?: boolean;
  fields?: Record<string, FieldConfig>;
}

export interface Config {
  importExtension?: '.js' | '.ts' | '';
  /** For each list whose paging by the same parameter is a guess. */
  pagination?: Paging;
  /** By path. `false` makes the resource's operations endpoints. */
  resources?: Record<string, ResourceConfig | false>;
  /** By the name of the component. */
  schemas?: Record<string, { name?: string; fields?: Record<string, FieldConfig> }>;
  /** By method and path. `false` skips the operation. */
  operations?: Record<
    string,
    { name?: string; pagination?: false; returns?: (typeof REPLY_TYPES)[number] } | false
  >;
}

/** Gives the fault of a value, if it has one. */
type Check = (value: unknown, place: string) => string | undefined;

const is =
  (what: string, test: (value: unknown) => boolean): Check =>
  (value, place) =>
    test(value) ? undefined : `${place} must be ${what}`;
const oneOf = (values: readonly string[]) =>
  is(`one of ${values.map((each) => `"${each}"`).join(', ')}`, (value) =>
    values.includes(value as string),
  );
const matching = (what: string, pattern: RegExp) =>
  is(what, (value) => typeof value === 'string' && pattern.test(value));
const from = (least: number) =>
  is(`a whole number from ${least} up`, (value) => Number.isInteger(value) && +value! >= least);
const orFalse =
  (check: Check): Check =>
  (value, place) =>
    value === false ? undefined : check(value, place);
const mapOf =
  (checkOf: (key: string) => Check): Check =>
  (value, place) =>
    isJson(value)
      ? Object.entries(value)
          .map(([key, each]) => checkOf(key)(each, place ? `${place} > ${key}` : key))
          .find(Boolean)
      : `${place || 'it'} must be an object`;
const object = (checks: Record<string, Check>) =>
  mapOf((key) =>
    Object.hasOwn(checks, key)
      ? checks[key]!
      : (_, place) => `${place} is no option. Use ${Object.keys(checks).join(', ')}`,
  );

const text = matching('text', /./);
const className = matching('a name such as BlogPost', /^[A-Z][A-Za-z\d]{0,79}$/);
const memberName = matching('a name such as publishedAt', /^[a-z][A-Za-z\d]{0,79}$/);
const field = {
  name: memberName,
  type: oneOf(FIELD_TYPES),
  shownAs: orFalse(matching('a key, or keys such as tags.id', /^[^.]+(\.[^.]+)*$/)),
};
const sizes = { sizeParam: orFalse(text), size: from(1), total: orFalse(text) };
const STYLES: Record<string, Record<string, Check>> = {
  pageNumber: { param: text, first: from(0) },
  offset: { param: text, first: from(0) },
  cursor: { param: text, next: text },
  nextLink: { next: text },
};
const paging: Check = (value, place) => {
  const style = isJson(value) ? value.style : undefined;
  const check = object({ style: text, ...STYLES[String(style)], ...sizes });
  return oneOf(Object.keys(STYLES))(style, `${place} > style`) ?? check(value, place);
};
const resource = object({
  name: className,
  key: text,
  root: is('a key such as data.list, or a list of them', (value) => {
    const roots = [value].flat();
    return roots.length > 0 && roots.every((each) => typeof each === 'string' && each !== '');
  }),
  pagination: orFalse(paging),
  undocumented: is('true or false', (value) => typeof value === 'boolean'),
  fields: mapOf(() => object({ ...field, relation: orFalse(text) })),
});
const config = object({
  importExtension: oneOf(['.js', '.ts', '']),
  pagination: paging,
  resources: mapOf(() => orFalse(resource)),
  schemas: mapOf(() => object({ name: className, fields: mapOf(() => object(field)) })),
  operations: mapOf(() =>
    orFalse(
      object({
        name: memberName,
        pagination: is('false', (value) => value === false),
        returns: oneOf(REPLY_TYPES),
      }),
    ),
  ),
});

export async function readConfig(path: string): Promise<Corrections> {
  const url = pathToFileURL(path);
  const data = (await new FileReader().read(url)) ?? {};
  const fault = config(data, '');
  if (fault) throw new Refusal(`${nameOf(url)}: ${fault}.`);
  return new Corrections(data, nameOf(url));
}

export type Section = 'resources' | 'schemas' | 'operations';

/** A config that remembers which entries were used, so that a misspelt one is not ignored. */
export class Corrections {
  readonly #used = new Set<string>();
  /** The entries that would have been used, had the config had them. */
  readonly #sought = new Set<string>();

  constructor(
    readonly config: Config = {},
    private readonly file = 'config',
  ) {}

  entry<S extends Section>(
    section: S,
    key: string | undefined,
  ): NonNullable<Config[S]>[string] | undefined {
    const entries = (this.config[section] ?? {}) as NonNullable<Config[S]>;
    if (key !== undefined) this.#sought.add(`${section} > ${key}`);
    if (key === undefined || !Object.hasOwn(entries, key)) return undefined;
    this.#used.add(`${section} > ${key}`);
    return entries[key] as NonNullable<Config[S]>[string];
  }

  field(section: 'resources' | 'schemas', owner: string | undefined, key: string): FieldConfig {
    const fields = (this.entry(section, owner) || undefined)?.fields;
    if (!fields || !Object.hasOwn(fields, key)) return {};
    this.#used.add(`${section} > ${owner} > fields > ${key}`);
    return fields[key]!;
  }

  /**
   * Refuses a field's name that another member of its class would have too.
   *
   * @param inferred - The properties that each key gets unless the config names it.
   */
  checkNames(
    section: 'resources' | 'schemas',
    owner: string | undefined,
    inferred: readonly (readonly [key: string, property: string])[],
  ): void {
    const fields = Object.entries((this.entry(section, owner) || undefined)?.fields ?? {});
    const named = new Map(fields.flatMap(([key, { name }]) => (name ? [[key, name]] : [])));
    for (const [key, name] of named) {
      const [other] =
        [...named, ...inferred.filter(([each]) => !named.has(each))].find(
          ([each, property]) => each !== key && property === name,
        ) ?? [];
      const problem = other === undefined ? 'is reserved' : `is taken by "${other}"`;
      if (other !== undefined || Namespace.ofProperties().has(name))
        throw this.refuse(`${section} > ${owner} > fields > ${key} > name`, `${name} ${problem}`);
    }
  }

  refuse(place: string, problem: string): Refusal {
    return new Refusal(`${this.file}: ${place}: ${problem}.`);
  }

  /** @param isLeftOut - Whether an entry is about a part of the document that was not included. */
  checkAllUsed(isLeftOut?: (section: Section, key: string) => boolean): void {
    for (const section of ['resources', 'schemas', 'operations'] as const) {
      for (const [key, entry] of Object.entries<ResourceConfig | false>(
        this.config[section] ?? {},
      )) {
        const place = `${section} > ${key}`;
        if (!this.#used.has(place) && isLeftOut?.(section, key)) continue;
        const fields = Object.keys((entry && entry.fields) || {});
        const unused = [place, ...fields.map((each) => `${place} > fields > ${each}`)].find(
          (each) => !this.#used.has(each),
        );
        if (!unused) continue;
        const plain = (text: string) => loose(text.replace(/\{[^{}]*\}/g, 'variable'));
        const near = [...this.#sought].find((each) => plain(each) === plain(unused));
        const hint = near ? `. The document spells it ${near.slice(section.length + 3)}` : '';
        throw this.refuse(unused, `it matches nothing that is generated${hint}`);
      }
    }
  }
}
