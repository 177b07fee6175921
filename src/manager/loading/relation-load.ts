import pluralize from 'pluralize';
import { findState, stateOf, tick } from '../../entity/entity-state';
import { receiveMembers, showLoaded, withLinksInStep } from '../../entity/links';
import { entityOf, idOf, isUnsaved, listOf, resolve, sameRecord } from '../../entity/members';
import { fillInverse } from '../../entity/merge';
import { inheritedVariable } from '../../entity/path-variables';
import { Pointer, type Member } from '../../entity/pointer';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import {
  ClientError,
  NotFoundError,
  ResponseParseError,
  UnsupportedQueryError,
} from '../../errors';
import { planOfType } from '../../mapping/row-fields';
import { hasOperation } from '../../metadata/capabilities';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { partsHeldBy } from '../../metadata/resolve-key';
import { chunks, groupBy } from '../context/grouping';
import type { Address, ResourceClient } from '../context/resource-client';
import type { InheritedOptions, Session } from '../context/session';
import { childKeyGuesses, linkageOf } from '../linkage/linkage';
import { doubtFollowed, doubtMissing, doubtUnshown } from '../linkage/misread-links';
import { refuseRenamed, refuseRenamedMember, renamedMember } from '../linkage/renames';
import { checkMemberships } from '../linkage/sent-memberships';
import { batchOf } from '../reading/batch';
import { notFound, readItem, refresh } from '../reading/read-item';
import { ListRead, type ListPlace } from '../reading/read-list';
import { Result } from '../reading/result';
import { batchesChildren, couldBatchChildren, listPlace, loadChildren } from './children';
import { EntityLoader } from './entity-loader';
import {
  childrenAddress,
  isLeftOutOfSummary,
  locate,
  memberAddress,
  relationAddress,
  type Location,
  type Wanted,
} from './locate';
import { noteRelationLoad } from './loops';
import { readParts } from './read-stored';

/** How to load. */
export interface LoadOptions extends Wanted {
  readonly inherited: InheritedOptions | undefined;
}

/** The requests that load relations. Those for the same record or URL are made once. */
export class RelationLoad {
  readonly #clients = new Map<EntityMetadata, ResourceClient>();
  readonly #byUrl = new Map<string, Promise<object | null>>();
  readonly #siblings = new Map<EntityMetadata, object[]>();

  constructor(
    private readonly session: Session,
    private readonly options: LoadOptions,
  ) {}

  /** Loads one relation of several owners, in as few requests as the API allows. */
  async all(views: readonly RelationState[]): Promise<void> {
    const outdated = views.filter(
      (view) => (view.relation.many || view.edits.length === 0) && renamedMember(view),
    );
    if (outdated.length > 0) await Promise.all(outdated.map((view) => this.#rereadKey(view)));
    const located = views.map((view) => ({ view, location: locate(view, this.options) }));
    // Only a member's own id leads to it without the owner's key.
    for (const { view, location } of located)
      if (
        location.kind !== 'members' ||
        location.via ||
        view.relation.target.resource.keyVariables.length > 0
      )
        refuseRenamed(view.owner);
    const only = located.length === 1 && located[0]!;
    if (only && couldBatchChildren(only.view, only.location))
      noteRelationLoad(this.#client(only.view.relation.target), only.view.state.id);
    const batched = new Set(
      located.filter(({ view, location }) => batchesChildren(view, location)),
    );
    const families = groupBy(batched, ({ view }) => [view.relation]).flatMap((group) =>
      chunks(group, batchOf(this.#client(group[0]!.view.relation.target))!.max),
    );
    const loads = families.map((family) => this.#family(family));
    // Many owners point at few records. Those of one record share a load, and one wait for it.
    const sharers = new Map<unknown, [RelationState, Pointer][]>();
    for (const each of located) {
      if (batched.has(each)) continue;
      const { view, location } = each;
      const pointer = view.relation === views[0]!.relation && this.#plainPointer(view, location);
      const others = pointer && sharers.get(pointer.id);
      if (!pointer) loads.push(this.#one(view, location));
      else if (others) others.push([view, pointer]);
      else {
        const group: [RelationState, Pointer][] = [[view, pointer]];
        sharers.set(pointer.id, group);
        loads.push(this.#shared(group));
      }
    }
    await Promise.all(loads);
  }

  /** Reads the owner again, since its foreign key names a record that has been renamed. */
  async #rereadKey(view: RelationState): Promise<void> {
    const { owner, state } = view;
    refuseRenamed(owner);
    if (state.metadata.resource.identity === 'none' || !hasOperation(state.metadata, 'read'))
      refuseRenamedMember(view);
    await (await refresh(this.#client(state.metadata), owner)).finish();
  }

  /** The one member of a relation, if its id alone says what to load. */
  #plainPointer(view: RelationState, location: Location): Pointer | undefined {
    const { inherited, reload } = this.options;
    if (inherited || reload || location.kind !== 'members' || location.via) return undefined;
    const member = location.members[0];
    if (location.members.length !== 1 || !(member instanceof Pointer)) return undefined;
    const isPlain =
      member.entity === undefined &&
      !member.link &&
      member.type === undefined &&
      view.relation.target.resource.keyVariables.length === 0 &&
      view.edits.length === 0;
    return isPlain ? member : undefined;
  }

  async #shared(group: readonly [RelationState, Pointer][]): Promise<void> {
    const entity = await this.member(...group[0]!);
    for (const [view, pointer] of group) this.#settle(view, [pointer], [entity]);
  }

  /** One member, known by id or URL. */
  member(view: RelationState, member: Member, via?: 'link' | 'path'): Promise<object | null> {
    const { owner: parent, relation } = view;
    let client = this.#client(findState(member)?.metadata ?? relation.target);
    const { link, type } = member instanceof Pointer ? member : ({} as Partial<Pointer>);
    if (link) return this.#atUrl(client, memberAddress(client, parent, member), parent);

    if (!via) doubtFollowed(view, member);
    const subtype = type === undefined ? undefined : planOfType(client.plan, type);
    if (subtype) client = this.#client(subtype.metadata);
    const address = via
      ? relationAddress(client, view, via)
      : memberAddress(client, parent, member);
    // Without its parents' ids, a nested record's id does not say which record it is.
    if (via && client.metadata.resource.keyVariables.length > 0)
      return this.#atUrl(client, address, parent);
    const { inherited, reload } = this.options;
    return EntityLoader.of(this.session).record({
      client,
      id: idOf(member),
      address,
      parent,
      inherited,
      reload,
      isElsewhere: via !== undefined,
    });
  }

  /** Loads a relation whose key the owner's whole record does not show. It may be null, empty or hidden. */
  async unshown(view: RelationState): Promise<void> {
    const { relation, state } = view;
    const { dialect } = this.#client(state.metadata);
    const started = tick();
    doubtUnshown(view);
    const mayBeHidden = relation.foreignKey !== undefined && !dialect.showsEveryKey;
    if (mayBeHidden && (await this.#belowOwner(view))) return;
    if (mayBeHidden) view.locate({ form: 'absent' });
    await this.#fill(view, [], started);
  }

  /** Loads a list from its conventional URL below the owner. Gives `false` if there is none. */
  async #belowOwner(view: RelationState): Promise<boolean> {
    const { owner, relation, state } = view;
    const { children } = this.#client(state.metadata).dialect;
    if (!relation.many || children !== 'nested' || state.id == null) return false;
    try {
      await this.#list(view, {
        address: childrenAddress(this.#client(relation.target), view, 'below-owner'),
        parent: owner,
      });
      return true;
    } catch (error) {
      const isAbsent = error instanceof ClientError && ![401, 408, 429].includes(error.status);
      if (!isAbsent && !(error instanceof ResponseParseError)) throw error;
      return false;
    }
  }

  async #family(family: { view: RelationState; location: Location }[]): Promise<void> {
    const views = family.map(({ view }) => view);
    const client = this.#client(views[0]!.relation.target);
    const result = new Result(client, { siblings: this.#siblings });
    const started = tick();
    const children = views.length > 1 ? await loadChildren(client, views, result) : undefined;
    if (!children)
      return void (await Promise.all(
        family.map(({ view, location }) => this.#one(view, location)),
      ));
    await Promise.all(
      [...children].map(([view, entities]) => this.#fill(view, entities, started, result.isCached)),
    );
    await result.finish();
  }

  async #one(view: RelationState, location: Location): Promise<void> {
    if (location.kind === 'members') {
      const isHalf = !location.via && this.#lacksPart(view, location.members);
      if (isHalf && (await this.#completeOwner(view))) location = locate(view, this.options);
    }
    if (location.kind === 'members') return this.#members(view, location.members, location.via);
    if (location.kind === 'children') return this.#children(view);
    if (location.kind !== 'owner')
      return this.#list(view, listPlace(this.#client(view.relation.target), view, location.kind));
    if (isLeftOutOfSummary(view) && (await this.#belowOwner(view))) return;
    // A summary may lack the key, so the owner is read in full first.
    if (await this.#completeOwner(view)) {
      const next = locate(view, { ofServer: this.options.ofServer });
      if (next.kind !== 'owner') return this.#one(view, next);
    }
    return this.unshown(view);
  }

  async #members(
    view: RelationState,
    members: readonly Member[],
    via?: 'link' | 'path',
  ): Promise<void> {
    const isWanted = (member: Member) =>
      entityOf(member) === undefined ||
      (this.options.reload &&
        !isUnsaved(member) &&
        (member instanceof Pointer || idOf(member) !== undefined));
    const wanted = members.filter(isWanted);
    const started = tick();
    const found = await Promise.all(wanted.map((member) => this.member(view, member, via)));
    // A relation's own URL gives its present member, which need not be the one that the owner's record named.
    const present = via && !view.field && found[0];
    if (present && idOf(present) != null && !sameRecord(present, wanted[0]!))
      return this.#fill(view, [present], started);
    this.#settle(view, wanted, found);
  }

  /** Takes what the loads of a relation's members gave. */
  #settle(view: RelationState, wanted: readonly Member[], found: readonly (object | null)[]): void {
    wanted.forEach((member, at) => {
      // The program named this record itself, and must not be told that it set none.
      if (
        !found[at] &&
        !view.field &&
        view.edits.some((edit) => edit.op === 'link' && edit.member === member)
      ) {
        const client = this.#client(view.relation.target);
        throw notFound(client, memberAddress(client, view.owner, member));
      }
      if (!found[at]) doubtMissing(view, member);
      resolve(member, found[at]);
    });
    showLoaded(view);
    fillInverse(view);
  }

  /** Where the children's key is a guess, the next guess is tried when one finds nothing. */
  async #children(view: RelationState): Promise<void> {
    const { relation } = view;
    const client = this.#client(relation.target);
    const { isGuessed, isUnsure } = linkageOf(view);
    const guesses = isGuessed ? childKeyGuesses(view) : [undefined];
    let [isAnswered, failure]: [boolean, unknown] = [false, undefined];
    for (const guess of guesses) {
      try {
        await this.#list(view, listPlace(client, view, 'children', guess));
        isAnswered = true;
        if (!view.stored?.length) continue;
        if (guess !== undefined && guesses.length > 1)
          this.session.runtime.childKeys.set(relation, guess);
        return;
      } catch (error) {
        if (!(error instanceof UnsupportedQueryError || error instanceof NotFoundError))
          throw error;
        failure ??= error;
      }
    }
    if (isAnswered) return;
    // The owner's whole record may list the members, where its summary did not.
    if (!isUnsure || !(await this.#completeOwner(view)) || !view.source) throw failure;
    await this.#one(view, locate(view, this.options));
  }

  async #list(view: RelationState, place: ListPlace): Promise<void> {
    const { owner, relation } = view;
    const client = this.#client(relation.target);
    const started = tick();
    const one = async () => {
      const found = await this.#atUrl(client, place.address, owner);
      return this.#fill(view, listOf(found ?? (await this.#heldChild(view))), started);
    };
    if (!relation.many && !isList(client, place)) return one();
    const options = { ...this.options.inherited, take: relation.many ? undefined : 1 };
    const list = new ListRead(client, options, { ...place, siblings: this.#siblings });
    let members: object[];
    try {
      members = await list.all();
    } catch (error) {
      // A path that ends in a plural word, such as `/settings`, may still be one record.
      if (relation.many || place.also || !(error instanceof ResponseParseError)) throw error;
      return one();
    }
    await this.#fill(view, members, started, list.isCached);
  }

  /** A 404 at a guessed URL may mean that there is no such route. A child in hand that still names the owner proves it. */
  async #heldChild({
    owner,
    relation,
    state,
    stored,
    source,
  }: RelationState): Promise<object | undefined> {
    const { kind, path, target } = relation;
    if (kind !== 'hasOne' || path || source?.link) return undefined;
    const namesOwner = (child: object) =>
      child instanceof target.target &&
      entityOf(child) === child &&
      RelationState.all(child, relation).some(
        (back) => back.relation.foreignKey && back.stored?.some((each) => sameRecord(each, owner)),
      );
    const held = [...listOf(state.parent), ...(stored ?? []), ...this.session.map.all(target)];
    for (const child of new Set(held.filter(namesOwner))) {
      const { metadata } = stateOf(child);
      if (!hasOperation(metadata, 'read')) continue;
      const client = this.session.client(metadata, 'load', {
        ...this.options.inherited,
        cache: 'refresh',
      });
      try {
        const keys = RelationState.all(child, relation).flatMap(({ field, relation: back }) =>
          field ? [field.property, back.property] : back.property,
        );
        await readParts(client, child, keys);
        if (namesOwner(child)) return child;
      } catch (error) {
        if (!(error instanceof NotFoundError)) throw error;
      }
    }
    return undefined;
  }

  async #fill(
    view: RelationState,
    entities: object[],
    started: number,
    isCached = false,
  ): Promise<void> {
    const { owner, relation, state, field } = view;
    // An edit that was saved meanwhile may be missing from what came.
    if ((state.details?.settledAt ?? 0) > started) return this.all([view]);
    withLinksInStep(owner, () => receiveMembers(view, entities));
    if (!(field && state.knows(field))) state.setKnownAt(relation, isCached ? 0 : started);
    fillInverse(view);
    if (relation.write === 'link') checkMemberships(view, entities, isCached ? 0 : started);
  }

  /** Whether a summary gave a member's id without another part of its key, which nothing else fills either. */
  #lacksPart({ owner, relation, state }: RelationState, members: readonly Member[]): boolean {
    if (!relation.foreignKey || state.status === 'new') return false;
    return partsHeldBy(state.metadata, relation.target).some((name) => {
      const { channel, paths } = this.#client(relation.target);
      const lacks = (each: Member) =>
        each instanceof Pointer &&
        !each.link &&
        !each.entity &&
        each.variables?.[name] === undefined;
      return (
        members.some(lacks) &&
        (inheritedVariable(owner, name, paths.item) ?? channel.params[name]) === undefined
      );
    });
  }

  /** Reads the owner in full, unless it has been or cannot be. */
  async #completeOwner({ owner, state }: RelationState): Promise<boolean> {
    const isKeyed = RecordKey.of(owner).hash !== undefined;
    if (
      state.status === 'loaded' ||
      !hasOperation(state.metadata, 'read') ||
      state.metadata.resource.identity === 'none' ||
      (state.id == null && !isKeyed && !state.details?.url)
    )
      return false;
    const client = this.#client(state.metadata);
    const { inherited, reload } = this.options;
    if (this.session.map.has(owner) && !state.details?.query && !state.details?.isMoved)
      await EntityLoader.of(this.session).record({
        client,
        id: state.id,
        address: client.itemOf(owner),
        inherited,
        reload,
      });
    else await (await refresh(client, owner)).finish();
    return true;
  }

  #atUrl(client: ResourceClient, address: Address, parent: object): Promise<object | null> {
    const load = async () => {
      const result = new Result(client, { siblings: this.#siblings });
      const isOwnUrl =
        client.metadata.resource.identity === 'singleton' && address.variables !== undefined;
      const entity = await readItem(client, result, address, { parent, isOwnUrl });
      await result.finish();
      return entity;
    };
    const { url } = address;
    if (!this.options.inherited)
      return EntityLoader.of(this.session).byUrl(client.metadata, url, load);
    if (!this.#byUrl.has(url)) this.#byUrl.set(url, load());
    return this.#byUrl.get(url)!;
  }

  #client(metadata: EntityMetadata): ResourceClient {
    let client = this.#clients.get(metadata);
    if (!client)
      this.#clients.set(
        metadata,
        (client = this.session.client(metadata, 'load', this.options.inherited)),
      );
    return client;
  }
}

/** Whether a to-one relation's place is a list to take the first of, rather than the record itself. */
function isList({ paths, metadata }: ResourceClient, { address, also }: ListPlace): boolean {
  const segment = paths.collection.text.split('/').findLast(Boolean) ?? '';
  const isPlural = metadata.resource.identity !== 'singleton' && pluralize.isPlural(segment);
  return also !== undefined || (address.variables !== undefined && isPlural);
}
