/** Whether the text is free of lone surrogates, which have no UTF-8 form. */
export function isWellFormed(text: string): boolean {
  return !/\p{Surrogate}/u.test(text);
}

/** Encodes all but RFC 3986's unreserved characters. The text must be well formed. */
export function percentEncode(text: string): string {
  if (/^[\w.~-]*$/.test(text)) return text;
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** Encodes only what no URL may hold: delimiters and existing `%XX` triplets stay. */
export function encodeUnlessReserved(text: string): string {
  return text.replace(/%(?![\da-fA-F]{2})|[^\w.~:/?#[\]@!$&'()*+,;=%-]+/g, percentEncode);
}
