import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { RequestListener } from 'node:http';
import { Agent, createServer, type Server } from 'node:https';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import type { TLSSocket } from 'node:tls';
import { inspect } from 'node:util';
import { bearerAuth, NetworkError, UntrustedUrlError } from 'restorm';
import { serve } from '../support/loopback';
import { connect, failure, ok } from './connect';

// Two self-signed certificates for 127.0.0.1, valid from 2000 to 2100. Their key protects nothing.
const [key, first, second] = ['test-only.key', 'first.cert', 'second.cert'].map((name) =>
  readFileSync(join(__dirname, 'fixtures', `${name}.pem`)),
);
const trusting = (cert?: Buffer) => ({
  httpsAgent: new Agent({ ca: first, ...(cert && { cert, key }) }),
});

const servers: Server[] = [];
afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));

async function serveTls(listener: RequestListener): Promise<string> {
  const options = { key, cert: first, requestCert: true, rejectUnauthorized: false };
  const server = createServer(options, listener).listen(0, '127.0.0.1');
  servers.push(server);
  await once(server, 'listening');
  return `https://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

it('reads and writes over HTTPS with an agent that trusts the server', async () => {
  const baseUrl = await serveTls((request, response) => {
    response.setHeader('x-seen', request.headers.authorization);
    request.pipe(response);
  });
  const api = connect({ baseUrl, axios: trusting(), auth: bearerAuth('t') });
  expect(await api.request({ method: 'POST', url: '/x', body: { a: 'é' } })).toMatchObject({
    headers: { 'x-seen': 'Bearer t' },
    body: { a: 'é' },
  });
});

it('sends nothing to a server whose certificate is not trusted, and says why', async () => {
  const listener = jest.fn();
  const api = connect({ baseUrl: await serveTls(listener), auth: bearerAuth('hunter2') });
  const error = await failure(api.at('x').post());
  expect(error).toBeInstanceOf(NetworkError);
  expect(error.message).toMatch(/could not connect: self.signed certificate/);
  expect(error.cause.code).toBe('DEPTH_ZERO_SELF_SIGNED_CERT');
  expect(inspect(error, { depth: 20 })).not.toContain('hunter2');
  expect(listener).not.toHaveBeenCalled();
});

it('takes even a POST past a host with a bad certificate', async () => {
  const spare = await serve(ok);
  await connect({ baseUrl: [await serveTls(jest.fn()), spare.url], retry: false })
    .at('x')
    .post();
  expect(spare.lines()).toEqual(['POST /x']);
});

it('refuses a redirect from HTTPS to HTTP on the same host and port', async () => {
  const baseUrl = await serveTls(({ headers }, response) => {
    response.writeHead(302, { location: `http://${headers.host}/x` }).end();
  });
  const api = connect({ baseUrl, axios: trusting() });
  await expect(api.at('x').get()).rejects.toThrow(UntrustedUrlError);
});

it('keeps apart the cache entries of two client certificates', async () => {
  const baseUrl = await serveTls(({ socket }, response) => {
    response.end((socket as TLSSocket).getPeerCertificate().subject.CN);
  });
  const api = connect({
    cache: { ttl: Infinity },
    services: { a: { baseUrl, axios: trusting(first) }, b: { baseUrl, axios: trusting(second) } },
  });
  const seen = [];
  for (const service of 'abab') {
    const { text, cache } = await api.request({ url: '/me', service });
    seen.push(`${text} ${cache}`);
  }
  expect(seen).toEqual(['first miss', 'second miss', 'first hit', 'second hit']);
});
