// Turns the bytes of one file into data, within limits.
import { CORE_SCHEMA, load, Type, YAMLException } from 'js-yaml';
import { Refusal } from '../input';

export const LIMITS = {
  /** Of all the files of a document together. */
  bytes: 64 * 1024 * 1024,
  files: 10_000,
  depth: 100,
  /** In one file, with its aliases expanded. */
  values: 5_000_000,
};

/** The default schema would turn `2024-01-01` into a `Date`, and the core one lacks merge keys. */
const YAML_SCHEMA = CORE_SCHEMA.extend({
  implicit: [
    new Type('tag:yaml.org,2002:merge', { kind: 'scalar', resolve: (text) => text === '<<' }),
  ],
});

/** Reads JSON or YAML, in UTF-8 or UTF-16. `name` stands in messages. */
export function parse(bytes: Uint8Array, name: string): unknown {
  const text = decode(bytes, name);
  if (/^\s*<[!?a-z]/i.test(text)) throw markup(text, name);
  const data = /^\s*[{[]/.test(text) ? parseJson(text, name) : parseYaml(text, name);
  checkSize(data, name);
  return data;
}

function decode(bytes: Uint8Array, name: string): string {
  const [first, second] = bytes;
  const encoding =
    (first === 0xff && second === 0xfe) || (first && second === 0)
      ? 'utf-16le'
      : (first === 0xfe && second === 0xff) || (first === 0 && second)
        ? 'utf-16be'
        : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Refusal(`${name}: it is not text in UTF-8 or UTF-16.`);
  }
}

/** YAML is a superset of JSON, so its parser reads the flow style, and places a fault by line. */
function parseJson(text: string, name: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return parseYaml(text, name);
  }
}

function parseYaml(text: string, name: string): unknown {
  try {
    return load(text, { schema: YAML_SCHEMA });
  } catch (error) {
    if (error instanceof RangeError) throw tooDeep(name);
    if (!(error instanceof YAMLException)) throw error;
    const { mark, reason } = error as Partial<YAMLException>;
    const place = mark ? `${name}:${mark.line + 1}:${mark.column + 1}` : name;
    throw new Refusal(`${place}: it cannot be read as JSON or YAML: ${reason}.`);
  }
}

/** Measures each aliased value once, so that a file which expands to billions is refused at once. */
function checkSize(data: unknown, name: string): void {
  const measured = new Map<object, { values: number; depth: number }>();
  const leaf = { values: 1, depth: 0 };
  const measure = (value: unknown, level: number): typeof leaf => {
    if (typeof value !== 'object' || value === null) return leaf;
    let size = measured.get(value);
    if (level + (size?.depth ?? 1) > LIMITS.depth) throw tooDeep(name);
    if (size) return size;
    size = { values: 1, depth: 1 };
    for (const member of Object.values(value)) {
      const { values, depth } = measure(member, level + 1);
      size.values += values;
      size.depth = Math.max(size.depth, depth + 1);
    }
    if (size.values > LIMITS.values) {
      const most = LIMITS.values.toLocaleString('en');
      throw new Refusal(`${name}: with its aliases expanded, it has more than ${most} values.`);
    }
    measured.set(value, size);
    return size;
  };
  measure(data, 0);
}

function markup(text: string, name: string): Refusal {
  const isHtml = /<(!doctype html|html|head|body|meta|script|div|h1|p)[\s>]/i.test(text);
  return new Refusal(
    isHtml
      ? `${name}: it is an HTML page, not JSON or YAML. If it shows the API's documentation, use the file that it loads, such as /openapi.json.`
      : `${name}: it is XML, not JSON or YAML.`,
  );
}

function tooDeep(name: string): Refusal {
  return new Refusal(`${name}: it is nested more than ${LIMITS.depth} levels deep.`);
}
