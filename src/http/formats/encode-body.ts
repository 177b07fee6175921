import { isAscii } from 'node:buffer';
import { ConfigurationError } from '../../errors';
import type { ArrayFormat, BodyType } from '../message';
import type { StreamedBody } from '../wire';
import { type Binary, isBinary, toBinary } from './binary';
import { charsetOf } from './decode-text';
import type { Decimals } from './exact-decimals';
import { type FormField, formFields, urlEncode } from './form-fields';
import { writeMultipart } from './multipart';
import { type Data, type Destination, toData } from './outgoing-data';
import { writeXml } from './xml-writer';

/** How to encode a body. `contentType` replaces the usual one of the `bodyType`. */
interface BodyOptions {
  readonly bodyType: BodyType;
  readonly arrayFormat: ArrayFormat;
  readonly contentType?: string;
  readonly decimals?: Decimals;
}

/** A body that is ready to send. `length` is absent for a stream of unknown size. */
export interface EncodedBody {
  body: Buffer | StreamedBody;
  contentType: string;
  length?: number;
}

const CONTENT_TYPES = {
  json: 'application/json',
  form: 'application/x-www-form-urlencoded',
  xml: 'application/xml',
  text: 'text/plain; charset=utf-8',
};

/** Encodes a request body. Bytes, `FormData` and `URLSearchParams` decide their own encoding. */
export function encodeBody(body: unknown, options: BodyOptions): EncodedBody {
  if (isBinary(body)) {
    const binary = toBinary(body);
    const contentType = options.contentType ?? binary.contentType ?? 'application/octet-stream';
    return { body: binary.body, contentType, length: binary.length };
  }
  if (options.bodyType === 'multipart' || body instanceof FormData) {
    // A type that is not multipart, such as a service's default, would only mislabel the parts.
    const mediaType = /^multipart\/.*/i.exec(options.contentType ?? '')?.[0];
    return writeMultipart(multipartFields(body, options), mediaType);
  }
  const bodyType = body instanceof URLSearchParams ? 'form' : options.bodyType;
  const bytes = Buffer.from(writeText(body, bodyType, options));
  const contentType = options.contentType ?? CONTENT_TYPES[bodyType];
  if ((charsetOf(contentType) ?? 'utf-8') !== 'utf-8' && !isAscii(bytes)) {
    throw refusal(bodyType)(
      'text is sent in UTF-8, but Content-Type names another charset. Remove the charset, or ' +
        'pass a Buffer in that encoding',
    );
  }
  return { body: bytes, contentType, length: bytes.length };
}

function writeText(body: unknown, bodyType: BodyType, options: BodyOptions): string {
  const refuse = refusal(bodyType);
  // A string is taken as encoded already. In JSON it can also be a value, unless it is labelled.
  if (typeof body === 'string' && (bodyType !== 'json' || options.contentType !== undefined)) {
    return toData(body, { refuse }) as string;
  }
  switch (bodyType) {
    case 'json':
      return writeJson(toData(body, { refuse, allowsLoneSurrogates: true }), options.decimals);
    case 'xml':
      return writeXml(body);
    case 'form':
      return urlEncode(
        body instanceof URLSearchParams ? [...body] : fieldsOf(body, options, { refuse }),
      );
    case 'text': {
      const data = toData(body, { refuse });
      if (data === null || typeof data !== 'object') return String(data ?? '');
      throw refuse("it is an object. Pass a string, or choose bodyType: 'json'");
    }
    default:
      throw refuse("bodyType must be 'json', 'form', 'multipart', 'xml' or 'text'");
  }
}

/** `JSON.stringify` cannot write a bigint as a number on Node 20. */
function writeJson(data: Data, decimals: Decimals | undefined): string {
  if (typeof data === 'number') return decimals?.get(data) ?? String(data);
  if (Array.isArray(data)) return `[${data.map((each) => writeJson(each, decimals)).join()}]`;
  if (!(data instanceof Map)) return typeof data === 'string' ? JSON.stringify(data) : String(data);
  const members = Array.from(
    data,
    ([key, value]) => `${JSON.stringify(key)}:${writeJson(value, decimals)}`,
  );
  return `{${members.join()}}`;
}

function multipartFields(body: unknown, options: BodyOptions): FormField<Binary>[] {
  if (!(body instanceof FormData)) {
    return fieldsOf(body, options, { refuse: refusal('multipart'), file: toBinary });
  }
  return Array.from(body, ([name, value]) => [name, isBinary(value) ? toBinary(value) : value]);
}

function fieldsOf<Leaf extends object = never>(
  body: unknown,
  { arrayFormat }: BodyOptions,
  destination: Destination<Leaf>,
): FormField<Leaf>[] {
  const members = toData(body, destination);
  if (!(members instanceof Map)) throw destination.refuse('it must be an object of named fields');
  return formFields<Leaf>(members, { arrayFormat, keepsEmptyObjects: true });
}

function refusal(bodyType: BodyType): (problem: string) => Error {
  const format = bodyType === 'json' ? 'JSON' : bodyType;
  return (problem) =>
    new ConfigurationError(`The body cannot be written as ${format}: ${problem}.`);
}
