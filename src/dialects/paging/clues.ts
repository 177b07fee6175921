import { listAttributes } from '../../http/formats/xml-values';
import type { HttpResponse } from '../../http/message';
import { wordsOf } from '../../http/refusal';
import type { Row } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import { looseName } from '../../metadata/names';
import { dig, isRecord } from '../reading/shape';
import { parseLinkHeader } from '../../http/link-header';
import { withoutBlankLink } from './values';

/** A header, or a key at any depth of an envelope, that may say something of the paging. */
export interface Clue {
  /** Names it in a message. */
  readonly name: string;
  /** The key in lower case, with a space between its words: `next page token`. */
  readonly words: string;
  /** The same for the key that it stands under. */
  readonly parent: string;
  readonly value: unknown;
}

const PAGING_WORD =
  /next|more|continu|cursor|token|total|count|pag(e|ing)|skip|^start( at| index)?$|last|after|offset|marker|locator|^min id|bookmark|scroll|resum|remain|truncat|found|hits|match|complete|done|finish|final|end|exceed|partial|\bnum|\bnb|result|limit|max|first|older|timed|^(eof|available|returned|x-(records|rows|items))$/;
/** The relations of a Link header that speak of more rows. The paginators read `next` themselves. */
const ONWARD_RELATION =
  /^(last|(older|more|next(?=.))[-_]?(page|results|items|entries|posts)?|continu\w+)$/;
/** Parts of a reply that count something else, or that lead backwards or to later changes. */
const OTHER_TOPIC =
  /rate ?limit|\brate\b|quota|shard|credit|usage|billing|facet|aggregat|\bsync|delta|\bprev|before(?! limit)|backward|next(js|cloud)|middleware|access control|csrf|xsrf|\bauth|retry|timings?\b|latenc|duration|elapsed|\bms$/;

/**
 * Every clue in a reply, the shallowest first. It looks into no record, sideloaded ones included.
 *
 * @param wanted - What the words of a clue's key must match.
 */
export function cluesIn(
  { body, headers }: HttpResponse,
  rows: readonly Row[],
  resource: ResourceSchema,
  wanted = PAGING_WORD,
): Clue[] {
  const clues: Clue[] = [];
  for (const [header, value] of Object.entries(headers)) {
    // Any header such as `X-Resource-Range: 0-10/44` ends in a total.
    const total = header.includes('range') && /^(?!bytes)\D*\d+-\d+\/(\d+)$/i.exec(value)?.[1];
    if (total)
      clues.push({ name: `the header ${header}`, words: 'total', parent: '', value: total });
    if (!wanted.test(header)) continue;
    const words = wordsOf(header.replace(/^x-/, ''));
    if (!OTHER_TOPIC.test(words))
      clues.push({ name: `the header ${header}`, words, parent: '', value });
  }

  // Gerrit marks the last row with `_more_changes`. A key that other rows have too is the record's own.
  const [last, before] = [rows.at(-1), rows.at(-2)];
  for (const key in isRecord(last) ? last : {}) {
    if (last![key] !== true || resource.keys.includes(key)) continue;
    const words = wordsOf(key);
    const isMark =
      key.startsWith('_') ||
      (before && !rows.some((row) => row !== last && dig(row, key) !== undefined));
    if (isMark && /^(has )?(more|next)\b/.test(words))
      clues.push({ name: `"${key}" in its last row`, words, parent: '', value: true });
  }

  const holdsRows = (value: unknown, depth = 3): boolean =>
    value === rows[0] ||
    (Array.isArray(value)
      ? value.length === rows.length
      : depth > 0 && isRecord(value) && Object.values(value).some((v) => holdsRows(v, depth - 1)));
  const isRecordItself = (key: string, value: Row) =>
    value === rows[0] ||
    ((Object.hasOwn(value, resource.idKey) || Object.hasOwn(value, 'id')) &&
      (looseName(key) === looseName(resource.name) || !holdsRows(value)));

  const queue = [{ members: membersOf(body), path: '', parent: '' }];
  for (const header of ['x-pagination', 'pagination', 'link']) {
    const members = membersOfHeader(header, headers[header]);
    if (members.length > 0) queue.push({ members, path: `${header}: `, parent: '' });
  }
  for (const { members, path, parent } of queue) {
    for (const [key, value] of members) {
      // Without a namespace, as in `hydra:next` or `@odata.count`.
      const words = wordsOf(key.replace(/^.*:|^@?odata\./, ''));
      if (OTHER_TOPIC.test(words) && !(words === 'preview' && value === true)) continue;
      if (wanted.test(words) || /pag|total/.test(parent))
        clues.push({ name: `"${path}${key}"`, words, parent, value: withoutBlankLink(value) });
      if (typeof value === 'object' && !(isRecord(value) && isRecordItself(key, value)))
        queue.push({ members: membersOf(value), path: `${path}${key}.`, parent: words });
    }
  }
  return clues;
}

/** ASP.NET applications put an envelope in a header, as JSON. */
function membersOfHeader(name: string, value: string | undefined): [string, unknown][] {
  if (value === undefined) return [];
  if (name === 'link')
    return [...(parseLinkHeader(value) ?? [])].filter(([rel]) => ONWARD_RELATION.test(rel));
  try {
    return membersOf(JSON.parse(value));
  } catch {
    return [];
  }
}

/** A list has members only if it is XML with attributes, or a list of links. */
function membersOf(value: unknown): [string, unknown][] {
  if (isRecord(value)) {
    const link = relationOf(value);
    return link ? [link] : Object.entries(value);
  }
  if (!Array.isArray(value)) return [];
  const links = relationOf(value[0]) ? value.map(relationOf) : [];
  return [
    ...Object.entries(listAttributes.get(value) ?? {}),
    ...links.filter((link) => link !== undefined),
  ];
}

/** `{ rel: 'next', href }` stands for `next: href`. FHIR writes `{ relation, url }`. */
function relationOf(link: unknown): [string, unknown] | undefined {
  const rel = dig(link, 'rel') ?? dig(link, 'relation');
  const href = dig(link, 'href') ?? dig(link, 'url') ?? dig(link, 'uri');
  return typeof rel === 'string' && href !== undefined ? [rel, href] : undefined;
}
