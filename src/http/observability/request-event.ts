import { channel } from 'node:diagnostics_channel';
import type { CacheResult } from '../message';

/**
 * What the diagnostics channel `restorm:request` publishes when a request ends, whether the
 * network, the cache or middleware answered it.
 */
export interface RequestEvent {
  /** The service's name; `default` for the top level. */
  readonly service: string;
  /** The name of the entity's class. Absent for `request` and `at`. */
  readonly entity?: string;
  /** The method that the application called, such as `find` or `save`. */
  readonly operation: string;
  /** The HTTP method. */
  readonly method: string;
  /** With credentials masked. */
  readonly url: string;
  /** Absent if no reply came. */
  readonly status?: number;
  /** In milliseconds, waits and retries included. */
  readonly duration: number;
  /** Absent if no reply came. */
  readonly cache?: CacheResult;
  /** How often the request went to the network, with retries and redirects. 0 for a cache hit. */
  readonly attempts: number;
  /** What the request rejected with, if it did. */
  readonly error?: unknown;
}

/** Where each `RequestEvent` is published. */
export const requestChannel = channel('restorm:request');
