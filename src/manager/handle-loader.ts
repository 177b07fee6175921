import { stateOf } from '../entity/entity-state';
import type { LinkEdit } from '../entity/link-edit';
import { syncLinks } from '../entity/links';
import { idOf, listOf, sameRecord, sameRecords, variablesOf } from '../entity/members';
import { inheritedVariable } from '../entity/path-variables';
import { Pointer, type Member } from '../entity/pointer';
import { RecordKey } from '../entity/record-key';
import type { RelationLoader } from '../entity/relation-loader';
import { RelationState } from '../entity/relation-state';
import { HydrationError, UnsupportedQueryError } from '../errors';
import { membersOf } from '../mapping/nested-data';
import type { RelationMetadata } from '../metadata/entity-metadata';
import { checkOptions, type AnyFindOptions } from './context/options';
import type { Session } from './context/session';
import { linkageOf, type Linkage } from './linkage/linkage';
import { doubtFollowed } from './linkage/misread-links';
import { noteDecided } from './linkage/precedence';
import { refuseRenamed, refuseRenamedMember } from './linkage/renames';
import { checkMemberships } from './linkage/sent-memberships';
import { isSoundBase, isSoundColumn, mayHaveLost } from './linkage/staleness';
import { filteredPlace, listPlace } from './loading/children';
import { listRead } from './loading/find';
import { loadEager, loadRelation, loadTree } from './loading/load-tree';
import { locate, type Location } from './loading/locate';
import { RelationLoad } from './loading/relation-load';
import { idAmong } from './reading/compile-query';
import type { ListRead } from './reading/read-list';
import { relationTree } from './reading/relation-tree';
import { createMember } from './writing/call-writes';

const MAX_ROUNDS = 10;

/** Serves the relations of one session's entities. */
export class HandleLoader implements RelationLoader {
  constructor(readonly session: Session) {}

  async load(owner: object, relation: RelationMetadata, reload: boolean): Promise<void> {
    const view = new RelationState(owner, relation);
    // The foreign key may be edited while a load is in flight, and then that load is not enough.
    for (let round = 0; round < MAX_ROUNDS; round++) {
      await loadRelation(this.session, view, reload && round === 0);
      syncLinks(owner, view);
      if (view.loaded) return;
    }
    throw new HydrationError(
      `Cannot load ${view.name}: what it points at changed ${MAX_ROUNDS} times while it was loading.`,
      view.name,
    );
  }

  async loadMember(
    owner: object,
    relation: RelationMetadata,
    member: Member,
    reload: boolean,
  ): Promise<object | null> {
    const load = new RelationLoad(this.session, {
      reload,
      inherited: reload ? { cache: 'refresh' } : undefined,
    });
    if (relation.target.resource.keyVariables.length > 0) refuseRenamed(owner);
    const entity = await load.member(new RelationState(owner, relation), member);
    await loadEager(this.session, relation, () => listOf(entity));
    return entity;
  }

  async *iterate(owner: object, relation: RelationMetadata): AsyncIterable<object> {
    const view = new RelationState(owner, relation);
    yield* this.#list(view, 'iterate', {})?.each() ?? (await this.#members(view));
  }

  async find(
    owner: object,
    relation: RelationMetadata,
    options: AnyFindOptions,
  ): Promise<object[]> {
    const view = new RelationState(owner, relation);
    const list = this.#list(view, 'find', options);
    if (list) return list.all();
    const { skip = 0, take = Infinity, relations } = options;
    const members = (await this.#members(view)).slice(skip, skip + take);
    await loadTree(this.session, members, relationTree(relation.target, relations), undefined);
    return members;
  }

  async count(owner: object, relation: RelationMetadata, options: AnyFindOptions): Promise<number> {
    const view = new RelationState(owner, relation);
    const location = whereToAsk(view);
    const list = this.#list(view, 'count', options);
    return list
      ? list.count()
      : (location.kind === 'members' ? location.members : await this.#members(view)).length;
  }

  async findById(
    owner: object,
    relation: RelationMetadata,
    given: unknown,
  ): Promise<object | null> {
    const view = new RelationState(owner, relation);
    const { childKey, target, path } = relation;
    const { id, variables } = this.session.client(target, 'findById').key(given);
    const wanted = new Pointer(id, undefined, undefined, variables);
    const { loaded, current } = view;
    if (!current) refuseRenamed(owner);
    const hasIds = current?.every((member) => idOf(member) !== undefined);
    if (!loaded && hasIds && !current!.some((member) => sameRecord(member, wanted))) return null;

    const isNested = target.resource.parentVariables.length > 0 && !path;
    if (!loaded && (hasIds || childKey || isNested)) {
      const entity = await this.loadMember(owner, relation, wanted, false);
      if (!entity || hasIds || (isNested && !childKey)) return entity;
      // The record came from the wider collection, so its key has to say that it is this owner's.
      const parents = RelationState.all(entity, relation).find(
        (back) => back.relation.foreignKey,
      )?.stored;
      if (parents) return sameRecords(parents, [owner]) ? entity : null;
    }
    return (await this.#members(view)).find((member) => sameRecord(member, wanted)) ?? null;
  }

  create(owner: object, relation: RelationMetadata, data: object): Promise<object> {
    return createMember(this.session, new RelationState(owner, relation), data);
  }

  members(owner: object, relation: RelationMetadata, values: readonly unknown[]): object[] {
    return membersOf(new RelationState(owner, relation), values, 'assigned');
  }

  instanceOf(owner: object, { target }: RelationMetadata, member: Member): object | undefined {
    const { keyVariables, itemPath, path } = target.resource;
    const parts = keyVariables.map((name) => [
      name,
      variablesOf(member)?.[name] ?? inheritedVariable(owner, name, (itemPath ?? path)!, false),
    ]);
    const entity = this.session.map.find(
      new RecordKey(target, idOf(member), Object.fromEntries(parts) as Record<string, unknown>),
    );
    return entity instanceof target.target && sameRecord(entity, member) ? entity : undefined;
  }

  baseUrl({ target }: RelationMetadata): string {
    return this.session.client(target, 'load').channel.site.baseUrl;
  }

  linkage(owner: object, relation: RelationMetadata): Linkage {
    return linkageOf(new RelationState(owner, relation));
  }

  isOutdated(entity: object, part: RelationMetadata | { readonly column: string }): boolean {
    return 'target' in part
      ? !isSoundBase(new RelationState(entity, part))
      : !isSoundColumn(entity, part.column);
  }

  checkKey(owner: object, relation: RelationMetadata): void {
    refuseRenamedMember(new RelationState(owner, relation));
  }

  mayHaveLeft(owner: object, relation: RelationMetadata, child: Member): boolean {
    return mayHaveLost(new RelationState(owner, relation), child);
  }

  checkMembers(
    owner: object,
    relation: RelationMetadata,
    members: readonly Member[],
    readAt: number,
  ): void {
    checkMemberships(new RelationState(owner, relation), members, readAt);
  }

  fulfil(edits: readonly LinkEdit[]): void {
    noteDecided(edits);
  }

  doubt(entity: object, cause: string, message: string): void {
    this.session.runtime.doubt(stateOf(entity).metadata, cause, message);
  }

  warn(entity: object, cause: string, message: string): void {
    this.session.runtime.warn(stateOf(entity).metadata, cause, message);
  }

  /** The query of a relation; `undefined` if its members are known one by one and all are wanted. */
  #list(view: RelationState, operation: string, options: AnyFindOptions): ListRead | undefined {
    const { target, childKey } = view.relation;
    checkOptions(`${view.name}.${operation}`, 'list', options);
    refuseRenamed(view.owner);
    const location = whereToAsk(view);
    const client = this.session.client(target, operation, options);
    if (location.kind !== 'members' && location.kind !== 'owner')
      return listRead(client, options, listPlace(client, view, location.kind));
    if ([options.where, options.order, options.params].every((each) => each === undefined))
      return undefined;

    const address = client.address(client.paths.collection);
    // Only `batch: true` promises a filter on ids. The children's own key is the better hope.
    if (childKey && view.state.status !== 'new' && target.resource.options.batch !== true)
      return listRead(client, options, filteredPlace(client, view, address));
    const members = location.kind === 'members' ? location.members : undefined;
    if (!members || members.some((member) => member instanceof Pointer && member.link)) {
      throw new UnsupportedQueryError(
        `${view.name}.${operation}: its members are not known by id, so the server cannot filter them. Await it, and filter the list.`,
      );
    }
    for (const member of members) doubtFollowed(view, member);
    const ids = members.map(idOf).filter((id) => id !== undefined);
    return listRead(client, options, {
      address,
      also: idAmong(
        client,
        ids.map((id) => client.wireId(id)),
      ),
      parent: view.owner,
    });
  }

  async #members(view: RelationState): Promise<object[]> {
    if (!view.loaded) await this.load(view.owner, view.relation, false);
    return view.loaded ?? [];
  }
}

/** Where the server can be asked about a collection's members. */
function whereToAsk(view: RelationState): Location {
  return locate(view, { reload: true, ofServer: !view.field });
}
