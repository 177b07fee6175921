// The steps that edit instances and send no write. Each tells both restorm and the model. A step
// returns false if it has nothing to act on, or if no library could observe what it would say.
import { typeOf } from './domain';

const propertyName = ({ relation, name }) => `${relation.owner}.${name}`;
const sameMembers = (a, b) => a?.length === b.length && b.every((code) => a.includes(code));

/** Records that the program already holds are the likelier choice, so that edits meet. */
export function chooseRecord(program, dice, codes) {
  const held = codes.filter((code) => program.instancesOf(code).length > 0);
  const prefersHeld = program.inFlight || (held.length > 0 && dice.chance('held', 0.65));
  return dice.pick('record', prefersHeld ? held : codes);
}

/** Links between orders and lines have the most ways to be edited, and are chosen most. */
export function chooseProperty(dice, properties) {
  const ofLines = properties.filter(({ relation }) =>
    [relation.owner, relation.target].includes('line'),
  );
  const prefersLines = ofLines.length > 0 && dice.chance('lines', 0.3);
  return dice.pick('property', prefersLines ? ofLines : properties, propertyName);
}

async function chooseOwner(program, dice, property, codes?) {
  const { relation, kind } = property;
  const code = chooseRecord(program, dice, codes ?? program.model.living(relation.owner));
  const isArray = kind === 'plain' && relation.many;
  const needs = isArray && dice.chance('needs', program.settings.relations === 'plain' ? 0.8 : 0.4);
  return code && program.instance(dice, code, needs ? relation.name : undefined);
}

/** What to put in a property for a record: an id, a `ref`, `{ id }` or an instance. */
async function operand(
  program,
  dice,
  { relation, kind },
  code,
  { asData = false, byId = false } = {},
) {
  const id = program.idOf(code);
  if (kind === 'key') return id && { code, value: id, text: id };
  if (id && asData && relation.key && (byId || dice.chance('data', 0.4))) {
    return { code, value: { id }, text: `{ id: ${id} }` };
  }
  if (id && kind === 'handle' && dice.chance('ref', 0.35)) {
    return { code, value: program.repository(code).ref(id), text: `${typeOf(code)}s.ref(${id})` };
  }
  const variable = await program.instance(dice, code);
  return variable && { code, value: variable.entity, text: variable.name, entity: variable.entity };
}

function sourceOf(owner, property, operands, { timed, diffed }) {
  owner.touched = true;
  const mentions = operands.flatMap(({ entity }) => entity ?? []);
  return { via: owner.entity, record: owner.code, property, mentions, timed, diffed };
}

const directly = ({ kind }) => ({ timed: kind === 'handle', diffed: kind !== 'handle' });

/**
 * Whether an edit could give an order two invoices. The servers differ on that, and nothing says
 * which of the two the order should keep.
 */
function crowdsInvoice(program, relation, owner, member) {
  if (!member || ![relation.owner, relation.target].includes('invoice')) return false;
  const [order, invoice] = relation.key ? [member, owner.code] : [owner.code, member];
  const { model, server } = program;
  return model.living('invoice').some((other) => {
    if (other === invoice) return false;
    const links = model.unsavedLinks(other, order);
    if (!relation.key) return links.some(({ source }) => source.via !== owner.entity);
    const parents = [server.state.get(`${other}.order`), ...model.accepted(`${other}.order`)];
    return links.length > 0 || parents.includes(order);
  });
}

/** A whole value for a property, as `{ codes, operands, value, text }`. */
export async function wholeValue(program, dice, property, owner, options?) {
  const { relation, kind } = property;
  const pool =
    kind === 'key' || options?.byId
      ? program.stored(relation.target)
      : program.model.living(relation.target);
  const codes = relation.many
    ? pool.filter((code) => dice.chance(`has ${code}`, 0.35))
    : [dice.chance('null', 0.2) ? [] : (chooseRecord(program, dice, pool) ?? [])].flat();
  const operands = [];
  for (const code of codes) {
    operands.push(await operand(program, dice.fork(code), property, code, options));
  }
  if (!operands.every(Boolean) || crowdsInvoice(program, relation, owner, codes[0]))
    return undefined;
  const [values, texts] = [operands.map(({ value }) => value), operands.map(({ text }) => text)];
  return relation.many
    ? { codes, operands, value: values, text: `[${texts.join(', ')}]` }
    : { codes, operands, value: values[0] ?? null, text: texts[0] ?? 'null' };
}

/** An assigned list that only extends or only filters the one shown says nothing of other members. */
function isRelative(shown, codes) {
  const covers = (a, b) => b.every((code) => a.includes(code));
  return shown?.length > 0 && codes.length > 0 && (covers(shown, codes) || covers(codes, shown));
}

function tellDifference(program, owner, property, { shown, before }, { codes, operands }) {
  const source = sourceOf(owner, property.name, operands, directly(property));
  program.model.mayReplace(source, property.relation, codes);
  for (const code of shown.filter((each) => !codes.includes(each)))
    program.model.unlink(source, property.relation, code);
  for (const code of codes.filter((each) => !shown.includes(each)))
    program.model.link(source, property.relation, code);
  for (const [at, code] of codes.entries())
    if (shown.includes(code) && property.kind !== 'key' && !before.includes(operands[at].value))
      program.model.mayLink(source, property.relation, code);
}

/** Sets a to-one by its handle, or assigns to a plain relation or a key field. */
async function set(program, dice) {
  const settable = program.properties.filter(
    ({ kind, relation }) => kind !== 'handle' || !relation.many,
  );
  const property = chooseProperty(dice, settable);
  const owner = await chooseOwner(program, dice.fork('owner'), property);
  const whole = owner && (await wholeValue(program, dice.fork('value'), property, owner));
  if (!whole) return false;
  const { relation, name, kind } = property;
  let shown;
  if (kind === 'handle') {
    program.say(`${owner.name}.${name}.set(${whole.text})`);
    owner.entity[name].set(whole.value);
  } else {
    const views = program.properties.filter(
      (each) => each.relation === relation && each.kind !== 'handle',
    );
    if (views.some((view) => sameMembers(program.shown(owner.entity, view), whole.codes)))
      return false;
    shown = relation.many ? program.shown(owner.entity, property) : undefined;
    program.say(`${owner.name}.${name} = ${whole.text}`);
    const before = owner.entity[name];
    owner.entity[name] = whole.value;
    if (isRelative(shown, whole.codes))
      return tellDifference(program, owner, property, { shown, before }, whole);
  }
  const source = sourceOf(owner, name, whole.operands, directly(property));
  program.model.replace({ ...source, shown }, relation, whole.codes);
}

const givenAsData = ({ kind }) => ({ timed: kind === 'handle', diffed: false });

async function merge(program, dice) {
  const property = chooseProperty(dice, program.properties);
  const owner = await chooseOwner(program, dice.fork('owner'), property);
  const whole =
    owner && (await wholeValue(program, dice.fork('value'), property, owner, { asData: true }));
  if (!whole) return false;
  program.say(`merge(${owner.name}, { ${property.name}: ${whole.text} })`);
  program.repository(owner.code).merge(owner.entity, { [property.name]: whole.value });
  const source = sourceOf(owner, property.name, whole.operands, givenAsData(property));
  program.model.replace(source, property.relation, whole.codes);
}

async function create(program, dice) {
  const type = dice.weighted('type', { line: 5, order: 4, invoice: 1, tag: 1, customer: 1 });
  const code = type + program.next();
  const property = dice.chance('linked', 0.7) && chooseProperty(dice, program.propertiesOf(type));
  const whole =
    property &&
    (await wholeValue(program, dice.fork('value'), property, { code }, { asData: true }));
  const call = `${type}s.create({ ${whole ? `${property.name}: ${whole.text}, ` : ''}… })`;
  program.say(`${code} = ${call}${program.scoped ? `; persist(${code})` : ''}`);
  const data = { code, name: 'new', ...(whole && { [property.name]: whole.value }) };
  const owner = program.hold(code, program.repository(code).create(data));
  if (program.scoped) program.manager.persist(owner.entity);

  program.model.create(code);
  program.model.rename(sourceOf(owner, 'name', [], { timed: false, diffed: false }), 'new');
  if (!whole) return;
  const source = sourceOf(owner, property.name, whole.operands, givenAsData(property));
  program.model.replace(source, property.relation, whole.codes);
}

async function rename(program, dice) {
  const type = dice.weighted('type', { order: 5, line: 3, invoice: 1, tag: 1, customer: 1 });
  const code = chooseRecord(program, dice, program.model.living(type));
  const owner = code && (await program.instance(dice, code));
  const name = dice.chance('back', 0.2) ? 'old' : `name${program.next()}`;
  if (!owner || owner.entity.name === name) return false;
  program.say(`${owner.name}.name = '${name}'`);
  owner.entity.name = name;
  program.model.rename(sourceOf(owner, 'name', [], { timed: false, diffed: true }), name);
}

function addTo(program, owner, property, member) {
  const { relation, name, kind } = property;
  if (kind !== 'handle' && (program.shown(owner.entity, property)?.includes(member.code) ?? true)) {
    return false;
  }
  const method = kind === 'handle' ? 'add' : 'push';
  program.say(`${owner.name}.${name}.${method}(${member.text})`);
  owner.entity[name][method](member.value);
  program.model.link(sourceOf(owner, name, [member], directly(property)), relation, member.code);
}

function removeFrom(program, owner, property, member) {
  const { relation, name, kind } = property;
  let removed = member;
  if (kind === 'handle') {
    program.say(`${owner.name}.${name}.remove(${member.text})`);
    owner.entity[name].remove(member.value);
  } else {
    const index = program.shown(owner.entity, property)?.indexOf(member.code) ?? -1;
    if (index < 0 || !program.model.members(relation, owner.code).includes(member.code))
      return false;
    program.say(`${owner.name}.${name}.splice(${index}, 1) // ${member.code}`);
    removed = { entity: owner.entity[name].splice(index, 1)[0] };
  }
  program.model.unlink(sourceOf(owner, name, [removed], directly(property)), relation, member.code);
}

const lists = (program) => program.properties.filter(({ relation }) => relation.many);

async function add(program, dice) {
  const property = chooseProperty(dice, lists(program));
  const owner = await chooseOwner(program, dice.fork('owner'), property);
  const code = chooseRecord(program, dice, program.model.living(property.relation.target));
  const member = owner && code && (await operand(program, dice, property, code));
  return member ? addTo(program, owner, property, member) : false;
}

/** Removes a member, or now and then by a handle a record that is not one. */
async function remove(program, dice) {
  const property = chooseProperty(dice, lists(program));
  const { relation, kind } = property;
  const owner = await chooseOwner(program, dice.fork('owner'), property);
  if (!owner) return false;
  const codes = dice.chance('stranger', 0.15)
    ? program.model.living(relation.target)
    : program.model.members(relation, owner.code);
  const code = chooseRecord(program, dice, codes);
  const member =
    code && (kind === 'handle' ? await operand(program, dice, property, code) : { code });
  return member ? removeFrom(program, owner, property, member) : false;
}

/** Takes a line out of one order and adds it to another, in either sequence. */
async function move(program, dice) {
  const { model } = program;
  const property = lists(program).find(({ name }) => name === 'lines');
  if (!property) return false;
  const parents = model
    .living('order')
    .filter((code) => model.members(property.relation, code).length);
  const from = await chooseOwner(program, dice.fork('from'), property, parents);
  const others = model.living('order').filter((code) => code !== from?.code);
  const to = from && (await chooseOwner(program, dice.fork('to'), property, others));
  const code = to && chooseRecord(program, dice, model.members(property.relation, from.code));
  const member = code && (await operand(program, dice, property, code));
  if (!member) return false;
  const halves = [
    () => removeFrom(program, from, property, member),
    () => addTo(program, to, property, member),
  ];
  if (dice.chance('add first', 0.3)) halves.reverse();
  return halves.map((half) => half()).some((result) => result !== false);
}

export const edits = { set, merge, create, rename, add, remove, move };
export const editWeights = { set: 16, merge: 7, create: 7, rename: 6, add: 11, remove: 8, move: 5 };
