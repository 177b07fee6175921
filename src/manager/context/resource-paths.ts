import type { Dialect } from '../../dialects/dialect';
import { isId } from '../../entity/ids';
import type { Bag } from '../../entity/plain-object';
import { MissingParameterError } from '../../errors';
import { ClassPlan } from '../../mapping/class-plan';
import type { Id } from '../../mapping/document';
import { schemaOf, type EntityPlan } from '../../mapping/resource-schema';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import { findField } from '../../metadata/names';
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
      item:
        keyedPath(plan, collection, dialect) ??
        itemPath ??
        (identity === 'key' ? below(collection, '{id}') : collection),
      cacheName,
    };
    known.set(plan, paths);
  }
  return paths;
}

/** The item path that a dialect's `keySyntax` gives to a resource which declares none. */
function keyedPath(
  { metadata, fields }: EntityPlan,
  collection: UriTemplate,
  { keySyntax }: Dialect,
): UriTemplate | undefined {
  const { identity, options, idVariable } = metadata.resource;
  if (!keySyntax || identity !== 'key' || options.itemPath !== undefined) return undefined;
  const inPath = collection.required.map((name) => findField(metadata, name));
  const parts = fields
    .filter(({ field }) => field.primary && !inPath.includes(field))
    .map(({ field, key }) => ({
      key,
      variable: field === metadata.primary ? idVariable : field.property,
    }));
  if (parts.length === 0) return undefined;
  const [path, query] = splitTemplate(collection.text);
  return UriTemplate.parse(path.replace(/\/$/, '') + keySyntax.template(parts) + query);
}

/** A template's text up to a plain variable; `undefined` if it has no such variable. */
function textBefore({ text }: UriTemplate, name: string): string | undefined {
  const at = text.indexOf(`{${name}}`);
  return at < 0 ? undefined : text.slice(0, at);
}

/** How a dialect spells `null` for a template's variable; `undefined` if it cannot, or if the variable is a key of the resource. */
export function nullAt(
  template: UriTemplate,
  name: string,
  { metadata }: EntityPlan,
  dialect: Dialect,
): string | undefined {
  const before = textBefore(template, name);
  if (before === undefined) return undefined;
  const { text } = pathsOf(metadata, dialect).item;
  return text.startsWith(`${before}{`) ? undefined : dialect.keySyntax?.writeNull?.(before);
}

/** The values of a template's variables, as a dialect's `keySyntax` spells them. */
export function spellKeys(
  template: UriTemplate,
  variables: Bag,
  plan: EntityPlan,
  dialect: Dialect,
): Bag {
  const { metadata } = plan;
  const spelled = { ...variables };
  // In another resource's path, such as a relation's, `{id}` is that resource's id.
  const [own] = splitTemplate(pathsOf(metadata, dialect).item.text);
  const isOwn = template.text.startsWith(own) || own.startsWith(`${template.text}(`);
  for (const name of template.required) {
    const [value, before] = [variables[name], textBefore(template, name)];
    if (value === null) spelled[name] = nullAt(template, name, plan, dialect) ?? null;
    // Empty text is no key, but it is an argument wherever `null` is one.
    const isArgument = value === '' && nullAt(template, name, plan, dialect) !== undefined;
    if (!(isId(value) || isArgument) || typeof value === 'object' || before === undefined) continue;
    const field =
      name === metadata.resource.idVariable ? metadata.primary : findField(metadata, name);
    const place =
      isOwn && field ? { resource: schemaOf(plan), key: plan.fields[field.index]!.key } : undefined;
    spelled[name] = dialect.keySyntax!.write(value as Id, before, place);
    if (spelled[name] === undefined)
      throw new MissingParameterError(
        `${metadata.name} needs "${name}" for its path, but the value is not of the key's type. Nothing was sent.`,
        name,
      );
  }
  return spelled;
}

/** Undoes `spellKeys`, for variables that were read out of a URL. */
export function unspellKeys(
  template: UriTemplate,
  variables: Record<string, string>,
  { keySyntax }: Dialect,
): Record<string, string> {
  if (!keySyntax) return variables;
  return Object.fromEntries(
    Object.entries(variables).map(([name, text]) => {
      const before = textBefore(template, name);
      return [name, before === undefined ? text : keySyntax.read(text, before)];
    }),
  );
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
  const variables =
    UriTemplate.parse(dialect.finishPath(path) + query).match(parsed) ?? template.match(parsed);
  return variables && unspellKeys(template, variables, dialect);
}
