// Finds the values that a server took, but not as they were meant, going by the reply to the write.
import { idText } from '../../entity/ids';
import { wordsOf } from '../../http/refusal';
import type { FieldPlan } from '../../mapping/class-plan';
import { isZoneOffset } from '../../mapping/dates';
import type { Row } from '../../mapping/document';
import { valueAt } from '../../mapping/key-path';
import { Mismatch } from '../../mapping/mismatch';
import { readingOf } from '../../mapping/read-values';
import type { FieldMetadata } from '../../metadata/entity-metadata';
import type { ResourceClient } from '../context/resource-client';
import type { ChangeSet, Contents } from './change-set';

/** A write, and the record that the server shows after it. */
interface Shown {
  readonly client: ResourceClient;
  readonly changeSet: ChangeSet;
  readonly contents: Contents;
  readonly row: Row;
  /** The representation that a whole update started from. */
  readonly base?: Row;
}

/** A value that came back changed. */
export interface Distortion {
  /** The property, or an undeclared key. */
  readonly name: string;
  readonly field: FieldMetadata | undefined;
  /** What the reply shows, and what to do about it. */
  readonly problem: string;
}

const ZONED_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d.*(Z|[+-]\d\d:\d\d)$/;
const LONG_NUMBER = /^-?\d{16,}(\.\d+)?$/;
/** Servers set these times themselves, whatever they are sent. */
const isStamp = (name: string) => /\b(created|updated|modified|changed|last)\b/.test(wordsOf(name));

/** The times that a write has moved to another zone, the integers that it has rounded, and the keys that it has misspelled. */
export function distortionsIn(shown: Shown): Distortion[] {
  const { client, changeSet, contents, row } = shown;
  const plan = client.plan.for(changeSet.state.metadata);
  const found: Distortion[] = [];
  let keepsTimes = false;
  for (const each of plan.fields) {
    const { field, path, writePath } = each;
    const sent =
      each === plan.idField ? contents.chosenId : valueAt(contents.attributes, writePath);
    if (sent == null || !field.confirms || field.writeOnly || field.version) continue;
    const value = valueAt(row, path);
    let problem: string | undefined;
    if (value === undefined) problem = misspelling(shown, each);
    else if (typeof sent === 'string' && ZONED_TIME.test(sent)) {
      const written = writtenAgain(shown, each);
      keepsTimes ||= sent.endsWith('Z') && shiftOf(sent, written) === 0;
      // A column of days drops the time.
      const isDay = idText(written).startsWith(`${sent.slice(0, 10)}T00:00:00`);
      if (!isDay && !isStamp(field.property)) problem = zoneProblem(client, sent, written);
    } else if (isRounded(sent, value))
      problem =
        'The reply shows it rounded to a double. Send it as text: declare it as String, or give odata() `ieee754Compatible: true`. ' +
        'If the server rounds its replies too, change that there (in CAP, `cds.features.ieee754compatible`).';
    if (problem) found.push({ name: field.property, field, problem });
  }
  return keepsTimes ? found : [...found, ...movedTimes(shown)];
}

/** The unedited times that a whole update sent back, and that have moved. */
function movedTimes({ client, changeSet, contents, row, base }: Shown): Distortion[] {
  const { metadata } = changeSet.state;
  const { send } = metadata.resource.update;
  if (!base || send === 'changes') return [];
  const { fields } = client.plan.for(metadata);
  const moved: Distortion[] = [];
  let keepsTimes = false;
  for (const [key, sent] of Object.entries(base)) {
    if (typeof sent !== 'string' || !ZONED_TIME.test(sent)) continue;
    const field = fields.find((each) => each.key === key)?.field;
    const isSent = field ? field.update && !field.readonly && !field.version : send !== 'writable';
    if (!isSent || field?.confirms === false || key in contents.attributes || isStamp(key))
      continue;
    keepsTimes ||=
      field?.type.kind === 'date' && !field.type.timeZone && shiftOf(sent, row[key]) === 0;
    const problem = zoneProblem(client, sent, row[key]);
    if (problem) moved.push({ name: field?.property ?? key, field, problem });
  }
  // The server may work out an undeclared time from what was edited, as an end from a duration. So only
  // one in Laravel's form counts, and only if no declared time has stayed.
  return moved.filter(
    ({ name, field }) => field ?? (!keepsTimes && idText(base[name]).endsWith('.000000Z')),
  );
}

/** The reply's value in the form that was sent. */
function writtenAgain({ client, changeSet, row }: Shown, each: FieldPlan): unknown {
  try {
    const plan = client.plan.for(changeSet.state.metadata);
    return each.write(
      plan.readField(each, row, readingOf(client.dialect.format)),
      changeSet.entity,
    );
  } catch (error) {
    // A value that does not fit is reported when the reply is merged.
    if (error instanceof Mismatch) return undefined;
    throw error;
  }
}

/** How far a time has moved, in whole seconds as most servers keep them; `NaN` if no time is shown. */
function shiftOf(sent: string, shown: unknown): number {
  if (typeof shown !== 'string' || !ZONED_TIME.test(shown)) return NaN;
  return (Math.floor(Date.parse(shown) / 1000) - Math.floor(Date.parse(sent) / 1000)) * 1000;
}

function zoneProblem(
  { dialect }: ResourceClient,
  sent: string,
  shown: unknown,
): string | undefined {
  const shift = shiftOf(sent, shown);
  if (!isZoneOffset(shift)) return undefined;
  return (
    `The reply shows it ${Math.abs(shift) / 3_600_000} h ${shift < 0 ? 'earlier' : 'later'}, as if the server kept its times in another zone. ` +
    `If it does, give ${dialect.dropsOffsets ? 'the dialect' : 'the Date field'} that zone as \`timeZone\`.`
  );
}

function isRounded(sent: unknown, shown: unknown): boolean {
  if (typeof sent !== 'bigint' && typeof sent !== 'string') return false;
  const [a, b] = [String(sent), idText(shown)];
  if (!LONG_NUMBER.test(a) || Number(a) !== Number(b)) return false;
  return !LONG_NUMBER.test(b) || BigInt(a.split('.')[0]!) !== BigInt(b.split('.')[0]!);
}

/**
 * No naming tells `line1` from `line_1`, and a create's reply may hold only the keys that the server took.
 * So such a key is suspect if it is the only kind that the reply lacks.
 */
function misspelling(
  { client, changeSet, contents, row }: Shown,
  each: FieldPlan,
): string | undefined {
  const { key, field, related, path, writePath } = each;
  const separator = /[-_]/.exec(client.dialect.key('twoWords'))?.[0];
  const isNamed = field.name !== undefined || field.path !== undefined || writePath !== path;
  if (!changeSet.isInsert || !separator || isNamed || related || field.primary) return undefined;
  const apart = (name: string) => name.replace(/(?<=[a-z])(?=\d)/g, separator);
  const others = Object.keys(contents.echoed).filter((name) => apart(name) === name);
  // A summary, such as `{ id, name }`, lacks keys that the server took. A whole record has its own stamps.
  const isWhole = others.every((name) => name in row) && Object.keys(row).some(isStamp);
  if (apart(key) === key || !isWhole) return undefined;
  return `The reply lacks its key "${key}". If the server's is "${apart(key)}", give the field that \`name\`; if replies never show it, mark it \`writeOnly\`.`;
}
