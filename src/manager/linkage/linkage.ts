import type { Dialect } from '../../dialects/dialect';
import { standsFor } from '../../entity/path-variables';
import type { RelationState } from '../../entity/relation-state';
import { ConfigurationError } from '../../errors';
import { ClassPlan } from '../../mapping/class-plan';
import { childKeysOf } from '../../mapping/resource-schema';
import type { RelationMetadata } from '../../metadata/entity-metadata';
import { conventionalChildKeys } from '../../metadata/resolve-relation';
import { pathsOf } from '../context/resource-paths';
import { Session } from '../context/session';

/** Where one relation's link is stored, and how it is written. Nothing else decides that. */
export interface Linkage {
  /** The record with the key or the list of ids. With `url`, only the URL of its creation links a child. */
  readonly holder: 'owner' | 'target' | 'url';
  /** Whose request carries an edit of a stored member. In JSON:API that is the owner's, whoever has the key. */
  readonly writer: 'owner' | 'target';
  /** No declaration names the key, so a reply has to show it. */
  readonly isGuessed: boolean;
  /** The owner's whole record would tell where the link is, and it has not been read. */
  readonly isUnsure?: boolean;
}

const OWN_KEY: Linkage = { holder: 'owner', writer: 'owner', isGuessed: false };
const OWN_LIST: Linkage = { holder: 'owner', writer: 'owner', isGuessed: true };
const CHILD_KEY: Linkage = { holder: 'target', writer: 'target', isGuessed: false };
const LISTED_CHILD_KEY: Linkage = { holder: 'target', writer: 'owner', isGuessed: false };
const URL_ONLY: Linkage = { holder: 'url', writer: 'target', isGuessed: false };

/** Declarations decide first, then what the owner's record showed, then the dialect's convention. */
export function linkageOf(view: RelationState): Linkage {
  const usual = byKeys(view);
  const { write, foreignKey, childKey } = view.relation;
  if (foreignKey || write === undefined || write === 'ids') return usual;
  const isUnsure = usual.isUnsure && view.state.status !== 'new';
  if (write === 'urls')
    return childKey || usual.holder === 'owner' ? usual : { ...OWN_LIST, isUnsure };
  if (childKey) return CHILD_KEY;
  // These writes name no key, so none is guessed.
  if (write === 'nested') return { ...URL_ONLY, isUnsure };
  if (!usual.isGuessed || !dialectOf(view).writesChildren) return { ...OWN_KEY, isUnsure };
  return { ...usual, writer: usual.holder === 'target' ? 'target' : 'owner' };
}

function dialectOf({ owner, state }: RelationState): Dialect {
  return Session.of(owner).runtime.serviceOf(state.metadata).dialect;
}

/** What the owner's body holds of a nested relation; `undefined` if its dialect cannot nest. */
export function nestingOf(view: RelationState): Dialect['nestedWrites'] {
  return dialectOf(view).nestedWrites;
}

function byKeys(view: RelationState): Linkage {
  const { owner, relation, source, state } = view;
  if (relation.foreignKey) return OWN_KEY;
  const { runtime } = Session.of(owner);
  const { dialect } = runtime.serviceOf(state.metadata);
  if (relation.childKey)
    return dialect.writesChildren && relation.many ? LISTED_CHILD_KEY : CHILD_KEY;
  if (relation.kind === 'link' || relation.target.resource.parentVariables.length > 0)
    return URL_ONLY;

  // In JSON:API an owner lists its members in any case, and only a member's own record shows that it has a key.
  if (dialect.writesChildren && runtime.childKeys.has(relation))
    return { ...LISTED_CHILD_KEY, isGuessed: true };
  const form = source?.form;
  if (form === 'ids') return OWN_LIST;
  if (relation.path) return URL_ONLY;
  const mayList = dialect.foreignKeys === 'relation-key' && form !== 'urls' && form !== 'absent';
  const isUnread = state.status === 'new' || state.status === 'stub';
  if (mayList && (dialect.writesChildren || source?.link || (form && relation.many) || isUnread))
    return {
      ...OWN_LIST,
      isUnsure: state.status === 'new' && !dialect.writesChildren && !relation.inverse,
    };
  const isUnsure = mayList && !form && state.status === 'listed';
  return !relation.inverse && childrenAreAt(view) === 'filter'
    ? { ...CHILD_KEY, isGuessed: true, isUnsure }
    : { ...URL_ONLY, isUnsure };
}

/** How the edits that are made on a relation are sent. The other side of its link has a mode of its own. */
export function writeModeOf(
  relation: RelationMetadata,
): 'ids' | 'urls' | 'nested' | 'link' | 'never' {
  return relation.readonly ? 'never' : (relation.write ?? 'ids');
}

/** Where children are listed by convention: at their own nested path, by a filter, or below the owner. */
export function childrenAreAt({
  owner,
  relation,
  state,
}: RelationState): 'own-path' | 'filter' | 'below-owner' {
  const { runtime } = Session.of(owner);
  const { service, dialect } = runtime.serviceOf(relation.target);
  const { collection } = pathsOf(relation.target, dialect);
  if (collection.required.some((name) => standsFor(state.metadata, name, collection)))
    return 'own-path';
  if (relation.target.resource.identity === 'singleton') return 'own-path';
  const isElsewhere = runtime.serviceOf(state.metadata).service !== service;
  return relation.filtered || dialect.children === 'filter' || isElsewhere
    ? 'filter'
    : 'below-owner';
}

/** The names that the children's key may have, the likeliest first. It is one name once a reply has shown it. */
export function childKeyGuesses({ owner, relation }: RelationState): string[] {
  const known = relation.childKey?.name ?? Session.of(owner).runtime.childKeys.get(relation);
  return known === undefined ? conventionalChildKeys(relation.owner) : [known];
}

/** The server's keys by which children point at the owner: the one to write, and those to read. */
export function childKeyOf(view: RelationState, guess = childKeyGuesses(view)[0]) {
  const { owner, relation, state } = view;
  const { dialect } = Session.of(owner).runtime.serviceOf(relation.target);
  const ownerPlan = ClassPlan.of(state.metadata, dialect);
  return { ownerPlan, ...childKeysOf(ownerPlan, relation, guess) };
}

/** The error for an edit that no request can express. */
export function withoutKey(
  { owner, property, target, inverse }: RelationMetadata,
  joins: boolean,
): ConfigurationError {
  const fix = inverse?.many
    ? `Edit ${target.name}.${inverse.property} instead`
    : `Declare the foreign key on ${target.name}, or name the list of ids on ${owner.name} with \`foreignKey\`${joins ? '' : ', or delete the record with remove()'}`;
  return new ConfigurationError(
    `The edit of ${owner.name}.${property} cannot be sent, since no key links the two classes. ${fix}. Nothing was sent for it.`,
  );
}
