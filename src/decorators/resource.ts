import { declarationsOf } from '../metadata/declarations';
import type { ResourceOptions } from '../metadata/options';
import { refuseStandardDecorator } from './decorator-target';

/**
 * Makes a class an entity, stored at a path of the API.
 *
 * @example
 * `@Resource('/articles')`, or `@Resource({ path: '/posts/{postId}/comments', update: 'PUT' })`
 */
export function Resource(path?: string, options?: ResourceOptions): ClassDecorator;
/** Makes a class an entity, with options. */
export function Resource(options: ResourceOptions): ClassDecorator;
export function Resource(first?: string | ResourceOptions, rest?: ResourceOptions): ClassDecorator {
  const options = typeof first === 'string' ? { ...rest, path: first } : { ...rest, ...first };
  return (target: object, context?: unknown) => {
    refuseStandardDecorator('Resource', context);
    declarationsOf(target).resource = options;
  };
}
