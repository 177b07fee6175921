import { DataSource, FlushError, isNew, OptimisticLockError, RestormError } from 'restorm';
import { typeOf } from './domain';
import { entitiesFor } from './entities';
import { Model } from './model';

/** The server's state is not what the program said, and restorm reported no error. */
export class WrongState extends Error {}

const failuresOf = (error) => (error instanceof FlushError ? error.failed : [{ error }]);

/** The program under test: its data source, the instances that it holds, and its calls that write. */
export class Program {
  readonly model: Model;
  readonly manager;
  readonly classes;
  readonly properties;
  /** The program's variables, as `{ name, code, entity, touched }`. */
  held = [];
  /** While a save is in flight, a step may use only the instances that are already held. */
  inFlight = false;
  private readonly sources = [];
  private serial = 10;

  constructor(
    readonly server,
    readonly settings,
    private readonly trace,
  ) {
    Object.assign(this, entitiesFor(settings));
    this.model = new Model(server, settings.relations === 'initialized');
    const api = this.connect();
    this.manager = this.scoped ? api.createEntityManager() : api.manager;
  }

  get scoped() {
    return this.settings.scope === 'scope';
  }

  connect() {
    const warn = (message) => this.say(`// warning: ${message}`);
    const api = new DataSource({
      baseUrl: this.server.url,
      dialect: this.server.backend.dialect,
      axios: { httpAgent: this.server.agent, proxy: false },
      retry: false,
      logger: { log() {}, debug() {}, warn, error: warn },
    });
    this.sources.push(api);
    return api;
  }

  /** Stops the requests of a sequence that has hung, which would otherwise reach the next one. */
  abort() {
    return Promise.all(this.sources.map((api) => api.destroy()));
  }

  /** Adds a line of pseudo-code to the trace. */
  say(statement) {
    this.trace.push({ statement: this.inFlight ? `/* in flight */ ${statement}` : statement });
  }

  /** A number that no code or name has had yet. */
  next() {
    return ++this.serial;
  }

  idOf(code) {
    return this.server.state.ids.get(code);
  }

  stored(type?) {
    return this.model.living(type).filter((code) => this.idOf(code));
  }

  repository(code) {
    return this.manager.getRepository(this.classes[typeOf(code)]);
  }

  propertiesOf(type) {
    return this.properties.filter(({ relation }) => relation.owner === type);
  }

  relationsOf(type) {
    return this.propertiesOf(type).filter(({ kind }) => kind !== 'key');
  }

  /** The entities or ids in a property, or `undefined` if it is not loaded. Sends no request. */
  contents(entity, { name, kind }) {
    const value = kind === 'handle' ? entity[name].value : entity[name];
    return value === undefined ? undefined : [value ?? []].flat();
  }

  /** The codes of the records that a property shows. */
  shown(entity, property) {
    return this.contents(entity, property)?.map((each) =>
      this.codeOf(property.relation.target, each),
    );
  }

  codeOf(type, member) {
    return member?.code ?? this.server.state.codeOf(type, member?.id ?? member);
  }

  instancesOf(code) {
    return this.held.filter((each) => each.code === code);
  }

  /** The name of the next variable for a record: `line1`, then `line1b`. */
  nameFor(code) {
    return code + ['', ...'bcdefghijklmnopqrstuvwxyz'][this.instancesOf(code).length];
  }

  hold(code, entity) {
    if (!entity) throw new WrongState(`${code} exists, but was not found`);
    const known = this.held.find((each) => each.entity === entity);
    if (known) this.say(`// the same instance as ${known.name}`);
    else this.held.push({ name: this.nameFor(code), code, entity, touched: false });
    return known ?? this.held.at(-1);
  }

  /** A variable for a record, which is read if need be. `needs` is a relation to read with it. */
  async instance(dice, code, needs?) {
    const held = this.instancesOf(code);
    const mayRead = !this.inFlight && this.idOf(code);
    const wantsSecond =
      this.settings.instances === 'two' && held.length === 1 && dice.chance('second', 0.5);
    if (mayRead && (held.length === 0 || wantsSecond)) return this.read(dice, code, needs);
    return dice.pick('instance', held, ({ name }) => name);
  }

  /** Reads a record by id or from a list, or takes it from a loaded relation. */
  async read(dice, code, needs?) {
    const [type, id, name] = [typeOf(code), this.idOf(code), this.nameFor(code)];
    const member = dice.chance('member', 0.6) && !needs && this.findMember(code);
    if (member) {
      this.say(`${name} = ${member.path}.find(id ${id})`);
      return this.hold(code, member.entity);
    }
    const names = this.relationsOf(type)
      .map(({ name }) => name)
      .filter((each) => each === needs || dice.chance(`with ${each}`, 0.15));
    const options = names.length
      ? { relations: Object.fromEntries(names.map((each) => [each, true])) }
      : undefined;
    const shown = options ? `{ relations: ${names.join(', ')} }` : '';
    if (dice.chance('list', this.settings.lists === 'summaries' ? 0.6 : 0.2)) {
      this.say(`${name} = (await ${type}s.find(${shown})).find(id ${id})`);
      const rows = await this.repository(code).find(options);
      return this.hold(
        code,
        rows.find((row) => row.id === id),
      );
    }
    this.say(`${name} = await ${type}s.findById(${id}${shown && `, ${shown}`})`);
    return this.hold(code, await this.repository(code).findById(id, options));
  }

  /**
   * Makes a call that writes. `saves` tells which instances it saves. After a lock conflict it
   * reloads and tries again, as the manual says. Returns false if the test had the write refused.
   */
  async write(statement, call, saves, { wasRefused = () => false, attempts = 4 } = {}) {
    this.say(`await ${statement}`);
    const end = this.model.beginWrite(saves);
    const endWrite = (succeeded: boolean) => {
      const problems = end(succeeded);
      // A nested write deletes the lines that it leaves out.
      if (this.settings.write === 'nested') {
        const living = this.model.living();
        this.held = this.held.filter(({ code }) => living.includes(code));
      }
      if (problems.length > 0) throw new WrongState(problems.join('\n'));
    };
    try {
      await call();
    } catch (error) {
      endWrite(false);
      this.say(`// throws ${error?.name}: ${error?.message}`);
      const failures = failuresOf(error);
      const crash = failures.find(({ error }) => !(error instanceof RestormError));
      if (crash) throw crash.error;
      if (wasRefused()) return false;
      const isLock = failures.every(({ error }) => error instanceof OptimisticLockError);
      if (!isLock || this.settings.locking === 'none' || attempts === 1) throw error;
      await this.reloadAfterConflict(failures);
      return this.write(statement, call, saves, { wasRefused, attempts: attempts - 1 });
    }
    endWrite(true);
    return true;
  }

  save(variables, options?) {
    const entities = variables.map(({ entity }) => entity);
    const names = variables.map(({ name }) => name).join(', ');
    const isList = variables.length > 1;
    return this.write(
      `save(${isList ? `[${names}]` : names})`,
      () => this.manager.save(isList ? entities : entities[0]),
      (via) => entities.includes(via),
      options,
    );
  }

  flush(options?) {
    const saves = (via) => this.held.some(({ entity }) => entity === via);
    return this.write('flush()', () => this.manager.flush(), saves, options);
  }

  private *members() {
    for (const { name, code, entity } of this.held) {
      for (const property of this.relationsOf(typeOf(code))) {
        for (const member of this.contents(entity, property) ?? []) {
          const path = `${name}.${property.name}`;
          yield { path, entity: member, code: this.codeOf(property.relation.target, member) };
        }
      }
    }
  }

  /** An entity in a loaded relation that is more than a stand-in for an id. */
  private findMember(code) {
    return [...this.members()].find((each) => each.code === code && each.entity.code);
  }

  /** The error need not name its entity, so this reloads each one that the call may have written. */
  private async reloadAfterConflict(failures) {
    const failed = failures.flatMap(({ entity }) =>
      entity ? [{ entity, code: entity.code }] : [],
    );

    const entities = [...failed, ...this.held, ...this.members()]
      .filter(({ entity, code }) => this.idOf(code) && !isNew(entity))
      .map(({ entity }) => entity);
    this.say('await reload(each variable, and each entity in its loaded relations)');
    for (const entity of new Set(entities)) await this.manager.reload(entity.constructor, entity);
  }
}
