import { piecesOf } from '../query';

/** An anchored regular expression for an SQL pattern, in syntax that JavaScript and Python share. */
export function likeToRegex(pattern: string): string {
  const parts = piecesOf(pattern).map((piece) => {
    if (piece === '%') return '[\\s\\S]*';
    return piece === '_' ? '[\\s\\S]' : piece.text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  });
  return `^${parts.join('')}$`;
}

/** The plain text test that a pattern amounts to, if its only wildcards are a `%` at either end. */
export function likeToText(
  pattern: string,
): { match: 'exact' | 'contains' | 'startswith' | 'endswith'; text: string } | undefined {
  const pieces = piecesOf(pattern);
  const openStart = pieces[0] === '%';
  const openEnd = pieces.at(-1) === '%';
  const [piece, ...others] = pieces.slice(openStart ? 1 : 0, openEnd ? -1 : undefined);
  if (typeof piece !== 'object' || others.length > 0) return undefined;
  if (openStart) return { match: openEnd ? 'contains' : 'endswith', text: piece.text };
  return { match: openEnd ? 'startswith' : 'exact', text: piece.text };
}
