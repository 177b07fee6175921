/** Each setting's values with their weights. The first value is the one that shrinking prefers. */
const choices = {
  /** `initialized` is plain, with `= []` on lists and `= null` on key fields. */
  relations: { lazy: 2, plain: 1, initialized: 1 },
  /** Foreign keys are declared as fields, named by `foreignKey`, or left to convention. */
  keys: { fields: 2, named: 1, guessed: 1 },
  /** Which of `order.lines` and `line.order` is declared, and likewise for invoices. */
  sides: { both: 4, parent: 2, child: 1 },
  cascade: { insert: 1, 'insert,update': 1 },
  update: { PATCH: 3, PUT: 1 },
  /** With `summaries`, the rows of an unfiltered list have no links. */
  lists: { full: 2, summaries: 1 },
  locking: { none: 3, etag: 1 },
  cache: { none: 5, 'max-age': 1 },
  scope: { none: 3, scope: 2 },
  /** How many times the program reads a record to get an instance of its own. */
  instances: { one: 1, two: 1 },
};

export const simplestSettings = Object.fromEntries(
  Object.entries(choices).map(([name, values]) => [name, Object.keys(values)[0]]),
);

/** @param name - A server, and after a dash the `write` option of its relations if they have one. */
export function drawSettings(dice, name) {
  const [server, write] = name === 'json-server' ? [name] : name.split('-');
  const settings = Object.fromEntries(
    Object.entries(choices).map(([name, values]) => [name, dice.weighted(name, values)]),
  );
  // JSON:API has no PUT.
  if (server === 'fortune') settings.update = 'PATCH';
  // Only an order nests its lines, and a stored line moves by a key that something must declare.
  if (write === 'nested' && settings.sides === 'child') settings.sides = 'both';
  if (write && write !== 'link' && settings.sides === 'parent') settings.keys = 'named';
  // Links are by request on all relations, or only on those of an order, or only on its lists.
  const linked = dice.weighted('linked', { all: 2, order: 1, lists: 1 });
  return { name, server, write, ...(write === 'link' && { linked }), ...settings };
}
