// Keeps a PUT from erasing what it takes under one key, and replies show under another or not at all.
import { elementOf, isScalar, propertiesOf } from '../document/schema';
import type { Context, Draft } from './context';
import type { Slot } from './fields';
import type { Field, Replacing } from './model';
import { loose, singular, wordsOf } from './names';

const ID = /^(id|uuid|pk)$/;
/** The last word of a key that stands for the related record which its other words name. */
const REFERENCE = /^(id|uuid|pk|slug|name|code|key|list|attribute)$/;

/**
 * Reads a field that is only written, such as `tag_ids`, out of the key that shows it, such as `tags`.
 * A link that replies do not show as it is written has to be given with each update.
 */
export function keepUnshown(
  field: Field,
  slot: Slot,
  slots: ReadonlyMap<string, Slot>,
  { entity, resource }: Draft,
  { corrections, guesses }: Context,
): void {
  const place = `resources > ${resource.path} > fields > ${slot.key} > shownAs`;
  const { shownAs } = corrections.field('resources', resource.path, slot.key);
  const relation = entity.relations.find(({ foreignKey }) => foreignKey === field);
  const isPut = resource.actions.update?.method === 'PUT';
  const guess = (text: string) => guesses.push({ subject: entity.name, text });
  const need = (advice: string) => {
    const update = entity.options.update as Replacing;
    update.needs = {
      ...update.needs,
      [field.property]: `Or set "${place}" in restorm.config ${advice}.`,
    };
    guess(
      `Replies do not show "${slot.key}" as it is written, so an update without it is refused.`,
    );
  };
  const isReshaped =
    slot.read &&
    slot.update &&
    elementOf(slot.read.shape).kind === 'object' &&
    isScalar(elementOf(slot.update.schema.shape));
  if (isPut && isReshaped && !relation && !shownAs) {
    if (shownAs === undefined) need('to false if the server takes it as it shows it');
    return;
  }
  if (!isPut || slot.read || relation?.key || !slot.update) {
    if (shownAs === undefined) return;
    throw corrections.refuse(place, 'it is only for a key that a PUT takes and replies lack');
  }
  const words = wordsOf(slot.key);
  const tail = singular(words.pop() ?? '');
  const stem = loose(singular(words.join(' ')));
  const shown = propertiesOf(resource.read.record);
  const source = [...shown.keys()].find((key) => loose(singular(key)) === stem);
  const isInPath = entity.variables.some(({ name }) => loose(name) === loose(slot.key));
  if (shownAs === false || (!shownAs && (isInPath || slots.get(source!)?.update))) return;

  const [outer = source, wanted = tail] = shownAs?.split('.') ?? [];
  const held = shown.get(outer!)?.shape;
  const sent = slot.update.schema.shape;
  const many = sent.kind === 'array';
  const [inner] =
    [...propertiesOf(held && elementOf(held))].find(
      ([key, { shape }]) =>
        [loose(wanted), loose(singular(slot.key))].includes(loose(key)) &&
        isScalar(shape) &&
        (shownAs !== undefined || shape.kind === elementOf(sent).kind),
    ) ?? [];
  if (inner !== undefined && many === (held!.kind === 'array') && !relation) {
    delete field.options.writeOnly;
    field.options.writeName = slot.update.key;
    field.shownAs = { key: outer!, member: inner, many };
    field.nullable ||= shown.get(outer!)!.nullable ?? false;
    return void guess(
      `"${slot.key}" is read from "${inner}" in "${outer}", so that a PUT keeps it.`,
    );
  }
  if (shownAs) throw corrections.refuse(place, `replies have no "${shownAs}" that fits it`);
  if (stem === '' || !(ID.test(tail) || (source !== undefined && REFERENCE.test(tail))))
    return void guess(`Replies do not show "${slot.key}", so a PUT has it only if you set it.`);

  field.options.always = true;
  need('to the key that shows it, or to false if the server keeps it');
}
