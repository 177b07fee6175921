// Builds the part of a write that carries the members of nested relations.
import type { NestedMember, NestedWrite } from '../../dialects/dialect';
import { stateOf, tick } from '../../entity/entity-state';
import { idText } from '../../entity/ids';
import { idOf, isUnsaved, MemberSet } from '../../entity/members';
import { Pointer, type Member } from '../../entity/pointer';
import { RecordKey } from '../../entity/record-key';
import { ConfigurationError, EntityValidationError } from '../../errors';
import type { Id, Row } from '../../mapping/document';
import { schemaOf } from '../../mapping/resource-schema';
import { Complaints } from '../../mapping/validation';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import type { ResourceClient } from '../context/resource-client';
import { inheritedOptions } from '../context/session';
import { isSoundBase } from '../linkage/staleness';
import { embeddedRows, fetchRows, recordReader, type ShownRows } from '../loading/member-rows';
import { keyTaken, type ChangeSet, type Contents } from './change-set';
import { refuseRecreated } from './contradictions';
import { withPendingKeys, type PendingKeys } from './pending-keys';
import type { NestedSteps, Step } from './step';
import { doubtMembersInBase, doubtRecreated } from './untouched-values';
import { valuesOverRow } from './whole-record';

/** One nested relation as it is sent. */
export interface SentNested extends NestedSteps {
  readonly write: NestedWrite;
  /** In the order of `write.members`. */
  readonly sent: readonly SentMember[];
  /** The ids of the records that were members before, as text in the server's form. */
  readonly before: ReadonlySet<string>;
  /** When it was built, by `tick`. */
  readonly time: number;
}

/** One member as it is sent. One that a whole list merely keeps has no `changes`. */
export interface SentMember {
  readonly write: NestedMember;
  /** The program's instance, if it has one. */
  readonly entity: object | undefined;
  /** Its place in the relation as the program has it. */
  readonly position: number | undefined;
  readonly changes?: {
    readonly changeSet: ChangeSet;
    readonly contents: Contents;
    readonly nested: readonly SentNested[];
  };
}

/**
 * The nested relations of a change set. A whole list is built on the server's present rows, so that it
 * drops no member and no key that the program has not seen.
 *
 * @param own - The entity's row, if the read of an outer list has brought it.
 * @param isReplaced - Whether the server takes a stored member in a whole list as it would a PUT.
 */
export async function nestedIn(
  client: ResourceClient,
  changeSet: ChangeSet,
  pending: PendingKeys | undefined,
  own?: ShownRows,
  isReplaced = !client.dialect.patchesMembers || isWholeUpdate(client),
): Promise<SentNested[]> {
  const isWhole = client.dialect.nestedWrites === 'list';
  const record = recordReader(client, changeSet.entity);
  const all: SentNested[] = [];
  for (const steps of changeSet.selection.nested ?? []) {
    const { view, members } = steps;
    const inserts = members.some(({ operation }) => operation === 'insert');
    // A new member is told by its id, so those of the old ones must be known.
    const isRead = !changeSet.isInsert && (isWhole || (inserts && !isSoundBase(view)));
    const stored = isRead
      ? ((own && embeddedRows(client, view, own)) ?? (await fetchRows(client, view, record)))
      : undefined;
    if (isRead && !stored)
      throw new ConfigurationError(
        `The nested write of ${view.name} depends on its present members, but the server does not show them with their ids. ` +
          'Give the relation a `path` that lists them. Nothing was sent.',
      );
    all.push(await toSent(client, changeSet, steps, stored, pending, isReplaced));
  }
  return all;
}

function isWholeUpdate({ metadata }: ResourceClient): boolean {
  const { method, send } = metadata.resource.update;
  return method === 'PUT' || send === 'all';
}

async function toSent(
  owner: ResourceClient,
  changeSet: ChangeSet,
  steps: NestedSteps,
  stored: ShownRows | undefined,
  pending: PendingKeys | undefined,
  isReplaced: boolean,
): Promise<SentNested> {
  const { view } = steps;
  const { relation } = view;
  const client = memberClient(owner, relation.target);
  const { idKey } = client.schema;
  const isWhole = owner.dialect.nestedWrites === 'list';
  const textOf = (member: Member) => idText(client.wireId(idOf(member)));
  const shown = steps.order;
  const [known, positions] = [new MemberSet(shown), new Map(shown.map((each, at) => [each, at]))];
  const rows = new Map(stored?.rows.map((row) => [idText(row[idKey]), row]));
  if (isWhole && stored && rows.size < stored.rows.length)
    throw new ConfigurationError(
      `${view.name} is sent as a whole list, but several of its members have the same "${idKey}", so some would be lost. Take \`write\` out, and save the members themselves. Nothing was sent for it.`,
    );
  const before = stored
    ? [...rows.keys()]
    : (view.stored ?? []).filter((each) => idOf(each) !== undefined).map(textOf);

  const edited = async (step: Step): Promise<SentMember> => {
    const { entity, operation } = step;
    const own = memberClient(client, stateOf(entity).metadata);
    const position = positions.get(known.find(entity)!);
    const key = isUnsaved(entity) ? {} : keyOf(own, entity);
    const id = key[idKey] as Id | undefined;
    if (operation === 'remove')
      return { entity, position, write: { ...blank(own), id, key, isRemoved: true } };

    const base = isWhole && id !== undefined ? rows.get(idText(id)) : undefined;
    if (isWhole && id !== undefined && !base)
      throw new ConfigurationError(
        `${String(RecordKey.of(entity))} was edited, but the server no longer has it in ${view.name}. Reload the relation. Nothing was sent.`,
      );
    const member = changeSet.members.get(step)!;
    const contents = withPendingKeys(pending, () => member.contents());
    const nested = await nestedIn(
      own,
      member,
      pending,
      base && { ...stored!, rows: [base] },
      isReplaced,
    );
    const { chosenId } = contents;
    if (chosenId !== undefined && rows.has(idText(chosenId))) throw keyTaken(view, chosenId);
    const { attributes, relations } =
      base && isReplaced ? valuesOverRow(own, entity, contents, base) : contents;
    const write: NestedMember = {
      ...blank(own),
      operation: member.isInsert ? 'create' : 'update',
      id: id ?? chosenId,
      key: chosenId === undefined ? key : { [idKey]: chosenId },
      attributes,
      relations,
      nested: nested.map((each) => each.write),
      base,
    };
    return { entity, position, write, changes: { changeSet: member, contents, nested } };
  };

  // Stored members go in the server's order and new ones last, which is how servers count them in errors.
  const byId = new Map<string, Step[]>(before.map((id) => [id, []]));
  const inserts: Step[] = [];
  for (const step of steps.members) {
    if (step.operation === 'insert') inserts.push(step);
    else byId.set(textOf(step.entity), [...(byId.get(textOf(step.entity)) ?? []), step]);
  }
  inserts.sort((a, b) => (positions.get(a.entity) ?? 0) - (positions.get(b.entity) ?? 0));
  const instances = new Map(
    shown.filter((each) => idOf(each) !== undefined).map((each) => [textOf(each), each]),
  );
  const isKept = relation.many || inserts.length === 0;
  for (const { entity, operation } of isWhole && isKept ? steps.members : [])
    if (operation === 'remove' && !rows.has(textOf(entity))) {
      const seen = view.stored ?? [];
      const byText = new Map(seen.map((each) => [idOf(each) === undefined || textOf(each), each]));
      const present = before.map((id) => byText.get(id) ?? new Pointer(id));
      refuseRecreated(view, entity, seen, present);
    }
  const sent: SentMember[] = [];
  for (const [id, own] of isKept ? byId : []) {
    const isRemoved = own.some(({ operation }) => operation === 'remove');
    if (isWhole && own.length === 0) {
      const [base, entity] = [rows.get(id)!, instances.get(id)];
      const kept = blank(client);
      const values = isReplaced ? valuesOverRow(client, entity, kept, base) : {};
      const write = { ...kept, ...values, id: base[idKey] as Id, key: keyIn(client, base), base };
      sent.push({ write, entity, position: entity && positions.get(entity) });
    } else if (!(isWhole && isRemoved)) for (const step of own) sent.push(await edited(step));
  }
  for (const step of inserts) sent.push(await edited(step));
  for (const { write } of isReplaced ? sent : []) {
    if (write.base) doubtRecreated(client, write.attributes);
    doubtMembersInBase(client, write);
  }
  const write = {
    relation: owner.schema.relations[relation.index]!,
    members: sent.map((each) => each.write),
  };
  return { ...steps, write, sent, before: new Set(before), time: tick() };
}

/** The call as it applies to the members in its body. */
export function memberClient(client: ResourceClient, metadata: EntityMetadata): ResourceClient {
  if (metadata === client.metadata) return client;
  return client.session.client(metadata, client.operation, inheritedOptions(client.call));
}

function blank({ plan, channel }: ResourceClient) {
  return {
    resource: schemaOf(plan),
    operation: 'update',
    attributes: {},
    relations: [],
    embedded: true,
    wrap: false,
    bodyType: channel.bodyType,
  } as const;
}

function keyOf({ plan }: ResourceClient, entity: object): Row {
  const state = stateOf(entity);
  const parts = plan.fields.filter(({ field }) => field.primary && state.knows(field));
  return Object.fromEntries(
    parts.map(({ key, field, write }) => [key, write(state.confirmed(field), entity)]),
  );
}

function keyIn({ plan }: ResourceClient, row: Row): Row {
  const parts = plan.fields.filter(({ field, key }) => field.primary && key in row);
  return Object.fromEntries(parts.map(({ key }) => [key, row[key]]));
}

/** The classes whose records a write changes besides its own. */
export function nestedTargets(nested: readonly SentNested[]): EntityMetadata[] {
  const targets = nested.flatMap(({ view, sent }) => [
    view.relation.target,
    ...sent.flatMap(({ changes }) => nestedTargets(changes?.nested ?? [])),
  ]);
  return [...new Set(targets)];
}

/** A server counts the members that were sent. This files its complaints under the members' places in the relation. */
export function onMembers(error: unknown, nested: readonly SentNested[]): unknown {
  if (!(error instanceof EntityValidationError) || nested.length === 0) return error;
  const complaints = new Complaints();
  for (const [path, messages] of Object.entries(error.errors))
    for (const message of messages) complaints.add(memberPath(path.split('.'), nested), message);
  const { entityName, source, cause } = error;
  return new EntityValidationError(entityName, complaints.toRecord(), source, { cause });
}

function memberPath(path: readonly string[], nested: readonly SentNested[]): (string | number)[] {
  const [property, next = '', ...rest] = path;
  const { view, sent = [] } = nested.find((each) => each.view.relation.property === property) ?? {};
  if (!view || next === '') return [...path];
  const isIndexed = view.relation.many && /^\d+$/.test(next);
  const inner = isIndexed ? rest : [next, ...rest];
  // Without an index, a complaint can be placed only if one member alone can have caused it.
  const suspects = sent.filter(({ write }) => !write.isRemoved);
  const member = isIndexed ? sent[Number(next)] : suspects.length === 1 ? suspects[0] : undefined;
  const below = memberPath(inner, member?.changes?.nested ?? []);
  const position = view.relation.many ? member?.position : undefined;
  return position === undefined ? [property!, ...below] : [property!, position, ...below];
}
