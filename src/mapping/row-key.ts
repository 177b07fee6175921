import { idText, isId, truerId } from '../entity/ids';
import { inheritedVariable } from '../entity/path-variables';
import { isBag, type Bag } from '../entity/plain-object';
import type { EntityMetadata } from '../metadata/entity-metadata';
import { findField, looseName } from '../metadata/names';
import { rowInfo, type Row } from './document';
import type { Reading } from './read-values';
import type { EntityPlan } from './resource-schema';
import { keyInUrl, readEntityField } from './row-fields';

/** What is known of the reply that a row came in, to work out its key from. */
export interface KeyContext {
  /** The URL that answered. */
  readonly url: string | undefined;
  /** The call's `params`, the last resort for a path variable. */
  readonly params: Bag;
  /** The variables in a URL, if it fits a resource's item path. */
  readonly fitItem: (metadata: EntityMetadata, url: string) => Bag | undefined;
}

/** What a row's place in a reply says of its key. */
export interface KeyHints {
  /** The id to take if the row has none. */
  readonly id?: unknown;
  /** The variables of the resource's own path in the URL that the row came from. */
  readonly variables?: Bag;
  /** The entity that the row was reached through. */
  readonly parent?: object;
  /** The row came from a URL that does not fit the resource's paths, after a redirect had moved it. */
  readonly isMoved?: boolean;
  /** The move gave the record another id, which may be that of an unrelated record at the item path. */
  readonly isRenumbered?: boolean;
}

/** A row's key as far as it can be known for certain, and its self link. */
export function keyOfRow(
  plan: EntityPlan,
  row: Row,
  ownId: unknown,
  { id: asked, variables: listed, parent, isMoved }: KeyHints,
  reading: Reading & { readonly context: KeyContext },
): { id: unknown; variables: Bag | undefined; self: string | undefined; isSelfDeclared: boolean } {
  const { metadata, idField } = plan;
  const { keyVariables, idVariable, path, itemPath } = metadata.resource;
  const { params, url, fitItem } = reading.context;
  // A hyperlinked row has a `url` in place of an id, and its class may declare that as a field.
  const isNamed = ownId === undefined && typeof row.url === 'string' && plan.keys.has('url');
  const self =
    selfLink(plan, row, url) ??
    (isNamed && keyInUrl(plan, row.url as string, reading).id !== undefined
      ? selfLink({ keys: new Set() }, row, url)
      : undefined);
  const fitted = self && fitItem(metadata, self.url);
  const inLink = fitted?.[idVariable];
  const isAbout = inLink === undefined || ownId === undefined || idText(ownId) === inLink;
  const id =
    ownId ??
    asked ??
    (idField && inLink !== undefined ? lenient(() => idField.convert(inLink, reading)) : undefined);

  const variables: Bag = {};
  for (const name of keyVariables) {
    const field = findField(metadata, name);
    const key = Object.keys(row).find((each) => looseName(each) === looseName(name));
    const own = field
      ? readEntityField(plan, plan.fields[field.index]!, row, reading)
      : key && row[key];
    const shown =
      (isId(own) && (field?.primary || typeof own !== 'object') ? own : undefined) ??
      (isAbout ? fitted?.[name] : undefined);
    // The URL that a record was read at by its id is its address, whatever it says of itself.
    const certain =
      asked === undefined ? truerId(listed?.[name], shown) : (listed?.[name] ?? shown);
    // A self link that leads elsewhere shows that the record is not where its surroundings suggest.
    const isElsewhere = isMoved ?? (self?.isDeclared && !fitted);
    const value =
      certain ??
      (isElsewhere
        ? undefined
        : ((parent && inheritedVariable(parent, name, (path ?? itemPath)!, false)) ??
          params[name]));
    if (isId(value)) variables[name] = value;
  }
  const endsInId =
    self &&
    id !== undefined &&
    new URL(self.url).pathname.split('/').findLast(Boolean) === encodeURIComponent(idText(id));
  return {
    id,
    variables: keyVariables.length > 0 ? variables : undefined,
    self: self?.isDeclared || endsInId ? self.url : undefined,
    isSelfDeclared: self?.isDeclared ?? false,
  };
}

/** A row's `self` link, or else an undeclared `url` or `href`, which may be anything. */
export function selfLink(
  plan: Pick<EntityPlan, 'keys'>,
  row: Row,
  base: string | undefined,
): { url: string; isDeclared: boolean } | undefined {
  const undeclared = (key: string) => (plan.keys.has(key) ? undefined : row[key]);
  const links = row[rowInfo]?.links ?? undeclared('_links') ?? undeclared('links');
  const link: unknown = [(isBag(links) ? links.self : undefined) ?? undeclared('self')].flat()[0];
  const href = (isBag(link) ? link.href : link) ?? undeclared('url') ?? undeclared('href');
  if (typeof href !== 'string' || href.includes('{') || !base || !URL.canParse(href, base))
    return undefined;
  const url = new URL(href, base);
  return link !== undefined || url.origin === new URL(base).origin
    ? { url: url.href, isDeclared: link !== undefined }
    : undefined;
}

/** A URL may end in a name where the key is a number, and then it gives no id. */
function lenient(convert: () => unknown): unknown {
  try {
    return convert() ?? undefined;
  } catch {
    return undefined;
  }
}
