import { getMetadataStorage } from 'class-validator';
import { BelongsTo, Field, HasMany, HasOne, Lazy, Resource } from 'restorm';
import { relations, types } from './domain';

const built = new Map();

/**
 * The entity classes for some settings, and `properties`: each relation and key field that they
 * declare. Decorators are called as functions, since the settings choose them.
 */
export function entitiesFor(settings) {
  const { server, relations, keys, sides, cascade, update, locking, write, linked } = settings;
  const key = [server, write, linked, relations, keys, sides, cascade, update, locking].join();
  // class-validator scans the rules of every class in the process each time that it validates.
  // With a thousand classes that dominates a run, so each set keeps its rules apart.
  const rules = built.get(key)?.rules ?? new Map();
  getMetadataStorage().validationMetadatas = rules;
  if (!built.has(key)) built.set(key, { rules, entities: build(settings) });
  return built.get(key).entities;
}

function build(settings) {
  const properties = relations.flatMap((relation) => propertiesOf(relation, settings));
  const classes = {};
  for (const type of types) {
    const own = properties.filter(({ relation }) => relation.owner === type);
    const Entity = class {
      constructor() {
        for (const each of own) this[each.name] = initializerOf(each, settings);
      }
    };
    Object.defineProperty(Entity, 'name', { value: type[0].toUpperCase() + type.slice(1) });
    classes[type] = Entity;

    Field(() => Number, { readonly: true })(Entity.prototype, 'id');
    Field(() => String)(Entity.prototype, 'code');
    Field(() => String)(Entity.prototype, 'name');
    for (const property of own) {
      for (const decorate of decoratorsOf(property, classes, settings)) {
        decorate(Entity.prototype, property.name);
      }
    }
    Resource({
      path: `/${type}s`,
      ...(settings.update === 'PUT' && { update: 'PUT' }),
      ...(settings.locking === 'etag' && { locking: 'etag' }),
    })(Entity);
  }
  return { classes, properties };
}

function isDeclared({ owner, key }, { sides }) {
  if (owner !== 'order') return sides !== 'parent';
  return Boolean(key) || sides !== 'child';
}

function propertiesOf(relation, settings) {
  const declared = isDeclared(relation, settings);
  const lazy = settings.relations === 'lazy';
  // Under JSON:API a key field that belongs to no relation is an attribute, which Fortune lacks.
  // Nor can such a field hold a URL.
  const needsRelation = settings.server === 'fortune' || settings.write === 'urls';
  const hasField = relation.key && settings.keys === 'fields' && (declared || !needsRelation);
  return [
    ...(declared ? [{ relation, name: relation.name, kind: lazy ? 'handle' : 'plain' }] : []),
    ...(hasField ? [{ relation, name: relation.key, kind: 'key' }] : []),
  ];
}

function initializerOf({ relation, kind }, settings) {
  if (settings.relations !== 'initialized') return undefined;
  if (relation.many) return [];
  return kind === 'key' ? null : undefined;
}

function decoratorsOf({ relation, kind }, classes, settings) {
  if (kind === 'key') {
    // Django calls the key `order`, which restorm can only infer from a relation of that name.
    const named = settings.server === 'django' && !isDeclared(relation, settings);
    return [Field(() => (relation.many ? [Number] : Number), named ? { name: relation.name } : {})];
  }
  const Relation = relation.many ? HasMany : relation.key ? BelongsTo : HasOne;
  const foreignKey = foreignKeyOf(relation, settings);
  const write = writeOf(relation, settings);
  const options = {
    ...(write !== 'nested' && { cascade: settings.cascade.split(',') }),
    ...(foreignKey && { foreignKey }),
    ...(write && { write }),
  };
  return [
    Relation(() => classes[relation.target], options),
    ...(kind === 'handle' ? [Lazy()] : []),
  ];
}

function writeOf({ owner, name, many }, { write, linked }) {
  if (write === 'nested') return name === 'lines' ? write : undefined;
  return (linked === 'order' && owner !== 'order') || (linked === 'lists' && !many)
    ? undefined
    : write;
}

function foreignKeyOf({ name, key }, { server, keys }) {
  if (server === 'json-server' || server === 'rails') {
    // json-server stores and echoes any key, so no reply could correct a wrong guess about tags.
    const isNamed = keys === 'named' || (keys === 'guessed' && name === 'tags');
    return isNamed ? (key ?? 'orderId') : undefined;
  }
  return keys === 'named' ? (key ? name : 'order') : undefined;
}
