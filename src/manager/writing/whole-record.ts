// Completes the changes of an update to what the resource's `update.send` asks for.
import type { RelationWrite, Write } from '../../dialects/dialect';
import { stateOf } from '../../entity/entity-state';
import { idOf } from '../../entity/members';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { ConfigurationError } from '../../errors';
import type { FieldPlan, RelationPlan } from '../../mapping/class-plan';
import { Reference, type Id, type Row } from '../../mapping/document';
import { dropAt, putAt, valueAt } from '../../mapping/key-path';
import { readingOf, xmlList } from '../../mapping/read-values';
import { idIn } from '../../mapping/relation-values';
import { schemaOf, type EntityPlan } from '../../mapping/resource-schema';
import { discriminatorKey } from '../../mapping/row-fields';
import type { FieldMetadata } from '../../metadata/entity-metadata';
import { innermost } from '../../metadata/resolve-field';
import { emptyReply, type ResourceClient } from '../context/resource-client';
import { isColumnOutdated } from '../linkage/staleness';
import { baseRows } from '../reading/own-parts';

type Values = Pick<Write, 'attributes' | 'relations'>;

/** The values of an update's body. Without a base, those that the entity knows stand in for it. */
export function valuesToSend(
  client: ResourceClient,
  entity: object,
  changes: Values,
  base: Row | undefined,
): Values {
  const { send } = client.metadata.resource.update;
  if (send === 'changes') return changes;
  const row = base ? (baseRows.get(base) ?? base) : knownRow(client.plan, entity, changes);
  const reply = emptyReply({ status: 200, headers: {}, url: client.itemOf(entity).url });
  const record = new WholeRecord(client, entity, changes, row);
  return client.reading(reply, () => (send === 'all' ? record.overBase() : record.writable()));
}

class WholeRecord {
  readonly #plan: EntityPlan;
  readonly #isXml: boolean;
  readonly #attributes: Row;
  readonly #relations: RelationWrite[];

  constructor(
    { plan, dialect }: ResourceClient,
    private readonly entity: object,
    private readonly changes: Values,
    private readonly row: Row,
  ) {
    this.#plan = plan;
    this.#isXml = dialect.format === 'xml';
    this.#attributes = { ...changes.attributes };
    this.#relations = [...changes.relations];
  }

  /** Every field and link that an update may hold. */
  writable(): Values {
    const plan = this.#plan;
    for (const each of plan.fields) if (isResent(each.field)) this.#keepField(plan, each);
    for (const each of plan.relations) if (isResentLink(each)) this.#keepLink(each);
    const kind = plan.metadata.subtypes.size > 0 ? discriminatorKey(plan) : undefined;
    if (kind && !plan.keys.has(kind) && kind in this.row) this.#attributes[kind] = this.row[kind];
    return { attributes: this.#attributes, relations: this.#relations };
  }

  /** What the dialect lays over the server's representation, key by key. `undefined` takes a key out. */
  overBase(): Values {
    const { row, changes } = this;
    const plan = this.#plan.forReplace;
    const attributes = this.#attributes;
    // The rest of the object around a nested field goes back as it came.
    for (const { writePath } of plan.fields) {
      const [key] = writePath as [string];
      if (writePath.length > 1 && key in changes.attributes) attributes[key] = row[key];
    }
    for (const { writePath } of plan.fields) {
      const changed = valueAt(changes.attributes, writePath);
      if (changed !== undefined) putAt(attributes, writePath, changed);
    }
    for (const each of plan.fields) {
      const { field, path, writePath } = each;
      if (!field.update || field.writeOnly) this.#leaveOut(each);
      else if (writePath !== path && isResent(field)) this.#keepField(plan, each);
    }
    for (const each of plan.relations) {
      const field = each.relation.foreignKey?.field;
      if ((field?.writePath || field?.writeOnly) && isResentLink(each)) this.#keepLink(each);
    }
    return { attributes, relations: this.#relations };
  }

  #leaveOut({ field, key, path, related }: FieldPlan): void {
    const attributes = this.#attributes;
    if (valueAt(this.changes.attributes, path) !== undefined) return;
    if (related && !field.update) attributes[related.key] = undefined;
    if (path.length === 1) attributes[key] = undefined;
    else attributes[key] = dropAt({ [key]: attributes[key] ?? this.row[key] }, path)[key];
  }

  #keepField(plan: EntityPlan, { field }: FieldPlan): void {
    const each = plan.fields[field.index]!;
    const { path, writePath, related } = each;
    if (related || valueAt(this.changes.attributes, writePath) !== undefined) return;
    // What can go back as it came loses nothing to a conversion, such as a time's microseconds.
    const isAsRead = writePath === path && innermost(field.type).kind !== 'value' && !this.#isXml;
    const value = isAsRead
      ? valueAt(this.row, path)
      : each.write(
          plan.readField(each, this.row, readingOf(this.#isXml ? 'xml' : 'json')),
          this.entity,
        );
    if (value !== undefined) putAt(this.#attributes, writePath, value);
  }

  #keepLink({ relation, key, idKey, foreignKey }: RelationPlan): void {
    if (this.#relations.some((each) => each.relation.property === relation.property)) return;
    const shown = [idKey!, key].map((each) => this.row[each]).find((each) => each !== undefined);
    if (shown === undefined || this.#attributes[foreignKey!] !== undefined) return;
    const schema = schemaOf(this.#plan).relations[relation.index]!;
    const { target } = schema;
    const isWrapped = this.#isXml && relation.many;
    const held = isWrapped ? xmlList(shown, (name) => target.keys.includes(name)) : shown;
    const members = held === null ? [] : [held].flat();
    const ids = members.map((member) => idIn(member, target.idKey));
    // A link that is shown as a URL goes back as one.
    if (ids.includes(undefined)) return void (this.#attributes[foreignKey!] = shown);
    const references = members.flatMap((member, at) =>
      member instanceof Reference
        ? member
        : ids[at] === null
          ? []
          : new Reference(ids[at] as Id, target.type),
    );
    this.#relations.push({
      relation: schema,
      value: relation.many ? references : (references[0] ?? null),
    });
  }
}

/** A natural key, such as a slug, is a field like any other. An `id` is in the URL alone. */
function isResent({
  readonly,
  writeOnly,
  update,
  version,
  primary,
  property,
}: FieldMetadata): boolean {
  return update && !readonly && !writeOnly && !version && !(primary && property === 'id');
}

function isResentLink({ relation: { foreignKey, readonly, write } }: RelationPlan): boolean {
  if (write === 'nested' || write === 'link') return false;
  const field = foreignKey?.field;
  return foreignKey !== undefined && !readonly && (!field || (field.update && !field.readonly));
}

/** The writable part of a record that cannot be read again, as the entity knows it. */
function knownRow(plan: EntityPlan, entity: object, changes: Values): Row {
  const state = stateOf(entity);
  const row: Row = {};
  const lacking: string[] = [];
  for (const { field, path, writePath, related, write } of plan.fields) {
    if (related || !isResent(field) || valueAt(changes.attributes, writePath) !== undefined)
      continue;
    if (!state.knows(field) || isColumnOutdated(entity, field.column)) lacking.push(field.property);
    else putAt(row, path, write(state.confirmed(field), entity));
  }
  for (const { relation, idKey } of plan.relations.filter(isResentLink)) {
    if (changes.relations.some((each) => each.relation.property === relation.property)) continue;
    const { idField } = plan.targetOf(relation);
    const ids = RelationState.of(entity, relation).stored?.map((each) =>
      idField?.write(idOf(each), each),
    );
    if (!ids || ids.includes(undefined) || isColumnOutdated(entity, relation.column))
      lacking.push(relation.property);
    else row[idKey!] = ids;
  }
  if (lacking.length === 0) return row;
  throw new ConfigurationError(
    `An update of ${String(RecordKey.of(entity))} sends every writable value, but ${lacking.join(', ')} may have changed or was never read, and its \`operations\` lack 'read'. ` +
      'Find the entity again, or give it those values. Nothing was sent.',
  );
}
