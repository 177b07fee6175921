// Prints TypeScript as text. A document's text reaches the output only through `quote` and `comment`.
const WIDTH = 100;
const MAX_COMMENT = 700;
/** Control codes, line separators, and marks that reorder text on screen. */
const UNSEEN = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069\ufeff]/gu;

/** Source that is printed as it is. */
export class Code {
  constructor(readonly text: string) {}
}

export const code = (text: string) => new Code(text);

export function quote(text: string): string {
  const escaped = text
    .replace(/['\\]/g, '\\$&')
    .replace(UNSEEN, (each) => `\\u${each.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return `'${escaped}'`;
}

export function propertyKey(key: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(key) && key !== 'new' ? key : quote(key);
}

export function indent(text: string): string {
  return text.replace(/^(?=.)/gm, '  ');
}

/** A value as source, over several lines if it does not fit in `room`. `undefined` members are left out. */
export function literal(value: unknown, room = WIDTH - 4): string {
  if (value instanceof Code) return value.text;
  if (typeof value === 'string') return quote(value);
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value))
    return enclose(
      '[',
      value.map((each) => literal(each)),
      ']',
      room,
    );
  const entries = Object.entries(value).flatMap(([key, each]) => {
    const start = `${propertyKey(key)}: `;
    if (each instanceof Code && each.text === key) return key;
    return each === undefined ? [] : start + literal(each, WIDTH - 8 - start.length);
  });
  return entries.length > 0 ? enclose('{ ', entries, ' }', room) : '{}';
}

/** Members with commas between them, on one line or on a line each. */
export function enclose(open: string, members: string[], close: string, room: number): string {
  const line = open + members.join(', ') + close;
  if (line.length <= room && !line.includes('\n')) return line;
  return `${open.trim()}\n${indent(members.map((each) => `${each},`).join('\n'))}\n${close.trim()}`;
}

/** A call whose last argument is an object of options, which is left out if it is empty. */
export function call(callee: string, first: string[], options: object, room = WIDTH - 2): string {
  const start = `${callee}(${first.map((each) => `${each}, `).join('')}`;
  const last = literal(options, room - start.length - 1);
  return last === '{}' ? `${callee}(${first.join(', ')})` : `${start}${last})`;
}

/** Members in braces, one below the other. */
export function block(start: string, members: string[], separator = '\n'): string {
  const body = members.length > 0 ? `\n${indent(members.join(separator))}\n` : '';
  return `${start}{${body}}`;
}

/** A doc comment and the line break after it, or nothing. No text can close it or hold a directive. */
export function comment(paragraphs: (string | undefined)[], deprecated = false): string {
  const lines = paragraphs
    .flatMap((each) => shorten(each ?? '').split(/\n\s*\n/))
    .map((each) => each.split('\n').flatMap(wrap))
    .filter((each) => each.length > 0)
    .concat(deprecated ? [['@deprecated']] : [])
    .flatMap((each, index) => (index > 0 ? ['', ...each] : each));
  if (lines.length <= 1) return lines.length === 0 ? '' : `/** ${lines[0]} */\n`;
  return `/**\n${lines.map((line) => ` * ${line}`.trimEnd()).join('\n')}\n */\n`;
}

function shorten(text: string): string {
  const plain = text.slice(0, 2 * MAX_COMMENT).replace(/\r\n?/g, '\n');
  if (plain.length <= MAX_COMMENT) return plain;
  const start = plain.slice(0, MAX_COMMENT);
  const end = Math.max(start.lastIndexOf('\n\n'), start.lastIndexOf('. ') + 1);
  return end > 0 ? start.slice(0, end) : `${start}…`;
}

function wrap(line: string): string[] {
  const safe = line
    .replace(UNSEEN, ' ')
    .replaceAll('*/', '*\\/')
    .replace(/(?<!\w)@/g, '\\@');
  const lines: string[] = [];
  for (const word of safe.split(' ')) {
    if (word === '') continue;
    const last = lines.length - 1;
    if (last >= 0 && lines[last]!.length + word.length < WIDTH - 10) lines[last] += ` ${word}`;
    else lines.push(word);
  }
  return lines;
}

/** Text for one line of Markdown, in which nothing is markup but the backticks. */
export function markdown(text: string): string {
  const plain = text.replace(UNSEEN, ' ');
  return plain
    .split(/(`[A-Za-z]+`)/)
    .map((part, index) => (index % 2 === 1 ? part : part.replace(/[\\`*[\]<>|&]/g, '\\$&')))
    .join('');
}
