import { parseArgs } from 'node:util';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { smoke: { type: 'boolean' }, profile: { type: 'boolean' } },
});

/** The command line, which the process of each case is given too. */
export const settings = { names: positionals, smoke: !!values.smoke, profile: !!values.profile };

/** A size, cut down in a smoke run. */
export const sized = (full: number) => (settings.smoke ? Math.ceil(full / 100) : full);
