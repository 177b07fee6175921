// Compares the finished classes with the schema of each write, at any depth, and reports where they differ.
import type { Operation } from '../document/api';
import { elementOf, isScalar, propertiesOf, type Shape } from '../document/schema';
import type { Draft } from './context';
import { recordSent } from './envelopes';
import type { Field, Group, Guess, Type } from './model';
import { flagsFor } from './patterns';
import { fieldsOf } from './replacing';
import { dateOf, isMappable } from './types';

const FORMATS = { date: 'date', unix: 'unix-time', 'unix-ms': 'unix-ms' };

export function differencesIn({ entity, resource }: Draft): Guess[] {
  const { create, update } = resource.actions;
  const read = resource.read.record;
  return [create, update].flatMap((operation) => {
    const sent = recordSent(operation?.body, read)?.record;
    if (!operation || !sent) return [];
    const texts = compare(entity.fields, read, sent, operation === update ? operation : undefined);
    return [...texts].map((text) => ({ subject: operation.label, text }));
  });
}

/** @param update - The operation, if it is an update. */
function* compare(
  fields: readonly Field[],
  read: Shape | undefined,
  sent: Shape,
  update: Operation | undefined,
  above = '',
  seen = new Set<readonly Field[]>(),
): Generator<string> {
  const taken = propertiesOf(sent);
  if (fields.length === 0 || taken.size === 0 || seen.has(fields)) return;
  if (above) seen.add(fields);
  const byKey = new Map(fields.map((each) => [each.options.writeName ?? each.key, each]));
  for (const [key, { options }] of above && !sent.isOpen ? byKey : [])
    if (!options.readonly && !taken.has(key))
      yield `"${above}${key}" is sent, though its schema lacks that key.`;
  for (const [key, schema] of taken) {
    if (schema.readOnly || !isMappable(key)) continue;
    const field = byKey.get(key);
    const name = `"${above}${key}"`;
    if (!field || field.options.readonly) {
      if (above) yield `${name} cannot be set, though its schema has that key.`;
      continue;
    }
    const held = propertiesOf(read).get(field.key);
    // A PUT has a check of its own.
    if (above && update && update.method !== 'PUT' && (!held || held.writeOnly))
      yield `Replies do not show ${name}, so an update of what holds it may erase it, unless you set it again.`;
    const [shown, wanted] = [held && elementOf(held.shape), elementOf(schema.shape)];
    const difference = differenceOf(field.type, shown, wanted);
    if (difference) yield `${name} ${difference}`;
    // Each place is reported, but a class that holds itself only once.
    const path = above.split('.').length > 3 ? seen : new Set(seen);
    yield* compare(fieldsOf(field.type), shown, wanted, update, `${above}${key}.`, path);
  }
}

/** How a field's value differs from what a write takes, if it does. */
function differenceOf(type: Type, shown: Shape | undefined, wanted: Shape): string | undefined {
  if (type.kind === 'list') return differenceOf(type.of, shown, wanted);
  if (!isScalar(wanted)) return undefined;
  if (type.kind === 'date') {
    const own = type.format ? FORMATS[type.format] : 'date-time';
    if (
      dateOf(wanted)
        ? wanted.format !== own
        : wanted.kind !== (own.startsWith('unix') ? 'number' : 'string')
    )
      return `is sent as ${own}, not as ${formOf(wanted)}.`;
    if (!shown || !dateOf(shown) || !dateOf(wanted) || shown.format === own) return undefined;
    return `is read as ${formOf(shown)} and written as ${own}. An unedited value may go back as it was read.`;
  }
  if (/^(string|number|boolean)$/.test(type.kind) && type.kind !== wanted.kind)
    return `is sent as ${type.kind}, not as ${formOf(wanted)}.`;
  if (!shown || !isScalar(shown)) return undefined;
  const differs =
    shown.kind !== wanted.kind ||
    dateOf(wanted) ||
    (shown.format && wanted.format && wanted.kind === 'string');
  return differs && formOf(shown) !== formOf(wanted)
    ? `is read as ${formOf(shown)} and written as ${formOf(wanted)}, and is not converted.`
    : undefined;
}

function formOf(shape: Shape): string {
  return ((shape.kind === 'string' || dateOf(shape)) && shape.format) || shape.kind;
}

/** The patterns of written fields that become no rule. */
export function uncheckedPatterns(drafts: readonly Draft[], groups: Iterable<Group>): Guess[] {
  const entities = drafts.map(({ entity }) => entity);
  const inputs = [...entities, ...groups].flatMap(({ endpoints }) =>
    endpoints.flatMap(({ input }) => input ?? []),
  );
  const holders = new Map<readonly Field[], string>(
    [...entities, ...inputs].map(({ fields, name }) => [fields, name]),
  );
  const found: Guess[] = [];
  for (const [fields, subject] of holders)
    for (const { key, type, rules } of fields) {
      if (!rules) continue;
      let inner = type;
      while (inner.kind === 'list' || inner.kind === 'map') inner = inner.of;
      if (inner.kind === 'declared' && inner.declaration.kind === 'class')
        holders.set(inner.declaration.fields, inner.declaration.name);
      const isChecked =
        !rules.pattern || (type.kind === 'string' && flagsFor(rules.pattern) !== undefined);
      if (!isChecked || rules.shape.members?.().pattern)
        found.push({
          subject,
          text: `The pattern of "${key}" is not checked, and is left to the server.`,
        });
    }
  return found;
}
