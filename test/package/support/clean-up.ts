import { rm } from 'node:fs/promises';

/** Removes the tarball and every scratch project. Set KEEP_SCRATCH to look into them instead. */
export default async function cleanUp(): Promise<void> {
  const scratch = process.env.PACKAGE_SCRATCH!;
  if (process.env.KEEP_SCRATCH) console.log(`Kept ${scratch}`);
  else await rm(scratch, { recursive: true, force: true });
}
