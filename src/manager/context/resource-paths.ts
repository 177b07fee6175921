import type { Dialect } from '../../dialects/dialect';
import { ClassPlan } from '../../mapping/class-plan';
import type { EntityPlan } from '../../mapping/resource-schema';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { entityMetadata } from '../../metadata/registry';
import { below, splitTemplate } from '../../metadata/resolve-key';
import { UriTemplate } from '../../metadata/uri-template';

/** Where a resource is, under one dialect. */
export interface ResourcePaths {
  readonly collection: UriTemplate;
  readonly item: UriTemplate;
  /** The same for every class over one collection, and in every process. */
  readonly cacheName: string;
}

const known = new WeakMap<EntityPlan, ResourcePaths>();

/** A resource's declared paths, or those that its name gives. */
export function pathsOf(metadata: EntityMetadata, dialect: Dialect): ResourcePaths {
  const plan = ClassPlan.of(metadata, dialect);
  let paths = known.get(plan);
  if (!paths) {
    const { path, itemPath, plural, name, root, identity } = metadata.resource;
    const collection =
      path ??
      UriTemplate.parse(
        `/${encodeURIComponent(dialect.segment(identity === 'singleton' ? name : plural))}`,
      );
    const cacheName =
      root === metadata.target
        ? splitTemplate(collection.text)[0]
            .replace(/\{[^}]*\}/g, '*')
            .replace(/^\/|\/$/g, '')
        : pathsOf(entityMetadata(root), dialect).cacheName;
    paths = {
      collection,
      item: itemPath ?? (identity === 'key' ? below(collection, '{id}') : collection),
      cacheName,
    };
    known.set(plan, paths);
  }
  return paths;
}

/** Gives an expanded path its dialect's trailing slash or suffix. */
export function finishUrl(url: string, dialect: Dialect): string {
  const at = url.indexOf('?');
  return at < 0 ? dialect.finishPath(url) : dialect.finishPath(url.slice(0, at)) + url.slice(at);
}

/** The variables in a URL, if it fits a template with or without the dialect's suffix. */
export function fitUrl(
  template: UriTemplate,
  url: string,
  dialect: Dialect,
): Record<string, string> | undefined {
  if (!URL.canParse(url)) return undefined;
  const [path, query] = splitTemplate(template.text);
  const parsed = new URL(url);
  return (
    UriTemplate.parse(dialect.finishPath(path) + query).match(parsed) ?? template.match(parsed)
  );
}
