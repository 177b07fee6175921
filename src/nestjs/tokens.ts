import type { InjectionToken } from '@nestjs/common';
import { DataSource } from '../data-source/data-source';
import { ConfigurationError } from '../errors';
import { EntityManager } from '../manager/entity-manager';
import { Repository, type RepositoryClass } from '../manager/repository';
import type { EntityClass } from '../metadata/options';

/** The name of a data source that was given none. */
export const DEFAULT_NAME = 'default';

/** What `forFeature` provides a repository for. */
export type RepositoryTarget = EntityClass | RepositoryClass<object>;

const tokens = new WeakMap<object, Map<string, symbol>>();
let issued = 0;

/** The token of a data source. The default one's is the class `DataSource`. */
export function getDataSourceToken(dataSource: string = DEFAULT_NAME): InjectionToken {
  return dataSource === DEFAULT_NAME ? DataSource : `restorm DataSource "${dataSource}"`;
}

/** The token of a data source's manager. The default one's is the class `EntityManager`. */
export function getEntityManagerToken(dataSource: string = DEFAULT_NAME): InjectionToken {
  return dataSource === DEFAULT_NAME ? EntityManager : `restorm EntityManager "${dataSource}"`;
}

/**
 * The token of an entity's repository, or of a custom one, as `overrideProvider` needs it. It
 * belongs to the class and not to its name. On the default data source a custom repository is its
 * own token.
 */
export function getRepositoryToken(
  target: RepositoryTarget,
  dataSource: string = DEFAULT_NAME,
): InjectionToken {
  if (typeof target !== 'function') {
    throw new ConfigurationError(
      `A repository was asked for ${String(target)}, where an entity or repository class was due. ` +
        'If two files import each other, move the class into a file of its own.',
    );
  }
  if (dataSource === DEFAULT_NAME && isCustomRepository(target)) return target;

  const byName = tokens.get(target) ?? new Map<string, symbol>();
  // Nest can be set to tell modules apart by their text, so even the description is unique.
  const token =
    byName.get(dataSource) ??
    Symbol(`RestormModule.forFeature([${target.name}], '${dataSource}') #${++issued}`);
  tokens.set(target, byName.set(dataSource, token));
  return token;
}

/** Whether a class extends `Repository.for(Entity)`. */
export function isCustomRepository(target: RepositoryTarget): boolean {
  return (target.prototype as unknown) instanceof Repository;
}
