import { DataSource, Field, Resource, ResponseParseError } from '../../../src';
import { routed } from '../../support/json-store';
import { serve } from '../../support/loopback';

@Resource({ path: '/users', root: 'data' })
class User {
  @Field() id: number;
  @Field() name: string;
}

describe.each([true, false])('a plain value under the root, with strict %s', (strict) => {
  async function answering(data: unknown, around: object = { code: 0, msg: 'ok' }) {
    const reply = { ...around, data };
    const warn = jest.fn();
    const { api } = await routed(
      {
        'GET /users/1': { data: { id: 1, name: 'old' } },
        'POST /users': reply,
        'PATCH /users/1': reply,
        'DELETE /users/1': reply,
      },
      { strict, logger: { log() {}, debug() {}, warn, error: warn } },
    );
    return { users: api.getRepository(User), warn };
  }

  it.each([99, '99'])('gives a new record the id %j', async (data) => {
    const { users, warn } = await answering(data, { code: 200, message: 'success' });
    expect((await users.insert({ name: 'a' })).id).toBe(99);
    expect(warn).not.toHaveBeenCalled();
  });

  it('does not take a count of 1 for the id of another record', async () => {
    const { users } = await answering(1);
    const user = users.create({ name: 'a' });
    await users.save(user).catch(() => undefined);
    expect(user.id).toBeUndefined();
  });

  it.each([true, 1, 'ok'])('acknowledges an update and a delete with %j', async (data) => {
    const { users, warn } = await answering(data, { code: 200, message: '操作成功', timestamp: 5 });
    expect((await users.update(1, { name: 'a' })).name).toBe('a');
    await users.delete(1);
    expect(warn).not.toHaveBeenCalled();
  });

  it.each([
    [false, undefined],
    [0, undefined],
    [-1, undefined],
    ['name is taken', undefined],
    [true, { code: 500, msg: 'busy' }],
    [7, { success: false }],
  ])('fails with %j in %j', async (data, around) => {
    const { users } = await answering(data, around);
    await expect(users.insert({ name: 'a' })).rejects.toThrow(ResponseParseError);
    await expect(users.update(1, { name: 'a' })).rejects.toThrow(ResponseParseError);
    await expect(users.delete(1)).rejects.toThrow(ResponseParseError);
  });

  it('accepts no rows for an update whose values the record had already', async () => {
    const { users } = await answering(0);
    expect((await users.update(1, { name: 'old' })).name).toBe('old');
  });

  it('never rounds a 64-bit id', async () => {
    @Resource({ path: '/users', root: 'data' })
    class Wide {
      @Field(() => BigInt) id: bigint;
      @Field() name: string;
    }
    const body = '{"code":0,"data":1234567890123456789}';
    const server = await serve(() => ({ body, headers: { 'content-type': 'application/json' } }));
    const api = new DataSource({ baseUrl: server.url, strict });
    expect((await api.getRepository(Wide).insert({ name: 'a' })).id).toBe(1234567890123456789n);
  });
});
