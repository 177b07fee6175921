// Finds what is short of a sure failure, but keeps a reply from being taken on trust.
import { wordsOf } from '../../http/refusal';
import type { Objection, Row } from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import { isBlank, isRecord } from './shape';
import { codeOf, FAILURE_WORD, isError, roleOf, SUCCESS_WORD, verdictsIn } from './verdict';

/** Words that a healthy reply may have too, so that they are only a reason for doubt. */
const TROUBLE =
  /\b(expired|timed? ?out|throttled|skipped|ignored|locked|unavailable|maintenance|busy|try again|rate limit\w*|(log|sign) ?in|not (logged|signed|saved|updated)|(no|missing) (access|permissions?|token|session))\b|过期|超时|登录/;
const COMPLAINT =
  /err(or)?s?\b|fail|fault|exception|invalid|violation|reject|refus|denied|conflict|problem|warning|\b(issues|reasons|messages|validations?|ignored|skipped|unsaved)\b/;
/** A record seldom has one of these as its own, as it may have `lastError` or `allowFailure`. */
const PLAIN_COMPLAINT =
  /^((has|is) )?((validation|field|form) )?(errors?|violations)( (messages?|msg|code))?$/;
const APPROVAL = /^((is|was) )?(ok|success(ful)?|valid|saved|persisted)$/;
/** How a message says that a read went well, or that there was nothing to read. */
const ANSWERED =
  /\b(fetched|retrieved|loaded|returned|list(ed|ing)?|complete\w*|found|results?|empty|no (\w+ )?(data|records?|rows|entries|content|more|match\w*)|nothing|zero|not exist|out of range|end of)\b|[暂查]无|无数据|没有|不存在|为空/;
const CREDENTIAL = /\b(token|(api|app) ?key|session|credentials?|signature)\b/;
const CUT_SHORT =
  /truncat|\bpartial|incomplete|\b(only|showing) (the )?first|(limited|capped) (to|at)|too many (results|rows|records|matches)|(results?|rows?) limit|(be|are|were) (missing|omitted)|timed out/;
const REMARK = /(warning|notice|note|message|msg|info|hint)s?$/;
/** The parts that a server gathers one list from. */
const SOURCE = /\b(shard|cluster|node|partition|replica|region|zone|location|source|backend)s?\b/;

/** A key of an envelope, in words, and its value. */
interface Member {
  readonly key: string;
  readonly words: string;
  readonly value: unknown;
}

/** What a part of a write's reply says against the write. */
export function readObjections(part: Row, kind: 'record' | 'envelope'): Objection[] {
  return kind === 'record' ? objectionsInRecord(part) : objectionsInEnvelope(part);
}

/** The objections among the undeclared keys of a record that a write's reply echoes. */
function objectionsInRecord(record: Row): Objection[] {
  return Object.entries(record).flatMap(([key, value]) => {
    const words = wordsOf(key);
    if (value === false) return APPROVAL.test(words) ? [{ key, isPlain: true }] : [];
    if (COMPLAINT.test(words.replace('default', '')) && isError('error', value))
      return [{ key, isPlain: PLAIN_COMPLAINT.test(words) }];
    const isSuspect = isRecord(value) ? holdsComplaint(value) : roleOf(key) && soundsBad(value);
    return isSuspect ? [{ key, isPlain: false }] : [];
  });
}

/** Whether an object that is no record has a complaint, or has the shape of messages by field. */
function holdsComplaint(part: Row): boolean {
  if ('id' in part) return false;
  return Object.entries(part).some(
    ([key, value]) =>
      (Array.isArray(value) && typeof value[0] === 'string' && value[0].includes(' ')) ||
      (PLAIN_COMPLAINT.test(wordsOf(key)) && isError('error', value)),
  );
}

/** The objections in what a write's reply has beside the record, or in its place. */
function objectionsInEnvelope(envelope: Row): Objection[] {
  const members = membersOf(envelope);
  // A message may speak of a "locked" record, but of an "expired token" only in a refusal.
  const isRefusal = (each: Member) =>
    isBad(each) &&
    (isOutcome(each) ||
      (roleOf(each.key) === 'message' && CREDENTIAL.test(wordsOf(String(each.value)))));
  const plain = [
    ...verdictsIn(envelope, (value) => 'id' in value, false),
    ...(members.some(affirms) ? [] : members.filter(isRefusal)),
  ];
  const unexplained = members.filter(
    (each) => (isOutcome(each) || roleOf(each.key) === 'message') && !isFine(each),
  );
  return [
    ...plain.map(({ key }) => ({ key, isPlain: true })),
    ...members.flatMap(({ key, value }) => objectionsInRecord({ [key]: value })),
    ...(members.some(affirms) ? [] : unexplained).map(({ key }) => ({ key, isPlain: false })),
  ];
}

/**
 * The key of a code or a message that stands where a read's records were due, and that says neither that
 * all went well nor that there are none. It need not be known as a failure.
 */
export function unexplainedKeyIn(
  envelope: Row,
  resource: ResourceSchema,
  url: string,
): string | undefined {
  // An envelope with a name or an id is the list's owner, whose `status` is its own.
  if (['id', 'name', 'title'].some((key) => key in envelope)) return undefined;
  const asked = [...new URLSearchParams(url.split('?')[1]).values()];
  const members = membersOf(envelope).filter(({ value }) => !asked.includes(value as string));
  if (members.some(affirms)) return undefined;
  const names = [resource.name, resource.plural].map(wordsOf);
  const isAnswer = (member: Member) => {
    const said = typeof member.value === 'string' ? wordsOf(member.value) : '';
    const isNamed = names.some((name) => said.includes(name));
    return (
      codeOf(member.value) === 404 ||
      (isNamed && /not ?found|^no /.test(said) && !TROUBLE.test(said)) ||
      (!CREDENTIAL.test(said) && /not ?found|^no [\w ]+ (found|yet)$/.test(said)) ||
      (!CREDENTIAL.test(said) && !isBad(member) && (isNamed || ANSWERED.test(said)))
    );
  };
  // `info: { total: 0 }` has neither a text nor a code, so it is no message.
  const isMute = (value: unknown) =>
    isRecord(value) &&
    textsIn(value).length === 0 &&
    !Object.keys(value).some((key) => /^(flag|error|outcome)$/.test(roleOf(key) ?? ''));
  const told = members.filter(
    (each) =>
      isOutcome(each) ||
      (roleOf(each.key) === 'message' && each.words !== 'description' && !isMute(each.value)),
  );
  // A message explains the code beside it.
  if (told.some((each) => isAnswer(each) || isSuccessText(each.value))) return undefined;
  const remark = members.find(
    (each) => (REMARK.test(each.words) || /^(state|type)$/.test(each.words)) && isBad(each),
  );
  return (told.find((each) => !isFine(each)) ?? remark)?.key;
}

/** The key under which an envelope says that its rows are not all: an error, a failed source or a remark. */
export function partialKeyIn(envelope: Row, parent = ''): string | undefined {
  for (const key in envelope) {
    const value = envelope[key];
    if (!value) continue;
    const words = wordsOf(key);
    if (!parent && /^errors?$/.test(key) && isError(key, value)) return key;
    // A bare count of failures may be a statistic of the rows.
    const isLost =
      /\b(fail(ed|ures?)|unreachable|unavailable)\b/.test(words) &&
      (SOURCE.test(`${parent} ${words}`) ||
        (Array.isArray(value) && /^(unreachable|partial failures)$/.test(words)));
    if (isLost && isError('error', value)) return key;
    if (REMARK.test(words) && textsIn(value).some((text) => CUT_SHORT.test(text))) return key;
    if (!parent && isRecord(value) && !('id' in value) && !/facet|aggregat|stat/.test(words)) {
      const inner = partialKeyIn(value, words);
      if (inner) return `${key}.${inner}`;
    }
  }
  return undefined;
}

/** An envelope's keys, with those inside parts such as `meta`, `header` or `status`. */
function membersOf(envelope: Row, depth = 2): Member[] {
  return Object.entries(envelope).flatMap(([key, value]) => {
    const role = roleOf(key);
    const isPart = (role === 'container' || role === 'outcome') && isRecord(value);
    return isPart && depth > 0 && !('id' in value)
      ? membersOf(value, depth - 1)
      : [{ key, words: wordsOf(key), value }];
  });
}

function isOutcome({ key, value }: Member): boolean {
  return roleOf(key) === 'outcome' && typeof value !== 'object';
}

/** Whether a member says outright that the request succeeded. The code 0 does not, since to some it is a failure. */
function affirms(member: Member): boolean {
  const { key, value } = member;
  if (roleOf(key) === 'flag') return /^(true|yes|1)$/i.test(String(value));
  return isOutcome(member) && /^(true|ok|success|2\d\d)$/i.test(String(value));
}

/** Whether a code or a message is blank, or one that APIs use for success: 0, 1, 200, 1000, "Saved". */
function isFine({ value }: Member): boolean {
  return isBlank(value) || /^(0+|[12]0*|2\d\d|true)$/.test(String(value)) || isSuccessText(value);
}

function isSuccessText(value: unknown): boolean {
  return (
    typeof value === 'string' && codeOf(value) === undefined && SUCCESS_WORD.test(wordsOf(value))
  );
}

function isBad({ value }: Member): boolean {
  return soundsBad(value);
}

function soundsBad(value: unknown): boolean {
  return (isRecord(value) ? [] : textsIn(value)).some(
    (text) => (FAILURE_WORD.test(text) || TROUBLE.test(text)) && !SUCCESS_WORD.test(text),
  );
}

/** The words of each text in a value, or in its items. */
function textsIn(value: unknown, depth = 2): string[] {
  if (typeof value === 'string') return [wordsOf(value)];
  if (typeof value !== 'object' || value === null || depth === 0) return [];
  return Object.values(value).flatMap((each) => textsIn(each, depth - 1));
}
