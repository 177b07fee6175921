export { InScope, withoutScope, type InScopeOptions } from './in-scope';
export { toHttpException } from './http-exception';
export { InjectDataSource, InjectEntityManager, InjectRepository } from './inject';
export { ListQuery } from './list-query';
export type {
  IncomingRequest,
  RestormModuleAsyncOptions,
  RestormModuleOptions,
  RestormOptionsFactory,
} from './options';
export { RestormModule } from './restorm-module';
export { getDataSourceToken, getEntityManagerToken, getRepositoryToken } from './tokens';
