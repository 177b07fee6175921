import { basename } from 'node:path';
import { Readable } from 'node:stream';
import { types } from 'node:util';
import { ConfigurationError } from '../../errors';
import type { StreamedBody } from '../wire';

/**
 * Content to upload. A stream can be read only once, so a request that holds one is never sent
 * again; a function that opens the stream makes it replayable.
 */
export type FileContent =
  | Uint8Array
  | ArrayBuffer
  | Blob
  | AsyncIterable<Uint8Array | string>
  | (() => AsyncIterable<Uint8Array | string>);

/** Content with the name and type that it is uploaded under. Made by `filePart`. */
export interface FilePart {
  /** The bytes, a stream, or a function that opens a stream. */
  readonly content: FileContent;
  /** The name to upload it under. By default that of a `File` or a file stream, else `blob`. */
  readonly filename?: string;
  /** The part's media type. */
  readonly contentType?: string;
  /** Sends it without a file name, so that the server takes it for a field, such as one of JSON. */
  readonly inline?: boolean;
}

class NamedContent implements FilePart {
  constructor(
    readonly content: FileContent,
    readonly filename?: string,
    readonly contentType?: string,
    readonly inline?: boolean,
  ) {}
}

/**
 * Gives a file in a multipart body its name and type.
 *
 * @example
 * const cover = filePart(() => createReadStream(path), { filename: 'cover.png' });
 */
export function filePart(
  content: FileContent | string,
  options: { filename?: string; contentType?: string; inline?: boolean } = {},
): FilePart {
  const bytes = typeof content === 'string' ? Buffer.from(content) : content;
  if (!isContent(bytes)) {
    throw new ConfigurationError(
      'filePart() takes a string, a Buffer, a Blob, a stream, or a function that returns a stream.',
    );
  }
  return new NamedContent(bytes, options.filename, options.contentType, options.inline);
}

/** Bytes of any origin, in one shape. */
export interface Binary {
  readonly body: Buffer | StreamedBody;
  readonly length?: number;
  readonly filename?: string;
  readonly contentType?: string;
  readonly inline?: boolean;
  /** Frees a stream that will not be read after all. */
  readonly discard?: () => void;
}

/** Whether `toBinary` takes the value. */
export function isBinary(value: unknown): value is FileContent | FilePart {
  return value instanceof NamedContent || isContent(value);
}

function isContent(value: unknown): value is FileContent {
  return (
    typeof value === 'function' ||
    ArrayBuffer.isView(value) ||
    types.isArrayBuffer(value) ||
    value instanceof Blob ||
    isStream(value)
  );
}

function isStream(value: unknown): value is AsyncIterable<Uint8Array | string> {
  // A lazy relation is async iterable too, but unlike a stream it can be awaited.
  return (
    typeof value === 'object' &&
    value !== null &&
    Symbol.asyncIterator in value &&
    !('then' in value)
  );
}

/** Describes the content without reading any of it. */
export function toBinary(value: FileContent | FilePart): Binary {
  if (!isContent(value)) {
    const binary = toBinary(value.content);
    const { filename = binary.filename, contentType = binary.contentType } = value;
    return { ...binary, filename, contentType, inline: value.inline };
  }
  if (types.isArrayBuffer(value)) return toBinary(new Uint8Array(value));
  if (ArrayBuffer.isView(value)) {
    const body = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    return { body, length: body.length };
  }
  if (value instanceof Blob) {
    return {
      body: { open: () => byteStream(() => value.stream()), replayable: true },
      length: value.size,
      filename: (value as { name?: string }).name,
      contentType: value.type || undefined,
    };
  }
  if (typeof value === 'function') {
    return { body: { open: () => byteStream(value), replayable: true } };
  }

  refuseSpent(value);
  const stream = value instanceof Readable ? value : undefined;
  // An error before the first read, such as a missing file, would otherwise end the process.
  // Reading still reports it.
  stream?.on('error', () => undefined);
  const { path } = value as { path?: unknown };
  return {
    body: { open: () => byteStream(() => value), replayable: false },
    filename: typeof path === 'string' ? basename(path) : undefined,
    discard: () => stream?.destroy(),
  };
}

const spent = new WeakSet<object>();

/** A second read of a stream would upload an empty or cut file without any sign of it. */
function refuseSpent(stream: object): void {
  if (spent.has(stream) || (stream instanceof Readable && stream.readableEnded)) {
    throw new ConfigurationError(
      'A stream in the request body has already been read. To send it more than once, pass a ' +
        'function that opens a new stream each time.',
    );
  }
}

function byteStream(open: () => unknown): Readable {
  let source: unknown;
  async function* chunks() {
    source = await open();
    if (!isStream(source)) {
      throw new ConfigurationError('A function in a request body must return a stream.');
    }
    refuseSpent(source);
    spent.add(source);
    yield* source;
  }
  return streamOf(chunks(), () => source instanceof Readable && source.destroy());
}

/** Streams the chunks. `release` runs at the end or on destruction, even while a read is stalled. */
export function streamOf(chunks: AsyncIterable<unknown>, release: () => void): Readable {
  const stream = Readable.from(chunks, { objectMode: false });
  const destroy = stream._destroy.bind(stream);
  stream._destroy = (error, done) => {
    release();
    destroy(error, done);
  };
  return stream;
}
