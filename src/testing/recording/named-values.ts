import { unescape } from 'node:querystring';

/** Where a value stands, which says how it is escaped. */
export type Syntax = 'json' | 'key' | 'number' | 'query' | 'markup';

/**
 * Gives what is to stand in a value's place, or `undefined` to leave it. It is not escaped.
 *
 * @param parents - The names of the objects or elements around the value, the nearest last.
 */
export type Edit = (
  value: string,
  name: string,
  syntax: Syntax,
  parents?: readonly string[],
) => string | undefined;

const JSON_TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|-?\d[\d.eE+-]*|[[\]{}]/g;
const PAIR = /((?:^|[?&#]|&amp;)([^=?&#;\s"<>]{1,80})=)([^&#\s"'<>]+)/g;
const XML_TOKEN =
  /<(\/?)([\w:.-]{1,80})(?:\s[^<>]*|\/)?>|<!\[CDATA\[(.{0,65536}?)\]\]>|(?<=>)[^<]+(?=<\/)/gs;
const ATTRIBUTES = [/(\s([\w:.-]{1,80})=")([^"<>]+)(?=")/g, /(\s([\w:.-]{1,80})=')([^'<>]+)(?=')/g];
/** Bounds the work for markup whose tags are never closed. */
const MOST_PARENTS = 64;
const MARKUP = [
  ...ATTRIBUTES,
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
    else if (!quoted) return edit(token, name, 'number', outer) ?? token;
    else if (!colon) return edit(unquote(quoted), name, 'json', outer) ?? token;
    else return (edit((name = unquote(quoted)), '', 'key') ?? quoted) + colon;
    return token;
  });
}

/** Edits the values of URLs' queries, forms, XML, multipart fields, and JSON inside other text. */
export function editPairs(text: string, edit: Edit): string {
  return MARKUP.reduce(
    (rest, pattern) => rest.replace(pattern, by(edit, 'markup')),
    editElements(text.replace(PAIR, by(edit, 'query')), edit),
  );
}

/** Edits the text and the attributes of elements, with the names of those around them. */
function editElements(text: string, edit: Edit): string {
  const open: string[] = [];
  return text.replace(XML_TOKEN, (token, slash?: string, name?: string, data?: string) => {
    if (name === undefined) {
      const value = (data ?? token).trim();
      const edited = value && edit(value, open.at(-1) ?? '', 'markup', open.slice(0, -1));
      if (!edited) return token;
      return data === undefined ? token.replace(value, () => edited) : `<![CDATA[${edited}]]>`;
    }
    if (slash) {
      if (open.includes(name)) open.length = open.lastIndexOf(name);
      return token;
    }
    const byName = by(edit, 'markup', [...open, name]);
    if (!token.endsWith('/>') && open.push(name) > MOST_PARENTS) open.shift();
    return ATTRIBUTES.reduce((tag, pattern) => tag.replace(pattern, byName), token);
  });
}

/** The replacer for a pattern whose groups are what leads up to a value, its name, and itself. */
function by(edit: Edit, syntax: Syntax, parents?: readonly string[]) {
  const decode = (each: string) => (syntax === 'query' ? decodeQuery(each) : each);
  return (whole: string, lead: string, name: string, value: string) => {
    const edited = edit(decode(value), decode(name), syntax, parents);
    return edited === undefined ? whole : lead + edited;
  };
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
