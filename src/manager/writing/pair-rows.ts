// Tells which row of a reply is which new member. Servers sort their lists, so a position proves nothing.
import type { NestedMember } from '../../dialects/dialect';
import { idsIn, idText } from '../../entity/ids';
import { isPlainObject } from '../../entity/plain-object';
import { deepEqual } from '../../entity/snapshot';
import type { Row } from '../../mapping/document';
import { idIn, idUnder } from '../../mapping/relation-values';
import { groupBy } from '../context/grouping';
import { mayBeShownAs } from './same-value';

type Comparison = (sent: unknown, shown: unknown) => boolean;

const isExactly: Comparison = (sent, shown) =>
  sent === shown ||
  (typeof sent === 'object'
    ? deepEqual(sent, shown)
    : shown !== null && idText(sent) === idText(shown));

/**
 * Pairs members with rows by their values. Members that were sent alike are interchangeable, and take
 * their rows in order. A member that cannot be told from another gets no row.
 */
export function pairRows(
  members: readonly NestedMember[],
  rows: readonly Row[],
): Map<NestedMember, Row> {
  const pairs = new Map<NestedMember, Row>();
  const groups = new Set(alike(members));
  const free = new Set(rows);
  const settle = (fits: (member: NestedMember, row: Row) => boolean, narrow?: RowIndex) => {
    for (let before = Infinity; groups.size > 0 && groups.size < before;) {
      before = groups.size;
      const left = [...free];
      const claims = [...groups]
        .map((group) => ({
          group,
          rows: (narrow?.(group[0]!) ?? left).filter(
            (row) => free.has(row) && fits(group[0]!, row),
          ),
        }))
        .filter(({ group, rows }) => rows.length > 0 && rows.length <= group.length);
      const claimants = new Map<Row, number>();
      for (const row of claims.flatMap((claim) => claim.rows))
        claimants.set(row, (claimants.get(row) ?? 0) + 1);
      for (const { group, rows } of claims) {
        if (rows.length < group.length || rows.some((row) => claimants.get(row)! > 1)) continue;
        groups.delete(group);
        rows.forEach((row, at) => free.delete(row) && pairs.set(group[at]!, row));
      }
    }
  };
  settle((member, row) => agrees(member, row, isExactly), indexOf(rows));
  settle((member, row) => agrees(member, row, mayBeShownAs));
  // The server has changed some values outright. A row is then the member's that it has the most of.
  const score = (member: NestedMember, row: Row) =>
    [...comparisons(member, row, mayBeShownAs)].filter(Boolean).length;
  settle((member, row) => {
    const own = score(member, row);
    return own > 0 && [...groups].every(([other]) => other === member || score(other!, row) < own);
  });
  return pairs;
}

/** Gives the few rows that may have exactly a member's values; `undefined` if any may. */
type RowIndex = (member: NestedMember) => readonly Row[] | undefined;

/** Keeps the usual case, in which the server shows values as they were sent, linear. */
function indexOf(rows: readonly Row[]): RowIndex {
  const byKey = new Map<string, Map<string, Row[]> | undefined>();
  const build = (key: string) => {
    if (!rows.every((row) => row[key] === null || isScalar(row[key]))) return undefined;
    const groups = groupBy(rows, (row) => [idText(row[key])]);
    return new Map(groups.map((group) => [idText(group[0]![key]), group]));
  };
  return ({ attributes }) => {
    let fewest: Row[] | undefined;
    for (const [key, value] of Object.entries(attributes).filter(([, each]) => isScalar(each))) {
      if (!byKey.has(key)) byKey.set(key, build(key));
      const found = byKey.get(key) && (byKey.get(key)!.get(idText(value)) ?? []);
      if (found && (!fewest || found.length < fewest.length)) fewest = found;
    }
    return fewest;
  };
}

function isScalar(value: unknown): boolean {
  return value !== undefined && typeof value !== 'object';
}

/** Whether a row shows nothing else than what was sent of a member. */
export function agrees(member: NestedMember, row: Row, isSame: Comparison = mayBeShownAs): boolean {
  for (const isEqual of comparisons(member, row, isSame)) if (!isEqual) return false;
  return true;
}

/** For each value of a member that the row shows, whether it is the same. */
function* comparisons(
  { attributes, relations, nested = [] }: NestedMember,
  row: Row,
  isSame: Comparison,
): Generator<boolean> {
  for (const key in attributes) if (row[key] !== undefined) yield isSame(attributes[key], row[key]);
  for (const { relation, value } of relations) {
    const { foreignKey, key, target } = relation;
    const shown = idUnder(row, [foreignKey ?? key, key], target.idKey);
    const texts = (ids: unknown) => idsIn(ids).map(idText).sort().join();
    if (shown !== undefined) yield texts(shown) === texts(idIn(value, ''));
  }
  for (const { relation, members } of nested) {
    const shown = [row[relation.key] ?? []].flat().filter(isPlainObject);
    const kept = members.filter(({ isRemoved }) => !isRemoved);
    if (row[relation.key] !== undefined)
      yield (
        shown.length === kept.length &&
        kept.every((each) => shown.some((inner) => agrees(each, inner, isSame)))
      );
  }
}

function alike(members: readonly NestedMember[]): NestedMember[][] {
  const valuesOf = ({ attributes, relations, nested = [] }: NestedMember): unknown => [
    attributes,
    relations.map(({ relation, value }) => [relation.key, idIn(value, '')]),
    nested.map(({ relation, members }) => [relation.key, members.map(valuesOf)]),
  ];
  const scalarsOf = ({ attributes }: NestedMember) => [
    Object.values(attributes).filter(isScalar).join(),
  ];
  return groupBy(members, scalarsOf).flatMap((similar) => {
    const groups: { values: unknown; members: NestedMember[] }[] = [];
    for (const member of similar) {
      const values = valuesOf(member);
      const group = groups.find((each) => deepEqual(each.values, values));
      if (group) group.members.push(member);
      else groups.push({ values, members: [member] });
    }
    return groups.map((group) => group.members);
  });
}
