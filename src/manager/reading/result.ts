import { stateOf, type Origin } from '../../entity/entity-state';
import { idText } from '../../entity/ids';
import type { Bag } from '../../entity/plain-object';
import { HydrationError } from '../../errors';
import { linksToOwnNextPage } from '../../http/link-header';
import type { HttpResponse } from '../../http/message';
import { redirectsTo } from '../../http/redirects';
import type { Row } from '../../mapping/document';
import { Hydration, type Placement } from '../../mapping/hydration';
import { keepShapes } from '../../mapping/keep-shapes';
import type { Reading } from '../../mapping/read-values';
import { hasAnyKey, wrapperOf } from '../../mapping/row-fields';
import type { KeyContext } from '../../mapping/row-key';
import { validateInstance } from '../../mapping/validation';
import { mayJoinLoads, runAfterLoad } from '../context/hooks';
import { replyName, type Address, type ResourceClient } from '../context/resource-client';
import { fitUrl, pathsOf } from '../context/resource-paths';
import type { Fetched } from './page-source';

const LARGE_REPLY = 500;

/** The entities that one call brings, from however many replies. They load their relations together. */
export class Result {
  /** Whether the HTTP cache gave any of the replies. */
  isCached = false;
  readonly #siblings: Origin['siblings'];
  #hooked: Set<object> | undefined;
  #unchecked: Map<object, HttpResponse> | undefined;

  constructor(
    private readonly client: ResourceClient,
    private readonly options: {
      /** Where the entities go, if not to the client's session. */
      session?: ResourceClient['session'];
      /** Only some fields were asked for, so that the rules of absent ones do not apply. */
      isPartial?: boolean;
      /** The entities of other results that count as this one's siblings. */
      siblings?: Origin['siblings'];
      /** The last resort for the variables of a row's key, in place of the call's `params`. */
      params?: Bag;
    } = {},
  ) {
    this.#siblings = options.siblings ?? new Map<never, never>();
  }

  /** The entities for rows of a reply. */
  hydrate(
    { response, time }: Omit<Fetched, 'document'>,
    rows: readonly Row[],
    place: Placement | ((row: Row) => Placement),
  ): object[] {
    const { plan, channel, metadata } = this.client;
    const wrapper = rows[0] && wrapperOf(plan, rows[0]);
    if (wrapper) {
      throw new HydrationError(
        `Cannot read ${metadata.name} from ${replyName(response)}: its values are inside "${wrapper}". ` +
          "Lift them with the dialect's `parse`, or use jsonApi() if that is what the server speaks.",
        metadata.name,
      );
    }
    if (rows.length >= LARGE_REPLY) keepShapes(plan);
    const hydration = this.#hydration(response, time);
    if (typeof place !== 'function' && place.status === 'loaded' && linksToOwnNextPage(response))
      hydration.continued = rows[0];
    const entities = this.client.reading(response, (reading) =>
      rows.map((row) => {
        if (hasAnyKey(row, plan.keys))
          return hydration.read(plan, row, typeof place === 'function' ? place(row) : place);
        // This throws if the keys are there under another naming.
        for (const each of plan.fields) plan.readField(each, row, reading);
        throw new HydrationError(
          `Cannot read ${metadata.name} from ${replyName(response)}: it has none of the keys ${[...plan.keys].join(', ')}, ` +
            `but ${Object.keys(row).slice(0, 10).join(', ') || 'no key at all'}. If the record is inside one of those, set \`root\`.`,
          metadata.name,
        );
      }),
    );
    for (const entity of hydration.hooked) (this.#hooked ??= new Set()).add(entity);
    if (channel.validateReplies)
      for (const entity of entities) (this.#unchecked ??= new Map()).set(entity, response);
    return entities;
  }

  /** Reads value objects out of a reply. The entities inside them are tracked like any other. */
  values<T>(
    { response, time }: Omit<Fetched, 'document'>,
    read: (reading: Reading) => T,
    className: string,
  ): T {
    const hydration = this.#hydration(response, time);
    const values = this.client.reading(response, () => hydration.values(read), className);
    for (const entity of hydration.hooked) (this.#hooked ??= new Set()).add(entity);
    return values;
  }

  #hydration(response: HttpResponse, time: number): Hydration {
    const { channel } = this.client;
    const { session = this.client.session } = this.options;
    const { url, cache } = response;
    const source = this.client.readingOf(response);
    const isCached = cache === 'hit' || cache === 'stale';
    this.isCached ||= isCached;
    const context: KeyContext = {
      url,
      params: this.options.params ?? channel.params,
      fitItem: (of, link) => fitUrl(pathsOf(of, channel.dialect).item, link, channel.dialect),
    };
    const [{ outer }, { site }] = [session, channel];
    const shared =
      outer &&
      new Hydration(outer.map, outer.origin(time, url, undefined, isCached, site), source, context);
    return new Hydration(
      session.map,
      session.origin(time, url, this.#siblings, isCached, site),
      source,
      context,
      shared,
    );
  }

  /** Validates the replies if that is on, then runs the `@AfterLoad` hooks. */
  async finish(except?: object): Promise<void> {
    for (const [entity, response] of this.#unchecked ?? []) await this.#validate(entity, response);
    for (const entity of this.#hooked ?? []) if (entity !== except) await runAfterLoad(entity);
  }

  async #validate(entity: object, response: HttpResponse): Promise<void> {
    const state = stateOf(entity);
    const { metadata } = state;
    const complaints = await validateInstance(entity, metadata, 'read', (property) => {
      const field = metadata.fields.find((each) => each.property === property);
      return (
        field !== undefined &&
        !field.writeOnly &&
        !state.isEdited(entity, field) &&
        (!this.options.isPartial || state.knows(field))
      );
    });
    if (complaints.isEmpty) return;
    // Or the identity map would answer the next `findById` with it.
    for (const each of this.#unchecked!.keys()) stateOf(each).status = 'listed';
    const entries = Object.entries(complaints.toRecord());
    throw new HydrationError(
      `${metadata.name} in ${replyName(response)} breaks its rules: ${entries.flatMap(([, messages]) => messages).join('; ')}`,
      `${metadata.name}.${entries[0]![0]}`,
    );
  }
}

/** The variables of the resource's path that a list's URL gives to its rows. */
export function listedUnder(
  client: ResourceClient,
  address: Address,
  response: HttpResponse,
): Bag | undefined {
  if (client.metadata.resource.keyVariables.length === 0) return undefined;
  return (
    (redirectsTo.has(response) ? undefined : address.variables) ??
    client.fit(client.paths.collection, response.url)
  );
}

/**
 * Waits for the session's creates that some rows may be the records of. Their entities have no key
 * until they are answered, so the rows would become second instances.
 */
export async function awaitCreates(
  { session, metadata }: ResourceClient,
  rows: readonly Row[],
): Promise<void> {
  for (const { metadata: created, attributes, keyed } of mayJoinLoads()
    ? (session.creates ?? [])
    : []) {
    const isAlike = (row: Row) =>
      Object.entries(attributes).every(
        ([key, value]) =>
          !(key in row) || typeof value === 'object' || idText(row[key]) === idText(value),
      );
    if (created.resource.root === metadata.resource.root && rows.some(isAlike)) await keyed;
  }
}
