// Brings the members in a write's body up to date, as far as the server shows that it took them.
import type { NestedMember } from '../../dialects/dialect';
import { stateOf, tick } from '../../entity/entity-state';
import { idText } from '../../entity/ids';
import type { LinkEdit } from '../../entity/link-edit';
import { discardEdits, receiveMembers, withLinksInStep } from '../../entity/links';
import { idOf, instancesIn } from '../../entity/members';
import { fillInverse } from '../../entity/merge';
import { inheritedVariable } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { ConfigurationError, RestormError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import { stubOf } from '../../mapping/assign';
import type { Row } from '../../mapping/document';
import { findField } from '../../metadata/names';
import { groupBy } from '../context/grouping';
import { emptyReply, type ResourceClient } from '../context/resource-client';
import { embeddedRows, fetchRows, recordReader, type ShownRows } from '../loading/member-rows';
import { idOfRow } from '../reading/read-item';
import { Result } from '../reading/result';
import { applyRemoval } from './apply-removal';
import { applyWrite, confirmApart } from './apply-write';
import { memberClient, type SentMember, type SentNested } from './nested-write';
import { agrees, pairRows } from './pair-rows';
import { doubtRecreated } from './untouched-values';
import { setKeyField } from './write-key';

/**
 * Applies the nested relations of a write that the server has taken. Members that the reply does not
 * show are read. Every member is dealt with before the first error is thrown.
 *
 * @param own - The owner's row, if the reply has it.
 * @param touched - Collects the entities whose relations have changed.
 */
export async function applyNested(
  client: ResourceClient,
  nested: readonly SentNested[],
  own: ShownRows,
  touched: Set<object>,
): Promise<void> {
  const errors: unknown[] = [];
  const record = recordReader(client, nested[0]!.view.owner);
  for (const each of nested) {
    // After a 202 the write is only queued, and a read would show the members as they were.
    const isQueued = own.response.status === 202;
    let [shown, cause]: [ShownRows | undefined, unknown] = [undefined, undefined];
    try {
      if (!isQueued) shown = embeddedRows(client, each.view, own);
      // Rails renders a one-to-one that it has just destroyed, so only a read tells.
      if (!isQueued && (!shown || showsRemoved(each, shown)))
        shown = (await fetchRows(client, each.view, record)) ?? shown;
    } catch (error) {
      if (!(error instanceof RestormError)) throw error;
      cause = error;
    }
    const outcome = new Outcome(client, each, shown, own.response, touched);
    errors.push(...(await outcome.apply(cause)));
  }
  if (errors.length > 0) throw errors[0];
}

/** One nested relation, and what the server shows of it after the write. */
class Outcome {
  readonly #client: ResourceClient;
  readonly #view: RelationState;
  readonly #errors: unknown[] = [];
  readonly #rows: Map<string, Row>;

  constructor(
    owner: ResourceClient,
    private readonly nested: SentNested,
    private readonly shown: ShownRows | undefined,
    private readonly response: HttpResponse,
    private readonly touched: Set<object>,
  ) {
    this.#view = nested.view;
    this.#client = memberClient(owner, nested.view.relation.target);
    const { idKey } = this.#client.schema;
    this.#rows = new Map(shown?.rows.map((row) => [idText(row[idKey]), row]));
  }

  /** @param cause - Why the members could not be read. */
  async apply(cause: unknown): Promise<unknown[]> {
    const { nested, shown, response } = this;
    const { owner, relation, state, name } = this.#view;
    const { runtime } = this.#client.session;
    let { pairs, strays } = this.#pair();
    const unpaired = nested.write.members.filter((each) => !each.isRemoved && !pairs.has(each));
    if (strays.length > 0 && unpaired.some((each) => each.nested?.length)) {
      try {
        for (const row of await withMembers(this.#client, owner, shown!, strays, unpaired))
          this.#rows.set(idText(row[this.#client.schema.idKey]), row);
        ({ pairs, strays } = this.#pair());
      } catch (error) {
        if (!(error instanceof RestormError)) throw error;
        cause = error;
      }
    }
    const isLatest = (state.details?.settledAt ?? 0) < nested.time;
    const isListed = shown !== undefined && isLatest && !relation.foreignKey;
    const isQuiet = runtime.writesTo(relation.target).latest < nested.time;

    for (const { entity, operation, links, whole } of nested.members) {
      if (operation !== 'remove') continue;
      const row = this.#rows.get(idText(this.#client.wireId(idOf(entity))));
      // A server may turn the old child of a one-to-one into the new one.
      if (row && ![...pairs.values()].includes(row)) {
        this.#ignored(`still has ${String(RecordKey.of(entity))}`);
        continue;
      }
      confirmApart(this.#client, entity, links[0]!, this.touched);
      if (whole || row) applyRemoval(this.#client, entity, undefined, this.touched);
    }
    for (const member of nested.sent) {
      const { write, entity, changes } = member;
      if (write.isRemoved || !entity) continue;
      const row = pairs.get(write);
      const isNew = write.operation === 'create';
      if (row && !isNew) this.#followId(entity, row);
      if (!changes) continue;
      if (row || (!shown && write.id !== undefined)) await this.#confirm(member, row);
      else if (!isNew || (shown && strays.length === 0))
        this.#ignored(
          isNew ? `has no new ${relation.target.name}` : `lacks ${String(RecordKey.of(entity))}`,
        );
      else this.#lose(member, cause, isListed);
    }

    try {
      if (isListed) await this.#receive(shown, isQuiet);
      const hasNewRows = [...this.#rows.keys()].some((id) => !nested.before.has(id));
      for (const member of hasNewRows ? nested.write.members : [])
        if (member.base && !this.#rows.has(idText(member.id)))
          doubtRecreated(this.#client, member.attributes);
      if (!shown && response.status !== 202 && this.#errors.length === 0)
        runtime.doubt(
          state.metadata,
          `${relation.property} not shown`,
          `${name} was written nested, but the server does not show its members, so nothing confirms that. Give the relation a \`path\` that lists them.`,
        );
    } catch (error) {
      this.#errors.push(error);
    }
    this.touched.add(owner);
    return this.#errors;
  }

  /** The row of each member, and the new rows that are nobody's. */
  #pair(): { pairs: Map<NestedMember, Row>; strays: Row[] } {
    const { write, before } = this.nested;
    const { many } = write.relation;
    const members = write.members.filter(({ isRemoved }) => !isRemoved);
    const pairs = new Map<NestedMember, Row>();
    const free = new Map(this.#rows);
    for (const member of members) {
      const row = member.id === undefined ? undefined : this.#rows.get(idText(member.id));
      if (row) pairs.set(member, row);
      if (row) free.delete(idText(member.id));
    }
    const rest = members.filter((member) => !pairs.has(member));
    const fresh = [...free].flatMap(([id, row]) => (before.has(id) ? [] : [row]));
    if (!many) {
      const [[member], [row]] = [rest, [...free.values()]];
      const isOwn = member && row && (fresh.length > 0 || isTakenOver(member, row));
      return { pairs: isOwn ? pairs.set(member, row) : pairs, strays: [] };
    }
    // Some servers delete a whole list and create it anew, so a stored member may have a new id too.
    const claims = rest.filter(({ operation, base }) => operation === 'create' || base);
    const wholes = claims.map((member) => this.#withBase(member));
    const found = pairRows(wholes, fresh);
    wholes.forEach((whole, at) => found.has(whole) && pairs.set(claims[at]!, found.get(whole)!));
    const taken = new Set(found.values());
    return { pairs, strays: fresh.filter((row) => !taken.has(row)) };
  }

  #withBase(member: NestedMember): NestedMember {
    const { base } = member;
    if (!base) return member;
    const kept = this.#client.plan.fields
      .filter(({ field, key }) => !field.primary && !field.readonly && key in base)
      .map(({ key }) => [key, base[key]] as const);
    return { ...member, attributes: { ...Object.fromEntries(kept), ...member.attributes } };
  }

  #followId(entity: object, row: Row): void {
    const { session } = this.#client;
    const { metadata, id } = stateOf(entity);
    const shown = idOfRow(this.#client, { ...this.shown!, document: { rows: [row] } });
    if (idText(shown) === idText(id)) return;
    session.map.delete(RecordKey.of(entity));
    setKeyField(entity, metadata.primary!, shown);
    session.map.add(entity, true);
  }

  async #confirm({ changes }: SentMember, row: Row | undefined): Promise<void> {
    const { changeSet, contents, nested } = changes!;
    const { entity, state, isInsert } = changeSet;
    const { owner } = this.#view;
    const client = memberClient(this.#client, state.metadata);
    // The headers are about the owner.
    const { status, url, format } = this.shown?.response ?? this.response;
    const response = { ...emptyReply({ status, url, headers: {} }), format };
    const variables: Bag = {};
    for (const name of state.metadata.resource.keyVariables)
      variables[name] = inheritedVariable(owner, name, client.paths.item);
    const rows = row ? [row] : [];
    try {
      await applyWrite(
        client,
        {
          changeSet,
          contents,
          address: { url, query: {}, variables },
          broughtLock: state.metadata.resource.locking === 'version',
          touched: this.touched,
          applyMembers:
            nested.length > 0
              ? () => applyNested(client, nested, { rows, response }, this.touched)
              : undefined,
        },
        { response, document: { rows }, isReadBack: !isInsert, isPaired: true },
      );
    } catch (error) {
      this.#errors.push(error);
    }
    if (isInsert && this.nested.link) confirmApart(client, owner, this.nested.link, this.touched);
    if (isInsert) stateOf(entity).parent ??= owner;
  }

  #ignored(what: string): void {
    const { name } = this.#view;
    this.#errors.push(
      new ConfigurationError(
        `${name} was written nested, but the server ${what} in it afterwards. ` +
          'Check that the server permits that nested write, or take `write` out. The edit is kept, and the other values are saved.',
      ),
    );
  }

  /** A member that has been created, but has no id, must not be created again. The relation shows its record instead. */
  #lose(member: SentMember, cause: unknown, isListed: boolean): void {
    const view = this.#view;
    const settle = (edits: readonly LinkEdit[]) => {
      discardEdits(edits);
      // A replacement of the list is done once all its edits are, and must not stay to delete the new rows.
      for (const edit of edits) edit.isSaved = true;
    };
    const drop = ({ changes }: SentMember) => {
      if (!changes?.changeSet.isInsert) return;
      for (const { sent } of changes.nested) sent.forEach(drop);
      settle([...(changes.changeSet.state.details?.edits ?? [])]);
      changes.changeSet.state.status = 'removed';
    };
    settle(this.nested.link?.edits ?? []);
    drop(member);
    withLinksInStep(view.owner, () => view.forget());
    const { name } = view.relation.target;
    const why = this.shown
      ? 'its values do not tell which of the new rows it is'
      : 'the server does not show the members. Give the relation a `path` that lists them';
    this.#errors.push(
      new ConfigurationError(
        `A ${name} was sent in ${view.name} and the write succeeded, but its id is unknown, since ${why}. ` +
          `That instance is detached: ${isListed ? '' : 'load the relation again, and '}take the ${name} from the relation instead.`,
        { cause },
      ),
    );
  }

  /** @param isQuiet - No other write of such records has ended since this one was built. */
  async #receive({ rows, response }: ShownRows, isQuiet: boolean): Promise<void> {
    const view = this.#view;
    const { session } = this.#client;
    // Outside a scope the members may come from other calls, and the rows must not replace them.
    for (const each of session.scope ? [] : instancesIn(view.stored ?? []))
      if (!['stub', 'new'].includes(stateOf(each).status)) session.map.add(each);
    const result = new Result(this.#client, { isPartial: true });
    const members = result.hydrate({ response, time: this.nested.time }, rows, {
      status: 'listed',
      parent: view.owner,
    });
    withLinksInStep(view.owner, () => receiveMembers(view, members));
    if (isQuiet) view.state.setKnownAt(view.relation, tick());
    fillInverse(view);
    await result.finish();
  }
}

/** Rows with their own nested members read into them, to the depth that `sent` has, since those may be all that differs. */
async function withMembers(
  client: ResourceClient,
  parent: object,
  { response }: ShownRows,
  rows: readonly Row[],
  sent: readonly NestedMember[],
): Promise<Row[]> {
  const { metadata, plan, paths, session } = client;
  const inner = groupBy(
    sent.flatMap(({ nested = [] }) => nested),
    ({ relation }) => [relation.property],
  );
  const complete = async (row: Row) => {
    const variables: Bag = {};
    for (const name of metadata.resource.keyVariables) {
      const field = findField(metadata, name);
      variables[name] =
        (field && row[plan.fields[field.index]!.key]) ??
        inheritedVariable(parent, name, paths.item);
    }
    const id = idOfRow(client, { response, document: { rows: [row] } });
    const stub = stubOf(new RecordKey(metadata, id, variables), session.origin(0));
    stateOf(stub).parent = parent;
    const whole = { ...row };
    for (const writes of inner) {
      const { property, key, many } = writes[0]!.relation;
      const view = RelationState.all(stub).find(({ relation }) => relation.property === property);
      if (!view) continue;
      const shown =
        embeddedRows(client, view, { rows: [row], response }) ?? (await fetchRows(client, view));
      if (!shown) continue;
      const target = memberClient(client, view.relation.target);
      const members = writes.flatMap((each) => each.members);
      const below = await withMembers(target, stub, shown, shown.rows, members);
      whole[key] = many ? below : (below[0] ?? null);
    }
    return whole;
  };
  return inner.length > 0 ? Promise.all(rows.map(complete)) : [...rows];
}

/** Whether the old row of a to-one relation now has the values of the new member. */
function isTakenOver(member: NestedMember, row: Row): boolean {
  return Object.keys(member.attributes).some((key) => key in row) && agrees(member, row);
}

function showsRemoved({ write }: SentNested, { rows }: ShownRows): boolean {
  const removed = new Set(
    write.members.flatMap(({ id, isRemoved }) => (isRemoved ? idText(id) : [])),
  );
  return (
    removed.size > 0 && rows.some((row) => removed.has(idText(row[write.relation.target.idKey])))
  );
}
