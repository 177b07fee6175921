// Reads a document's files from the disk or the network, within one budget of size.
import { readFile, realpath, stat } from 'node:fs/promises';
import { isAbsolute, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Refusal } from '../input';
import { LIMITS, parse } from './parse';

const FETCH_TIMEOUT = 60_000;

/** A location for messages. A URL's credentials and query may be secret, and are left out. */
export function nameOf(url: URL): string {
  if (url.protocol !== 'file:') return `${url.protocol}//${url.host}${url.pathname}`;
  const path = fileURLToPath(url);
  const near = relative(process.cwd(), path);
  return near === '' || near.startsWith('..') ? path : near;
}

/** Whether a file is in a folder or below it, also once symbolic links are followed. */
export async function isInside(file: URL, folder: URL): Promise<boolean> {
  const paths = [folder, file].map((url) => fileURLToPath(url));
  const isBelow = ([from, to]: string[]) => {
    const way = relative(from!, to!);
    return way.split(sep)[0] !== '..' && !isAbsolute(way);
  };
  const real = Promise.all(paths.map((path) => realpath(path)));
  return isBelow(paths) && real.then(isBelow, () => true);
}

export class FileReader {
  #bytes = 0;
  #files = 0;

  async read(url: URL): Promise<unknown> {
    const name = nameOf(url);
    if (++this.#files > LIMITS.files)
      throw new Refusal(`${name}: the document has more than ${LIMITS.files} files.`);
    try {
      const bytes = url.protocol === 'file:' ? this.#file(url, name) : this.#fetch(url, name);
      return parse(await bytes, name);
    } catch (error) {
      if (error instanceof Refusal) throw error;
      const { code, message, cause } = error as NodeJS.ErrnoException;
      if (code === 'ENOENT') throw new Refusal(`${name}: there is no such file.`);
      const reason = (cause as Error | undefined)?.message ?? message;
      throw new Refusal(`${name}: it cannot be read: ${reason}.`);
    }
  }

  async #file(url: URL, name: string): Promise<Uint8Array> {
    const found = await stat(url);
    if (!found.isFile()) throw new Refusal(`${name}: it is not a file.`);
    this.#spend(found.size, name);
    return readFile(url);
  }

  async #fetch(url: URL, name: string): Promise<Uint8Array> {
    const headers: Record<string, string> = { accept: 'application/json, application/yaml, */*' };
    const bare = Object.assign(new URL(url), { username: '', password: '' });
    if (url.username) {
      const pair = decodeURIComponent(`${url.username}:${url.password}`);
      headers.authorization = `Basic ${Buffer.from(pair).toString('base64')}`;
    }
    const response = await fetch(bare, { headers, signal: AbortSignal.timeout(FETCH_TIMEOUT) });
    if (!response.ok) {
      await response.body?.cancel();
      throw new Refusal(`${name}: the server answered ${response.status}.`);
    }
    const chunks: Uint8Array[] = [];
    for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
      this.#spend(chunk.length, name);
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  }

  #spend(bytes: number, name: string): void {
    if ((this.#bytes += bytes) <= LIMITS.bytes) return;
    throw new Refusal(`${name}: the document is larger than ${LIMITS.bytes / 2 ** 20} MiB.`);
  }
}
