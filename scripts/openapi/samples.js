// Makes up values that a document allows, from the generator's model of it.
const { propertiesOf } = require('../../dist/generator/document/schema');

const FORMATS = {
  uuid: '3fa85f64-5717-4562-b3fc-2c963f66afa6',
  email: 'ada@example.com',
  uri: 'https://example.com/a',
  url: 'https://example.com/a',
  hostname: 'example.com',
  ipv4: '192.0.2.1',
  date: '2024-01-02',
  'date-time': '2024-01-02T03:04:05Z',
};

/** Tried in turn against a pattern. */
const GUESSES = ['sample', '1', 'a'.repeat(24), 'sample.json', '/branches/1/categories/guides/a'];

/** A value of a schema, in the server's form. */
function sampleJson(schema, depth = 0) {
  const { shape, example, pattern, minimum, maximum, minLength = 0, maxLength } = schema;
  if (shape.enum) return shape.enum[0];
  if (shape.variants) return sampleJson({ shape: shape.variants[0] }, depth);
  if (shape.kind === 'number') return Math.min(Math.max(minimum ?? 1, 1), maximum ?? Infinity);
  if (shape.kind === 'boolean') return true;
  if (shape.kind === 'array')
    return shape.members && depth < 4 ? [sampleJson(shape.members(), depth + 1)] : [];
  if (shape.kind === 'object') {
    const required = [...propertiesOf(shape)].filter(([key]) => shape.required.has(key));
    return Object.fromEntries(required.map(([key, each]) => [key, sampleJson(each, depth + 1)]));
  }
  const fitting =
    pattern &&
    [example, ...GUESSES].find(
      (each) => typeof each === 'string' && new RegExp(pattern).test(each),
    );
  if (fitting) return fitting;
  return FORMATS[shape.format] ?? 'sample'.padEnd(minLength, 'x').slice(0, maxLength);
}

/** A value of a field, as a program gives it. */
function sampleValue(type, schema) {
  if (type.kind === 'date') return new Date(FORMATS.date);
  if (type.kind === 'list') return [sampleValue(type.of, schema.shape.members?.() ?? schema)];
  if (type.declaration?.kind === 'class') return sampleData(type.declaration.fields);
  return sampleJson(schema);
}

/** The required fields, and the first plain one so that there is something to send. */
function sampleData(fields) {
  const writable = fields.filter(({ rules }) => rules);
  const first =
    writable.find(({ type, rules }) => type.kind === 'string' && !rules.pattern) ?? writable[0];
  const chosen = writable.filter(
    (field) => field.rules.required || field.options.always || field === first,
  );
  return Object.fromEntries(
    chosen.map(({ property, type, rules }) => [property, sampleValue(type, rules)]),
  );
}

module.exports = { sampleData, sampleJson };
