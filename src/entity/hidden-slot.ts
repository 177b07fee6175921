import { Passthrough } from './state-storage';

/** A value that is kept on an object, where no inspection shows it. */
export interface HiddenSlot<Key extends object, Value> {
  get(key: Key): Value | undefined;
  set(key: Key, value: Value): void;
}

/**
 * A `WeakMap` for short-lived keys. A minor collection keeps a `WeakMap`'s values alive, and with them
 * all that they reach, so every request that made an entry would end up in the old generation.
 */
export function hiddenSlot<Key extends object, Value>(): HiddenSlot<Key, Value> {
  // The language may come to refuse a private field on a frozen object.
  const frozen = new WeakMap<Key, Value>();
  return class Slot extends Passthrough {
    #value: Value | undefined;

    static get(key: Key): Value | undefined {
      return #value in key ? key.#value : frozen.get(key);
    }

    static set(key: Key, value: Value): void {
      if (#value in key) key.#value = value;
      else if (Object.isExtensible(key)) new Slot(key).#value = value;
      else frozen.set(key, value);
    }
  };
}
