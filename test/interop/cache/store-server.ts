import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';

export type StoreKind = 'redis' | 'memcached';

const COMMANDS: Record<StoreKind, (port: string) => string[]> = {
  redis: (port) => ['redis-server', '--bind', '127.0.0.1', '--port', port, '--save', ''],
  memcached: (port) => ['memcached', '-u', 'nobody', '-l', '127.0.0.1', '-p', port, '-U', '0'],
};

/** A real Redis or memcached on a loopback port, which a test can kill, freeze and restart. */
export class StoreServer {
  #process: ChildProcess;

  private constructor(
    readonly kind: StoreKind,
    readonly port: number,
  ) {}

  static async start(kind: StoreKind): Promise<StoreServer> {
    const holder = createServer().listen(0, '127.0.0.1');
    await once(holder, 'listening');
    const server = new StoreServer(kind, (holder.address() as AddressInfo).port);
    await once(holder.close(), 'close');
    await server.restart();
    return server;
  }

  /** Starts it, empty, on its port. */
  async restart(): Promise<void> {
    const [command, ...args] = COMMANDS[this.kind](String(this.port));
    this.#process = spawn(command, args, { stdio: 'ignore', cwd: tmpdir() });
    await once(this.#process, 'spawn').catch((cause) => {
      throw new Error(`Cannot start ${command}. Run scripts/install-servers.sh.`, { cause });
    });
    while (!(await this.#accepts())) {
      if (this.#hasEnded) throw new Error(`${command} ended before it listened.`);
      await sleep(20);
    }
  }

  freeze(): void {
    this.#process.kill('SIGSTOP');
  }

  thaw(): void {
    this.#process.kill('SIGCONT');
  }

  async kill(): Promise<void> {
    if (this.#hasEnded) return;
    this.#process.kill('SIGKILL');
    await once(this.#process, 'exit');
  }

  get #hasEnded(): boolean {
    return this.#process.exitCode !== null || this.#process.signalCode !== null;
  }

  #accepts(): Promise<boolean> {
    const socket = connect(this.port, '127.0.0.1');
    return once(socket, 'connect')
      .then(
        () => true,
        () => false,
      )
      .finally(() => socket.destroy());
  }
}
