import { fork } from 'node:child_process';
import { once } from 'node:events';
import type { Hostile } from './hostile';
import type { Embedded } from './workload';

/** How a server behaves. By default it answers at once, with no cache headers. */
export interface Scenario {
  /** How many articles the list holds. */
  rows?: number;
  embed?: Embedded[];
  jsonApi?: boolean;
  /** Splits the list into `?page=` pages, with a `Link` to the next and `X-Total-Count`. */
  pageSize?: number;
  /** Milliseconds before each reply. */
  latency?: number;
  /** Sends ETags, and answers 304 to a match. */
  etags?: boolean;
  /** Seconds for which a reply is fresh. */
  maxAge?: number;
  /** Answers every request with this instead. */
  hostile?: Hostile;
}

export interface Server {
  baseUrl: string;
  /** How many requests of each method came since this was last asked. */
  received(): Promise<Record<string, number>>;
}

/** Starts a server on loopback in its own process, which ends when this one does. */
export async function serve(scenario: Scenario): Promise<Server> {
  const child = fork(require.resolve('./server'), [JSON.stringify(scenario)], { execArgv: [] });
  child.once('exit', (code) => {
    throw new Error(`The server stopped with code ${code}.`);
  });
  const [port] = await once(child, 'message');
  return {
    baseUrl: `http://127.0.0.1:${port}`,
    async received() {
      child.send('count');
      return (await once(child, 'message'))[0];
    },
  };
}
