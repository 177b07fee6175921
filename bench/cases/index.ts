import type { Figure } from '../harness/figures';
import { find, findJsonApi, findTransformed } from './big-find';
import { generate } from './generate';
import { listRoute, readEditSave, stringify } from './everyday';
import { gateway } from './gateway';
import { download, iterate, longLived, refuse } from './memory';
import { pages, relations } from './round-trips';
import { scaleFind, scaleFlush, scaleSerialize } from './scaling';
import { cacheHit, findById, findByIdOverUndici } from './small-calls';
import { startUp } from './start-up';

interface Case {
  run(): Promise<Figure[]>;
  /** `--max-old-space-size`, in MB. */
  heapCap?: number;
}

const heapCap = 128;

/** Every case, by the name that runs it. */
export const cases: Record<string, Case> = {
  'list-route': { run: listRoute },
  'read-edit-save': { run: readEditSave },
  stringify: { run: stringify },
  gateway: { run: gateway },
  'start-up': { run: startUp },
  find: { run: find },
  transformer: { run: findTransformed },
  'json-api': { run: findJsonApi },
  'find-by-id': { run: () => findById({ etags: false }) },
  'find-by-id-etag': { run: () => findById({ etags: true }) },
  'find-by-id-undici': { run: findByIdOverUndici },
  'cache-hit': { run: cacheHit },
  pages: { run: pages },
  relations: { run: relations },
  'scale-find': { run: scaleFind },
  'scale-flush': { run: scaleFlush },
  'scale-serialize': { run: scaleSerialize },
  iterate: { run: () => iterate({ scoped: false }), heapCap },
  'iterate-scope': { run: () => iterate({ scoped: true }), heapCap },
  download: { run: () => download('oversized', '1 GiB'), heapCap },
  'download-gzip': { run: () => download('bomb', 'gzip that expands to 1 GiB'), heapCap },
  oversized: { run: () => refuse('oversized', 'size', 'a reply of 1 GiB'), heapCap },
  bomb: { run: () => refuse('bomb', 'size', 'gzip that expands to 1 GiB'), heapCap },
  deep: { run: () => refuse('deep', 'depth', 'JSON 5,000,000 levels deep'), heapCap },
  'long-lived': { run: longLived, heapCap },
  generate: { run: generate },
};
