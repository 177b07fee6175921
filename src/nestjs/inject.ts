import { Inject } from '@nestjs/common';
import {
  getDataSourceToken,
  getEntityManagerToken,
  getRepositoryToken,
  type RepositoryTarget,
} from './tokens';

/**
 * Injects a repository that `RestormModule.forFeature` provides.
 *
 * @example
 * `constructor(@InjectRepository(Article) private readonly articles: Repository<Article>) {}`
 */
export function InjectRepository(
  target: RepositoryTarget,
  dataSource?: string,
): PropertyDecorator & ParameterDecorator {
  return Inject(getRepositoryToken(target, dataSource));
}

/** Injects a data source's manager. It is a singleton that works in the scope of each request. */
export function InjectEntityManager(dataSource?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getEntityManagerToken(dataSource));
}

/** Injects the default data source, or the one with this name. */
export function InjectDataSource(dataSource?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getDataSourceToken(dataSource));
}
