import { idText } from '../../entity/ids';
import type { Bag } from '../../entity/plain-object';
import { neutralPlan } from './keys';
import {
  childKeyOf,
  copyKeyParts,
  isChildOf,
  related,
  relationsTo,
  setKeyPart,
  variablesFrom,
} from './relations';
import { idOf, type Item, type Store } from './store';

/**
 * Call this before a write changes a record's key, and call the returned function afterwards. The
 * records that point at the old key then point at the new one, as with SQL's `ON UPDATE CASCADE`.
 */
export function prepareRename(store: Store, item: Item): (parts: Bag) => void {
  const formerId = idOf(item);
  const holders = relationsTo(store, item.metadata)
    .filter(({ foreignKey }) => foreignKey)
    .flatMap((relation) =>
      store
        .instancesOf(relation.owner)
        .filter((owner) => related(store, owner, relation).includes(item))
        .map((owner) => ({ owner, relation })),
    );
  const children = item.metadata.relations
    .filter(({ foreignKey, kind }) => !foreignKey && kind !== 'link')
    .flatMap((relation) =>
      related(store, item, relation)
        .filter((child) => isChildOf(child, item, relation))
        .map((child) => ({ child, relation })),
    );
  const renamed = (id: unknown) => (idText(id) === idText(formerId) ? idOf(item) : id);

  return (parts) => {
    for (const name of Object.keys(parts))
      if (name in item.parents) item.parents[name] = parts[name];
    store.refile(item, formerId);
    for (const { owner, relation } of holders) {
      const key = neutralPlan(relation.owner).relations[relation.index]!.idKey!;
      const [held, ownId] = [owner.row[key], idOf(owner)];
      owner.row[key] = Array.isArray(held) ? held.map(renamed) : renamed(held);
      if (!relation.many) copyKeyParts(item, owner);
      // The foreign key may be the holder's own id.
      store.refile(owner, ownId);
    }
    for (const { child, relation } of children) {
      const key = childKeyOf(relation);
      if (key in child.row) child.row[key] = renamed(child.row[key]);
      copyKeyParts(item, child);
      for (const [name, value] of Object.entries(variablesFrom(item, child.metadata)))
        setKeyPart(child, name, value);
    }
  };
}
