import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { Agent, createServer } from 'node:http';
import { backends } from './backends';
import { Snapshot } from './domain';

/**
 * An HTTP server on loopback in front of a backend. It adds what the settings ask for (summaries,
 * ETags, `max-age`), logs the requests, and lets a step refuse a write or act while one is in flight.
 */
export class Server {
  readonly agent = new Agent({ keepAlive: true });
  url: string;
  /** What the backend holds now. */
  state: Snapshot;
  /** Called before each write is applied. If it returns `'refuse'`, the reply is a 422. */
  beforeWrite;

  private settings;
  private trace;
  private queue = Promise.resolve();
  private readonly http = createServer((request, response) => {
    let text = '';
    request.setEncoding('utf8').on('data', (chunk) => (text += chunk));
    request.on('end', () => {
      // One request at a time, so that checking a lock and writing are atomic.
      this.queue = this.queue.then(async () => {
        const reply = await this.answer(request, text).catch((error) => ({
          status: 500,
          headers: {},
          text: error.stack,
        }));
        const { 'content-length': _length, ...headers } = reply.headers;
        response.writeHead(reply.status, headers).end(reply.text);
      });
    });
  });

  private constructor(
    readonly name: string,
    readonly backend,
  ) {}

  static async start(name) {
    const server = new Server(name, await backends[name]());
    // An idle connection that the server closes could race with the next request.
    server.http.keepAliveTimeout = 0;
    await once(server.http.listen(0, '127.0.0.1'), 'listening');
    server.url = `http://127.0.0.1:${server.http.address().port}`;
    return server;
  }

  async reset(settings, trace) {
    await this.queue;
    await this.backend.reset();
    Object.assign(this, { settings, trace, beforeWrite: undefined });
    this.state = new Snapshot(this.backend.tables());
  }

  async stop() {
    this.agent.destroy();
    this.http.closeAllConnections();
    await new Promise((resolve) => this.http.close(resolve));
    await this.backend.stop();
  }

  private async answer({ method, url, headers: given }, text) {
    const { 'if-match': lock, 'if-none-match': _validator, ...headers } = given;
    const [path, query = ''] = url.split('?');
    const [collection, id, below] = path.split('/').filter(Boolean);
    const type = collection.slice(0, -1);
    const isWrite = method !== 'GET';

    let reply;
    if (isWrite && (await this.beforeWrite?.()) === 'refuse') {
      reply = this.backend.refusal('Refused by the test');
    } else if (lock && lock !== (this.etagOf(type, id) ?? lock)) {
      reply = { ...this.backend.refusal('The record has changed'), status: 412 };
    } else {
      reply = await this.backend.handle({ method, url, headers, text, type });
      if (isWrite) this.state = new Snapshot(this.backend.tables());
      if (reply.status < 300) this.decorate(reply, { isWrite, type, id, below, query });
    }
    const sent = [method, decodeURIComponent(url), lock && `If-Match: ${lock}`, text];
    this.trace.push({
      request: `${sent.filter(Boolean).join(' ')} -> ${reply.status}`,
      reply: reply.text,
    });
    return reply;
  }

  private decorate(reply, { isWrite, type, id, below, query }) {
    const { lists, locking, cache } = this.settings;
    const isWholeList = !isWrite && !id && !/order|include|_embed|_expand/.test(query);
    if (lists === 'summaries' && isWholeList) {
      reply.text = JSON.stringify(this.backend.summarize(JSON.parse(reply.text)));
    }
    if (cache === 'max-age' && !isWrite) reply.headers['cache-control'] = 'max-age=60';
    if (locking === 'etag' && !below && (id || isWrite)) {
      const body = id ? undefined : JSON.parse(reply.text);
      const etag = this.etagOf(type, id ?? (body.data ?? body).id);
      if (etag) reply.headers.etag = etag;
    }
  }

  /** A digest of what the record's representation shows, or `undefined` if there is no record. */
  private etagOf(type, id) {
    const code = this.state.codeOf(type, id);
    if (!this.state.ids.has(code)) return undefined;
    const shown = [...this.state.facts].filter(
      ([fact, value]) =>
        fact.startsWith(`${code}.`) ||
        (this.backend.showsChildren && type === 'order' && value === code),
    );
    return `"${createHash('sha1').update(shown.sort().join()).digest('hex').slice(0, 8)}"`;
  }
}
