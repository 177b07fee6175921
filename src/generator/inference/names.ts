// Makes identifiers of a document's text. They hold ASCII letters and digits only, so none is code or a path.
import pluralize from 'pluralize';

const MAX_WORDS = 10;
const MAX_WORD = 20;

/** What generated files import or use, the globals that they would hide, and names that Windows keeps. */
const TYPE_NAMES = `Array BigInt Blob Boolean Buffer Date Error Exclude Extract File Function JSON Map
  Math NaN Infinity NonNullable Number Object Omit Partial Pick Promise Readonly Record Reflect RegExp Required Set
  String Symbol Uint8Array Auth BelongsTo Collection DataSource DataSourceOptions Field HasMany Lazy Ref
  Relation Repository Resource ArrayMaxSize ArrayMinSize ArrayUnique IsArray IsBoolean IsDate IsDefined IsEmail
  IsInt IsNumber IsOptional IsString Matches Max MaxLength Min MinLength NotEquals Client ClientOptions Credentials
  Filter Open Upload Secret Con Prn Aux Nul`;
const OBJECT_MEMBERS = `constructor hasOwnProperty isPrototypeOf propertyIsEnumerable then toJSON
  toLocaleString toString valueOf`;
const REPOSITORY_MEMBERS = `manager target endpoint save remove create merge trySave insert preload update
  delete reload validate find findBy findOne findOneBy findOneOrFail findOneByOrFail findById findByIdOrFail
  findByIds findAndCount count exists countBy existsBy findPage iterate ref fetchDefaults`;

export function wordsOf(text: string): string[] {
  const plain = text.slice(0, 300).normalize('NFKD').replace(/\p{M}/gu, '');
  const words = plain.match(/[A-Z]{2,}s(?![a-z])|[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*|\d+[a-z]*/g);
  return (words ?? []).map((word) => word.toLowerCase());
}

export function pascal(text: string, fallback = 'Model'): string {
  const name = wordsOf(text)
    .slice(-MAX_WORDS)
    .map((word) => word[0]!.toUpperCase() + word.slice(1, MAX_WORD))
    .join('');
  return /^[A-Z]/.test(name) ? name : fallback + name;
}

export function camel(text: string, fallback = 'value'): string {
  return pascal(text, fallback).replace(/^./, (first) => first.toLowerCase());
}

/** The property that a server's key has, unless that is taken. */
export function propertyFor(key: string): string {
  return camel(key.replace(/^\+(?=\d)/, 'plus ').replace(/^-(?=\d)/, 'minus '));
}

export function kebab(text: string): string {
  return wordsOf(text).join('-');
}

/** A name without its style, so that `post_id` and `PostID` compare equal. */
export function loose(text: string): string {
  return text.replace(/[^\p{L}\d]/gu, '').toLowerCase();
}

const inflecting = (inflect: (word: string) => string) => {
  const known = new Map<string, string>();
  return (text: string) => {
    const words = wordsOf(text);
    const last = words.pop() ?? '';
    if (!known.has(last)) known.set(last, inflect(last));
    return [...words, known.get(last)].join(' ');
  };
};

/** The words of a name, with the last one in the singular. */
export const singular = inflecting((word) =>
  /^(data|metadata|media|dns|sms|os|tls|ios|aws)$/.test(word) ? word : pluralize.singular(word),
);
export const plural = inflecting((word) => pluralize.plural(word));

/** Hands out names, each of them once. */
export class Namespace {
  readonly #taken: Set<string>;
  readonly #counts = new Map<string, number>();

  constructor(
    reserved = '',
    private readonly fold = (name: string) => name,
  ) {
    this.#taken = new Set(reserved.split(/\s+/).map(fold));
  }

  /** Types are named like their files, and some file systems ignore case. */
  static ofTypes(): Namespace {
    return new Namespace(TYPE_NAMES, (name) => name.toLowerCase());
  }

  static ofProperties(more = ''): Namespace {
    return new Namespace(`${OBJECT_MEMBERS} ${more}`);
  }

  static ofRepository(): Namespace {
    return Namespace.ofProperties(REPOSITORY_MEMBERS);
  }

  has(name: string): boolean {
    return this.#taken.has(this.fold(name));
  }

  /** The first of these that is free, or else the last with a number. */
  take(...wanted: [string, ...string[]]): string {
    const last = wanted.at(-1)!;
    let name = wanted.find((each) => !this.has(each));
    while (name === undefined || this.has(name)) {
      this.#counts.set(last, (this.#counts.get(last) ?? 1) + 1);
      name = `${last}${this.#counts.get(last)}`;
    }
    this.#taken.add(this.fold(name));
    return name;
  }

  /** A property for a server's key. */
  property(key: string): string {
    const name = propertyFor(key);
    return this.take(name, `${name}Value`);
  }
}
