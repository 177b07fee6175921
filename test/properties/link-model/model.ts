import { typeOf } from './domain';

/** How the program made an edit. */
export interface Source {
  /** The instance that was edited. `update(id)` has a token of its own. */
  via: object;
  /** The code of that instance's record. */
  record: string;
  property: string;
  /** The other instances that the statement mentions. */
  mentions: object[];
  /** Whether a library can tell when the edit was made, as of a handle's but not an assignment. */
  timed: boolean;
  /** Whether a library can only find the edit by comparing the property with its former value. */
  diffed: boolean;
  /** For an assigned list, the members that the property showed before. */
  shown?: string[];
  /** Whether another client made the edit. */
  foreign?: boolean;
}

/** Sets a fact `to` a value, or else clears it if its value is `from`. */
interface Edit {
  to?: unknown;
  from?: string;
  source?: Source;
  /** It follows from a whole list that leaves a record out. */
  implied?: boolean;
  /** It is right both to apply the edit and not to. */
  optional?: boolean;
  /** It is still waiting for a save, as far as the model can tell. */
  unsaved?: boolean;
  /** A later edit had overridden it when it was saved, so it may never have been sent. */
  skipped?: boolean;
  /** The earlier edit that this one repeats. */
  repeats?: Edit;
}

const apply = (edit, value) => (edit.from ? (value === edit.from ? null : value) : edit.to);
const holds = (edit, value) => apply(edit, value) === value;
const ownerOf = (fact) => fact.split('.')[0];

/** Whether the order of two edits matters. Leaving one parent and joining another commute. */
function contradict(a, b) {
  if (a.from || b.from) return a.from ? a.from === b.to : b.from === a.to;
  return a.to !== b.to;
}

/** Whether a library that is given the later edit can also find the earlier one. */
function connected({ source: earlier }, { source: later }) {
  return (
    earlier.via === later.via ||
    later.mentions.includes(earlier.via) ||
    (earlier.timed && earlier.mentions.includes(later.via))
  );
}

/**
 * What the program said, as an ordered list of edits for each fact. The later edit wins. Where more
 * than one outcome is defensible an edit is marked optional, so a fact has a set of accepted values.
 * The model knows nothing of restorm, and looks at the server only to learn what has been sent.
 */
export class Model {
  /** Whether two unsaved edits contradicted each other, or one involved a deleted record. */
  conflicting = false;
  private readonly records: Set<string>;
  private readonly deleted = new Set<string>();
  private readonly edits = new Map<string, Edit[]>();
  /** For each fact, the values that it has had or was given. */
  private readonly history = new Map<string, Set<unknown>>();
  private readonly changedByOthers = new Set<string>();
  /** The whole lists that are still unsaved. */
  private replacements = [];
  private readonly initial;

  /** With `hasInitializers`, a property may start empty whatever the server holds. */
  constructor(
    private readonly server,
    private readonly hasInitializers: boolean,
  ) {
    this.initial = server.state;
    this.records = new Set(server.state.ids.keys());
  }

  /** The codes of the records of a type that are not deleted, saved or not. */
  living(type?) {
    return [...this.records].filter((code) => !type || typeOf(code) === type);
  }

  accepted(fact) {
    let values = [this.initial.get(fact)];
    for (const edit of this.edits.get(fact) ?? []) {
      const applied = values.map((value) => apply(edit, value));
      values = [...new Set(edit.optional ? [...applied, ...values] : applied)];
    }
    // Each server clears the keys that point at a record when it deletes the record.
    return [...new Set(values.map((value) => (this.deleted.has(value) ? null : value)))];
  }

  /** The records that may be in a relation, by the accepted values. */
  members(relation, owner) {
    return this.living(relation.target).filter((member) => {
      const [fact, { to }] = this.linkOf(relation, owner, member);
      return this.accepted(fact).includes(to);
    });
  }

  /** The unsaved edits that give a child to a parent, overridden or not. */
  unsavedLinks(child, parent) {
    return this.unsaved(`${child}.order`).filter(({ to }) => to === parent);
  }

  create(code) {
    this.records.add(code);
    // A whole list that is still unsaved leaves the new record out as well.
    for (const { relation, source } of this.replacements) {
      if (relation.target !== typeOf(code)) continue;
      const [fact, edit] = this.unlinkOf(relation, source.record, code);
      this.say(fact, { ...edit, implied: true }, source);
    }
  }

  rename(source, name) {
    this.say(`${source.record}.name`, { to: name }, source);
  }

  link(source, relation, member) {
    this.sayRelative(...this.linkOf(relation, source.record, member), source);
  }

  unlink(source, relation, member) {
    this.sayRelative(...this.unlinkOf(relation, source.record, member), source);
  }

  /** Gives a relation its whole value: a list, or for a to-one at most one member. */
  replace(source, relation, members) {
    if (relation.key && !relation.many) {
      // A client need not send the value that it has read, even if another has since changed it.
      const [fact, to] = [`${source.record}.${relation.name}`, members[0] ?? null];
      const isUnseen =
        !source.foreign && this.changedByOthers.has(fact) && this.history.get(fact).has(to);
      return this.say(fact, { to, optional: isUnseen }, source);
    }
    // A second assignment to a plain one-to-one may restore the first value, and leave no trace.
    const mayUndo =
      source.diffed &&
      !relation.many &&
      this.replacements.some(
        (each) => each.relation === relation && each.source.via === source.via,
      );
    for (const code of this.living(relation.target)) {
      const implied = !members.includes(code);
      const [fact, edit] = this[implied ? 'unlinkOf' : 'linkOf'](relation, source.record, code);
      this.say(fact, { ...edit, implied }, source, mayUndo);
    }
    this.replacements.push({ relation, source });
  }

  /** A member that an assigned list keeps may be linked again, if it is given as another instance. */
  mayLink(source, relation, member) {
    const [fact, edit] = this.linkOf(relation, source.record, member);
    this.editsOf(fact).push({ ...edit, source, optional: true, implied: true, unsaved: true });
  }

  /**
   * An assignment that extends or filters a list is compared with the list as it was last noticed.
   * If the program has edited that list before, the assignment may look like a whole new one.
   */
  mayReplace(source, relation, members) {
    const isEarlier = (edit) =>
      edit.source?.via === source.via && edit.source.property === source.property;
    if (![...this.edits.values()].flat().some(isEarlier)) return;
    for (const code of this.living(relation.target)) {
      const [fact, edit] = this[members.includes(code) ? 'linkOf' : 'unlinkOf'](
        relation,
        source.record,
        code,
      );
      this.editsOf(fact).push({ ...edit, source, optional: true, implied: true, unsaved: true });
    }
  }

  /**
   * Drops the unsaved edits that were made through an instance. A link to its record that was
   * edited from the other side also shows in the instance, and may go or stay. If that link
   * replaced a one-to-one's child, so may the unlinking of the former child.
   */
  revert(instance, record) {
    const links = typeOf(record) === 'invoice' ? this.unsaved(`${record}.order`) : [];
    const replacing = links.filter(({ to }) => to).map(({ source }) => source);
    this.replacements = this.replacements.filter(({ source }) => source.via !== instance);
    for (const fact of this.edits.keys()) {
      const unsaved = this.unsaved(fact);
      const ends = [ownerOf(fact), this.server.state.get(fact), ...unsaved.map(({ to }) => to)];
      const shows = fact.endsWith('.order') && ends.includes(record);
      this.withdraw(
        fact,
        unsaved.filter(({ source }) => source.via === instance),
        unsaved.filter(
          ({ source }) => (shows || replacing.includes(source)) && source.record !== record,
        ),
      );
    }
  }

  /** Call this before the server deletes the record. Unsaved edits that involve it may be lost. */
  delete(record) {
    for (const fact of this.edits.keys()) {
      const involved = this.unsaved(fact).filter(
        ({ source, to, implied }) =>
          source.record === record ||
          to === record ||
          (!implied && fact.split('.').includes(record)),
      );
      if (involved.length > 0) this.conflicting = true;
      this.withdraw(fact, [], involved);
    }
    this.records.delete(record);
    this.deleted.add(record);
    this.replacements = this.replacements.filter(({ source }) => source.record !== record);
  }

  /**
   * Takes a line that a nested write has deleted. That is right only if the program took it out
   * of its order, and did not then give it to another in a way that a library can find.
   */
  private drop(line, order, edits: Edit[], accepted: unknown[]) {
    const out = edits.findLast(
      ({ from, to, source }) => (from === order || to === null) && source?.property === 'lines',
    );
    const isMoved =
      out &&
      !accepted.includes(null) &&
      edits
        .slice(edits.indexOf(out))
        .some((edit) => edit.to && edit.source && edit.unsaved && connected(edit, out));
    if (out) out.unsaved = false;
    this.delete(line);
    return out && !isMoved
      ? []
      : [`${line} was deleted, though the program did not leave it out of ${order}`];
  }

  /**
   * Call this before a call that writes, with a test for the instances that it saves. Call the
   * result afterwards: it returns the edits that a successful call should have sent and did not.
   */
  beginWrite(saves: (via: object) => boolean) {
    const before = this.server.state;
    const waiting = new Set([...this.edits.keys()].flatMap((fact) => this.unsaved(fact)));
    const lists = this.replacements.filter(({ source }) => saves(source.via));
    // An edit that is made in flight comes too late to spare a line.
    const said = new Map<string, [Edit[], unknown[]]>(
      this.living('line').map((line) => [
        line,
        [[...(this.edits.get(`${line}.order`) ?? [])], this.accepted(`${line}.order`)],
      ]),
    );
    const isGiven = (edit) => waiting.has(edit) && saves(edit.source.via);

    return (succeeded: boolean) => {
      const problems = this.living('line')
        .filter((line) => before.ids.has(line) && !this.server.state.ids.has(line))
        .flatMap((line) => this.drop(line, before.get(`${line}.order`), ...said.get(line)));
      if (succeeded) this.replacements = this.replacements.filter((each) => !lists.includes(each));
      for (const [fact, edits] of this.edits) {
        const [old, now] = [before.get(fact), this.server.state.get(fact)];
        const unsaved = this.unsaved(fact);
        this.allowEitherOrder(edits, unsaved, isGiven, now);
        const causes = old === now ? [] : unsaved.filter((edit) => apply(edit, old) === now);
        for (const edit of unsaved) {
          if (succeeded && isGiven(edit)) {
            Object.assign(edit, { unsaved: false, skipped: !holds(edit, now) });
            if (edit.skipped && edit === edits.at(-1) && !edit.optional && this.isLiving(fact)) {
              const expected = edit.from ? `anything but ${edit.from}` : edit.to;
              problems.push(`${fact}: expected ${expected} after this call, but it is ${now}`);
            }
          } else if (causes.length === 1 && causes[0] === edit) {
            // A cascade or the other side of the link has sent it.
            edit.unsaved = false;
          }
        }
      }
      return problems;
    };
  }

  /** How the server differs from the model, once everything has been saved. */
  differences() {
    const { state } = this.server;
    const facts = new Set([
      ...this.initial.facts.keys(),
      ...this.edits.keys(),
      ...state.facts.keys(),
    ]);
    return [
      ...state.duplicates.map((code) => `${code} was created twice`),
      ...this.living()
        .filter((code) => !state.ids.has(code))
        .map((code) => `${code} is missing`),
      ...[...state.ids.keys()]
        .filter((code) => !this.records.has(code))
        .map((code) => `${code} should not exist`),
      ...[...facts]
        .filter((fact) => this.isLiving(fact) && !this.accepted(fact).includes(state.get(fact)))
        .map((fact) => {
          const expected = this.accepted(fact).map(String).join(' or ');
          return `${fact}: expected ${expected}, but it is ${state.get(fact)}`;
        }),
    ];
  }

  private isLiving(fact) {
    return !fact.split('.').some((part) => this.deleted.has(part));
  }

  private editsOf(fact) {
    if (!this.edits.has(fact)) this.edits.set(fact, []);
    return this.edits.get(fact);
  }

  private unsaved(fact) {
    return (this.edits.get(fact) ?? []).filter((edit) => edit.unsaved);
  }

  private linkOf({ key, name, many }, owner, member): [string, Edit] {
    if (!key) return [`${member}.order`, { to: owner }];
    return many
      ? [`${owner}.${name}.${member}`, { to: true }]
      : [`${owner}.${name}`, { to: member }];
  }

  private unlinkOf({ key, name }, owner, member): [string, Edit] {
    return key
      ? [`${owner}.${name}.${member}`, { to: null }]
      : [`${member}.order`, { from: owner }];
  }

  /** A client that sees a member in a list need not add it, even if another has since removed it. */
  private sayRelative(fact, edit: Edit, source: Source) {
    this.say(fact, { ...edit, optional: this.changedByOthers.has(fact) }, source);
  }

  private say(fact, edit: Edit, source: Source, mayUndo = false) {
    if (!this.history.has(fact)) this.history.set(fact, new Set([this.initial.get(fact)]));
    if (source.diffed && !edit.implied) this.blurAssignments(source);
    const history = this.history.get(fact).add(this.server.state.get(fact));
    if (source.foreign && !holds(edit, this.server.state.get(fact))) this.changedByOthers.add(fact);
    const isOwn = (other) =>
      other.source.via === source.via && other.source.property === source.property;
    const unsaved = this.unsaved(fact);
    const overridden = unsaved.filter((other) => contradict(other, edit));
    if (!overridden.every(isOwn)) this.conflicting = true;

    const mayBeFormer = edit.from || history.has(edit.to) || (this.hasInitializers && !edit.to);
    const undoes = overridden.some(isOwn) && mayBeFormer;
    if (source.diffed && (undoes || mayUndo)) {
      // A property that is back at its former value looks as if it had never been edited.
      this.withdraw(fact, unsaved.filter(isOwn), []);
      edit = { ...(undoes && edit.from ? { to: null } : edit), optional: true };
    } else if (edit.from && overridden.length > 0) {
      // Removing a child whose move is unsaved may leave it with no parent, or cancel the move.
      this.withdraw(fact, [], overridden);
    }
    if (!edit.from) history.add(edit.to);
    this.editsOf(fact).push({ ...edit, source, unsaved: true });
  }

  /**
   * A list that is assigned and then edited again may end up as the old one, extended or filtered.
   * That says nothing of the members that the old one did not show.
   */
  private blurAssignments(source: Source) {
    for (const [fact, edits] of this.edits) {
      for (const edit of edits.filter(({ implied, unsaved }) => implied && unsaved)) {
        const { via, property, shown } = edit.source;
        const isEarlier =
          edit.source !== source && via === source.via && property === source.property;
        const member = fact.split('.')[2] ?? ownerOf(fact);
        if (isEarlier && shown?.length && !shown.includes(member)) edit.optional = true;
      }
    }
  }

  /**
   * Drops some edits and makes others optional. What has reached the server stays there, and the
   * edits that these had overridden may or may not come back.
   */
  private withdraw(fact, dropped, doubtful) {
    const edits = this.edits.get(fact) ?? [];
    const last = edits.findLastIndex((edit) => dropped.includes(edit) || doubtful.includes(edit));
    if (last < 0) return;
    const kept = edits.filter((edit, index) => {
      const original = edit.repeats ?? edit;
      if (dropped.includes(original)) return false;
      if (index <= last || (edit.from && edit.unsaved)) edit.optional = true;
      return index > last || original.unsaved || original.skipped;
    });
    this.edits.set(fact, [{ to: this.server.state.get(fact) }, ...kept]);
  }

  /**
   * `a.x = 1; b.x = 2; save(b); save(a)` looks to any library like `b.x = 2; save(b); a.x = 1;
   * save(a)`. So when a call sends one of two contradicting edits without being given the other,
   * and their order cannot be observed, the earlier one may win too.
   */
  private allowEitherOrder(edits, unsaved, isGiven, now) {
    const isSent = (edit) => isGiven(edit) || holds(edit, now);
    for (const [index, earlier] of unsaved.entries()) {
      const isUnordered = (later) =>
        contradict(earlier, later) &&
        !connected(earlier, later) &&
        !(earlier.source.timed && later.source.timed) &&
        !(isGiven(earlier) && isGiven(later)) &&
        (isSent(later) || (later.source.timed && isSent(earlier)));
      if (unsaved.slice(index + 1).some(isUnordered)) {
        edits.push({ to: earlier.to, from: earlier.from, optional: true, repeats: earlier });
        // A later removal from that parent still follows it.
        for (const later of unsaved
          .slice(index + 1)
          .filter(({ from }) => from && from === earlier.to))
          edits.push({ from: later.from, optional: true, repeats: later });
      }
    }
  }
}
