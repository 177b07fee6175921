export type { CacheOptions, CallCacheOptions } from './options';
