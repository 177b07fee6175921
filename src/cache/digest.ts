import { createHash } from 'node:crypto';

/** A SHA-256 in 43 characters that every store takes as a key, and that reveal no credential. */
export function digest(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}
