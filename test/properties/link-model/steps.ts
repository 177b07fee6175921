// The steps of a sequence. Each returns false if it has nothing to act on.
import { isNew, revert as revertEntity } from 'restorm';
import { typeOf } from './domain';
import { chooseProperty, chooseRecord, edits, editWeights, wholeValue } from './edits';
import { WrongState } from './program';

const nameOf = ({ name }) => name;
const touched = (program) => program.held.filter((each) => each.touched);
const storedVariables = (program) =>
  program.held.filter(({ code, entity }) => program.idOf(code) && !isNew(entity));

/** A list that is saved in one call must be of one class. */
function byClass(variables) {
  const types = new Set(variables.map(({ code }) => typeOf(code)));
  return [...types].map((type) => variables.filter(({ code }) => typeOf(code) === type));
}

/** Reads a record, again if the settings allow that, or awaits a handle. */
async function load(program, dice) {
  const type = dice.weighted('type', { order: 3, line: 1 });
  const code = chooseRecord(program, dice, program.stored(type));
  if (!code) return false;
  const property = dice.pick('relation', program.relationsOf(type), nameOf);
  if (property?.kind === 'handle' && dice.chance('await', 0.6)) {
    const { name, entity } = await program.instance(dice, code);
    const reload = dice.chance('reload', 0.25);
    program.say(`await ${name}.${property.name}${reload ? '.load({ reload: true })' : ''}`);
    return void (await entity[property.name].load({ reload }));
  }
  const mayRepeat = program.scoped || program.settings.instances === 'two';
  if (!mayRepeat && program.instancesOf(code).length > 0) return false;
  await program.read(dice, code, property?.name);
}

async function reload(program, dice) {
  const variable = dice.pick('variable', storedVariables(program), nameOf);
  if (!variable) return false;
  program.say(`await reload(${variable.name})`);
  await program.repository(variable.code).reload(variable.entity);
}

function revert(program, dice) {
  const candidates = storedVariables(program).filter((each) => each.touched);
  const variable = dice.pick('variable', candidates, nameOf);
  if (!variable) return false;
  program.say(`revert(${variable.name})`);
  revertEntity(variable.entity);
  program.model.revert(variable.entity, variable.code);
}

/** Saves one or two variables, or flushes. */
async function save(program, dice, options?) {
  if (touched(program).length === 0) return false;
  if (program.scoped && dice.chance('flush', 0.4)) return void (await program.flush(options));
  const candidates = dice.chance('any', 0.15) ? program.held : touched(program);
  const [list] = byClass(dice.shuffle('variable', candidates, nameOf));
  await program.save(list.slice(0, dice.chance('list', 0.35) ? 2 : 1), options);
}

/** Makes an edit after the first write of a save has reached the server, and before its reply. */
async function editDuringSave(program, dice) {
  let failure;
  program.server.beforeWrite = async () => {
    program.server.beforeWrite = undefined;
    program.inFlight = true;
    try {
      await attempt(
        program,
        dice.fork('edit'),
        (each) => edits[each.weighted('kind', editWeights)],
      );
    } catch (error) {
      failure = error;
    }
    program.inFlight = false;
  };
  const result = await save(program, dice);
  program.server.beforeWrite = undefined;
  if (failure) throw failure;
  return result;
}

/** The server refuses the first or second write of a save. The edits are left for a later one. */
async function refusedSave(program, dice) {
  let writesLeft = dice.chance('second write', 0.35) ? 2 : 1;
  program.server.beforeWrite = () => (--writesLeft === 0 ? 'refuse' : undefined);
  const result = await save(program, dice, { wasRefused: () => writesLeft <= 0 });
  program.server.beforeWrite = undefined;
  return result;
}

/** Writes a name, or a link that the record itself holds, with `update(id)`. */
async function updateById(program, dice, otherClient = false) {
  const type = otherClient ? 'order' : dice.weighted('type', { order: 4, line: 4, invoice: 1 });
  const code = chooseRecord(program, dice, program.stored(type));
  if (!code) return false;
  const keyed = program.propertiesOf(type).filter(({ relation }) => relation.key);
  const property = dice.chance('link', 0.8) && chooseProperty(dice, keyed);
  const options = { asData: true, byId: true };
  const name = `name${program.next()}`;
  const whole = property
    ? await wholeValue(program, dice.fork('value'), property, { code }, options)
    : { value: name, text: `'${name}'` };
  if (!whole) return false;

  const key = property ? property.name : 'name';
  const timed = Boolean(property) && !otherClient;
  const source = {
    via: {},
    record: code,
    property: key,
    mentions: [],
    timed,
    diffed: false,
    foreign: otherClient,
  };
  if (property) program.model.replace(source, property.relation, whole.codes);
  else program.model.rename(source, name);
  const manager = otherClient ? program.connect().manager : program.manager;
  const id = program.idOf(code);
  await program.write(
    `${otherClient ? 'otherClient.' : ''}${type}s.update(${id}, { ${key}: ${whole.text} })`,
    () => manager.update(program.classes[type], id, { [key]: whole.value }),
    (via) => via === source.via,
  );
}

/** Without a lock, a PUT or a whole list may rightly overwrite another client's change. */
function otherClientUpdates(program, dice) {
  return program.settings.locking === 'etag' && updateById(program, dice, true);
}

/** Creates a line at once, with `order.lines.create`. */
async function createMember(program, dice) {
  const property = program.properties.find(
    ({ name, kind }) => name === 'lines' && kind === 'handle',
  );
  const parent = property && chooseRecord(program, dice, program.stored('order'));
  if (!parent) return false;
  const owner = await program.instance(dice, parent);
  const code = `line${program.next()}`;
  const source = {
    via: {},
    property: 'lines',
    mentions: [owner.entity],
    timed: true,
    diffed: false,
  };
  program.model.create(code);
  program.model.rename({ ...source, record: code }, 'new');
  program.model.link({ ...source, record: parent }, property.relation, code);
  await program.write(
    `(${code} = ${owner.name}.lines.create({ … }))`,
    async () => program.hold(code, await owner.entity.lines.create({ code, name: 'new' })),
    (via) => via === source.via,
  );
}

/** Deletes a record by id, by its entity, or in a flush. */
async function deleteRecord(program, dice) {
  const type = dice.weighted('type', { line: 5, order: 2, invoice: 1, tag: 1, customer: 1 });
  const code = dice.pick('record', program.stored(type));
  if (!code) return false;
  const id = program.idOf(code);
  const variable = dice.chance('by entity', 0.6) && (await program.instance(dice, code));
  const { manager, model } = program;
  model.delete(code);
  if (!variable) {
    const call = () => program.repository(code).delete(id);
    await program.write(`${typeOf(code)}s.delete(${id})`, call, () => false);
  } else if (program.scoped && dice.chance('flush', 0.5)) {
    program.say(`markForRemoval(${variable.name})`);
    manager.markForRemoval(variable.entity);
    await program.flush();
  } else {
    await program.write(
      `remove(${variable.name})`,
      () => manager.remove(variable.entity),
      () => false,
    );
  }
  program.held = program.held.filter((each) => each.code !== code);
}

const steps = {
  ...edits,
  load,
  reload,
  revert,
  save,
  editDuringSave,
  refusedSave,
  updateById,
  otherClientUpdates,
  createMember,
  deleteRecord,
};
const weights = {
  ...editWeights,
  load: 7,
  reload: 4,
  revert: 4,
  save: 14,
  editDuringSave: 5,
  refusedSave: 4,
  updateById: 5,
  otherClientUpdates: 4,
  createMember: 1,
  deleteRecord: 3,
};

/** Draws steps until one has something to act on. */
async function attempt(program, dice, stepOf) {
  for (let tries = 0; tries < 4; tries++) {
    const each = dice.fork(tries);
    if ((await stepOf(each)(program, each)) !== false) return;
  }
}

export function runStep(program, dice) {
  return attempt(program, dice, (each) => steps[each.weighted('kind', weights)]);
}

/** Saves everything that the program edited, and compares the server with the model. */
export async function finish(program, dice) {
  const variables = dice.shuffle('order', touched(program), nameOf);
  if (program.scoped && dice.chance('flush', 0.8)) await program.flush();
  else {
    const lists = dice.chance('list', 0.5) ? byClass(variables) : variables.map((each) => [each]);
    for (const list of lists) {
      const living = list.filter((each) => program.held.includes(each));
      if (living.length > 0) await program.save(living);
    }
  }

  const differences = program.model.differences();
  if (differences.length > 0) throw new WrongState(differences.join('\n'));
}
