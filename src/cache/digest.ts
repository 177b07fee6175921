import { createHash, hash } from 'node:crypto';

/** A SHA-256 in 43 characters that every store takes as a key, and that reveal no credential. */
export function digest(text: string): string {
  // `hash` makes no object, and so is faster, but Node has it only from 20.12.
  if (typeof hash === 'function') return hash('sha256', text, 'base64url');
  return createHash('sha256').update(text).digest('base64url');
}
