import type { Write } from '../../dialects/dialect';
import { stateOf, tick } from '../../entity/entity-state';
import { idKey, idText, isOtherId } from '../../entity/ids';
import { instancesIn, isUnsaved } from '../../entity/members';
import { inheritedVariable, variableOf } from '../../entity/path-variables';
import type { Bag } from '../../entity/plain-object';
import { RecordKey } from '../../entity/record-key';
import { ClientError, ConfigurationError, EntityValidationError } from '../../errors';
import type { Row } from '../../mapping/document';
import { schemaOf } from '../../mapping/resource-schema';
import type { EntityMetadata } from '../../metadata/entity-metadata';
import type { UriTemplate } from '../../metadata/uri-template';
import { findField } from '../../metadata/names';
import { apartFromLoads } from '../context/hooks';
import { requireOperation } from '../context/operations';
import type { Address, ResourceClient } from '../context/resource-client';
import { Session } from '../context/session';
import { childrenAreAt, linkageOf, withoutKey } from '../linkage/linkage';
import { refuseRenamed } from '../linkage/renames';
import { noteBulkWrite, noteWrite } from '../linkage/staleness';
import { childrenAddress, relationAddress } from '../loading/locate';
import { longDecimals } from '../reading/own-parts';
import { refresh } from '../reading/read-item';
import { applyNested } from './apply-nested';
import { applyRemoval } from './apply-removal';
import { applyWrite } from './apply-write';
import type { ChangeSet } from './change-set';
import { doubtMembersInBase, doubtUntouched } from './untouched-values';
import { applyMembership, noteFailure } from './membership-write';
import { nestedIn, nestedTargets, onMembers } from './nested-write';
import { withPendingKeys, type PendingKeys } from './pending-keys';
import { preconditionsOf, type Preconditions } from './preconditions';
import type { PreparedWrite } from './prepared-write';
import { doubtLostParams } from './read-params';
import { sendWrite } from './send-write';
import type { Step } from './step';
import { valuesToSend } from './whole-record';
import { refusalOf, type Accepted } from './write-reply';

/**
 * Carries out writes in three steps. Only `send` writes to the server, and only `apply` changes
 * entities, so the prepared writes of an atomic flush can share one request.
 */
export class Persister {
  /** The entities whose relations the applied writes have changed. They are shown once, at the end. */
  readonly touched = new Set<object>();

  /** Prepares, sends and applies one change set, or without one deletes the record. */
  async write(client: ResourceClient, entity: object, changeSet?: ChangeSet): Promise<void> {
    const prepared = await this.prepare(client, entity, changeSet);
    return this.apply(prepared, await this.creating([prepared], () => this.send(prepared)));
  }

  /** Runs the request for some writes. A read of their scope that meets a new record waits for its key. */
  creating<T>(writes: readonly PreparedWrite[], request: () => Promise<T>): Promise<T> {
    const inserts = writes.filter(
      ({ client, changes }) => changes?.changeSet.isInsert && client.session.scope,
    );
    if (inserts.length === 0) return request();

    let done!: () => void;
    const keyed = new Promise<void>((resolve) => (done = resolve));
    const creates = inserts.map(({ client: { session, metadata }, changes }) => {
      const create = { metadata, attributes: changes!.contents.echoed, keyed };
      (session.creates ??= new Set()).add(create);
      return { session, create };
    });
    // The entity gets its key before `apply` first waits, and so before a read that waited goes on.
    return apartFromLoads(request).finally(() => {
      for (const { session, create } of creates) session.creates!.delete(create);
      setImmediate(done);
    });
  }

  /**
   * Finds the record's address, reads its lock and its base if they are due, and builds the request.
   *
   * @param pending - In an atomic flush, the new entities that the same request creates.
   */
  async prepare(
    client: ResourceClient,
    entity: object,
    changeSet?: ChangeSet,
    pending?: PendingKeys,
  ): Promise<PreparedWrite> {
    const state = stateOf(entity);
    // An earlier write of the same save may have renamed a parent.
    refuseRenamed(entity);
    const { options, update } = state.metadata.resource;
    const { wrap, create = 'POST' } = options;
    const isInsert = changeSet?.isInsert;
    const method = !changeSet ? 'DELETE' : isInsert ? create : update.method;
    const below =
      isInsert && pending && create === 'POST'
        ? newParentOf(client, changeSet, pending)
        : undefined;
    const address = below
      ? client.address(client.paths.collection)
      : isInsert
        ? creationAddress(client, changeSet)
        : client.itemOf(entity);
    doubtLostParams(client, entity, address);
    const { headers, base, version }: Preconditions = isInsert
      ? { headers: create === 'PUT' ? { 'if-none-match': '*' } : undefined }
      : await preconditionsOf(client, entity, address, method);
    const write = { client, entity, method, address, below };
    if (!changeSet) {
      const query = { ...options.deleteParams, ...address.query };
      const request = { headers, subject: client.cacheTarget(state.id) };
      return { ...write, address: { ...address, query }, request };
    }

    doubtUntouched(client, changeSet);
    const nested = changeSet.selection.nested ? await nestedIn(client, changeSet, pending) : [];
    const contents = withPendingKeys(pending, () => changeSet.contents());
    const { chosenId } = contents;
    const { attributes, relations } = isInsert
      ? contents
      : valuesToSend(client, entity, contents, base);
    const neutral: Write = {
      resource: client.schema,
      operation: isInsert ? 'create' : update.send === 'all' ? 'replace' : 'update',
      id: isInsert ? chosenId : state.id == null ? undefined : client.wireId(state.id),
      attributes: { ...version, ...attributes },
      relations,
      ...(nested.length > 0 && { nested: nested.map((each) => each.write) }),
      base: update.send === 'all' ? base : undefined,
      wrap,
      bodyType: client.channel.bodyType,
    };
    doubtMembersInBase(client, neutral);
    const body = client.dialect.write(neutral);
    // A list of children moves them, so their own records change too.
    const moved = changeSet.links.flatMap(({ view, value }) =>
      !value && !view.relation.foreignKey && client.dialect.writesChildren
        ? view.relation.target
        : [],
    );
    const subject = client.cacheTarget(isInsert ? chosenId : state.id, [
      ...moved,
      ...nestedTargets(nested),
      ...clearedTargets(changeSet),
    ]);
    return {
      ...write,
      request: { body, decimals: base && longDecimals.get(base), headers, subject },
      changes: { changeSet, contents, base, write: neutral, nested },
    };
  }

  /** Sends a write, and reads its reply leniently. A refusal becomes the error that says why. */
  async send(write: PreparedWrite): Promise<Accepted> {
    try {
      return await sendWrite(write);
    } catch (error) {
      throw this.failureOf(write, error);
    }
  }

  /** Notes that a write has failed, and gives the error that says why. */
  failureOf({ client, entity, changes, membership }: PreparedWrite, error: unknown): unknown {
    if (membership) noteFailure(client, membership.edit, error);
    // Without a refusal, the server may have carried the write out.
    const isRefused = error instanceof ClientError || error instanceof EntityValidationError;
    if (!isRefused && changes && !isUnsaved(entity))
      noteWrite(client.session.runtime, client.metadata, stateOf(entity).id, ['*'], tick());
    for (const target of isRefused ? [] : nestedTargets(changes?.nested ?? []))
      noteBulkWrite(client.session.runtime, target, tick());
    return onMembers(
      refusalOf(client, entity, error, undefined, changes?.write),
      changes?.nested ?? [],
    );
  }

  /** Brings the entities up to date with a write that the server has taken. */
  async apply(
    { client, entity, address, changes, membership }: PreparedWrite,
    reply: Accepted,
  ): Promise<void> {
    if (membership) return applyMembership(client, membership.edit, this.touched);
    if (!changes) return applyRemoval(client, entity, address.variables, this.touched);
    const state = stateOf(entity);
    const { touched } = this;
    for (const target of clearedTargets(changes.changeSet)) client.session.map.outdate(target);
    const applyMembers =
      changes.nested.length > 0
        ? (row: Row | undefined) =>
            applyNested(
              client,
              changes.nested,
              { rows: row ? [row] : [], response: reply.response },
              touched,
            )
        : undefined;
    const heldRecord = await applyWrite(
      client,
      { ...changes, address, broughtLock: true, touched, applyMembers },
      reply,
    );
    const { locking } = state.metadata.resource;
    const lacksLock =
      locking === 'version' || (locking === 'etag' && state.details?.etag === undefined);
    if (
      heldRecord ||
      !lacksLock ||
      state.status === 'stub' ||
      RecordKey.of(entity).hash === undefined
    )
      return;
    // The server answered without the new lock, and the old one would refuse the next write.
    await refresh(client, entity).catch((error: unknown) =>
      client.channel.logger.warn(
        `${String(RecordKey.of(entity))} was saved, but its new lock could not be read: ${String(error)}`,
      ),
    );
  }
}

/** The classes of the nested to-one records that a write lets go, and which the server may delete. */
function clearedTargets({ links, members, isInsert }: ChangeSet): EntityMetadata[] {
  const cleared = links.flatMap(({ view: { relation }, value }) =>
    !isInsert && relation.write === 'nested' && value?.length === 0 ? relation.target : [],
  );
  return [...cleared, ...[...members.values()].flatMap(clearedTargets)];
}

/** A child is created where its parent lists it, unless it has a key or a nested path of its own. */
function creationAddress(client: ResourceClient, { entity, links }: ChangeSet): Address {
  const { collection } = client.paths;
  const parents = links.flatMap(({ edits, value }) =>
    edits.some(({ relation }) => !relation.foreignKey) ? instancesIn(value ?? []) : [],
  );
  const variable = (name: string, template: UriTemplate) =>
    (parents[0] && inheritedVariable(parents[0], name, template)) ??
    variableOf(entity, name, template);
  const { primary, resource } = client.metadata;
  const disputed = resource.parentVariables.find((name) => {
    const field = findField(client.metadata, name);
    return (
      field &&
      isOtherId(
        idKey((entity as Bag)[field.property] ?? ''),
        idKey(client.call.params?.[name] ?? ''),
      )
    );
  });
  if (disputed !== undefined) {
    throw new ConfigurationError(
      `${client.metadata.name}.${client.operation}: \`params\` gives "${disputed}" another value than the new entity has. Take one out. Nothing was sent.`,
    );
  }
  if (resource.options.create === 'PUT')
    return client.item(
      new RecordKey(client.metadata, (entity as Bag)[primary!.property]),
      variable,
    );
  const parent = links.find(({ view, value }) => value && linkageOf(view).holder === 'url')?.view;
  if (parent?.relation.path) return relationAddress(client, parent, 'path');
  if (parent && collection.required.length === 0) {
    // Posted to the wider collection with no key, it would belong to nobody.
    if (childrenAreAt(parent) === 'filter') throw withoutKey(parent.relation, true);
    return childrenAddress(client, parent);
  }
  return client.address(collection, variable);
}

/** The parent that a child would be created below, if the same atomic request creates that too. */
function newParentOf(
  client: ResourceClient,
  { links }: ChangeSet,
  pending: PendingKeys,
): PreparedWrite['below'] {
  const view = links.find(({ view, value }) => value && linkageOf(view).holder === 'url')?.view;
  const part = view && pending.get(view.owner)?.part;
  if (!view || !part || view.relation.path || childrenAreAt(view) !== 'below-owner')
    return undefined;
  const { relations } = schemaOf(client.plan.for(view.state.metadata));
  return { part, relation: relations[view.relation.index]! };
}

/** Throws for an entity that cannot be written at all, and doubts a key that two records share. */
export function checkWritable(entity: object, operation: Step['operation']): void {
  const { metadata, details, id } = stateOf(entity);
  if (metadata.resource.identity === 'singleton' && operation !== 'update')
    throw new ConfigurationError(
      `${metadata.name} is a singleton, so it cannot be ${operation === 'insert' ? 'created' : 'deleted'}. Edit what findOneOrFail() gives, or declare an endpoint. Nothing was sent.`,
    );
  if (metadata.resource.identity === 'none')
    throw new ConfigurationError(
      `${metadata.name} has \`key: false\`, so its rows are read-only. Nothing was sent.`,
    );
  const needed = ({ insert: 'create', update: 'update', remove: 'delete' } as const)[operation];
  requireOperation(
    metadata,
    needed,
    `${operation === 'remove' ? 'Removing' : 'Saving'} this ${metadata.name}`,
  );
  if (!details?.sharesKey || details.isMoved) return;
  if (details.askedAs !== undefined)
    return Session.of(entity).runtime.doubt(
      metadata,
      'other key',
      `This ${metadata.name} was read at the URL of ${idText(details.askedAs)}, but its ${metadata.primary!.property} is ${idText(id)}, so a write by that key may reach another record. ` +
        'Mark the field that the URL takes as `primary`, or in a generated client name it as the `key` of its resource in restorm.config.',
    );
  Session.of(entity).runtime.doubt(
    metadata,
    'shared key',
    `One reply had two different ${metadata.name} rows with the key ${idText(id)}, so a write by that key may reach the other. ` +
      'Mark every field of the key as `primary`, or give the resource an `itemPath` with its parent in it.',
  );
}
