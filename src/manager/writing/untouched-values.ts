// The rule for whatever is sent whole: a PUT, a member of a whole list, a value object. Each value that
// was not edited goes back as the server has it, or is left out where that is safe, or is a doubt.
import type { Write } from '../../dialects/dialect';
import { isBag, isPlainObject, type Bag } from '../../entity/plain-object';
import type { FieldPlan } from '../../mapping/class-plan';
import type { Row } from '../../mapping/document';
import { valueAt } from '../../mapping/key-path';
import { isRendering, sourceIn, uneditedRendering } from '../../mapping/renderings';
import type { FieldMetadata, ValueType } from '../../metadata/entity-metadata';
import { findMetadata } from '../../metadata/registry';
import type { ResourceClient } from '../context/resource-client';
import type { ChangeSet, Contents } from './change-set';

/** Text without a tag or an entity is taken to be its own rendering. */
const MARKUP = /<\/?[a-z][^<>]*>|&#?\w+;/i;

/** A value that a write may lose, by the properties down to it. */
interface Loss {
  readonly kind: keyof typeof PROBLEMS;
  readonly path: readonly string[];
}

const PROBLEMS = {
  secret:
    'is `writeOnly`, so the object that holds it is sent without it, and a server that replaces that object erases it. ' +
    'Set it again with the edit, or if the server keeps it, give it `confirm: false`.',
  rendering:
    'was not edited, but is sent along as the server rendered it, which would replace its source. ' +
    'Let its `name` read the source, or make it `readonly`; if the server takes its own rendering, give it `confirm: false`.',
  recreated:
    'is `writeOnly`, so a whole nested list goes without it, and it is lost if the server creates the members anew. ' +
    'Set it again and mark it `always`, or if the server keeps it, give it `confirm: false`.',
  erased:
    'was left out of an update, and the reply shows it erased. ' +
    "If the server replaces the record, give `update` { method: 'PUT', send: 'all' }; if it clears the field by itself, give that `confirm: false`.",
};

function doubt(client: ResourceClient, { kind, path }: Loss, metadata = client.metadata): void {
  const name = [metadata.name, ...path].join('.');
  client.session.runtime.doubt(metadata, `${kind} ${name}`, `${name} ${PROBLEMS[kind]}`);
}

/** Doubts the edit of a value object or a nested key, if the rest of that object cannot go back as it is. */
export function doubtUntouched(client: ResourceClient, changeSet: ChangeSet): void {
  for (const member of changeSet.members.values()) doubtUntouched(client, member);
  const { isInsert, state, entity, fields } = changeSet;
  if (isInsert) return;
  const { metadata } = state;
  const plans = client.plan.for(metadata).fields;
  for (const { field, writePath } of plans) {
    const value = (entity as Bag)[field.property];
    const isBeside = (other: FieldMetadata) => plans[other.index]!.writePath[0] === writePath[0];
    let loss: Loss | undefined;
    if (fields.has(field)) {
      const isStored = [state.confirmed(field)].flat().some((each) => each !== null);
      if (isStored && !field.transformer) loss = below(field, lossIn(value, field.type));
    } else if (writePath.length > 1 && [...fields.keys()].some(isBeside)) {
      if (isSecret(field)) loss = { kind: 'secret', path: [field.property] };
      else if (metadata.resource.update.send === 'changes') loss = renderingLoss(field, value);
    }
    if (loss) doubt(client, loss, metadata);
  }
}

/**
 * What a whole record holds for an unedited field that cannot go back just as it came.
 *
 * @param value - The field's value in the server's row.
 */
export function untouchedValue(
  client: ResourceClient,
  each: FieldPlan,
  row: Row,
  value: unknown,
  entity: object,
): unknown {
  const { field } = each;
  const source = isRendering(field) ? sourceIn(row, each) : undefined;
  if (source !== undefined) return source;
  const loss =
    renderingLoss(field, value) ??
    (field.transformer ? undefined : below(field, lossIn(value, field.type)));
  if (loss) doubtUnlessNeeded(client, loss);
  return each.write(value, entity);
}

/** Doubts an unedited value object that goes back as it came, and so without its `writeOnly` members. */
export function doubtSecretsIn(client: ResourceClient, field: FieldMetadata, value: unknown): void {
  const loss = below(field, lossIn(value, field.type));
  if (loss?.kind === 'secret') doubtUnlessNeeded(client, loss);
}

/** What `update.needs` names has a doubt of its own. */
function doubtUnlessNeeded(client: ResourceClient, loss: Loss): void {
  if (!(loss.path.join('.') in client.metadata.resource.update.needs)) doubt(client, loss);
}

/** Doubts a stored member that goes without its `writeOnly` values to a server that may create it anew. */
export function doubtRecreated(client: ResourceClient, values: Row, plan = client.plan): void {
  for (const { field, writePath, related } of plan.fields)
    if (isSecret(field) && !related && valueAt(values, writePath) === undefined)
      doubt(client, { kind: 'recreated', path: [field.property] }, plan.metadata);
}

/** The same for the nested members, at any depth, that go back as part of a write's base. */
export function doubtMembersInBase(
  client: ResourceClient,
  { base, nested = [] }: Pick<Write, 'base' | 'nested'>,
  plan = client.plan,
): void {
  if (!base || client.dialect.nestedWrites !== 'list') return;
  for (const { relation, key } of plan.relations) {
    if (relation.write !== 'nested' || nested.some((each) => each.relation.key === key)) continue;
    for (const row of [base[key]].flat().filter(isPlainObject)) {
      doubtRecreated(client, row, plan.for(relation.target));
      doubtMembersInBase(client, { base: row }, plan.for(relation.target));
    }
  }
}

/**
 * Doubts a field that a PUT left out, and that its reply shows empty. After a PATCH, that is taken for the
 * server's own doing.
 */
export function doubtErased(
  client: ResourceClient,
  { state, fields, isInsert, selection }: ChangeSet,
  { links }: Contents,
  row: Row,
): void {
  const { method, send } = state.metadata.resource.update;
  if (isInsert || selection.only || method !== 'PUT' || send === 'all') return;
  for (const { field, path } of client.plan.for(state.metadata).fields) {
    const isSent =
      (send !== 'changes' && field.update) ||
      fields.has(field) ||
      links.some(
        ({ link, parts }) => link.view.relation.column === field.column || parts.has(field),
      );
    if (isSent || field.readonly || field.writeOnly || !field.confirms) continue;
    const old = state.knows(field) && !field.transformer ? state.confirmed(field) : undefined;
    if (old !== undefined && !isEmpty(old) && isEmpty(valueAt(row, path)))
      doubt(client, { kind: 'erased', path: [field.property] }, state.metadata);
  }
}

function isEmpty(value: unknown): boolean {
  return value === null || value === '' || (Array.isArray(value) && value.length === 0);
}

function isSecret({ writeOnly, confirms }: FieldMetadata): boolean {
  return writeOnly && confirms;
}

function renderingLoss(field: FieldMetadata, value: unknown): Loss | undefined {
  const isLost =
    isRendering(field) && field.confirms && typeof value === 'string' && MARKUP.test(value);
  return isLost ? { kind: 'rendering', path: [field.property] } : undefined;
}

function below({ property }: FieldMetadata, loss: Loss | undefined): Loss | undefined {
  return loss && { ...loss, path: [property, ...loss.path] };
}

/** The first member of a value that is not written as the server has it. */
function lossIn(value: unknown, type: ValueType): Loss | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if ('of' in type) {
    const isMany = Array.isArray(value) || (type.kind === 'map' && isPlainObject(value));
    return (isMany ? Object.values(value) : [value])
      .map((each) => lossIn(each, type.of))
      .find(Boolean);
  }
  if (!isBag(value)) return undefined;
  const own = findMetadata(value.constructor);
  if (type.kind === 'entity')
    return own?.fields.map((field) => renderingLoss(field, value[field.property])).find(Boolean);
  if (type.kind !== 'value') return undefined;
  for (const field of (own ?? type.metadata).fields) {
    const held = value[field.property];
    if (held === undefined && isSecret(field)) return { kind: 'secret', path: [field.property] };
    const read = field.writePath && uneditedRendering(value, field);
    const loss =
      read && read.source === undefined
        ? renderingLoss(field, held)
        : below(field, lossIn(held, field.type));
    if (loss) return loss;
  }
  return undefined;
}
