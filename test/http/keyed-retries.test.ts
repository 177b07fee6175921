import { ConflictError, TimeoutError } from 'restorm';
import type { Handler } from '../support/loopback';
import { inTurn, ok, reset, start } from './connect';

const conflict =
  (message: string, headers = {}): Handler =>
  () => ({ status: 409, headers, json: { message } });
const busy = conflict('A request is outstanding for this Idempotency-Key');
const keyed = { idempotencyKey: true };

it.each([
  ['in words', busy],
  ['by Retry-After', conflict('Conflict', { 'retry-after': '0' })],
])(
  'waits past its attempts while the server says %s that the first is running',
  async (_, wait) => {
    const { api, server } = await start(keyed, inTurn(reset, wait, wait, wait, ok));
    expect(await api.at('orders').post()).toEqual({});
    expect(server.requests).toHaveLength(5);
    expect(new Set(server.requests.map(({ headers }) => headers['idempotency-key'])).size).toBe(1);
  },
);

it('gives up after maxDelay with a timeout, since there is no conflict', async () => {
  const retry = { delay: 0, maxDelay: 50 };
  const { api } = await start({ ...keyed, retry }, inTurn(reset, busy));
  await expect(api.at('orders').post()).rejects.toThrow(TimeoutError);
});

it.each([
  ['no earlier attempt', [conflict('The name is in use')], 1],
  ['a stored result', [reset, conflict('Taken', { 'idempotent-replayed': 'true' })], 2],
  ['its attempts used up', [reset, conflict('The name is in use')], 3],
])('lets a conflict stand with %s', async (_, answers, count) => {
  const { api, server } = await start(keyed, inTurn(...answers));
  await expect(api.at('orders').post()).rejects.toThrow(ConflictError);
  expect(server.requests).toHaveLength(count);
});
