import { randomBytes } from 'node:crypto';
import type { Readable } from 'node:stream';
import { ConfigurationError } from '../../errors';
import type { StreamedBody } from '../wire';
import { type Binary, streamOf } from './binary';
import type { FormField } from './form-fields';

// Not form-data 4, which takes no Blob and cannot be sent twice, nor FormData, which takes no stream.

/** Writes an RFC 7578 body: one buffer if all parts are in memory, else a stream. */
export function writeMultipart(
  fields: readonly FormField<Binary>[],
  mediaType = 'multipart/form-data',
): Binary & { contentType: string } {
  const boundary = `restorm-${randomBytes(16).toString('hex')}`;
  const pieces = fields.flatMap(([name, value]) => {
    const head = `--${boundary}\r\nContent-Disposition: form-data; name="${quotable(name)}"`;
    if (typeof value === 'string' || Array.isArray(value)) {
      return [text(`${head}\r\n\r\n${String(value)}\r\n`)];
    }
    return [text(`${head}${fileHeaders(name, value)}\r\n\r\n`), value, text('\r\n')];
  });
  pieces.push(text(`--${boundary}--\r\n`));

  const bodies = pieces.map(({ body }) => body);
  const length = pieces.reduce((sum, piece) => sum + (piece.length ?? NaN), 0);
  return {
    body: bodies.every((body) => Buffer.isBuffer(body)) ? Buffer.concat(bodies) : joined(pieces),
    length: Number.isNaN(length) ? undefined : length,
    contentType: `${mediaType.replace(/;\s*boundary=[^;]*/i, '')}; boundary=${boundary}`,
  };
}

function text(content: string): Binary {
  const body = Buffer.from(content);
  return { body, length: body.length };
}

function fileHeaders(name: string, file: Binary): string {
  const { filename, contentType = 'application/octet-stream' } = file;
  if (!/^[ -~]+$/.test(contentType)) {
    throw new ConfigurationError(
      `The content type of the file "${name}" is not valid. Give one such as 'image/png'.`,
    );
  }
  if (file.inline) return `\r\nContent-Type: ${contentType}`;
  // Servers take a part with an empty file name for a file input that was left blank.
  return `; filename="${quotable(filename || 'blob')}"\r\nContent-Type: ${contentType}`;
}

/** Escapes as browsers do, and also the backslash, with which a name could swallow its quote. */
function quotable(name: string): string {
  return name.replace(/["\\\p{Cc}]/gu, encodeURIComponent);
}

function joined(pieces: readonly Binary[]): StreamedBody {
  return {
    replayable: pieces.every(({ body }) => Buffer.isBuffer(body) || body.replayable),
    open() {
      let current: Readable | undefined;
      async function* chunks() {
        for (const { body } of pieces) {
          if (Buffer.isBuffer(body)) yield body;
          else yield* (current = body.open());
        }
      }
      return streamOf(chunks(), () => {
        current?.destroy();
        for (const piece of pieces) piece.discard?.();
      });
    },
  };
}
