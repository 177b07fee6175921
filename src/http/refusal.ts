/** A sentence alone may be about a record, as "Error report deleted" is, so it must start as a refusal does. */
const REFUSAL =
  /^(not ?ok|fail(ed|ure)?|err(or)?|false|forbidden|unauthori[sz]ed|unauthenticated|bad request|internal server error)$|^(failed to|unable to|could not|couldn t|cannot|can t|invalid|an? error (has )?occurred|something went wrong|(api )?rate limit (exceeded|reached)|too many requests|no permission|you (do not|don t) have permission|(record|resource|object|item) not found|(access|permission) denied|(validation|authentication|request|update|save) (failed|error))\b/;

/** The errors for replies that say they have failed, as opposed to those that cannot be read. */
export const reportedFailures = new WeakSet<object>();

/** A key or a value as lower-case words: `retCode` is `ret code`, and `REQUEST_DENIED` is `request denied`. */
export function wordsOf(text: string): string {
  return text
    .slice(0, 200)
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, '$1 $2')
    .toLowerCase()
    .replace(/[^\p{L}\d]+/gu, ' ')
    .trim();
}

/** Whether a text, such as a message or a whole body, is a refusal. */
export function readsAsRefusal(text: string): boolean {
  return /^\W*(err(or)?|fail(ed|ure)?)\s*[:!-]/i.test(text) || REFUSAL.test(wordsOf(text));
}

const ERROR_HEADER = /(^|-)(err(or)?|exception|failure)s?-?(code|type|message|msg|reason)?$/;
const OUTCOME_HEADER =
  /^(x-)?((api|app|http|request|response|result|operation)-)?(status|result|outcome|success)(-?code)?$/;

/** The header that reports a failure, in a reply whose body says nothing. */
export function failingHeader(headers: Readonly<Record<string, string>>): string | undefined {
  return Object.keys(headers).find((name) => {
    const value = headers[name]!;
    if (name === 'grpc-status' || ERROR_HEADER.test(name))
      return !/^(0*|2\d\d|ok|success|false|no|none|null|no ?errors?|\[\]|\{\})$/i.test(value);
    if (OUTCOME_HEADER.test(name)) return /^[45]\d\d\b/.test(value) || readsAsRefusal(value);
    // A firewall has answered in the server's place.
    return /\bwaf\b|mitigated/.test(name) && /^(challenge|captcha|block|den[yi])/i.test(value);
  });
}
