// Guesses at whether a number of rows is a server's own page size, from the narrowest to the widest.

const USUAL_SIZES = [20, 25, 30, 40, 50, 100, 200, 250, 500, 1000];

/** Whole lists often have this many rows by chance, so these sizes count only beside other evidence, or under `strict`. */
const SMALL_SIZES = [10, 15];

/** Whether a count is so common as a default page size or a cap that it is suspect with no other evidence. */
export function isUsualSize(count: number): boolean {
  return USUAL_SIZES.includes(count) || (count > 0 && count % 100 === 0);
}

/** Whether a count is a default page size of servers, the small ones included. */
export function isKnownSize(count: number): boolean {
  return SMALL_SIZES.includes(count) || USUAL_SIZES.includes(count);
}

/** Whether someone might choose a count as a page size: from 10 up, a multiple of 5 or 12, or a power of 2. */
export function isRound(count: number): boolean {
  return count >= 10 && (count % 5 === 0 || count % 12 === 0 || Number.isInteger(Math.log2(count)));
}
