export * from './cache';
export * from './data-source';
export type { CacheControl } from './data-source/cache-control';
export { DataSource } from './data-source/data-source';
export { Field } from './decorators/field';
export * from './decorators/hooks';
export { BelongsTo, HasMany, HasOne, Lazy } from './decorators/relations';
export { Resource } from './decorators/resource';
export * from './dialects';
export { changesOf, isDirty, isNew, revert, type Changes } from './entity/changes';
export { Collection, type MemberOptions } from './entity/collection';
export { Ref, Relation } from './entity/ref';
export * from './errors';
export * from './http';
export type { CallOptions, Identity, ScopeContext, Stats } from './manager/context/call-options';
export type {
  Endpoint,
  EndpointCallOptions,
  EndpointOptions,
  ServiceEndpointOptions,
} from './manager/endpoints/endpoint-types';
export { linksOf, metaOf } from './manager/endpoints/links';
export { EntityManager } from './manager/entity-manager';
export type {
  FindByIdOptions,
  FindOptions,
  FlushOptions,
  Page,
  ReloadOptions,
  SaveResult,
} from './manager/context/options';
export { listQueryParser, type ListOptions } from './manager/reading/list-query';
export type { ListQueryOptions } from './manager/reading/list-rules';
export { Repository, type RepositoryClass } from './manager/repository';
export { serialize, type SerializeOptions } from './mapping/serialize';
export { toDto } from './mapping/to-dto';
export type {
  BatchOptions,
  Class,
  DiscriminatorOptions,
  EntityClass,
  FieldOptions,
  FieldType,
  FilterOperator,
  LazyOptions,
  Operation,
  RelationOptions,
  ResourceOptions,
  UpdateOptions,
  ValueTransformer,
} from './metadata/options';
export type {
  EntityData,
  KeyParts,
  Loaded,
  Order,
  Relations,
  Select,
  Where,
} from './query/find-options';
export {
  And,
  Between,
  Equal,
  ILike,
  In,
  IsNull,
  LessThan,
  LessThanOrEqual,
  Like,
  MoreThan,
  MoreThanOrEqual,
  Not,
  Or,
  type FindOperator,
} from './query/operators';
