import { stateOf } from '../../entity/entity-state';
import { idOf } from '../../entity/members';
import { forgetLink } from '../../entity/merge';
import type { RelationState } from '../../entity/relation-state';
import { HttpError, MissingParameterError } from '../../errors';
import { hasOperation } from '../../metadata/capabilities';
import { partFields } from '../../metadata/resolve-key';
import { groupBy } from '../context/grouping';
import type { ResourceClient } from '../context/resource-client';
import type { Session } from '../context/session';
import { linkageOf } from '../linkage/linkage';
import { fetchRecord } from '../reading/read-item';
import { Result } from '../reading/result';
import { isLeftOutOfSummary, locate } from './locate';
import { RelationLoad, type LoadOptions } from './relation-load';

const NO_SUCH_URL = [403, 404, 405, 410];

/**
 * Asks the server anew who is in some relations, also where only the owner's record can tell.
 *
 * @param idsOnly - Members that the owner's record lists by id need not be loaded.
 */
export async function reloadRelations(
  session: Session,
  views: readonly RelationState[],
  { idsOnly, ...options }: LoadOptions & { readonly idsOnly?: boolean },
): Promise<void> {
  const load = new RelationLoad(session, { ...options, reload: true });
  const rest = new Set(views);
  // Nested members often have no URL of their own, and a 404 there would pass for an empty one-to-one.
  const mayBeEmbedded = ({ relation, source, state }: RelationState) =>
    relation.write === 'nested' &&
    !(relation.foreignKey ?? relation.path ?? source) &&
    state.status !== 'loaded';
  const isStated = (view: RelationState) =>
    isStatedByOwner(view) || (idsOnly && (linkageOf(view).isUnsure || mayBeEmbedded(view)));
  const reread = async (own: RelationState[]) => {
    const { owner, state } = own[0]!;
    const client = session.client(state.metadata, 'load', options.inherited);
    const properties = own.flatMap(({ relation }) =>
      [relation, ...(relation.foreignKey ? partFields(state.metadata, relation.target) : [])].map(
        ({ property }) => property,
      ),
    );
    // A base must not be taken from an older read just because this one failed.
    const isNeeded = idsOnly && own.some(({ relation }) => relation.foreignKey);
    if (!isNeeded && !hasOperation(state.metadata, 'read')) return;
    const reading = readParts(client, owner, properties);
    const time = await (isNeeded ? reading : orNothing(reading));
    for (const view of time === undefined ? [] : own) {
      const { relation, source } = view;
      if (state.knownAt(relation) >= time!) {
        if (idsOnly || source?.form === 'embedded') rest.delete(view);
      } else if (relation.foreignKey && !relation.path && !source?.link) {
        rest.delete(view);
        forgetLink(view, true);
        await load.unshown(view);
      } else if (linkageOf(view).isUnsure) {
        view.locate({ form: 'absent' });
        if (idsOnly) rest.delete(view);
      } else if (source?.form === 'ids') view.locate({ link: source.link });
    }
  };
  await Promise.all(groupBy(views.filter(isStated), ({ owner }) => [owner]).map(reread));
  // Children that only lists embed have no URL. A removal then goes by those that came.
  const isLastResort = ({ source }: RelationState) =>
    options.ofServer && !idsOnly && source?.form === 'embedded';
  await Promise.all([
    load.all([...rest].filter((view) => !isLastResort(view))),
    ...[...rest].filter(isLastResort).map((view) => orNothing(load.all([view]))),
  ]);
}

/**
 * Takes some properties alone from an entity's record. With all its fields would come its lock, and
 * a later write would miss a conflict. Gives the time of the read.
 */
export async function readParts(
  client: ResourceClient,
  entity: object,
  only: readonly string[],
): Promise<number> {
  const fetched = await fetchRecord(client, entity);
  // A write that ended meanwhile has said something newer.
  const { writtenAt = 0, settledAt = 0 } = stateOf(entity).details ?? {};
  if (Math.max(writtenAt, settledAt) > fetched.time) return readParts(client, entity, only);
  const result = new Result(client, { isPartial: true });
  result.hydrate(fetched, fetched.document.rows.slice(0, 1), {
    status: 'listed',
    into: entity,
    only,
  });
  await result.finish(entity);
  return fetched.time;
}

function isStatedByOwner(view: RelationState): boolean {
  const { relation, state, source, stored } = view;
  if (state.status === 'new' || (state.id == null && state.metadata.primary)) return false;
  if (!relation.many && relation.kind !== 'hasOne')
    return (
      source?.form === 'embedded' &&
      !source.link &&
      stored?.[0] !== undefined &&
      idOf(stored[0]) === undefined
    );
  const { kind } = locate(view, { reload: true, ofServer: true });
  if (kind === 'owner' && isLeftOutOfSummary(view)) return false;
  return (
    source?.form === 'embedded' || source?.form === 'ids' || kind === 'members' || kind === 'owner'
  );
}

/** The result of a read; `undefined` if there is no such URL, as for a record that is only ever embedded. */
export function orNothing<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: unknown) => {
    const isAbsent = error instanceof HttpError && NO_SUCH_URL.includes(error.status);
    if (isAbsent || error instanceof MissingParameterError) return undefined;
    throw error;
  });
}
