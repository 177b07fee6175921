import {
  EntityValidationError,
  Field,
  isDirty,
  isNew,
  jsonApi,
  Resource,
  ResponseParseError,
  rest,
} from 'restorm';
import { failure } from '../http/connect';
import type { Answer } from '../support/loopback';
import { connect, xml } from './fixtures';

/** The shape in which each API reports a failure. Some send it with status 200, and some proxies do. */
const failures: Record<string, object | string> = {
  Slack: { ok: false, error: 'not_authed' },
  Telegram: { ok: false, error_code: 400, description: 'Bad Request: chat not found' },
  'JSend, fail': { status: 'fail', data: { title: 'is taken' } },
  'JSend, error': { status: 'error', message: 'The database is away' },
  GraphQL: { data: null, errors: [{ message: 'No such field' }] },
  Shopify: { data: { pageUpdate: { userErrors: [{ field: ['body'], message: 'too long' }] } } },
  Flickr: { stat: 'fail', code: 1, message: 'Photoset not found' },
  Duo: { stat: 'FAIL', code: 40003, message: 'Duplicate resource' },
  UptimeRobot: { stat: 'fail', error: { message: 'bad key' } },
  MediaWiki: { error: { code: 'badtoken', info: 'Invalid CSRF token.' } },
  'Google Maps': { results: [], status: 'REQUEST_DENIED', error_message: 'The key is invalid.' },
  'Google Maps, with no message': { results: [], status: 'INVALID_REQUEST' },
  Cloudflare: { success: false, errors: [{ code: 9109, message: 'No' }], result: null },
  WeChat: { errcode: 40013, errmsg: 'invalid appid' },
  Feishu: { code: 99991663, msg: 'app not found' },
  Amap: { status: '0', info: 'INVALID_USER_KEY', infocode: '10001' },
  'Tencent Cloud': { Response: { Error: { Code: 'AuthFailure', Message: 'bad key' } } },
  Bybit: { retCode: 10001, retMsg: 'Qty is too small', result: {} },
  OKX: { code: '51000', data: [], msg: 'Parameter instId can not be empty' },
  Kraken: { error: ['EGeneral:Permission denied'], result: {} },
  Etherscan: { status: '0', message: 'NOTOK', result: 'Max rate limit reached' },
  OMDb: { Response: 'False', Error: 'Request limit reached!' },
  VK: { error: { error_code: 5, error_msg: 'User authorization failed' } },
  Moodle: { exception: 'moodle_exception', errorcode: 'invalidtoken', message: 'Invalid token' },
  'Authorize.Net': { messages: { resultCode: 'Error', message: [{ code: 'E00007' }] } },
  Subsonic: { 'subsonic-response': { status: 'failed', error: { code: 0, message: 'no' } } },
  'Alpha Vantage': { 'Error Message': 'Invalid API call.' },
  'JSON-RPC': { jsonrpc: '2.0', id: 1, error: { code: -32602, message: 'Invalid params' } },
  'Flickr, in XML': '<rsp stat="fail"><err code="1" msg="User not found"/></rsp>',
  eBay: '<ReviseItemResponse><Ack>Failure</Ack><Errors><ErrorCode>931</ErrorCode></Errors></ReviseItemResponse>',
  Namecheap:
    '<ApiResponse Status="ERROR"><Errors><Error Number="1011102">No</Error></Errors></ApiResponse>',
  'WeChat Pay': '<xml><return_code><![CDATA[FAIL]]></return_code></xml>',
  'an error element': '<error><message>No</message></error>',
  'a result': { result: 'error', message: 'name taken' },
  'a status in the meta': { meta: { code: 403 }, data: [] },
  'a flag in other words': { isSuccessful: false, data: null },
  'a flag as a number': { success: 0, message: 'That title exists' },
  'a status as a flag': { status: false, data: [] },
  'a sentence alone': { message: 'Failed to reach the database' },
};

describe.each([200, 201])('with status %i, the failure of', (status) => {
  it.each(Object.entries(failures))('%s fails every read and write', async (_, body) => {
    const isXml = typeof body === 'string';
    const record = isXml ? xml('<blogPost><id>1</id></blogPost>') : { json: { id: 1 } };
    let answer: Answer = record;
    const { posts } = await connect(rest({ format: isXml ? 'xml' : 'json' }), () => answer);
    const [post, fresh] = [await posts.findByIdOrFail(1), posts.create({ title: 'a' })];
    post.title = 'b';
    answer = isXml ? xml(body, status) : { status, json: body };

    for (const read of [() => posts.find(), () => posts.findById(1)])
      await expect(read()).rejects.toThrow(ResponseParseError);
    for (const write of [() => posts.save(post), () => posts.save(fresh), () => posts.delete(1)])
      expect([ResponseParseError, EntityValidationError]).toContain(
        (await failure(write())).constructor,
      );
    expect([post.title, isDirty(post), isNew(fresh)]).toEqual(['b', true, true]);
  });
});

@Resource('/jobs')
class Job {
  @Field(() => Number) id!: number;
  @Field(() => String) name?: string;
  @Field(() => String) status?: string;
  @Field(() => String) error?: string;
  @Field(() => Boolean) success?: boolean;
}

@Resource({ path: '/health', singleton: true })
class Health {
  @Field(() => String) region?: string;
  @Field(() => String) status?: string;
}

const jobsAt = async (json: unknown) => (await connect(rest(), { json })).api.getRepository(Job);

describe('a look-alike', () => {
  const job = { id: 1, name: 'a', status: 'failed', error: 'out of memory', success: false };

  it.each([
    [job],
    [{ data: job }],
    [{ status: 'success', data: job }],
    [{ status: 'failed', job }],
    [{ code: 7, msg: 'From the archive', data: job }],
    [{ ...job, errorCode: 137, result: 'error', message: 'Failed to start' }],
  ])('is read as a record: %j', async (json) => {
    expect(await (await jobsAt(json)).findById(1)).toEqual(job);
  });

  it.each([
    { status: 'ZERO_RESULTS' },
    { status: '0', message: 'No transactions found' },
    { errcode: 0, errmsg: 'ok' },
    { code: 20000, message: 'Query complete' },
    { code: '000000', msg: '成功' },
    { code: 1, msg: 'Fetched' },
    { code: 404, message: 'Nothing here' },
    { error: [] },
    { error: { code: 0, message: 'No error' } },
    { error: { code: null, message: '' } },
    { errorMessage: 'No error', hasErrors: false },
    { success: 0, failed: 0 },
    { meta: { failed: 3, errors: 2, last_error: 'timeout' } },
    { facets: { status: 'failed', error: 4 } },
    { message: 'No failed jobs' },
  ])('is read as an empty list: %j', async (around) => {
    expect(await (await jobsAt({ ...around, data: [] })).find()).toEqual([]);
  });

  it('may repeat the filter', async () => {
    const jobs = await jobsAt({ status: 'failed', data: [] });
    expect(await jobs.findBy({ status: 'failed' })).toEqual([]);
    await expect(jobs.find()).rejects.toThrow(ResponseParseError);
  });

  it.each([
    [{ status: 'failed' }],
    [{ id: 1, status: 'failed' }],
    [{ status: 'failed', updatedAt: 5 }],
    [{ message: 'Error report saved' }],
    [{ message: 'Job marked as failed' }],
    [{ success: true, result: 'rejected' }],
    [{ code: 1001, message: 'Updated' }],
    [{ task: { id: 1, state: 'x', error: 'out of memory' } }],
  ])('confirms a write: %j', async (json) => {
    const saved = await (await jobsAt(json)).update(1, { status: 'failed' });
    expect(isDirty(saved)).toBe(false);
  });

  it('is read as a record that has no id', async () => {
    const { api } = await connect(rest(), { json: { region: 'eu', status: 'error', code: 503 } });
    expect(await api.getRepository(Health).findOneOrFail()).toEqual({
      region: 'eu',
      status: 'error',
    });
  });

  it("is read as an endpoint's own class, which a failure is not", async () => {
    class Progress {
      @Field(() => String) status?: string;
    }
    const progress = async (json: object, more = {}) =>
      (await jobsAt(json)).endpoint({ method: 'GET', path: '/p', returns: Progress, ...more })();
    const value = { status: 'failed' };
    expect(await progress(value)).toEqual(value);
    expect(await progress({ data: value }, { root: 'data' })).toEqual(value);
    await expect(progress({ errcode: 7 })).rejects.toThrow(ResponseParseError);
  });

  it('passes through a `parse` of your own, as the error says', async () => {
    const json = { code: 17, msg: 'Here you are', data: [] };
    await expect((await jobsAt(json)).find()).rejects.toThrow(/Here you are.*"code".*`parse`/);
    const parse = (body) => ({ data: body.data });
    expect(await (await connect(rest({ parse }), { json })).posts.find()).toEqual([]);
  });
});

describe('a failure', () => {
  it.each([
    [{ success: false, data: { id: 1, name: 'old' } }],
    [{ status: 'fail', data: { id: 'is locked' } }],
    [{ id: 1, ok: false, message: 'Locked' }],
    [{ status: 'error', message: 'Locked' }],
    [{ code: 404, data: null }],
  ])('is seen beside an id or a declared key: %j', async (json) => {
    await expect((await jobsAt(json)).update(1, { name: 'a' })).rejects.toThrow(
      /reports errors|refused/,
    );
  });

  it.each([jsonApi(), rest({ root: 'post' }), rest({ parse: (body) => body as object })])(
    'under 201 is no acknowledgement where the dialect finds no record (%#)',
    async (dialect) => {
      const { posts } = await connect(dialect, { status: 201, json: { success: false } });
      await expect(posts.save(posts.create({ title: 'a' }))).rejects.toThrow(/reports errors/);
    },
  );

  it('that says "not found" is no record to a read', async () => {
    expect(await (await jobsAt({ code: 404, data: null })).findById(1)).toBeNull();
  });

  it.each(['false', 'FAIL', 'Error: the disk is full', 'Could not save'])(
    'may be the bare text %j',
    async (body) => {
      const { posts } = await connect(rest(), { body, headers: { 'content-type': 'text/plain' } });
      await expect(posts.update(1, { title: 'a' })).rejects.toThrow(ResponseParseError);
    },
  );

  it("in JSend's form is filed under the field", async () => {
    const jobs = await jobsAt({ status: 'fail', data: { name: 'is taken' } });
    const { error } = await jobs.trySave(jobs.create({ name: 'a' }));
    expect(error.errors).toEqual({ name: ['is taken'] });
  });
});
