// Finds the links between entities: in their fields, and in the paths below them.
import type { Operation } from '../document/api';
import {
  elementOf,
  isScalar,
  propertiesOf,
  recordOf,
  type Schema,
  type Shape,
} from '../document/schema';
import { entitiesByShape, type Context, type Draft } from './context';
import { isCalled, shownBy } from './entities';
import { listIn } from './envelopes';
import { directKey, fieldOf, slotsOf, type Slot } from './fields';
import type { Field, Relation } from './model';
import { camel, loose, plural, singular, wordsOf } from './names';
import { isSamePaging, isUnknown, pagingOf } from './paging';
import { nounsOf, parentOf, routeOf, withVariables } from './paths';
import { narrowingOf } from './queries';
import { keepUnshown } from './replacing';
import { isMembership } from './resources';

/** Words in the name of a schema that has some of another's properties. */
const SUMMARY = /^(nested|nullable|simple|minimal|brief|summary|compact|short|basic|ref)$/;

const ID = /^(id|uuid|pk)$/;

/** A relation that a field suggests, before its properties have names. */
interface Link {
  readonly target: Draft;
  readonly many: boolean;
  /** What the relation is called. */
  readonly stem: string;
  /** The key with the related record in it, and the one with its id. They may be the same. */
  readonly embedded?: Slot;
  readonly id?: Slot;
  readonly reason?: string;
}

export class Linker {
  readonly #byShape: Map<Shape, Draft>;
  readonly #byNoun = new Map<string, Set<Draft>>();

  constructor(
    private readonly drafts: readonly Draft[],
    private readonly context: Context,
  ) {
    this.#byShape = entitiesByShape(drafts);
    for (const draft of drafts.filter(isReachable)) {
      for (const name of [draft.entity.name, nounsOf(draft.resource.path).at(-1) ?? '']) {
        const noun = loose(singular(name));
        this.#byNoun.set(noun, (this.#byNoun.get(noun) ?? new Set<Draft>()).add(draft));
      }
    }
  }

  /** Gives an entity its fields, and the relations that those hold. */
  addMembers(draft: Draft): void {
    const { entity, names } = draft;
    const slots = slotsOf(draft, this.context);
    if (entity.key) {
      directKey(slots.get(entity.key.key), draft);
      slots.delete(entity.key.key);
    }
    const links = new Map<Slot | undefined, Link>();
    for (const slot of slots.values()) {
      const link = links.has(slot) ? undefined : this.#linkOf(slot, slots, draft);
      if (!link || [link.id, link.embedded].some((each) => each && links.has(each))) continue;
      links.set(link.id ?? link.embedded, link).set(link.embedded ?? link.id, link);
    }
    const { corrections } = this.context;
    corrections.checkNames('resources', draft.resource.path, [
      ...[...slots.keys(), ...(entity.key ? [entity.key.key] : [])].map(
        (key) => [key, camel(key)] as const,
      ),
      ...[...links.values()].map(
        ({ stem, embedded, id }) => [(embedded ?? id)!.key, camel(stem)] as const,
      ),
    ]);
    // Plain fields choose their names first.
    const fields = new Map<Slot, Field>();
    for (const slot of slots.values())
      if (!links.has(slot)) fields.set(slot, fieldOf(slot, draft, this.context));
    for (const { target, many, stem, embedded, id, reason } of new Set(links.values())) {
      const named =
        embedded && embedded !== id
          ? corrections.field('resources', draft.resource.path, embedded.key).name
          : undefined;
      const property = names.take(named ?? camel(stem), camel(`${stem} ${target.entity.name}`));
      const { type } = target.entity.key!;
      const idName =
        id?.key === stem ? `${many ? singular(stem) : stem} id${many ? 's' : ''}` : id?.key;
      const foreignKey =
        id &&
        fieldOf(id, draft, this.context, {
          property: names.property(idName!),
          type: many ? { kind: 'list', of: type } : type,
        });
      if (foreignKey) fields.set(id, foreignKey);
      const shown = embedded?.read ?? id?.read ?? (id?.create ?? id?.update)?.schema;
      entity.relations.push({
        kind: many ? 'HasMany' : 'BelongsTo',
        property,
        target: target.entity,
        key: (embedded ?? (id?.key === stem ? id : undefined))?.key,
        foreignKey,
        readonly: foreignKey?.rules ? undefined : true,
        embedded: many && !foreignKey ? true : undefined,
        nullable: foreignKey?.nullable || foreignKey?.optional || shown?.nullable,
        description: embedded?.read?.description,
      });
      if (reason) this.#guess(draft, `\`${property}\` leads to ${target.entity.name}, ${reason}.`);
    }
    for (const slot of slots.values()) {
      const field = fields.get(slot);
      if (!field) continue;
      keepUnshown(field, slot, draft, this.context);
      entity.fields.push(field);
    }
  }

  /** Adds the lists of an entity's children. Every entity must have its filters and its paging. */
  addChildren(operations: readonly Operation[]): void {
    const owners = new Map(
      this.drafts.flatMap((each) =>
        each.entity.itemPath ? [[`${each.resource.route}/{}`, each]] : [],
      ),
    );
    const lists = new Map(this.drafts.map((each) => [each.resource.actions.list, each]));
    const byRoute = new Map(
      operations.map((each) => [`${each.method} ${routeOf(each.path)}`, each]),
    );
    for (const operation of operations) {
      const route = routeOf(operation.path);
      const owner = owners.get(parentOf(route));
      if (!owner || operation.method !== 'GET' || /[{?]/.test(route.slice(parentOf(route).length)))
        continue;
      const target = lists.get(operation) ?? this.#listed(operation);
      const paged = pagingOf(operation)?.parameters ?? [];
      if (!target || operation.query.some((each) => each.required && !paged.includes(each)))
        continue;
      const property = camel(nounsOf(route).at(-1) ?? target.entity.accessor);
      if (owner.entity.relations.some((each) => each.property === property)) continue;
      const whole = this.#whole(owner, property, operation, target);
      if (!whole) continue;
      const isOwn = lists.has(operation);
      const [PUT, DELETE] = ['PUT', 'DELETE'].map((method) => byRoute.get(`${method} ${route}/{}`));
      const isLinked =
        !isOwn &&
        whole.length === 0 &&
        /[^/]$/.test(operation.path) &&
        isMembership({ PUT, DELETE });
      const relation: Relation = {
        kind: 'HasMany',
        property: owner.names.take(property, `${property}List`),
        target: target.entity,
        path: withQuery(withVariables(operation.path, owner.variables), whole),
        write: isLinked ? 'link' : undefined,
        readonly: isLinked || (isOwn && target.entity.actions.create) ? undefined : true,
      };
      owner.entity.relations.push(relation);
      if (isLinked)
        this.#guess(
          owner,
          `${PUT!.label} is taken to add to \`${relation.property}\` by key, and its DELETE to remove.`,
        );
    }
    for (const child of this.drafts) this.#addInverses(child);
  }

  /** A list that can be filtered by a foreign key gives the other side its children. */
  #addInverses(draft: Draft): void {
    const child = draft.entity;
    for (const { kind, target, foreignKey, property: own } of [...child.relations]) {
      if (kind !== 'BelongsTo' || !foreignKey || !child.filters.get(foreignKey)?.includes('eq'))
        continue;
      if (child.variables.length > 0 || child.actions.list!.params.some((each) => each.required))
        continue;
      const parent = this.drafts.find(({ entity }) => entity === target)!;
      const { names } = parent;
      const isObvious = loose(own) === loose(target.name);
      const property = camel(isObvious ? plural(child.name) : `${plural(child.name)} by ${own}`);
      if (names.has(property)) continue;
      const list = child.actions.list!.operation;
      const parameter = this.context.conventions.spellings.get(foreignKey.key) ?? foreignKey.key;
      const whole = this.#whole(parent, property, list, draft, parameter);
      if (!whole) continue;
      const filter = `${encodeURIComponent(parameter)}={${target.key!.property}}`;
      this.#guess(
        parent,
        `\`${property}\` lists ${child.name} with a filter on "${foreignKey.key}".`,
      );
      target.relations.push({
        kind: 'HasMany',
        property: names.take(property),
        target: child,
        foreignKey,
        path: whole.length > 0 ? withQuery(child.path, [filter, ...whole]) : undefined,
        readonly: foreignKey.rules ? undefined : true,
      });
    }
  }

  /** What a relation adds to the query of its list to get all of it; `undefined` if nothing does. */
  #whole(owner: Draft, property: string, list: Operation, target: Draft, given?: string) {
    const defaults = narrowingOf(list, target, given);
    const narrowing = defaults.find(({ every }) => every === undefined)?.name;
    if (narrowing === undefined)
      return defaults.map(({ name, every }) => `${encodeURIComponent(name)}=${every}`);
    this.#guess(
      owner,
      `It has no \`${property}\`, since ${list.label} may give only a part, by the default of "${narrowing}".`,
    );
    return undefined;
  }

  /** The entity whose records an operation lists, if its repository can read that list. */
  #listed(operation: Operation): Draft | undefined {
    const rows = listIn(operation.reply);
    const target = rows && this.#byShape.get(rows.record);
    if (!target) return undefined;
    const { paging, options } = target.entity;
    const own = pagingOf(operation, this.context.corrections.config.pagination)?.paging;
    const isRead =
      !rows.root || rows.root === target.resource.rows?.root || options.root?.includes(rows.root);
    const isPaged = own
      ? isSamePaging(own, paging) && isUnknown(own) === isUnknown(paging)
      : !paging || (paging.style === 'nextLink' && !paging.guess);
    return isRead && isPaged && target.entity.actions.list ? target : undefined;
  }

  #linkOf(slot: Slot, slots: ReadonlyMap<string, Slot>, owner: Draft): Link | undefined {
    const { corrections } = this.context;
    const config = corrections.field('resources', owner.resource.path, slot.key);
    if (config.relation === false || (config.type && !config.relation)) return undefined;
    const sent = (slot.create ?? slot.update)?.schema.shape;
    const shape = slot.read?.shape ?? sent!;
    const many = shape.kind === 'array';
    const choices = elementOf(shape).variants ?? [elementOf(shape)];
    const objects = choices.filter((each) => !isScalar(each));
    const configured = config.relation ? this.#configured(config.relation, slot, owner) : undefined;

    if (objects.length > 0) {
      const targets = objects.flatMap((each) => this.#byShape.get(recordOf(each)!) ?? []);
      const known = new Set(targets).size === 1 ? targets[0] : undefined;
      const isSummary = !configured && targets.length === 0 && objects.length === 1;
      const target = isSummary
        ? this.#summarized(objects[0]!, sent && slot.key)
        : (configured ?? known);
      if (!target || !isReachable(target)) return undefined;
      if (sent && !holdsIds(sent, many)) {
        this.#guess(
          owner,
          `"${slot.key}" is a value and no relation to ${target.entity.name}, since a write takes the whole record and not its key.`,
        );
        return undefined;
      }
      if (!slot.read) return undefined;
      const wanted = loose(many ? `${singular(slot.key)}ids` : `${slot.key}id`);
      const beside = [...slots.values()].find(
        (each) => loose(each.key) === wanted && holdsIds(shapeOf(each), many),
      );
      const id = sent || objects.length < choices.length ? slot : beside;
      const holdsKey = id === slot ? !isKeyedByOther(target) : !id || namesKey(id.key, target);
      if (!holdsKey && !configured) return undefined;
      const reason = isSummary
        ? `since "${slot.key}" holds what looks like a summary of one`
        : undefined;
      return { target, many, stem: slot.key, embedded: slot, id, reason };
    }

    const words = wordsOf(slot.key);
    const hasSuffix = words.length > 1 && words.at(-1) === (many ? 'ids' : 'id');
    const noun = hasSuffix ? words.slice(0, -1).join(' ') : slot.key;
    const stem = hasSuffix && many ? plural(noun) : noun;
    const target = configured ?? this.#named(noun);
    if (!target) return undefined;
    const { type, key } = target.entity.key!;
    const { kind, format, isInteger } = elementOf(shape);
    const refuse = (problem: string) =>
      corrections.refuse(
        `resources > ${owner.resource.path} > fields > ${slot.key} > relation`,
        problem,
      );
    // Another key of that name would be read as the relation.
    const rival = [...slots.values()].find(
      (each) => each !== slot && loose(each.key) === loose(stem),
    );
    if (rival && configured && !this.#linkOf(rival, new Map([[rival.key, rival]]), owner))
      throw refuse(`"${rival.key}" has the relation's name`);
    if (rival) return undefined;
    const kinds = [kind, type.kind];
    if (configured && !config.type && kinds.includes('string') && kinds.includes('number'))
      throw refuse(
        `it holds a ${kind}, but the key of ${config.relation} is "${key}", a ${type.kind}. Correct that \`key\`, or give the field a \`type\``,
      );
    if (configured) return { target, many, stem, id: slot };
    const isId = namesKey(slot.key, target) && kind === type.kind;
    const isOwnId = target === owner && hasSuffix;
    if (
      !isId ||
      isOwnId ||
      !(
        hasSuffix ||
        format === 'uuid' ||
        (isInteger && (many || loose(singular(noun)) === loose(noun)))
      )
    )
      return undefined;
    return { target, many, stem, id: slot, reason: `by the name and the type of "${slot.key}"` };
  }

  /** The one entity that a noun means. Of several, `/authors` wins over `/archive/authors`. */
  #named(noun: string): Draft | undefined {
    const depth = ({ resource }: Draft) => resource.route.split('/').length;
    const all = [...(this.#byNoun.get(loose(singular(noun))) ?? [])];
    const [first, second] = all.sort((a, b) => depth(a) - depth(b));
    return second && depth(second) === depth(first!) ? undefined : first;
  }

  /**
   * The entity that a shorter record stands for: `NestedSite` for `Site`.
   *
   * @param key - The field that holds it, if that is written as an id. It may name the entity too.
   */
  #summarized(shape: Shape, key: string | undefined): Draft | undefined {
    const words = wordsOf(shape.name ?? '');
    const bare = words.filter((word) => !SUMMARY.test(word));
    const byName = bare.length < words.length ? this.#named(bare.join(' ')) : undefined;
    const target = byName ?? (key === undefined ? undefined : this.#named(key));
    if (!target || !propertiesOf(shape).has(target.entity.key!.key)) return undefined;
    const whole = shownBy(target.resource);
    const fits = ([name, own]: [string, Schema]) =>
      (whole.get(name) ?? own).shape.kind === own.shape.kind;
    return [...propertiesOf(shape)].every(fits) ? target : undefined;
  }

  #configured(path: string, { key }: Slot, owner: Draft): Draft {
    const target = this.drafts.find(({ resource }) => resource.path === path);
    if (target && isReachable(target)) return target;
    throw this.context.corrections.refuse(
      `resources > ${owner.resource.path} > fields > ${key} > relation`,
      `${path} is no resource whose records can be read by their key alone${target ? '' : '. If --include leaves it out, include it too'}`,
    );
  }

  #guess({ entity }: Draft, text: string): void {
    this.context.guesses.push({ subject: entity.name, text });
  }
}

/** Whether an id is enough to read one of its records. */
function isReachable({ entity, showsKey, resource }: Draft): boolean {
  const { read } = resource.actions;
  return (
    showsKey &&
    entity.variables.length === 0 &&
    read?.query.every((each) => !each.required) === true
  );
}

/** Whether a field such as `wallet_id` holds what the URLs of its entity take, and not another id. */
function namesKey(field: string, target: Draft): boolean {
  const { key } = target.entity.key!;
  if (!ID.test(wordsOf(key).at(-1) ?? '') || isKeyedByOther(target)) return false;
  const hasId = [...shownBy(target.resource).keys()].some((each) => loose(each) === 'id');
  return !hasId || loose(key) === 'id' || loose(singular(field)) === loose(key);
}

/** Whether its URLs take the id of something else, as `/wallets/{userId}` does. */
function isKeyedByOther({ entity, resource }: Draft): boolean {
  if (entity.key!.isGuess) return true;
  const words = wordsOf(entity.key!.key);
  return ID.test(words.pop() ?? '') && words.length > 0 && !isCalled(resource, words.join(' '));
}

function shapeOf({ read, create, update }: Slot): Shape {
  return (read ?? (create ?? update)!.schema).shape;
}

function withQuery(path: string, pairs: readonly string[]): string {
  return pairs.length > 0 ? `${path}${path.includes('?') ? '&' : '?'}${pairs.join('&')}` : path;
}

function holdsIds(shape: Shape, many: boolean): boolean {
  const element = elementOf(shape);
  return (shape.kind === 'array') === many && (element.variants ?? [element]).every(isScalar);
}
