import { cpSync, existsSync, mkdtempSync, renameSync, symlinkSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { root } from '../../support/files';
import { run } from '../../support/run';
import cleanUp from './clean-up';

/**
 * Runs once before the package tests. Copies the working tree into a repository of its own and
 * packs that, so that uncommitted changes are tested and the checkout is left alone.
 */
export default async function pack(): Promise<void> {
  const scratch = mkdtempSync(join(tmpdir(), 'restorm-package-'));
  process.env.PACKAGE_SCRATCH = scratch;
  try {
    const cwd = join(scratch, 'repository');
    const listing = await run('git', ['ls-files', '-zco', '--exclude-standard'], { cwd: root });
    for (const file of listing.split('\0').filter(Boolean)) {
      if (existsSync(join(root, file))) cpSync(join(root, file), join(cwd, file));
    }
    const identity = ['-c', 'user.name=restorm', '-c', 'user.email=restorm@localhost'];
    await run('git', ['init', '--quiet'], { cwd });
    await run('git', ['add', '.'], { cwd });
    await run('git', [...identity, 'commit', '--quiet', '--no-gpg-sign', '-m', 'Copy'], { cwd });

    symlinkSync(join(root, 'node_modules'), join(cwd, 'node_modules'));
    const output = await run('npm', ['pack'], { cwd });
    renameSync(join(cwd, output.trim().split('\n').at(-1)!), join(scratch, 'restorm.tgz'));
    unlinkSync(join(cwd, 'node_modules'));
  } catch (error) {
    await cleanUp();
    throw error;
  }
}
