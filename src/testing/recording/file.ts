import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { isBag } from '../../entity/plain-object';
import { ConfigurationError } from '../../errors';
import { FAILURES, type Failure } from '../replies';

// A released format, which docs/testing.md describes. Files of every version must stay readable.
const FORMAT = 'restorm-recording';
const VERSION = 1;

/** A body is `text` if it is UTF-8, else `base64`. An empty one has neither. */
export interface RecordedBody {
  text?: string;
  base64?: string;
}

/** One attempt, with its reply or its failure. */
export interface RecordedExchange {
  service: string;
  baseUrl: string;
  request: RecordedBody & { method: string; url: string };
  response?: RecordedBody & { status: number; headers: Record<string, string> };
  error?: Failure;
}

/** Replaces the file in one step, so that a run that is killed leaves the old one. */
export function writeRecording(file: string, exchanges: RecordedExchange[]): void {
  const text = JSON.stringify({ format: FORMAT, version: VERSION, exchanges }, null, 2);
  const draft = `${file}.${process.pid}.tmp`;
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(draft, `${text}\n`);
    renameSync(draft, file);
  } catch (cause) {
    throw new ConfigurationError(`Cannot write the recording ${file}: ${String(cause)}`, { cause });
  }
}

/** Reads and checks a whole file. */
export function readRecording(file: string): RecordedExchange[] {
  const refuse = (problem: string, fix = 'Restore it, or record it again.') =>
    new ConfigurationError(`Cannot replay ${file}: ${problem}. ${fix}`);
  let content: unknown;
  try {
    content = JSON.parse(readFileSync(file, 'utf8').replace(/^\uFEFF/, ''));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT')
      throw refuse('there is no such file', 'Make it with `record`, followed by `finish`.');
    throw refuse(code ? `it cannot be read (${code})` : 'it is damaged, and is not JSON');
  }
  if (!isBag(content) || content.format !== FORMAT) throw refuse('it is not a restorm recording');
  if (content.version !== VERSION) {
    throw refuse(
      `it is of version ${JSON.stringify(content.version)}, and this restorm reads version ${VERSION}`,
      'Upgrade restorm, or record it again.',
    );
  }
  if (!Array.isArray(content.exchanges))
    throw refuse('it is damaged, and has no list of exchanges');
  content.exchanges.forEach((exchange, index) => {
    const part = damagedPart(exchange);
    if (part !== undefined) throw refuse(`it is damaged at exchanges[${index}]${part}`);
  });
  return content.exchanges as RecordedExchange[];
}

function damagedPart(exchange: unknown): string | undefined {
  if (!isBag(exchange)) return '';
  const { service, baseUrl, request, response, error } = exchange;
  if (!isText(service)) return '.service';
  if (!isText(baseUrl) || !URL.canParse(baseUrl)) return '.baseUrl';
  if (!hasBody(request) || !isText(request.method) || !isText(request.url)) return '.request';
  if (error !== undefined) return FAILURES.includes(error as Failure) ? undefined : '.error';
  const isReply =
    hasBody(response) &&
    Number.isInteger(response.status) &&
    isBag(response.headers) &&
    Object.values(response.headers).every(isText);
  return isReply ? undefined : '.response';
}

function hasBody(message: unknown): message is Record<string, unknown> {
  if (!isBag(message)) return false;
  const { text, base64 } = message;
  if (base64 === undefined) return text === undefined || isText(text);
  // Node decodes any text as Base64, skipping what does not belong.
  return (
    text === undefined &&
    isText(base64) &&
    Buffer.from(base64, 'base64').toString('base64') === base64
  );
}

function isText(value: unknown): value is string {
  return typeof value === 'string';
}
