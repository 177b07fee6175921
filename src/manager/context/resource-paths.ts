import type { Dialect } from '../../dialects/dialect';
import { ClassPlan } from '../../mapping/class-plan';
import type { EntityPlan } from '../../mapping/resource-schema';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { entityMetadata } from '../../metadata/registry';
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
    const { path, itemPath, plural, root } = metadata.resource;
    const collection = path ?? UriTemplate.parse(`/${encodeURIComponent(dialect.segment(plural))}`);
    const cacheName =
      root === metadata.target
        ? splitQuery(collection.text)[0]
            .replace(/\{[^}]*\}/g, '*')
            .replace(/^\/|\/$/g, '')
        : pathsOf(entityMetadata(root), dialect).cacheName;
    paths = { collection, item: itemPath ?? below(collection, '{id}'), cacheName };
    known.set(plan, paths);
  }
  return paths;
}

/** A template with one more segment, before any query and any trailing slash. */
export function below({ text }: UriTemplate, segment: string): UriTemplate {
  const [path, query] = splitQuery(text);
  return UriTemplate.parse(
    path.endsWith('/') ? `${path}${segment}/${query}` : `${path}/${segment}${query}`,
  );
}

/** Gives an expanded path its dialect's trailing slash or suffix. */
export function finishUrl(url: string, dialect: Dialect): string {
  const at = url.indexOf('?');
  return at < 0 ? dialect.finishPath(url) : dialect.finishPath(url.slice(0, at)) + url.slice(at);
}

function splitQuery(template: string): [path: string, query: string] {
  const at = template.search(/\{?\?/);
  return at < 0 ? [template, ''] : [template.slice(0, at), template.slice(at)];
}
