import { DataSource, type DataSourceOptions, type Repository } from 'restorm';
import type { Server } from '../server/serve';
import { Article } from './entities';

/** The repository of a server's articles, with default options but for those given. */
export function articlesOn({ baseUrl }: Server, options?: DataSourceOptions): Repository<Article> {
  return new DataSource({ baseUrl, ...options }).getRepository(Article);
}
