import { findUndecodable } from './decode-text';
import { readJson } from './json-reader';
import { STACK_SAFE_DEPTH } from './reader';
import { readXml } from './xml-reader';

/** What is known of a reply before it is parsed. */
export interface ParseOptions {
  readonly contentType: string | undefined;
  /** With `any`, what is neither JSON nor XML is text. */
  readonly expect: 'json' | 'xml' | 'any';
  readonly maxDepth: number;
}

/** A body, or one or two sentences on why there is none, starting "the body ...". */
type ParsedBody = { body: unknown; format?: 'json' | 'xml' | 'text' } | { problem: string };

/** Enough to get past a prologue to the first tag, or to a page's title. */
const HEAD = 8192;
const HTML_PAGE =
  /^(?:<\?xml[^>]*>\s*)?(?:<!--(?:(?!-->).)*-->\s*)*<(?:!doctype\s+html|html)[\s>]/is;
const HTML_FRAGMENT = /^<(?:head|body|title|meta|script|h[1-6]|p|div|pre|center|br|b)[\s/>]/i;

/**
 * Parses a reply by what it holds, since content types are often wrong or missing. Throws only
 * `LimitExceededError`, for one that is nested too deep.
 */
export function parseBody(source: string, options: ParseOptions): ParsedBody {
  const { expect } = options;
  const maxDepth = Math.min(options.maxDepth, STACK_SAFE_DEPTH);
  const text = source.charCodeAt(0) === 0xfeff ? source.slice(1) : source;
  const start = text.search(/\S/);
  if (start < 0) return { body: undefined };

  const label = labelOf(options.contentType);
  const shape = shapeOf(text, start, label);
  if (expect !== 'any' && shape !== undefined && shape !== expect) {
    return failure(mismatch(text, shape, expect));
  }
  const undecodable = findUndecodable(text);
  if (undecodable >= 0) {
    return failure(
      `has bytes at position ${undecodable} that are not valid in its encoding. The server must ` +
        'send UTF-8, or name the right charset in Content-Type' +
        (expect === 'any'
          ? '. If it is a file, read it with an endpoint that has `returns: Buffer` (`returns: buffer` in restorm.config)'
          : ''),
    );
  }

  const format = expect === 'any' ? (shape ?? label) : expect;
  if (format !== 'json' && format !== 'xml') return { body: text, format: 'text' };
  const reading = format === 'json' ? readJson(text, maxDepth) : readXml(text, maxDepth);
  if ('body' in reading) return { body: reading.body, format };
  // It is broken, rather than plain text, if it was due or both looks and is labelled so.
  const isBroken = expect !== 'any' || shape === label;
  return isBroken ? failure(reading.problem) : { body: text, format: 'text' };
}

type Kind = 'json' | 'xml' | 'html';

function labelOf(contentType = ''): Kind | undefined {
  if (/^[^;]*[/+]x?html/i.test(contentType)) return 'html';
  if (/^[^;]*[/+-]json\s*(?:[;,]|$)/i.test(contentType)) return 'json';
  return /^[^;]*[/+]xml\s*(?:[;,]|$)/i.test(contentType) ? 'xml' : undefined;
}

function shapeOf(text: string, start: number, label: Kind | undefined): Kind | undefined {
  const first = text[start];
  if (first === '{' || first === '[') return 'json';
  if (first !== '<') return undefined;
  const head = text.slice(start, start + HEAD);
  return HTML_PAGE.test(head) || (label === 'html' && HTML_FRAGMENT.test(head)) ? 'html' : 'xml';
}

function mismatch(text: string, shape: Kind, expect: 'json' | 'xml'): string {
  const due = `where ${expect.toUpperCase()} was due`;
  if (shape !== 'html') {
    return (
      `looks like ${shape.toUpperCase()} ${due}. If that is what the API speaks, give its ` +
      `dialect format: '${shape}'`
    );
  }
  const head = text.slice(0, HEAD);
  const heading = /<title[^<>]*>([^<]+)/i.exec(head) ?? /<h1[^<>]*>([^<]+)/i.exec(head);
  const title = heading?.[1]?.replace(/[\s\p{C}]+/gu, ' ').trim();
  return (
    `is an HTML page${title ? ` ("${title.slice(0, 100)}")` : ''} ${due}. Check the base URL and ` +
    'the path, and whether a login page or a proxy answered'
  );
}

function failure(problem: string): ParsedBody {
  return { problem: `the body ${problem}` };
}
