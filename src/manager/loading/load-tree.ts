import { findState } from '../../entity/entity-state';
import { showLoaded, syncLinks } from '../../entity/links';
import type { Bag } from '../../entity/plain-object';
import type { Ref } from '../../entity/ref';
import { RelationState } from '../../entity/relation-state';
import { ClientError, HydrationError } from '../../errors';
import { mapRelated, shownValue } from '../../mapping/graph-outline';
import type { RelationMetadata } from '../../metadata/entity-metadata';
import { mayJoinLoads } from '../context/hooks';
import type { InheritedOptions, Session } from '../context/session';
import { relationTree, type RelationTree } from '../reading/relation-tree';
import { EntityLoader } from './entity-loader';
import { withSiblings } from './prefetch';
import { reloadRelations } from './read-stored';
import { RelationLoad } from './relation-load';

/** Loads the relations of a tree that the entities lack, one level at a time. */
export async function loadTree(
  session: Session,
  entities: readonly object[],
  tree: RelationTree,
  inherited: InheritedOptions | undefined,
): Promise<void> {
  if (tree.length === 0 || entities.length === 0) return;
  const reload = inherited?.cache === 'refresh';
  const branches = tree.map(async ({ relation, below }) => {
    const { target } = relation.owner;
    const owners = [...new Set(entities)].filter(
      (entity) => entity instanceof target && findState(entity),
    );
    if (relation.keyed) {
      const refs = owners.flatMap((owner) =>
        Object.values((owner as Bag)[relation.property] as Record<string, Ref<object>>),
      );
      await Promise.all(refs.map((ref) => ref.load({ reload })));
    } else {
      const views = owners.map((owner) => RelationState.of(owner, relation));
      for (const view of views) syncLinks(view.owner, relation.lazy ? view : undefined);
      const [lacking, present]: [RelationState[], RelationState[]] = [[], []];
      for (const view of views) (lacks(view, reload) ? lacking : present).push(view);
      for (const view of present) showLoaded(view);
      if (lacking.length > 0) await new RelationLoad(session, { inherited, reload }).all(lacking);
      // A pending edit may name records by id alone, beside those that the server listed.
      const rest = lacking.filter((view) => view.edits.length > 0 && !view.loaded);
      if (rest.length > 0) await new RelationLoad(session, { inherited }).all(rest);
    }
    if (below.length === 0) return;
    const members = new Set<object>();
    for (const owner of owners)
      mapRelated(shownValue(owner, relation), relation, (member) => members.add(member));
    await loadTree(session, [...members], below, inherited);
  });
  await Promise.all(branches);
}

/** Loads a relation that was awaited, with its siblings' and its members' eager relations. */
export async function loadRelation(
  session: Session,
  view: RelationState,
  reload: boolean,
): Promise<void> {
  const { owner, relation } = view;
  const loader = EntityLoader.of(session);
  const load = async (views: RelationState[]) => {
    if (reload) await reloadRelations(session, views, { inherited: { cache: 'refresh' } });
    else await new RelationLoad(session, { inherited: undefined }).all(views);
    await loadEager(session, relation, () => views.flatMap(({ loaded }) => loaded ?? []));
    return null;
  };
  let done = reload || !mayJoinLoads() ? undefined : loader.relation(relation, owner);
  if (!done) {
    const views = reload ? [view] : withSiblings(session, view);
    done = load(views).catch((error: unknown) => {
      // The refusal may be about a sibling, which nobody asked for. Each owner then loads alone.
      const isAboutOne =
        (error instanceof ClientError && ![401, 429].includes(error.status)) ||
        error instanceof HydrationError;
      if (views.length > 1 && isAboutOne) return views;
      throw error;
    });
    loader.noteRelation(
      relation,
      views.map((each) => each.owner),
      done,
    );
  }
  if (await done) await load([view]);
}

/** Loads the eager relations of entities that were reached through a relation. */
export async function loadEager(
  session: Session,
  relation: RelationMetadata,
  entities: () => object[],
): Promise<void> {
  const tree = relationTree(relation.target, {}, [relation]);
  if (tree.length > 0) await loadTree(session, entities(), tree, undefined);
}

function lacks({ loaded, state }: RelationState, reload: boolean): boolean {
  // What came with the owner's own reply is as fresh as it gets.
  return (
    !loaded ||
    (reload &&
      (loaded.length === 0 || loaded.some((each) => findState(each)?.origin !== state.origin)))
  );
}
