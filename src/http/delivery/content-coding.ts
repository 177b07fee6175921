import { finished, PassThrough, pipeline, type Readable, type Transform } from 'node:stream';
import zlib from 'node:zlib';
import type { HeaderMap } from '../message';
import type { WireResponse } from '../wire';

/** Makes the decoder for a body that starts with the given bytes. */
type Decoder = (start: Buffer) => Transform;

const unzip: Decoder = () => zlib.createUnzip();
/** Node has it from 22.15. */
const { createZstdDecompress } = zlib as { createZstdDecompress?: () => Transform };

const DECODERS = new Map<string, Decoder | undefined>([
  ['gzip', unzip],
  ['x-gzip', unzip],
  // axios offers `compress`, and reads it as gzip.
  ['compress', unzip],
  ['x-compress', unzip],
  // Some servers leave out the zlib header, whose first four bits name the method 8.
  ['deflate', (start) => ((start[0]! & 0x0f) === 8 ? zlib.createUnzip() : zlib.createInflateRaw())],
  ['br', () => zlib.createBrotliDecompress()],
  ['zstd', createZstdDecompress && (() => createZstdDecompress())],
]);

/** Each coding costs a decoder's memory, and no real server stacks more than two. */
const MOST_CODINGS = 4;
const ZSTD_MAGIC = Buffer.from([0x28, 0xb5, 0x2f, 0xfd]);

/**
 * The body with its content codings undone. It fails if the compressed data ends early, which
 * axios's own decoding lets pass. Gives `undefined` if the header names something else, as the
 * common mistake `Content-Encoding: utf-8` does.
 */
export function decodedBody(body: Readable, contentEncoding: string): Readable | undefined {
  const decoders = contentEncoding
    .split(',')
    .map(codingOf)
    .filter((coding) => coding !== 'identity' && coding !== '')
    .map((coding) => DECODERS.get(coding));
  if (decoders.length === 0 || decoders.length > MOST_CODINGS) return undefined;
  return decoders.every((each) => each !== undefined)
    ? decoders.reduceRight(decode, body)
    : undefined;
}

/**
 * Takes the codings that cannot be undone out of `Accept-Encoding`, as when a browser's header is
 * passed on. A header that names only such codings is deliberate, and stays.
 */
export function withDecodableCodings(headers: Readonly<HeaderMap>): Readonly<HeaderMap> {
  const offered = headers['accept-encoding']?.split(',');
  if (!offered) return headers;
  const kept = offered.filter((member) => {
    const coding = codingOf(member);
    const isRefused = /;\s*q=0(\.0*)?\s*$/i.test(member);
    return isRefused || coding === 'identity' || coding === '*' || DECODERS.get(coding);
  });
  return kept.length === 0 ? headers : { ...headers, 'accept-encoding': kept.join().trim() };
}

/** Whether a reply's `Content-Length` shows that its body will pass the limit. */
export function isAnnouncedTooLarge(
  headers: { 'content-encoding'?: string; 'content-length'?: string },
  maxSize: number,
): boolean {
  // The limit is on decoded bytes, and compression makes some bodies a little longer.
  const longest = headers['content-encoding'] ? maxSize * 1.01 + 1024 : maxSize;
  return Number(headers['content-length']) > longest;
}

/** Whether a reply is still in zstd, the one coding in common use that some versions of Node lack. */
export function isStillZstd({ headers, bytes }: WireResponse): boolean {
  const codings = headers['content-encoding'];
  return codings !== undefined && /zstd/i.test(codings) && ZSTD_MAGIC.equals(bytes.subarray(0, 4));
}

function codingOf(member: string): string {
  return member.split(';')[0]!.trim().toLowerCase();
}

/** The decoder waits for the first bytes, since an empty body is not a cut one. */
function decode(source: Readable, decoderFor: Decoder): Readable {
  const output = new PassThrough();
  const stopWatching = finished(source, (error) => (error ? output.destroy(error) : output.end()));
  source.once('data', (start: Buffer) => {
    stopWatching();
    const decoder = decoderFor(start);
    decoder.write(start);
    pipeline(source, decoder, output, () => undefined);
  });
  return output.once('close', () => source.destroy());
}
