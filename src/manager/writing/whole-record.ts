// Completes the changes of an update to what the resource's `update.send` asks for.
import type { RelationWrite, Write } from '../../dialects/dialect';
import { findState, stateOf } from '../../entity/entity-state';
import { idOf } from '../../entity/members';
import { isBag, type Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { RelationState } from '../../entity/relation-state';
import { ConfigurationError } from '../../errors';
import type { FieldPlan, RelationPlan } from '../../mapping/class-plan';
import { respellIn, serverZone } from '../../mapping/dates';
import { Reference, rowInfo, type Id, type Link, type Row } from '../../mapping/document';
import { dropAt, putAt, valueAt } from '../../mapping/key-path';
import { readingOf, xmlList } from '../../mapping/read-values';
import { idIn } from '../../mapping/relation-values';
import { schemaOf, type EntityPlan } from '../../mapping/resource-schema';
import { discriminatorKey } from '../../mapping/row-fields';
import { secretKeysIn } from '../../mapping/secret-keys';
import type { FieldMetadata, RelationMetadata } from '../../metadata/entity-metadata';
import { innermost } from '../../metadata/resolve-field';
import { emptyReply, type ResourceClient } from '../context/resource-client';
import { linkageOf } from '../linkage/linkage';
import { renamedMember } from '../linkage/renames';
import { isColumnOutdated } from '../linkage/staleness';
import { baseRows } from '../reading/own-parts';
import { referenceTo } from './link-write';
import { doubtSecretsIn, untouchedValue } from './untouched-values';

type Values = Pick<Write, 'attributes' | 'relations'>;

/** A time as Laravel prints it, which tells one under a key that is not declared as a date. */
const CAST_TIME = /^\d{4}-\d\d-\d\dT[\d:]{8}\.\d{6}Z$/;

/** The values of an update's body. Without a base, those that the entity knows stand in for it. */
export function valuesToSend(
  client: ResourceClient,
  entity: object,
  changes: Values,
  base: Row | undefined,
): Values {
  const { send } = client.metadata.resource.update;
  if (send === 'changes') return withKey(client, entity, doubtMissing(client, changes, changes));
  const row = base ? (baseRows.get(base) ?? base) : knownRow(client.plan, entity, changes);
  const reply = emptyReply({ status: 200, headers: {}, url: client.itemOf(entity).url });
  const record = new WholeRecord(client, entity, changes, row);
  const whole = client.reading(reply, () => {
    if (base && client.dialect.linksApart) record.keepLinksApart(base);
    return send === 'all' ? record.overBase() : record.writable(send === 'open');
  });
  return withKey(client, entity, doubtMissing(client, changes, whole));
}

/** Adds the parts of the key that are marked `always`. They are no change, so no reply has to confirm them. */
function withKey({ plan }: ResourceClient, entity: object, values: Values): Values {
  const state = stateOf(entity);
  let { attributes } = values;
  for (const { field, key, write } of plan.fields)
    if (field.primary && field.always && state.knows(field) && attributes[key] === undefined)
      attributes = { ...attributes, [key]: write(state.confirmed(field), entity) };
  return { attributes, relations: values.relations };
}

/** Speaks up if an update lacks what `update.needs` names, and gives its values back. */
function doubtMissing(
  { metadata, plan, session }: ResourceClient,
  changes: Values,
  whole: Values,
): Values {
  for (const [property, advice] of Object.entries(metadata.resource.update.needs)) {
    const [own, ...inner] = property.split('.');
    const { writePath, related } = plan.fields.find(({ field }) => field.property === own)!;
    const value = valueAt((inner.length > 0 ? whole : changes).attributes, writePath);
    if (inner.length > 0 ? !lacks(value, inner) : value !== undefined) continue;
    if (related && changes.relations.some(({ relation }) => relation.key === related.key)) continue;
    session.runtime.doubt(
      metadata,
      `${property} missing`,
      `An update of ${metadata.name} may erase ${property}, which replies do not show as it is written. Give it a value. ${advice}`,
    );
  }
  return whole;
}

/** Whether any object at the end of these keys lacks the last of them. */
function lacks(value: unknown, keys: readonly string[]): boolean {
  if (Array.isArray(value)) return value.some((each) => lacks(each, keys));
  if (!isBag(value)) return false;
  const held = value[keys[0]!];
  return keys.length > 1 ? lacks(held, keys.slice(1)) : held === undefined;
}

/** The values to lay over a member's row in a whole nested list, which replaces that row as a PUT would. */
export function valuesOverRow(
  client: ResourceClient,
  entity: object | undefined,
  changes: Values,
  row: Row,
): Values {
  const record = new WholeRecord(client, entity ?? new client.metadata.target(), changes, row);
  const reply = emptyReply({ status: 200, headers: {}, url: '' });
  const { attributes, relations } = client.reading(reply, () => record.overBase());
  // A key that the row lacks need not be taken out, and must not make an unedited member look changed.
  for (const key in attributes)
    if (attributes[key] === undefined && !(key in row)) delete attributes[key];
  return { attributes, relations };
}

class WholeRecord {
  readonly #plan: EntityPlan;
  readonly #isXml: boolean;
  readonly #attributes: Row;
  readonly #relations: RelationWrite[];

  constructor(
    private readonly client: ResourceClient,
    private readonly entity: object,
    private readonly changes: Values,
    private readonly row: Row,
  ) {
    this.#plan = client.plan;
    this.#isXml = client.dialect.format === 'xml';
    this.#attributes = { ...changes.attributes };
    this.#relations = [...changes.relations];
  }

  /** Every field and link that an update may hold, and for an open record its undeclared keys. */
  writable(isOpen: boolean): Values {
    const plan = this.#plan;
    for (const key of isOpen ? Object.keys(this.row) : [])
      if (!plan.keys.has(key) && !(key in this.#attributes)) this.#attributes[key] = this.row[key];
    if (isOpen) this.#keepNeighbours(false);
    for (const each of plan.fields) if (isResent(each.field)) this.#keepField(plan, each);
    for (const each of plan.relations)
      if (isResentLink(each)) this.#keepLink(each);
      else if (mayBeOwnList(each)) this.#keepList(each);
    const kind = plan.metadata.subtypes.size > 0 ? discriminatorKey(plan) : undefined;
    if (kind && !plan.keys.has(kind) && kind in this.row) this.#attributes[kind] = this.row[kind];
    this.#respellTimes(false);
    return { attributes: this.#attributes, relations: this.#relations };
  }

  /** What the dialect lays over the server's representation, key by key. `undefined` takes a key out. */
  overBase(): Values {
    const plan = this.#plan.forReplace;
    const attributes = this.#attributes;
    this.#keepNeighbours(true);
    for (const each of plan.fields) {
      const { field, path, writePath } = each;
      if (field.writeOnly) this.#leaveOut(each);
      else if (writePath !== path && !field.readonly) this.#keepField(plan, each);
      else if (!field.readonly && !this.#isChanged(each) && secretKeysIn(plan, each).length > 0)
        doubtSecretsIn(this.client, field, this.#read(plan, each));
    }
    for (const each of plan.relations) {
      const field = each.relation.foreignKey?.field;
      const isDue = field?.writePath
        ? isWrittenByKey(each)
        : field?.writeOnly && isResentLink(each);
      if (isDue) this.#keepLink(each);
    }
    this.#respellTimes(true);
    return { attributes, relations: this.#relations };
  }

  /** Puts the unedited times in the server's zone, since one that drops the offset would move them with each save. */
  #respellTimes(isOverBase: boolean): void {
    const { row, changes } = this;
    const { fields, conventions } = this.#plan;
    const attributes = this.#attributes;
    const common = serverZone(conventions);
    const respell = (path: readonly string[], spell: (value: unknown) => unknown) => {
      const key = path[0]!;
      const holder = isOverBase && !(key in attributes) ? row : attributes;
      const value = valueAt(holder, path);
      const spelled = valueAt(changes.attributes, path) === undefined ? spell(value) : value;
      if (spelled === value) return;
      attributes[key] = holder[key];
      putAt(attributes, path, spelled);
    };
    const dated = new Set<string>();
    for (const { field, key, path } of fields) {
      const { type } = field;
      if (type.kind !== 'date') continue;
      const zone = type.timeZone ?? common;
      dated.add(key);
      if (zone) respell(path, (value) => respellIn(zone, value, type.format));
    }
    for (const key of common ? Object.keys(row) : [])
      if (!dated.has(key) && typeof row[key] === 'string' && CAST_TIME.test(row[key]))
        respell([key], (value) => respellIn(common!, value));
  }

  /** Adds the unedited links that the record shows outside its representation. */
  keepLinksApart(base: Row): void {
    const { client } = this;
    const { metadata, session } = client;
    const { options, update } = metadata.resource;
    for (const each of this.#plan.relations) {
      const { relation, key, idKey } = each;
      const isWritten = update.send === 'all' ? isWrittenByKey(each) : isResentLink(each);
      if (!isWritten || key in base || idKey! in base || this.#has(relation)) continue;
      const urls = this.#urlsOf(key, client.itemOf(this.entity).url);
      // A server with a URL for the relation writes it there, and a PUT of the record leaves it alone.
      if (!urls || (urls.length === 0 && !(key in this.row))) continue;
      // Many servers keep the links that a PUT leaves out, so only a `send` that is spelled out adds them.
      if (typeof options.update === 'string')
        session.runtime.doubt(
          metadata,
          'links left out',
          `A PUT of ${metadata.name} leaves out its link "${key}", which the server may then clear. ` +
            "To send the links back, give `update` { method: 'PUT', send: 'all' }.",
        );
      else if (urls.length === 0) this.#keepLink(each);
      else {
        const references = urls.map((url) => new Reference(url, undefined, url));
        const value = relation.many ? references : references[0]!;
        this.#relations.push({ relation: schemaOf(this.#plan).relations[relation.index]!, value });
      }
    }
  }

  /** The URLs of the records under a link; `undefined` if it names the relation, as `/books/1/author` does. */
  #urlsOf(key: string, own: string): string[] | undefined {
    const link = this.row[rowInfo]?.links?.[key] ?? [];
    const links = [link].flat();
    const below = `${own.replace(/^\w+:\/\/[^/]*|\/?(\?.*)?$/g, '')}/`;
    const isRelation = ({ href, templated }: Link) =>
      templated === true || (href.includes(below) && !Array.isArray(link));
    return links.some(isRelation) ? undefined : links.map(({ href }) => href);
  }

  #has({ property }: RelationMetadata): boolean {
    return this.#relations.some(({ relation }) => relation.property === property);
  }

  #isChanged({ writePath }: FieldPlan): boolean {
    return valueAt(this.changes.attributes, writePath) !== undefined;
  }

  #read(plan: EntityPlan, each: FieldPlan): unknown {
    return plan.readField(each, this.row, readingOf(this.#isXml ? 'xml' : 'json'));
  }

  /**
   * Sends the rest of the object around a nested field back as it came.
   *
   * @param isOverBase - The body starts from the row. Otherwise only the undeclared keys are kept here.
   */
  #keepNeighbours(isOverBase: boolean): void {
    const { row, changes } = this;
    const { fields } = this.#plan;
    const attributes = this.#attributes;
    for (const { field, writePath } of fields) {
      const [key] = writePath as [string];
      const isSent = key in changes.attributes || (!isOverBase && isResent(field));
      if (writePath.length === 1 || !isSent || (!isOverBase && !isBag(row[key]))) continue;
      attributes[key] = row[key];
      for (const { path } of isOverBase ? [] : fields)
        if (path[0] === key) dropAt(attributes, path);
    }
    for (const { writePath } of fields) {
      const changed = valueAt(changes.attributes, writePath);
      if (changed !== undefined) putAt(attributes, writePath, changed);
    }
  }

  #leaveOut(each: FieldPlan): void {
    const { field, key, path, writePath, related } = each;
    const attributes = this.#attributes;
    if (valueAt(this.changes.attributes, path) !== undefined) return;
    if (related && !field.update) attributes[related.key] = undefined;
    if (path.length === 1) attributes[key] = undefined;
    else attributes[key] = dropAt({ [key]: attributes[key] ?? this.row[key] }, path)[key];
    // A member that a whole list merely keeps has no change set to supply this.
    const isDue = field.always && field.update && !related && !this.#isChanged(each);
    const held = isDue && findState(this.entity) ? (this.entity as Bag)[field.property] : undefined;
    const value = each.write(held, this.entity);
    if (value !== undefined) putAt(attributes, writePath, value);
  }

  #keepField(plan: EntityPlan, { field }: FieldPlan): void {
    const each = plan.fields[field.index]!;
    const { path, writePath, related } = each;
    if (related || this.#isChanged(each)) return;
    // What can go back as it came loses nothing to a conversion, such as a time's microseconds.
    const isAsRead = writePath === path && innermost(field.type).kind !== 'value' && !this.#isXml;
    const value = isAsRead
      ? valueAt(this.row, path)
      : untouchedValue(this.client, each, this.row, this.#read(plan, each), this.entity);
    if (value !== undefined) putAt(this.#attributes, writePath, value);
  }

  /** A list that no key is declared for is the owner's if its linkage says so, or if the record has bare ids. */
  #keepList(each: RelationPlan): void {
    const { relation, key } = each;
    const shown = this.row[key];
    if (!Array.isArray(shown) && !(this.#isXml && shown)) return;
    const { idKey } = schemaOf(this.#plan.targetOf(relation));
    const members = [shown].flat() as unknown[];
    const hasId = (member: unknown) => idIn(member, idKey) !== undefined;
    const isBare =
      members.length > 0 && members.every((one) => typeof one !== 'object' && hasId(one));
    if (!isBare && !isOwnList(RelationState.of(this.entity, relation))) return;
    if (this.#isXml || members.every(hasId) || members.every((one) => typeof one === 'string'))
      return this.#keepLink({ ...each, idKey: key, foreignKey: key });
    throw new ConfigurationError(
      `An update of ${String(RecordKey.of(this.entity))} sends every writable value, but the server shows ${relation.property} without ids. ` +
        "Make the relation `readonly`, or give `update` { send: 'all' }. Nothing was sent.",
    );
  }

  #keepLink({ relation, key, idKey, foreignKey }: RelationPlan): void {
    if (this.#has(relation)) return;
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
          : relation.write === 'urls'
            ? this.#byUrl(relation, ids[at])
            : new Reference(ids[at] as Id, target.type),
    );
    this.#relations.push({
      relation: schema,
      value: relation.many ? references : (references[0] ?? null),
    });
  }

  #byUrl(relation: RelationMetadata, id: unknown): Reference {
    const owner = findState(this.entity) ? this.entity : undefined;
    if (!owner) return new Reference(id as Id, schemaOf(this.#plan.targetOf(relation)).type);
    const view = RelationState.of(owner, relation);
    return referenceTo(this.#plan, view, view.pointerTo(id), { isOwn: true, url: 'required' });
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

function isWrittenByKey({ relation: { foreignKey, readonly, write } }: RelationPlan): boolean {
  if (write === 'nested' || write === 'link') return false;
  return foreignKey !== undefined && !readonly && !foreignKey.field?.readonly;
}

function isResentLink(each: RelationPlan): boolean {
  return isWrittenByKey(each) && (each.relation.foreignKey!.field?.update ?? true);
}

/** Whether a to-many relation is writable, and neither side declares a key for it. */
function mayBeOwnList({ relation }: RelationPlan): boolean {
  const { kind, foreignKey, childKey, readonly, write = 'ids' } = relation;
  if (kind !== 'hasMany' || foreignKey || readonly) return false;
  return write === 'urls' || (write === 'ids' && !childKey);
}

function isOwnList(view: RelationState): boolean {
  return view.relation.write === 'urls' || linkageOf(view).holder === 'owner';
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
  const isDue = (each: RelationPlan) =>
    isResentLink(each) ||
    (mayBeOwnList(each) && isOwnList(RelationState.of(entity, each.relation)));
  for (const { relation, key, idKey = key } of plan.relations.filter(isDue)) {
    if (changes.relations.some((each) => each.relation.property === relation.property)) continue;
    const { idField } = plan.targetOf(relation);
    const view = RelationState.of(entity, relation);
    const ids = view.stored?.map((each) => idField?.write(idOf(each), each));
    const isOutdated = isColumnOutdated(entity, relation.column) || renamedMember(view, true);
    if (!ids || ids.includes(undefined) || isOutdated) lacking.push(relation.property);
    else row[idKey] = ids;
  }
  if (lacking.length === 0) return row;
  throw new ConfigurationError(
    `An update of ${String(RecordKey.of(entity))} sends every writable value, but ${lacking.join(', ')} may have changed or was never read, and its \`operations\` lack 'read'. ` +
      'Find the entity again, or give it those values. Nothing was sent.',
  );
}
