import type { Dialect } from '../../dialects/dialect';
import { idsInSource, keyOf } from '../../entity/foreign-keys';
import { storedId } from '../../entity/identity';
import { inheritedVariable, standsFor, variableOf } from '../../entity/path-variables';
import type { Pointer, RelationSource } from '../../entity/relation-loader';
import type { RelationSlot } from '../../entity/relation-slot';
import { isStub, listOf } from '../../entity/relation-view';
import { ConfigurationError } from '../../errors';
import type { RelationMetadata } from '../../metadata/entity-metadata';
import { UriTemplate } from '../../metadata/uri-template';
import type { Address, ResourceClient } from '../context/resource-client';
import { below, finishUrl } from '../context/resource-paths';

/** Where a relation's entities are to be had. */
export type Location =
  /** Each by its own id or URL. `via` is a URL that gives the one record with that id. */
  | {
      readonly kind: 'members';
      readonly members: NonNullable<RelationSource['members']>;
      readonly via?: 'link' | 'path';
      readonly ofStubs?: true;
    }
  /** All from one URL: a link in the reply, the relation's `path`, or the dialect's convention. */
  | { readonly kind: 'link' | 'path' | 'children' }
  /** The owner is a summary that lacks the key, so it has to be read in full first. */
  | { readonly kind: 'owner' };

/** Finds a relation: by the reply's link, then its `path`, then its ids, then by convention. */
export function locate(slot: RelationSlot, ignoresStubs = false): Location {
  const { relation, state, owner, source, current, keyIds } = slot;
  if (!ignoresStubs && (slot.isEdited || !keyIds) && listOf(current).some(isStub)) {
    const members = listOf(current).map((entity) =>
      isStub(entity) ? { id: storedId(entity) } : { entity },
    );
    return { kind: 'members', ofStubs: true, members };
  }
  // The reply's link and types describe the key as it was, not as it has been edited.
  const field = relation.foreignKey?.field;
  const stated = field && state.isEdited(owner, field) ? undefined : source;
  const isOfKey = !keyIds || keyOf(idsInSource(stated)) === keyOf(keyIds);
  const members = (isOfKey ? stated?.members : undefined) ?? keyIds?.map((id) => ({ id }));
  // Ids that can be batched are worth more than a link, which takes a request for each owner.
  const isBatched = slot.ids !== undefined && relation.target.resource.options.batch;
  const via = stated?.link ? (isBatched ? undefined : 'link') : relation.path ? 'path' : undefined;

  const areUrls = slot.ids === undefined;
  if (members && (members.length === 0 || areUrls || !via)) return { kind: 'members', members };
  if (members && !relation.many) return { kind: 'members', members, via };
  if (state.status === 'new') return { kind: 'members', members: members ?? [] };
  if (via) return { kind: via };
  if (!relation.foreignKey && relation.kind !== 'link') return { kind: 'children' };
  const isComplete = state.status === 'loaded' || state.id == null;
  return isComplete ? { kind: 'members', members: [] } : { kind: 'owner' };
}

/** The URL that gives a whole relation, by its link or its `path`. */
export function relationAddress(
  client: ResourceClient,
  slot: RelationSlot,
  kind: 'link' | 'path',
): Address {
  return { ...addressBy(client, slot, kind), owner: slot.owner };
}

function addressBy(
  client: ResourceClient,
  { owner, relation, source, state }: RelationSlot,
  kind: 'link' | 'path',
): Address {
  if (kind === 'link') return client.link(source!.link!);
  const { path } = relation;
  if (path instanceof UriTemplate) {
    const id = path.variables.includes('id') ? { id: storedId(owner) } : undefined;
    const address = client.address(
      path,
      (name) => variableOf(owner, name, path) ?? inheritedVariable(owner, name, path),
      id,
    );
    // These variables are the owner's, and may mean something else in the target's own path.
    return { ...address, variables: undefined };
  }
  const url: unknown = path!(owner as never);
  if (typeof url !== 'string' || url === '') {
    throw new ConfigurationError(
      `${state.metadata.name}.${relation.property}: its path function gave ${String(url) || 'nothing'}, not a path.`,
    );
  }
  // An absolute URL most likely came from the record, and is trusted no more than any link.
  if (/^https?:\/\//i.test(url)) return client.link({ href: url, base: undefined });
  return { url: finishUrl(url, client.dialect), query: client.unusedParams() };
}

/**
 * Where children are by convention. `filters` says that the address is a wider collection, which
 * has to be narrowed by the children's foreign key.
 */
export function childrenAddress(
  client: ResourceClient,
  slot: RelationSlot,
): { address: Address; filters: boolean } {
  const { owner, relation, state } = slot;
  const { collection } = client.paths;
  const isBelowOwner = collection.required.some((name) =>
    standsFor(state.metadata, name, collection),
  );
  const ownerClient = () => client.session.client(state.metadata, client.operation);
  const filters =
    !isBelowOwner &&
    (relation.filtered ||
      client.dialect.children === 'filter' ||
      ownerClient().channel.service !== client.channel.service);
  if (isBelowOwner || filters)
    return {
      address: client.address(collection, (name) => inheritedVariable(owner, name, collection)),
      filters,
    };

  const parent = ownerClient();
  const template = below(
    parent.paths.item,
    encodeURIComponent(relation.name ?? client.dialect.segment(relation.property)),
  );
  const id = { [state.metadata.resource.idVariable]: parent.wireId(state.id) };
  return {
    address: {
      ...client.address(template, (name) => variableOf(owner, name, template), id),
      variables: undefined,
      owner,
    },
    filters,
  };
}

/** Whether children whose key nothing declares are found by a filter on the usual one, `postId`. */
export function isFilteredByConvention(relation: RelationMetadata, dialect: Dialect): boolean {
  const { kind, foreignKey, path, inverse, target } = relation;
  const isPlain = kind !== 'link' && !foreignKey && !path && !inverse;
  return isPlain && dialect.children === 'filter' && target.resource.parentVariables.length === 0;
}

/** The address of one member that is known by id or by URL. */
export function memberAddress(client: ResourceClient, owner: object, pointer: Pointer): Address {
  if (pointer.href !== undefined) return client.link(pointer);
  return client.item(pointer.id, (name, template) => inheritedVariable(owner, name, template));
}
