import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { seed } from './seed';

const programs = {
  'json-server': [process.execPath, 'json-server.cjs'],
  feathers: [process.execPath, 'feathers.cjs'],
  fortune: [process.execPath, 'fortune.cjs'],
  // Debian's packages are visible to Debian's Python only.
  django: ['/usr/bin/python3', 'django_server.py'],
  'django-shop': ['/usr/bin/python3', 'django_shop.py'],
  cap: [process.execPath, 'cap/server.cjs'],
  laravel: [process.execPath, 'laravel/server.cjs'],
  rails: ['ruby', 'rails_server.rb'],
  fastapi: ['/usr/bin/python3', 'fastapi_server.py'],
  redmine: ['ruby', 'redmine_server.rb'],
  wordpress: ['bash', 'wordpress/start.sh'],
};

export type ServerName = keyof typeof programs;

export interface RealServer {
  url: string;
  stop(): Promise<void>;
}

/**
 * Starts a third-party server on a free loopback port. Each is given the seed as one line of its
 * input, prints its port, and exits when its input closes, so none outlives the tests.
 */
export async function launch(name: ServerName): Promise<RealServer> {
  const [command, file] = programs[name];
  const child = spawn(command, [join(__dirname, file)]);
  let log = '';
  child.stderr.on('data', (chunk) => (log = (log + chunk).slice(-4000)));
  child.stdin.on('error', () => {}); // A server that dies early is reported below, with its log.
  child.stdin.write(`${JSON.stringify(seed)}\n`);

  const port = await new Promise<string>((resolve, reject) => {
    const fail = (reason: unknown) =>
      reject(
        new Error(
          `The ${name} server did not start (${reason}). ` +
            `Run npm ci and scripts/install-servers.sh to install it.\n${log}`,
        ),
      );
    child.once('error', fail).once('close', (code) => fail(`exit code ${code}`));
    createInterface(child.stdout).on('line', (line) => /^\d+$/.test(line) && resolve(line));
  });

  return {
    url: `http://127.0.0.1:${port}`,
    async stop() {
      if (child.exitCode !== null || child.signalCode !== null) return;
      child.stdin.end();
      await once(child, 'close');
    },
  };
}
