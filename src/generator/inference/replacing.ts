// Keeps a PUT from erasing what it takes under one key, and replies show under another or not at all.
import { elementOf, isScalar, propertiesOf, type Schema, type Shape } from '../document/schema';
import type { Context, Draft } from './context';
import { recordSent } from './envelopes';
import type { Slot } from './fields';
import type { Field, Replacing, Type } from './model';
import { loose, singular, wordsOf } from './names';

const ID = /^(id|uuid|pk)$/;
/** The last word of a key that stands for the related record which its other words name. */
const REFERENCE = /^(id|uuid|pk|slug|name|code|key|list|attribute)$/;
/** Keys that any object may have, so that one in another object proves nothing, and those that replies mask. */
const COMMON =
  /(id|name|title|type|kind|description|status|state|ur[il]|email|code|key|value|secret|token)$/;
const MAX_DEPTH = 8;

/** An object as replies show it, and as a PUT takes it. */
interface Twins {
  readonly read: Shape;
  readonly sent: Shape | undefined;
}

/** A key that a PUT takes and replies lack. */
interface Unshown extends Twins {
  /** The keys down to it. */
  readonly keys: readonly string[];
  readonly schema: Schema;
  /** The field that can be read from elsewhere. */
  readonly field: Field | undefined;
  readonly shownAs: string | false | undefined;
  /** What `update.needs` calls it. */
  readonly name: string;
}

/**
 * Reads a field that is only written, such as `tag_ids`, out of the key that shows it, such as `tags`.
 * Any other that replies do not show as it is written has to be given with each update.
 */
export function keepUnshown(field: Field, slot: Slot, draft: Draft, context: Context): void {
  const { entity, resource } = draft;
  const { shownAs } = context.corrections.field('resources', resource.path, slot.key);
  const relation = entity.relations.find(({ foreignKey }) => foreignKey === field);
  const { update } = resource.actions;
  const read = resource.read.record;
  const taken = update?.method === 'PUT' ? slot.update : undefined;
  const isReshaped =
    slot.read &&
    taken &&
    elementOf(slot.read.shape).kind === 'object' &&
    isScalar(elementOf(taken.schema.shape));
  if (isReshaped && !relation && !shownAs) {
    const advice = 'to false if the server takes it as it shows it';
    if (shownAs === undefined) need(field.property, slot.key, advice, draft, context);
    return;
  }
  // A PUT starts from the record at its own URL, so what only a list shows is not enough.
  if (!taken || (slot.read && propertiesOf(read).has(slot.key)) || relation?.key) {
    if (shownAs === undefined) return;
    throw context.corrections.refuse(
      placeOf(slot.key, draft),
      'it is only for a key that a PUT takes and replies lack',
    );
  }
  const variables = [...entity.variables, ...update!.variables];
  if (!shownAs && variables.some(({ name }) => loose(name) === loose(slot.key))) return;
  const unshown: Unshown = {
    read,
    sent: recordSent(update!.body, read)?.record,
    keys: [taken.key],
    schema: taken.schema,
    field: relation ? undefined : field,
    shownAs,
    name: field.property,
  };
  if (settle(unshown, draft, context)) field.options.always = true;
}

/** Does the same inside an entity's values, whose classes must have their fields by now. */
export function keepUnshownInValues(draft: Draft, context: Context): void {
  const { entity, resource } = draft;
  const { corrections } = context;
  const { update } = resource.actions;
  if (update?.method !== 'PUT') return;
  const visit = (
    { read, sent }: Twins,
    fields: readonly Field[],
    above: readonly string[],
    seen: readonly Shape[],
    property?: string,
  ) => {
    const shown = propertiesOf(read);
    if (!sent || sent === read || shown.size === 0) return;
    if (seen.includes(sent) || seen.length > MAX_DEPTH) return;
    for (const [key, schema] of propertiesOf(sent)) {
      const field = fields.find((each) => (each.options.writeName ?? each.key) === key);
      if (schema.readOnly || (!field && !property)) continue;
      const keys = [...above, key];
      const held = shown.get(field?.key ?? key);
      if (held && !held.writeOnly) {
        const twins = { read: elementOf(held.shape), sent: elementOf(schema.shape) };
        visit(twins, fieldsOf(field?.type), keys, [...seen, sent], property ?? field!.property);
      } else if (property) {
        const shownAs =
          corrections.field('resources', resource.path, keys.join('.')).shownAs ??
          corrections.field('schemas', sent.name, key).shownAs ??
          corrections.field('schemas', read.name, key).shownAs;
        const name = [property, ...keys.slice(1)].join('.');
        settle({ read, sent, keys, schema, field, shownAs, name }, draft, context);
      }
    }
  };
  const read = resource.read.record;
  visit({ read, sent: recordSent(update.body, read)?.record }, entity.fields, [], []);
}

export function fieldsOf(type: Type | undefined): readonly Field[] {
  if (type?.kind === 'list') return fieldsOf(type.of);
  const isClass = type?.kind === 'declared' && type.declaration.kind === 'class';
  return isClass ? type.declaration.fields : [];
}

/** Maps a key to what shows it, or lets it pass. Gives `true` if each update has to have it instead. */
function settle(unshown: Unshown, draft: Draft, context: Context): boolean {
  const { read, sent, keys, schema, field, shownAs, name } = unshown;
  const [key, label] = [keys.at(-1)!, keys.join('.')];
  const guess = (text: string) => context.guesses.push({ subject: draft.entity.name, text });
  const words = wordsOf(key);
  const tail = singular(words.pop() ?? '');
  const stem = loose(singular(words.join(' ')));
  const source = [...propertiesOf(read).keys()].find((each) => loose(singular(each)) === stem);
  const isLink = stem !== '' && (ID.test(tail) || (source !== undefined && REFERENCE.test(tail)));
  // `tag_ids` is only another way to write `tags`, if the PUT takes both.
  const isSpare = isLink && source !== undefined && takes(sent, source);
  if (shownAs === false || (!shownAs && isSpare)) return false;

  const isSecret =
    schema.shape.format === 'password' || /passw(or)?d/i.test(key) || (schema.writeOnly && !isLink);
  const members = [tail, singular(key)].map((member) => [source ?? '', member]);
  const paths = shownAs
    ? [shownAs.split('.')]
    : isSecret
      ? []
      : [...members, ...namesakesOf(key, unshown), ...(ID.test(tail) && source ? [[source]] : [])];
  const found = paths.map((path) => follow(path, unshown)).find(Boolean);
  if (found && field) {
    delete field.options.writeOnly;
    field.options.writeName = key;
    field.shownAs = found;
    field.nullable ||= found.nullable;
    guess(`"${label}" is read from "${found.path.join('.')}", so that a PUT keeps it.`);
    return false;
  }
  if (shownAs)
    throw context.corrections.refuse(
      placeOf(label, draft),
      `replies have no "${shownAs}" that fits it`,
    );
  if (isSecret) guess(`Replies do not show "${label}", so a PUT has it only if you set it.`);
  else
    need(
      name,
      label,
      'to the key that shows it, or to false if the server keeps it',
      draft,
      context,
    );
  return !isSecret;
}

function takes(sent: Shape | undefined, key: string): boolean {
  const schema = propertiesOf(sent).get(key);
  return schema !== undefined && !schema.readOnly;
}

/** The one key that is not written and is plainly the same: `isDone` for `done`, or `location.city` for `city`. */
function namesakesOf(key: string, { read, sent }: Twins): string[][] {
  const bare = (name: string) => loose(name.replace(/^[iI]s(?=[A-Z_-])/, ''));
  const found = [...propertiesOf(read)].flatMap(([outer, { shape }]) => {
    if (takes(sent, outer)) return [];
    if (bare(outer) === bare(key)) return [[outer]];
    const inner = [...propertiesOf(shape).keys()];
    // An object with an id is another record, and its keys are its own.
    if (COMMON.test(loose(key)) || inner.some((each) => ID.test(loose(each)))) return [];
    return inner.filter((each) => bare(each) === bare(key)).map((each) => [outer, each]);
  });
  return found.length === 1 ? found : [];
}

/** The keys as replies spell them, if they lead to a value of the kind that is written. */
function follow(wanted: readonly string[], { read, schema, shownAs }: Unshown) {
  const path: string[] = [];
  let [shape, many, nullable] = [read, false, false];
  for (const [at, step] of wanted.entries()) {
    many = shape.kind === 'array' && at === wanted.length - 1;
    const all = [...propertiesOf(many ? elementOf(shape) : shape)];
    const [key, held] =
      all.find(([each]) => each === step) ??
      all.find(([each]) => step !== '' && loose(each) === loose(step)) ??
      [];
    if (key === undefined || !held || held.writeOnly) return undefined;
    path.push(key);
    shape = held.shape;
    nullable ||= held.nullable ?? false;
  }
  const [own, sent] = [many ? shape : elementOf(shape), elementOf(schema.shape)];
  const fits =
    (many || shape.kind === 'array') === (schema.shape.kind === 'array') &&
    (own === sent || (isScalar(own) && (Boolean(shownAs) || own.kind === sent.kind)));
  return fits ? { path, many, nullable } : undefined;
}

function need(name: string, key: string, advice: string, draft: Draft, { guesses }: Context) {
  const update = draft.entity.options.update as Replacing;
  update.needs = {
    ...update.needs,
    [name]: `Or set "${placeOf(key, draft)}" in restorm.config ${advice}.`,
  };
  const text = `Replies do not show "${key}" as it is written, so an update without it is refused.`;
  guesses.push({ subject: draft.entity.name, text });
}

function placeOf(key: string, { resource }: Draft): string {
  return `resources > ${resource.path} > fields > ${key} > shownAs`;
}
