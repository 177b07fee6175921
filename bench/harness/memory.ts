import { setImmediate as nextTurn } from 'node:timers/promises';
import { megabytes } from './figures';

/** Collects garbage, and gives the bytes still held: the heap, and buffers and strings outside it. */
export async function liveBytes(): Promise<number> {
  // Weak references and buffers are let go of a turn later.
  for (let pass = 0; pass < 2; pass++) {
    await nextTurn();
    gc!();
  }
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** The most memory that the process has had, as a figure's detail. */
export const peakRss = () => `peak RSS ${megabytes(process.resourceUsage().maxRSS * 1024)}`;
