import { idOf, entityOf } from '../../entity/members';
import { inheritedVariable, variableOf } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import { Pointer, type Member } from '../../entity/pointer';
import { RecordKey } from '../../entity/record-key';
import type { RelationState } from '../../entity/relation-state';
import { variablesOf } from '../../entity/members';
import { ConfigurationError } from '../../errors';
import { findField } from '../../metadata/names';
import { below } from '../../metadata/resolve-key';
import { UriTemplate } from '../../metadata/uri-template';
import type { Address, ResourceClient } from '../context/resource-client';
import { finishUrl } from '../context/resource-paths';
import { Session } from '../context/session';
import { childrenAreAt } from '../linkage/linkage';

/** Where a relation's entities are to be had. */
export type Location =
  /** Each by its own id or URL. `via` is a URL that gives the one record with that id. */
  | {
      readonly kind: 'members';
      readonly members: readonly Member[];
      readonly via?: 'link' | 'path';
    }
  /** All from one URL: a link in the reply, the relation's `path`, or the dialect's convention. */
  | { readonly kind: 'link' | 'path' | 'children' }
  /** Only the owner's record can tell. */
  | { readonly kind: 'owner' };

/** Which members are wanted. */
export interface Wanted {
  /** Asks the server even for what is known. */
  readonly reload?: boolean;
  /** The members that the server has, whatever the pending edits make of them. */
  readonly ofServer?: boolean;
}

/** Finds a relation: by the reply's link, then its `path`, then its ids, then by convention. */
export function locate(view: RelationState, { reload, ofServer }: Wanted = {}): Location {
  const { relation, state, source, field, edits } = view;
  const { many, foreignKey, path, target } = relation;
  const hasIds = source?.form === 'ids' || (field !== undefined && state.knows(field));
  // Ids that can be batched are worth more than a link, which takes a request for each owner.
  const via = source?.link
    ? hasIds && target.resource.options.batch
      ? undefined
      : 'link'
    : path
      ? 'path'
      : undefined;
  const isListed = hasIds || source?.form === 'urls' || state.status === 'new';
  const stored = reload && !isListed && (via || !foreignKey) ? undefined : view.stored;
  const members = ofServer ? stored : view.fold(stored, edits);
  if (!members)
    return { kind: via ?? (foreignKey || relation.kind === 'link' ? 'owner' : 'children') };

  const isByVia = (member: Member) =>
    stored?.includes(member) &&
    idOf(member) !== undefined &&
    source?.form !== 'urls' &&
    (reload || entityOf(member) === undefined);
  if (via && members.some(isByVia)) return many ? { kind: via } : { kind: 'members', members, via };
  // A path that is filled from the key field leads to an edited key's record too.
  const followsKey =
    field &&
    !many &&
    (typeof path === 'function' ||
      path?.variables.some((name) => findField(state.metadata, name) === field));
  return { kind: 'members', members, via: followsKey ? 'path' : undefined };
}

/** Whether a list row left out a relation that, as in JSON:API, has a URL of its own by convention. */
export function isLeftOutOfSummary({ owner, relation, state, source }: RelationState): boolean {
  const { dialect } = Session.of(owner).runtime.serviceOf(state.metadata);
  return relation.many && !source && state.status === 'listed' && dialect.namesRelations === true;
}

/** The URL that gives a whole relation, by its link or its `path`. */
export function relationAddress(
  client: ResourceClient,
  view: RelationState,
  kind: 'link' | 'path',
): Address {
  return { ...addressBy(client, view, kind), owner: view.owner };
}

function addressBy(client: ResourceClient, view: RelationState, kind: 'link' | 'path'): Address {
  const { owner, relation, source, state, field } = view;
  if (kind === 'link') return client.link(source!.link!);
  const { path } = relation;
  if (path instanceof UriTemplate) {
    const id = path.variables.includes('id') ? { id: idOf(owner) } : undefined;
    const valueOf = (name: string) =>
      field && !relation.many && findField(state.metadata, name) === field
        ? (owner as Bag)[field.property]
        : (variableOf(owner, name, path) ?? inheritedVariable(owner, name, path));
    // These variables are the owner's, and may mean something else in the target's own path.
    return { ...client.address(path, valueOf, id), variables: undefined };
  }
  const url: unknown = path!(owner as never);
  if (typeof url !== 'string' || url === '') {
    throw new ConfigurationError(
      `${view.name}: its path function gave ${String(url) || 'nothing'}, not a path.`,
    );
  }
  // An absolute URL most likely came from the record, and is trusted no more than any link.
  if (/^https?:\/\//i.test(url)) return client.link({ href: url, base: undefined });
  return { url: finishUrl(url, client.dialect), query: client.unusedParams() };
}

/** Where children are by convention. With a `filter`, that is a wider collection, which their key has to narrow. */
export function childrenAddress(
  client: ResourceClient,
  view: RelationState,
  at = childrenAreAt(view),
): Address {
  const { owner, relation, state } = view;
  const { collection } = client.paths;
  if (at !== 'below-owner')
    return client.address(collection, (name) => inheritedVariable(owner, name, collection));
  const parent = client.session.client(state.metadata, client.operation);
  const template = below(
    parent.paths.item,
    encodeURIComponent(relation.name ?? client.dialect.segment(relation.property)),
  );
  const id = state.metadata.primary && {
    [state.metadata.resource.idVariable]: parent.wireId(state.id),
  };
  return {
    ...client.address(template, (name) => variableOf(owner, name, template), id),
    variables: undefined,
    owner,
  };
}

/** The address of one member that is known by id or by URL. */
export function memberAddress(client: ResourceClient, owner: object, member: Member): Address {
  if (member instanceof Pointer && member.link) return client.link(member.link);
  const key = new RecordKey(client.metadata, idOf(member), variablesOf(member));
  return client.item(key, (name, template) => inheritedVariable(owner, name, template));
}
