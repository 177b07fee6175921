import { isUtf8 } from 'node:buffer';
import { charsetOf } from '../../http/formats/decode-text';
import type { Arrival } from '../call';
import type { RecordedBody } from './file';

/** Bytes as the file holds them. */
export function toRecorded(bytes: Buffer): RecordedBody {
  if (bytes.length === 0) return {};
  const isText = isUtf8(bytes) && !bytes.includes(0);
  return isText ? { text: bytes.toString() } : { base64: bytes.toString('base64') };
}

export function bytesOf({ text = '', base64 }: RecordedBody): Buffer {
  return base64 === undefined ? Buffer.from(text) : Buffer.from(base64, 'base64');
}

/** Whether a body is no text in any encoding, so that what looks like syntax in it is chance. */
export function isOpaque(bytes: Buffer, contentType = ''): boolean {
  const isLabelled = /^text\/|[/+-](json|xml)\b|form|charset/i.test(contentType);
  const hasMark = /^(fffe|feff)/.test(bytes.toString('hex', 0, 2));
  return !isLabelled && !hasMark && toRecorded(bytes).text === undefined;
}

/** Edits the text in a body of any encoding, and leaves every other byte as it is. */
export function editText(
  bytes: Buffer,
  contentType: string | undefined,
  edit: (text: string) => string,
): Buffer {
  const mark = bytes.toString('hex', 0, 2);
  const charset = charsetOf(contentType) ?? '';
  const isWide = mark === 'fffe' || mark === 'feff' || charset.startsWith('utf-16');
  if (isWide && bytes.length % 2 === 0) {
    const isBigEndian = mark === 'feff' || (mark !== 'fffe' && bytes[0] === 0);
    const turn = (each: Buffer) => (isBigEndian ? Buffer.from(each).swap16() : each);
    return turn(Buffer.from(edit(turn(bytes).toString('utf16le')), 'utf16le'));
  }
  // Latin-1 maps every byte to one character and back.
  const encoding = isUtf8(bytes) ? 'utf8' : 'latin1';
  return Buffer.from(edit(bytes.toString(encoding)), encoding);
}

/** A request's body, with a multipart boundary, which is random, replaced by a fixed one. */
export function comparableBody({ request }: Arrival): Buffer {
  const { body = Buffer.alloc(0), headers } = request;
  const boundary = /^multipart\/.*boundary="?([^";]+)/i.exec(headers['content-type'] ?? '')?.[1];
  if (!boundary) return body;
  return Buffer.from(body.toString('latin1').replaceAll(boundary, 'boundary'), 'latin1');
}
