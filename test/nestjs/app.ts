import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';

export type Platform = 'express' | 'fastify';
export const platforms: Platform[] = ['express', 'fastify'];

const open = new Set<INestApplication>();
afterEach(async () => {
  for (const app of open) await app.close();
  open.clear();
});

/** Starts a Nest application on a loopback port. It is closed when the test ends. */
export async function boot(
  metadata: ModuleMetadata,
  {
    platform = 'express',
    setUp,
  }: { platform?: Platform; setUp?: (app: INestApplication) => unknown } = {},
) {
  const module = await Test.createTestingModule(metadata).compile();
  const options = { logger: false, forceCloseConnections: true } as const;
  const app =
    platform === 'fastify'
      ? module.createNestApplication(new FastifyAdapter({ forceCloseConnections: true }), options)
      : module.createNestApplication(options);
  open.add(app);
  await setUp?.(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();

  /** Sends a request such as `'POST /posts'`, and gives the status and the parsed body. */
  async function call(line: string, body?: unknown, headers: Record<string, string> = {}) {
    const [method, path] = line.split(' ');
    const response = await fetch(url + path, {
      method,
      headers: { ...(body !== undefined && { 'content-type': 'application/json' }), ...headers },
      body: JSON.stringify(body),
    });
    const text = await response.text();
    return { status: response.status, body: text ? JSON.parse(text) : undefined };
  }
  return { app, url, call };
}
