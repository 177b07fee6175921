export type { Conventions } from '../mapping/conventions';
export { Reference, rowInfo } from '../mapping/document';
export type {
  Document,
  FieldError,
  Id,
  Link,
  Links,
  Objection,
  Row,
  RowInfo,
} from '../mapping/document';
export type { FieldSchema, RelationSchema, ResourceSchema } from '../mapping/schema';
export type {
  AtomicFormat,
  AtomicPart,
  Dialect,
  MembershipRequest,
  MembershipWrite,
  NestedMember,
  NestedWrite,
  KeySyntax,
  PagePosition,
  Pagination,
  ReadContext,
  RelationWrite,
  Write,
} from './dialect';
export { django } from './django';
export { feathers } from './feathers';
export { hal, type HalOptions } from './hal/hal';
export { jsonApi, type JsonApiOptions } from './json-api/json-api';
export { jsonServer } from './json-server';
export { laravel } from './laravel';
export type { Naming } from './naming';
export { odata, type ODataOptions } from './odata/odata';
export type { DialectOptions, Envelope, FilterRules } from './options';
export { cursor, nextLink, offset, pageNumber } from './paging/paginators';
export type {
  CursorOptions,
  Locator,
  NextLinkOptions,
  OffsetOptions,
  PageNumberOptions,
  PagingOptions,
} from './paging/paginators';
export type { Condition, Filter, FilterValue, Query, QueryTarget } from './query';
export { rails } from './rails';
export { rest } from './rest';
