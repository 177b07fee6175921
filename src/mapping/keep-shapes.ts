import { IdentityMap } from '../entity/identity-map';
import type { Origin } from '../entity/entity-state';
import { RelationState } from '../entity/relation-state';
import { Allocator } from '../entity/state-storage';
import { track } from '../entity/track';
import { MemberReader } from './hydrate-relation';
import { Hydration } from './hydration';
import type { EntityPlan } from './resource-schema';

const specimens = new WeakMap<EntityPlan, unknown[]>();

/**
 * Keeps one blank specimen of each kind of object that hydration makes. When the last object of a
 * shape is collected, V8 drops the code that it optimized for that shape, so every large reply after
 * a full collection would be read by slow code. The specimens hold nothing of any reply.
 */
export function keepShapes(plan: EntityPlan): void {
  if (specimens.has(plan)) return;
  const { metadata } = plan;
  const origin: Origin = { loader: {} as never, time: 0, url: '', siblings: new Map() };
  const [entity, allocator, map] = [
    new metadata.target(),
    new Allocator(metadata),
    new IdentityMap(),
  ];
  const hydration = new Hydration(
    map,
    origin,
    { xml: false },
    {
      url: '',
      params: {},
      fitItem: () => undefined,
    },
  );
  const kept: unknown[] = [hydration, allocator, track(entity, allocator, 'new', origin)];
  map.set(metadata, 0, entity);
  specimens.set(plan, kept);
  for (const each of plan.relations) {
    const target = plan.targetOf(each.relation);
    kept.push(
      new RelationState(entity, each.relation),
      new MemberReader(hydration, target, each, entity, false),
    );
    keepShapes(target);
  }
}
