import { findState, stateOf } from './entity-state';
import { idKey, isOtherId } from './ids';
import type { Bag } from './plain-object';
import { Pointer, type Member } from './pointer';

/** A loaded relation. */
export type Related = object | null | object[];

/** The members in a relation's value. */
export function listOf(value: Related | readonly object[] | undefined): object[] {
  return value == null ? [] : Array.isArray(value) ? (value as object[]) : [value];
}

/** Whether a member is an entity that has yet to be created. */
export function isUnsaved(member: Member): boolean {
  return findState(member)?.status === 'new';
}

/** Whether a member is an entity whose record has been deleted. */
export function isRemoved(member: Member): boolean {
  return findState(member instanceof Pointer ? member.entity : member)?.status === 'removed';
}

/** The id of a member that exists on the server. */
export function idOf(member: Member): unknown {
  if (member instanceof Pointer)
    return member.id ?? (member.entity ? idOf(member.entity) : undefined);
  const state = stateOf(member);
  return state.status === 'new' ? undefined : (state.id ?? undefined);
}

/** A member's entity; `null` if its record is gone, and `undefined` if only its id or URL is known. */
export function entityOf(member: Member): object | null | undefined {
  if (member instanceof Pointer) return member.entity && entityOf(member.entity);
  const { status, details } = stateOf(member);
  if (status === 'removed') return null;
  return status === 'stub' ? details?.resolved && entityOf(details.resolved) : member;
}

/** The entities of those members that have one, counting a stub that is not loaded yet. */
export function instancesIn(members: readonly Member[]): object[] {
  const instances = members.map((member) => {
    const entity = entityOf(member);
    return entity === undefined && !(member instanceof Pointer) ? member : (entity ?? null);
  });
  return (instances.includes(null) ? instances.filter(Boolean) : instances) as object[];
}

/** Notes what loading a pointer or a stub gave. */
export function resolve(member: Member, entity: object | null | undefined): void {
  if (member instanceof Pointer) member.entity = entity;
  else if (member !== entity) stateOf(member).ownDetails.resolved = entity;
}

/** The parts of a member's key besides its id, as far as they are known. */
export function variablesOf(member: Member): Bag | undefined {
  return member instanceof Pointer ? member.variables : stateOf(member).details?.variables;
}

/** Whether two members of one relation are the same record. A part of the key that one lacks is no difference. */
export function sameRecord(a: Member, b: Member): boolean {
  return a === b || (hashOf(a) === hashOf(b) && !differs(a, b));
}

/** Whether two lists have the same records in the same order. */
export function sameRecords(a: readonly Member[], b: readonly Member[]): boolean {
  return a.length === b.length && a.every((member, at) => sameRecord(member, b[at]!));
}

/** The members of `list` that `others` lacks. */
export function without(list: readonly Member[], others: Iterable<Member>): Member[] {
  const set = new MemberSet(others);
  return list.filter((member) => !set.find(member));
}

/** Members in the order that they were added, each record once. */
export class MemberSet implements Iterable<Member> {
  readonly #members = new Set<{ member: Member }>();
  readonly #byHash = new Map<unknown, { member: Member }[]>();

  constructor(members: Iterable<Member> = []) {
    for (const member of members) this.#append(member);
  }

  /** The member that is the same record. */
  find(member: Member): Member | undefined {
    return this.#entry(member)?.member;
  }

  /** Adds a record. If it is there already, the better known instance takes its place in the order. */
  add(member: Member): void {
    const entry = this.#entry(member);
    if (!entry) this.#append(member);
    else if (rank(member) > rank(entry.member)) entry.member = member;
  }

  delete(member: Member): boolean {
    const entry = this.#entry(member);
    return entry !== undefined && this.#members.delete(entry);
  }

  clear(): void {
    this.#members.clear();
    this.#byHash.clear();
  }

  *[Symbol.iterator](): Iterator<Member> {
    for (const { member } of this.#members) yield member;
  }

  #append(member: Member): void {
    const [entry, hash] = [{ member }, hashOf(member)];
    this.#members.add(entry);
    this.#byHash.set(hash, [...(this.#byHash.get(hash) ?? []), entry]);
  }

  #entry(member: Member): { member: Member } | undefined {
    return this.#byHash
      .get(hashOf(member))
      ?.find((entry) => this.#members.has(entry) && !differs(entry.member, member));
  }
}

function hashOf(member: Member): unknown {
  const id = idOf(member);
  if (id !== undefined) return idKey(id);
  return member instanceof Pointer ? (member.entity ?? member.link?.href) : member;
}

/** Whether two members with the same id are known to be different records. */
function differs(a: Member, b: Member): boolean {
  if (a === b) return false;
  const [kind, otherKind] = [kindOf(a), kindOf(b)];
  if (kind !== undefined && otherKind !== undefined && kind !== otherKind) return true;
  const [own, other] = [variablesOf(a), variablesOf(b)];
  if (!own || !other) return false;
  return Object.entries(own).some(([name, value]) => isOtherId(value, other[name]));
}

/** Subclasses with collections of their own may use the same ids. */
function kindOf(member: Member): string | undefined {
  if (member instanceof Pointer) return member.entity ? kindOf(member.entity) : member.type;
  const { resource, target } = stateOf(member).metadata;
  return resource.root === target ? resource.variant?.value : undefined;
}

/** A loaded instance is better than an id, and the instance that was last written is best. */
function rank(member: Member): number {
  const entity = entityOf(member);
  return entity ? (stateOf(entity).details?.writtenAt ?? 0) : -1;
}

/** Whether two lists hold the same records, in any order. */
export function sameSet(a: readonly Member[], b: readonly Member[]): boolean {
  return a.length === b.length && without(a, b).length === 0;
}
