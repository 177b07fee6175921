import { stateOf } from '../../entity/entity-state';
import { idText, isId } from '../../entity/ids';
import { syncLinks } from '../../entity/links';
import { idOf, instancesIn, isUnsaved } from '../../entity/members';
import type { Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { originalOf, Unknown } from '../../entity/snapshot';
import { ConfigurationError, RestormError } from '../../errors';
import { becomeStored } from '../../mapping/assign';
import { givenId } from '../../mapping/nested-data';
import { showsAny } from '../../mapping/relation-values';
import { hasOperation } from '../../metadata/capabilities';
import type { FieldMetadata, ValueType } from '../../metadata/entity-metadata';
import { groupBy } from '../context/grouping';
import type { ResourceClient } from '../context/resource-client';
import { inheritedOptions, type InheritedOptions, type Session } from '../context/session';
import { childKeyGuesses, childKeyOf } from '../linkage/linkage';
import { isSoundBase, isSoundColumn } from '../linkage/staleness';
import { readParts, reloadRelations } from '../loading/read-stored';
import { RelationLoad } from '../loading/relation-load';
import { fetchItem, idOfRow } from '../reading/read-item';
import { ListRead } from '../reading/read-list';
import { doubtRepeats } from './contradictions';
import type { LinkWrite } from './step';

/**
 * `base`: who the server has in a relation now. `members`: the entities behind those ids.
 * `probe`: whether stored records of a new owner's class list the relation at all.
 * `exclusive`: whether a member's record has a key to one owner.
 * `key`: the foreign key, as the owner's own record has it now.
 */
type Kind = 'base' | 'key' | 'members' | 'probe' | 'exclusive';

/** The reads that a save needs before it can tell what its edits come to. Each is made once. */
export class Bases {
  readonly #read = new Map<object, Set<string>>();
  readonly #wanted = new Map<object, Map<string, { kind: Kind; view: RelationState }>>();

  /** @param sessionFor - The session in which an entity's relations are read. */
  constructor(
    private readonly sessionFor: (entity: object) => Session,
    private readonly inherited: InheritedOptions | undefined,
  ) {}

  has(kind: Kind, { owner, relation }: RelationState): boolean {
    return this.#read.get(owner)?.has(`${kind} ${relation.property}`) ?? false;
  }

  /** Asks for a read. Gives `false` if it has been made already. */
  ask(kind: Kind, view: RelationState): boolean {
    if (this.has(kind, view)) return false;
    const wanted = this.#wanted.get(view.owner) ?? new Map<never, never>();
    this.#wanted.set(view.owner, wanted.set(`${kind} ${view.relation.property}`, { kind, view }));
    return true;
  }

  /** Asks for a relation's base. Throws if it has been read, and the server does not show it. */
  require(view: RelationState): boolean {
    if (this.ask('base', view)) return true;
    const { stored, source, relation, field, state } = view;
    if (
      stored &&
      !(relation.foreignKey && source?.form === 'absent' && !(field && state.knows(field)))
    )
      return false;
    throw new ConfigurationError(
      `The edit of ${view.name} is relative to its present members, but the server does not show them. ` +
        'Give the relation a `path` that lists them, or replace the whole list with merge(). Nothing was sent.',
    );
  }

  /**
   * Makes the reads that are due for these entities; `undefined` if there are none.
   *
   * @param overRows - Those whose changes are laid over the server's rows, in a whole nested list.
   */
  read(entities: readonly object[], overRows?: ReadonlySet<object>): Promise<unknown> | undefined {
    const wanted = [...this.#wanted].flatMap(([owner, each]) => {
      this.#read.set(owner, new Set([...(this.#read.get(owner) ?? []), ...each.keys()]));
      return [...each.values()];
    });
    this.#wanted.clear();
    const reads = [
      ...groupBy(wanted, ({ kind, view }) => [kind, view.state.origin.loader]).map((group) =>
        this.#readAll(
          group[0]!.kind,
          group.map(({ view }) => view),
        ),
      ),
      ...entities.flatMap((entity) => this.#readFields(entity, overRows?.has(entity)) ?? []),
    ];
    return reads.length > 0 ? Promise.all(reads) : undefined;
  }

  /** Reads a relation's base again, because a write since the plan was made has changed it. */
  refresh(view: RelationState): Promise<void> {
    return this.#readAll('base', [view]);
  }

  async #readAll(kind: Kind, views: RelationState[]): Promise<void> {
    const session = this.sessionFor(views[0]!.owner);
    const { inherited } = this;
    if (kind === 'base')
      return reloadRelations(session, views, {
        inherited: { ...inherited, cache: 'refresh' },
        ofServer: true,
        idsOnly: true,
      });
    if (kind === 'key') {
      const read = ({ owner, state, relation }: RelationState) =>
        readParts(session.client(state.metadata, 'load', inherited), owner, [relation.property]);
      return void (await Promise.all(views.map(read)));
    }
    if (kind !== 'members') {
      for (const view of views)
        await (kind === 'probe' ? this.#probe(session, view) : this.#findKey(session, view));
      return;
    }
    await new RelationLoad(session, { inherited, ofServer: true }).all(views);
    for (const view of views) matchStandIns(session, view);
  }

  /** An edit inside a field whose value is unknown, cached or outdated is applied to the server's value. */
  #readFields(entity: object, isOverRow = false): Promise<void> | undefined {
    const state = stateOf(entity);
    const relative = () => state.metadata.fields.filter((field) => state.isRelative(entity, field));
    const isSummary = state.status === 'listed' && hasOperation(state.metadata, 'read');
    const unsound = relative().filter(
      (field) =>
        state.knows(field) &&
        (!isSoundColumn(entity, field.column) ||
          (isSummary && !field.transformer && lacksKey(state.captured(field), field.type))),
    );
    for (const field of unsound) {
      const known = state.captured(field);
      state.record(field, new Unknown(known, originalOf(known), known, true));
    }
    const unknown = () => relative().filter((field) => !state.knows(field));
    const read = this.#read.get(entity) ?? new Set<string>();
    const neighbours = isOverRow ? [] : unsureNeighbours(entity);
    const properties = [...unknown(), ...neighbours].flatMap(({ property }) =>
      read.has(property) ? [] : property,
    );
    if (properties.length === 0) return undefined;
    this.#read.set(entity, new Set([...read, ...properties]));
    const session = this.sessionFor(entity);
    const client = session.client(state.metadata, 'load', { ...this.inherited, cache: 'refresh' });
    const isShown =
      state.status !== 'loaded' ||
      unsound.length + neighbours.length > 0 ||
      !client.dialect.showsEveryKey;
    return Promise.resolve(isShown && readParts(client, entity, properties)).then(() => {
      const pushed = unknown().find((field) => !(state.captured(field) as Unknown).isGiven);
      if (!pushed || client.dialect.showsEveryKey) return;
      session.runtime.doubt(
        state.metadata,
        `${pushed.property} unshown`,
        `${state.metadata.name}.${pushed.property} was edited in place, but the server does not show its value, so what is sent replaces it. Assign the whole value if that is meant.`,
      );
    });
  }

  /** Looks in a member's record for the usual key to its owner. */
  async #findKey(session: Session, view: RelationState): Promise<void> {
    const { childKeys, listedByOwner } = session.runtime;
    const { relation, edits } = view;
    const client = session.client(relation.target, 'load', this.inherited);
    const id = edits.map(({ member }) => member && idOf(member)).find(isId);
    if (
      !client.dialect.writesChildren ||
      !hasOperation(relation.target, 'read') ||
      childKeys.has(relation) ||
      listedByOwner.has(relation) ||
      id === undefined
    )
      return;
    const {
      rows: [row = {}],
    } = (await fetchItem(client, client.item(new RecordKey(relation.target, id)), id)).document;
    const guess = childKeyGuesses(view).find((name) => showsAny(row, childKeyOf(view, name).read));
    if (guess === undefined) listedByOwner.add(relation);
    else childKeys.set(relation, guess);
  }

  /** Members must not be created for a list of ids that the server would then skip. */
  async #probe(session: Session, view: RelationState): Promise<void> {
    const { relation, state } = view;
    const { listedByOwner } = session.runtime;
    if (listedByOwner.has(relation)) return;
    const client = session.client(state.metadata, 'load', this.inherited);
    const { key } = client.plan.relations[relation.index]!;
    try {
      for await (const {
        page,
        rows: [row],
      } of new ListRead(client, {}).rows({ take: 1 })) {
        if (!row) return;
        const id = idOfRow(client, page);
        const whole = showsAny(row, [key])
          ? row
          : (await fetchItem(client, client.item(new RecordKey(state.metadata, id)), id)).document
              .rows[0];
        if (whole && showsAny(whole, [key])) listedByOwner.add(relation);
        else if (whole) view.locate({ form: 'absent' });
      }
    } catch (error) {
      // With nothing to go by, the guess is tried, and the reply to the write has to bear it out.
      if (!(error instanceof RestormError)) throw error;
    }
    if (view.source?.form !== 'absent') return;
    throw new ConfigurationError(
      `If ${view.name} was sent under "${key}", the server would skip it, since its records have no such key. ` +
        `Declare the foreign key on ${relation.target.name}, or save again to have the usual one tried. Nothing was sent.`,
    );
  }
}

/** Whether a value object, or one inside a list or a map, lacks a declared key. A summary may have left that out. */
function lacksKey(value: unknown, type: ValueType): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (type.kind === 'either' && !Array.isArray(value)) return lacksKey(value, type.of);
  if ('of' in type) return Object.values(value).some((each) => lacksKey(each, type.of));
  if (type.kind !== 'value') return false;
  return type.metadata.fields.some((field) => {
    const own = (value as Bag)[field.property];
    return own === undefined ? !field.readonly && !field.writeOnly : lacksKey(own, field.type);
  });
}

/** The fields that must go along with a nested one under the same key, and whose present values are not known. */
function unsureNeighbours(entity: object): FieldMetadata[] {
  const state = stateOf(entity);
  const { fields, resource } = state.metadata;
  if (resource.update.send !== 'changes' || state.status === 'new') return [];
  const keyOf = ({ path, writePath = path }: FieldMetadata) =>
    writePath && writePath.length > 1 ? writePath[0] : undefined;
  const nested = fields.filter((field) => keyOf(field) !== undefined && !field.readonly);
  const sent = nested
    .filter((field) => state.isEdited(entity, field) || (field.always && state.knows(field)))
    .map(keyOf);
  // What the record's own URL has not shown, another read would not show either.
  const isUnsure = (field: FieldMetadata) =>
    (!state.knows(field) && state.status !== 'loaded') || !isSoundColumn(entity, field.column);
  return nested.filter(
    (field) =>
      sent.includes(keyOf(field)) &&
      !field.writeOnly &&
      !state.isEdited(entity, field) &&
      isUnsure(field),
  );
}

/** Nested data that names one of the server's members is an edit of that member, and no new record. */
function matchStandIns(session: Session, view: RelationState): void {
  const stored = instancesIn(view.stored ?? []);
  const byId = new Map(stored.map((each) => [idText(idOf(each)), each]));
  for (const member of view.ownMembers.filter(
    (each) => isUnsaved(each) && stateOf(each).details?.given,
  )) {
    const id = givenId(member);
    const same = isId(id) ? byId.get(idText(id)) : stored[0];
    if (!same) continue;
    becomeStored(member, same);
    view.receive(
      view.stored!.map((each) => (idText(idOf(each)) === idText(idOf(same)) ? member : each)),
    );
    session.map.add(member, true);
  }
}

/** The links among the properties that an endpoint sends, with what their edits are relative to read first. */
export async function chosenLinks(
  client: ResourceClient,
  entity: object,
  properties: readonly string[],
): Promise<LinkWrite[]> {
  const bases = new Bases(() => client.session, inheritedOptions(client.call));
  syncLinks(entity);
  const isChosen = ({ relation, field }: RelationState) =>
    properties.includes(relation.property) || properties.includes(field?.property ?? '');
  const views = RelationState.all(entity).filter(
    (view) => isChosen(view) && !view.relation.readonly,
  );
  const lacking = views.filter(
    (view) =>
      view.relation.many &&
      view.edits.length > 0 &&
      !view.edits.some(({ op }) => op === 'clear') &&
      !isSoundBase(view),
  );
  for (const view of lacking) bases.require(view);
  await bases.read(
    stateOf(entity).metadata.fields.some(({ property }) => properties.includes(property))
      ? [entity]
      : [],
  );
  for (const view of lacking) bases.require(view);
  return views.flatMap((view) => {
    // Members that are not saved yet stay pending, for a later save to create.
    const edits = view.edits.filter(
      ({ isSaved, member }) => !isSaved && !(view.relation.many && member && isUnsaved(member)),
    );
    if (view.relation.many && edits.length > 0) doubtRepeats(view, edits);
    return edits.length > 0
      ? {
          view,
          edits,
          overridden: [],
          value: view.relation.kind === 'belongsTo' ? view.current : undefined,
        }
      : [];
  });
}
