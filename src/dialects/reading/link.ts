import type { Link } from '../../mapping/document';
import { isRecord } from './shape';

/** A link that is written as a URL or as an object with `href`; nothing for anything else. */
export function toLink(value: unknown): Link | undefined {
  if (typeof value === 'string') return { href: value };
  return isRecord(value) && typeof value.href === 'string' ? (value as Link) : undefined;
}
