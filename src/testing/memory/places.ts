import { idText } from '../../entity/ids';
import { standsFor } from '../../entity/path-variables';
import { pathsOf } from '../../manager/context/resource-paths';
import { below } from '../../metadata/resolve-key';
import type { EntityMetadata, RelationMetadata } from '../../metadata/entity-metadata';
import { looseName } from '../../metadata/names';
import { UriTemplate } from '../../metadata/uri-template';
import { fitTemplate, fitUrl, type Asked, type Fit } from './addresses';
import { isChildOf, isUnder, related, relationsTo, valueNamed } from './relations';
import { idKeyOf, idOf, plainData, type Item } from './store';
import type { View } from './view';

/** What an address stands for, and the records that are there. */
export type Place = { readonly fit: Fit; readonly items: Item[] } & (
  | { readonly kind: 'collection' | 'item' }
  | { readonly kind: 'relation'; readonly owner: Item; readonly relation: RelationMetadata }
);

/** What an address may mean for a class, the likeliest first. */
export function placesOf(view: View, metadata: EntityMetadata, asked: Asked): Place[] {
  const { store, dialect } = view;
  const { collection, item } = pathsOf(metadata, dialect);
  const { identity, idVariable, keyVariables } = metadata.resource;
  const own: Place[] = [];
  const one =
    identity !== 'none' && fitTemplate(asked, item, dialect, [idVariable, ...keyVariables]);
  if (one) {
    const items =
      metadata.primary && idVariable in one.lists
        ? byIds(view, metadata, one)
        : byFields(view, metadata, one);
    own.push({ kind: 'item', fit: one, items: items.filter((x) => isUnder(x, one.variables)) });
  }
  const all = identity !== 'singleton' && fitTemplate(asked, collection, dialect);
  if (all) {
    const items = store.all(metadata).filter((each) => isUnder(each, all.variables));
    own.push({ kind: 'collection', fit: all, items });
  }
  const ofRelations = relationsTo(store, metadata).flatMap((each) =>
    relationPlace(view, each, asked),
  );
  // `/posts/popular` may be a relation's path as well as the address of a post that does not exist.
  const isSure = (place: Place) => place.items.length > 0;
  const isLinked = (place: Place) =>
    place.kind === 'relation' && place.owner.links.has(place.relation.property);
  return [
    ...ofRelations.filter(isLinked),
    ...own.filter(isSure),
    ...ofRelations.filter(isSure),
    ...own,
    ...ofRelations,
  ];
}

function byIds({ store }: View, metadata: EntityMetadata, { variables, lists }: Fit): Item[] {
  const { idVariable, options } = metadata.resource;
  const isBatch = typeof options.batch === 'object' && options.batch.style === 'path';
  const ids = isBatch ? lists[idVariable]! : [variables[idVariable]];
  return ids.flatMap((id) => store.withId(metadata, id));
}

/** For an item path without the id, such as `/me` or `/posts/{slug}`. */
function byFields({ store }: View, metadata: EntityMetadata, { variables }: Fit): Item[] {
  return store.all(metadata).filter((item) => gives(item, variables));
}

/** Whether a record gives these values to a path, as far as it knows them. */
function gives(item: Item, variables: Fit['variables'], template?: UriTemplate): boolean {
  const { metadata, parents } = item;
  return Object.entries(variables).every(([name, value]) => {
    const isOwnId = metadata.primary && (name === 'id' || name === metadata.resource.idVariable);
    const own = isOwnId
      ? idOf(item)
      : (parents[name] ??
        valueNamed(item, name) ??
        (template && standsFor(metadata, name, template) ? idOf(item) : undefined));
    return own === undefined || idText(own) === value;
  });
}

function relationPlace(view: View, relation: RelationMetadata, asked: Asked): Place[] {
  const found = findOwner(view, relation, asked);
  if (!found) return [];
  const { store, dialect } = view;
  const { owner, fit } = found;
  const items = related(store, owner, relation);
  // `/posts/{id}/comments` lists the comments that point at the post, unless others were seeded there.
  const [called, collection] = [
    asked.paths[0]!,
    pathsOf(relation.target, dialect).collection.text,
  ].map((path) => looseName(/([^/.]*)[^/]*\/?$/.exec(path.replace(/\{?\?.*/, ''))![1]!));
  if (items.length === 0 && called === collection && !relation.foreignKey) {
    const children = store.instancesOf(relation.target);
    items.push(...children.filter((child) => isChildOf(child, owner, relation)));
  }
  return [{ kind: 'relation', fit, items, owner, relation }];
}

function findOwner(
  { store, dialect }: View,
  { owner: metadata, path, name, property, foreignKey }: RelationMetadata,
  asked: Asked,
): { owner: Item; fit: Fit } | undefined {
  if (typeof path === 'function') {
    for (const owner of store.instancesOf(metadata)) {
      const url = pathOf(owner, path);
      const fit = url && fitUrl(asked, url, dialect);
      if (fit) return { owner, fit };
    }
    return undefined;
  }
  if (!path && foreignKey) return undefined;
  const segment = encodeURIComponent(name ?? dialect.segment(property));
  const template = path ?? below(pathsOf(metadata, dialect).item, segment);
  const sent = template.variables.filter((each) => asked.params.has(each));
  const fit = fitTemplate(asked, template, dialect, sent);
  if (!fit) return undefined;
  const owner = store.instancesOf(metadata).find((item) => gives(item, fit.variables, template));
  // The owner may come from a stub. Its id is enough to find the children that point at it.
  const id = fit.variables[path instanceof UriTemplate ? 'id' : metadata.resource.idVariable];
  const row = { [idKeyOf(metadata)]: id };
  return {
    fit,
    owner: owner ?? { metadata, row, parents: fit.variables, links: new Map(), revision: 0 },
  };
}

function pathOf(owner: Item, path: (owner: never) => string): string | undefined {
  try {
    return path(Object.assign(new owner.metadata.target(), plainData(owner)) as never);
  } catch {
    // It may need a field that this record was not seeded with, and then it is not the owner.
    return undefined;
  }
}
