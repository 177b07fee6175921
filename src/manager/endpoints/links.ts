import { inspectState } from '../../entity/changes';
import { tick } from '../../entity/entity-state';
import { mapValues } from '../../entity/plain-object';
import { MissingParameterError } from '../../errors';
import type { Link, Links } from '../../mapping/document';
import { isResourceClass } from '../../metadata/declarations';
import { entityMetadata } from '../../metadata/registry';
import type { CallOptions } from '../context/call-options';
import { checkOptions } from '../context/options';
import { Session } from '../context/session';
import { readAs } from './endpoint-reply';
import type { Returns } from './endpoint-types';

/** The links that came with an entity, by relation name, as the server wrote them. */
export function linksOf(entity: object): Links {
  return mapValues(inspectState(entity)?.details?.info?.links ?? {}, (link) => link) as Links;
}

/** The meta that came with an entity, as in JSON:API. */
export function metaOf(entity: object): Readonly<Record<string, unknown>> {
  return { ...inspectState(entity)?.details?.info?.meta };
}

/** GETs one of an entity's links, with the credentials that the entity was read with. */
export async function followLink(
  entity: object,
  rel: string,
  returns: Returns | undefined,
  options: CallOptions,
): Promise<unknown> {
  const links = linksOf(entity);
  const found = Object.hasOwn(links, rel) ? links[rel] : undefined;
  const state = inspectState(entity);
  const { name } = entity.constructor;
  checkOptions(`${name}.follow`, 'call', options);
  if (!found || !state) {
    throw new MissingParameterError(
      `This ${name} has no link "${rel}". It has ${Object.keys(links).join(', ') || 'none'}.`,
      rel,
    );
  }

  const [type] = [returns].flat();
  const client = Session.of(entity).call(
    isResourceClass(type) ? entityMetadata(type) : state.metadata,
    'follow',
    options,
  );
  const get = async (link: Link, as: Returns | undefined) => {
    const address = { ...client.link({ ...link, base: state.details?.info?.base }), owner: entity };
    const time = tick();
    const response = await client.send('GET', address, {
      parse: as === String ? false : 'any',
      subject: client.cacheTarget(),
    });
    return as
      ? readAs(client, as, { response, address, time, paginates: true, parent: entity })
      : response.body;
  };
  if (!Array.isArray(found)) return get(found as Link, returns);
  // Several links under one name each lead to one record.
  const all = found as readonly Link[];
  if (returns && !Array.isArray(returns)) return all[0] ? get(all[0], returns) : null;
  return Promise.all(all.map((link) => get(link, type)));
}
