import { isAscii, isUtf8 } from 'node:buffer';

/**
 * Stands for bytes that are invalid in their encoding. It is a lone surrogate, which no valid
 * bytes decode to, so unlike U+FFFD it cannot be mistaken for something the server said.
 */
const UNDECODABLE = '\uDFFD';

/**
 * Decodes a reply by its byte-order mark, else the header's charset, else its XML declaration,
 * else as UTF-8. It never throws: `findUndecodable` tells whether the bytes were valid.
 */
export function decodeText(bytes: Buffer, contentType: string | undefined): string {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) {
    return decode(bytes, ['utf-8']);
  }
  const utf16 = sniffUtf16(bytes);
  if (utf16) return decode(bytes, [utf16]);

  const byHeader = charsetOf(contentType);
  // The common case. Latin-1 is many servers' default label whatever they send, and real Latin-1
  // beyond ASCII is almost never valid UTF-8, so valid UTF-8 overrules that label.
  const mayBeUtf8 = byHeader === 'utf-8' || byHeader === 'windows-1252';
  const declared = bytes[0] === 0x3c || !mayBeUtf8 ? declaredEncoding(bytes) : undefined;
  if (mayBeUtf8 || (byHeader ?? declared ?? 'utf-8') === 'utf-8') {
    if (isAscii(bytes)) return bytes.toString('latin1');
    if (isUtf8(bytes)) return bytes.toString();
  }
  // JSON and XML in UTF-16 were recognised above; here the label is left over from a conversion.
  if (byHeader?.startsWith('utf-16') && /^\s*[<[{]/.test(bytes.toString('latin1', 0, 64))) {
    return decode(bytes, ['utf-8']);
  }
  const labels = [byHeader, declared].filter((label) => label !== undefined);
  return decode(bytes, labels);
}

/** The position of the first character that `decodeText` could not decode, or -1. */
export function findUndecodable(text: string): number {
  // With the `u` flag the pattern skips whole surrogate pairs, but it is slow on a large text.
  return text.includes(UNDECODABLE) ? text.search(/\uDFFD/u) : -1;
}

// Not content-type 2.1: it misreads a charset in single quotes, and one in a header sent twice.

/** The standard name of the encoding that a content type names, if it is a known one. */
export function charsetOf(contentType = ''): string | undefined {
  return encodingOf(/;\s*charset\s*=\s*["']?([\w.:-]+)/i.exec(contentType)?.[1]);
}

/** Without a mark, UTF-16 shows by the zero byte of its first character, which is ASCII. */
function sniffUtf16(bytes: Buffer): string | undefined {
  if (bytes.length < 2) return undefined;
  const first = bytes.readUInt16BE(0);
  if (first === 0xfeff || (first > 0 && first < 0x80)) return 'utf-16be';
  if (first === 0xfffe || (first > 0 && first < 0x8000 && bytes[1] === 0)) return 'utf-16le';
  return undefined;
}

function declaredEncoding(bytes: Buffer): string | undefined {
  const head = bytes.toString('latin1', 0, 200);
  const encoding = encodingOf(/^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)/.exec(head)?.[1]);
  // A declaration that could be read byte by byte is not in UTF-16, whatever it says.
  return encoding?.startsWith('utf-16') ? undefined : encoding;
}

function encodingOf(label: string | undefined): string | undefined {
  if (label === undefined) return undefined;
  if (/^utf-?8/i.test(label)) return 'utf-8';
  try {
    return new TextDecoder(label.replace(/^latin-/i, 'latin')).encoding;
  } catch {
    return undefined;
  }
}

/** Takes the first encoding in which the bytes are valid. */
function decode(bytes: Buffer, encodings: readonly string[]): string {
  const run = (encoding: string, fatal: boolean) => {
    const decoder = new TextDecoder(encoding, { fatal });
    // Unless it streams, Node 20 reads windows-1252 as ISO-8859-1 and loses the euro sign.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  };
  for (const encoding of encodings) {
    try {
      return run(encoding, true);
    } catch {
      continue;
    }
  }
  return run(encodings[0] ?? 'utf-8', false).replaceAll('\uFFFD', UNDECODABLE);
}
