import { unescape } from 'node:querystring';

/** Where a value stands, which says how it is escaped. */
export type Syntax = 'json' | 'key' | 'number' | 'query' | 'markup';

/** Gives what is to stand in a value's place, or `undefined` to leave it. It is not escaped. */
export type Edit = (value: string, name: string, syntax: Syntax) => string | undefined;

const JSON_TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|-?\d[\d.eE+-]*|[[\]{}]/g;
const PAIR = /((?:^|[?&#]|&amp;)([^=?&#;\s"<>]{1,80})=)([^&#\s"'<>]+)/g;
const MARKUP = [
  /(<([\w:.-]{1,80})(?:\s[^<>]*)?>(?:<!\[CDATA\[)?)([^<\s][^<]*?)(?=(?:\]\]>)?<\/)/g,
  /(\s([\w:.-]{1,80})=")([^"<>]+)(?=")/g,
  /("([\w.-]{1,80})"\s*:\s*")((?:[^"\\]|\\.){1,8192})(?=")/g,
  /(; name="([^"]{1,80})"\r\n\r\n)([^\r]+)/g,
];

export function isJson(text: string): boolean {
  return /^\s*[[{"]/.test(text);
}

/**
 * Edits each string and number of JSON text, under the name of its member or of its list. Text is
 * edited in place, since parsing and writing it again would round large numbers.
 *
 * @param edit - Gives JSON.
 */
export function editJson(text: string, edit: Edit): string {
  const outer: string[] = [];
  let name = '';
  return text.replace(JSON_TOKEN, (token, quoted?: string, colon?: string) => {
    if (token === '[' || token === '{') outer.push(name);
    else if (token === ']' || token === '}') name = outer.pop() ?? '';
    else if (!quoted) return edit(token, name, 'number') ?? token;
    else if (!colon) return edit(unquote(quoted), name, 'json') ?? token;
    else return (edit((name = unquote(quoted)), '', 'key') ?? quoted) + colon;
    return token;
  });
}

/** Edits the values of URLs' queries, forms, XML, multipart fields, and JSON inside other text. */
export function editPairs(text: string, edit: Edit): string {
  const by = (syntax: Syntax) => (whole: string, lead: string, name: string, value: string) => {
    const decode = (each: string) => (syntax === 'query' ? decodeQuery(each) : each);
    const edited = edit(decode(value), decode(name), syntax);
    return edited === undefined ? whole : lead + edited;
  };
  return MARKUP.reduce(
    (rest, pattern) => rest.replace(pattern, by('markup')),
    text.replace(PAIR, by('query')),
  );
}

function decodeQuery(text: string): string {
  return unescape(text.replaceAll('+', ' '));
}

function unquote(quoted: string): string {
  try {
    return JSON.parse(quoted) as string;
  } catch {
    return quoted.slice(1, -1);
  }
}
