// Two NestJS gateways under load, each in its own process. This process makes the load.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Pool } from 'undici';
import { cost, duration, rounded, type Figure } from '../harness/figures';
import { contender, race } from '../harness/race';
import { settings, sized } from '../harness/settings';
import { serve, type Server } from '../server/serve';
import { joinedOrders } from '../server/shop';
import { upTo } from '../server/workload';

const CONNECTIONS = 10;
const calls = sized(200);
const rules = { rounds: 7, warmUps: settings.smoke ? 1 : 8, calls };

async function gatewayOn(upstream: Server, name: string) {
  const child = fork(require.resolve('../server/gateway'), [name, upstream.baseUrl], {
    execArgv: [],
  });
  child.once('exit', (code) => {
    throw new Error(`The gateway stopped with code ${code}.`);
  });
  const [port] = await once(child, 'message');
  const pool = new Pool(`http://127.0.0.1:${port}`, { connections: CONNECTIONS });
  const latencies: number[] = [];
  const cpuSoFar = async () => {
    child.send('cpu');
    const [{ user, system }] = await once(child, 'message');
    return (user + system) / 1000;
  };
  let [callers, cpuAtStart] = [0, 0];

  const entry = contender({
    name,
    async run(round) {
      const texts: string[] = [];
      let left = calls;
      const work = async () => {
        while (left-- > 0) {
          const started = performance.now();
          const headers = { authorization: `Bearer token-${++callers}` };
          const { body } = await pool.request({ method: 'GET', path: '/orders', headers });
          texts.push(await body.text());
          if (round >= rules.warmUps) latencies.push(performance.now() - started);
        }
      };
      await Promise.all(upTo(CONNECTIONS).map(work));
      return texts;
    },
    async check(texts, round) {
      for (const text of new Set(texts)) assert.deepEqual(JSON.parse(text), joinedOrders());
      assert.deepEqual(await upstream.received(), { GET: 2 * calls }, 'requests sent');
      if (round === rules.warmUps - 1) cpuAtStart = await cpuSoFar();
    },
  });
  return {
    entry,
    p99: () => latencies.sort((a, b) => a - b)[Math.floor(latencies.length * 0.99)] ?? NaN,
    cpu: async () => ((await cpuSoFar()) - cpuAtStart) / latencies.length,
  };
}

/** The list route through Nest's serializer, with ten connections that never pause. */
export async function gateway(): Promise<Figure[]> {
  const upstream = await serve({});
  const [ours, peer] = await Promise.all([
    gatewayOn(upstream, 'restorm'),
    gatewayOn(upstream, '@nestjs/axios'),
  ]);
  const [a, b] = await race([ours.entry, peer.entry], rules);
  [a.cpu, b.cpu] = [await ours.cpu(), await peer.cpu()];
  const label = 'a NestJS gateway, beside @nestjs/axios';
  return [
    {
      label,
      value: b.time / a.time,
      unit: 'x the requests',
      target: { above: 1 },
      detail: [a, b].map(({ name, time }) => `${name} ${rounded(1000 / time)}/s`).join(', '),
    },
    {
      label,
      value: ours.p99() / peer.p99(),
      unit: 'x the p99',
      detail: `${a.name} ${duration(ours.p99())}, ${b.name} ${duration(peer.p99())}`,
    },
    cost('cpu', [a, b], label),
  ];
}
