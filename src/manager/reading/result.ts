import { stateOf, type Origin } from '../../entity/entity-state';
import { isBag } from '../../entity/plain-object';
import { HydrationError } from '../../errors';
import type { HttpResponse } from '../../http/message';
import type { Row } from '../../mapping/document';
import { Hydration, type Placement } from '../../mapping/hydration';
import { keepShapes } from '../../mapping/keep-shapes';
import { validateInstance } from '../../mapping/validation';
import { runAfterLoad } from '../context/hooks';
import { replyName, type ResourceClient } from '../context/resource-client';
import type { Fetched } from './page-source';

const LARGE_REPLY = 500;

/** The entities that one call brings, from however many replies. They load their relations together. */
export class Result {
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
    const { session = this.client.session } = this.options;
    if (rows[0]) refuseWrappedValues(this.client, rows[0], response);
    if (rows.length >= LARGE_REPLY) keepShapes(plan);
    const xml = response.format === 'xml';
    const { outer } = session;
    const shared =
      outer && new Hydration(outer.map, outer.origin(time, response.url), xml, channel.params);
    const hydration = new Hydration(
      session.map,
      session.origin(time, response.url, this.#siblings),
      xml,
      channel.params,
      shared,
    );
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

  /** Validates the replies if that is on, then runs the `@AfterLoad` hooks. */
  async finish(except?: object): Promise<void> {
    for (const [entity, response] of this.#unchecked ?? []) await this.#validate(entity, response);
    for (const entity of this.#hooked ?? []) if (entity !== except) await runAfterLoad(entity);
  }

  async #validate(entity: object, response: HttpResponse): Promise<void> {
    const state = stateOf(entity);
    const { metadata } = state;
    const complaints = await validateInstance(entity, metadata, (property) => {
      const field = metadata.fields.find((each) => each.property === property);
      return (
        field !== undefined &&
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

/** Throws for a row that has only its id where the class looks, as in Strapi 4 and Airtable. */
function refuseWrappedValues(
  { plan, metadata }: ResourceClient,
  row: Row,
  response: HttpResponse,
): void {
  const inner = row.attributes ?? row.fields;
  if (!isBag(inner)) return;
  const keys = new Set(plan.keys);
  keys.delete(plan.fields[metadata.primary.index]!.key);
  // A `@Transform` may take its value from anywhere in the row.
  if (hasAnyKey(row, keys) || !hasAnyKey(inner, keys) || plan.fields.some(({ extract }) => extract))
    return;
  throw new HydrationError(
    `Cannot read ${metadata.name} from ${replyName(response)}: its values are inside "${row.attributes ? 'attributes' : 'fields'}". ` +
      "Lift them with the dialect's `parse`, or use jsonApi() if that is what the server speaks.",
    metadata.name,
  );
}

/** Whether a row has anything that a class reads. */
export function hasAnyKey(row: Row, keys: ReadonlySet<string>): boolean {
  for (const key in row) if (keys.has(key)) return true;
  return false;
}
