export type { DataSourceOptions, ServiceOptions } from './options';
export type { RawPath } from './raw-path';
export type { RequestOptions } from './raw-request';
export type { RawPathOptions } from './raw-path';
