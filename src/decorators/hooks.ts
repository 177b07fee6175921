import type { HookEvent } from '../metadata/declarations';
import { memberDecorator } from './decorator-target';

function hook(decorator: string, event: HookEvent): MethodDecorator {
  return memberDecorator(decorator, ({ hooks }, method) => hooks.push({ event, method }));
}

/**
 * Runs before a new or changed entity is validated and written. Throw to cancel the save.
 *
 * @example
 * `@BeforeSave() trim() { this.title = this.title.trim(); }`
 */
export function BeforeSave(): MethodDecorator {
  return hook('BeforeSave', 'beforeSave');
}

/** Wraps the write: the method gets a `proceed` function, and must await it or throw. */
export function AroundSave(): MethodDecorator {
  return hook('AroundSave', 'aroundSave');
}

/** Runs after an insert or an update. */
export function AfterSave(): MethodDecorator {
  return hook('AfterSave', 'afterSave');
}

/** Runs before a new entity is validated and created, after `@BeforeSave`. */
export function BeforeInsert(): MethodDecorator {
  return hook('BeforeInsert', 'beforeInsert');
}

/** Runs after an entity is created and has its id, before `@AfterSave`. */
export function AfterInsert(): MethodDecorator {
  return hook('AfterInsert', 'afterInsert');
}

/** Runs before a changed entity is validated and updated, after `@BeforeSave`. */
export function BeforeUpdate(): MethodDecorator {
  return hook('BeforeUpdate', 'beforeUpdate');
}

/** Runs after an entity is updated, before `@AfterSave`. */
export function AfterUpdate(): MethodDecorator {
  return hook('AfterUpdate', 'afterUpdate');
}

/** Runs before an entity is deleted. Throw to cancel. */
export function BeforeRemove(): MethodDecorator {
  return hook('BeforeRemove', 'beforeRemove');
}

/** Runs after an entity is deleted. */
export function AfterRemove(): MethodDecorator {
  return hook('AfterRemove', 'afterRemove');
}

/** Runs each time a read brings data for the entity, embedded data included. */
export function AfterLoad(): MethodDecorator {
  return hook('AfterLoad', 'afterLoad');
}
