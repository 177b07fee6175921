import { execFile } from 'node:child_process';

export interface Outcome {
  ok: boolean;
  stdout: string;
  /** Standard output, then standard error. */
  output: string;
}

export interface RunOptions {
  cwd?: string;
  env?: Record<string, string>;
}

/** Runs a program to its end, whatever its exit code. */
export function attempt(
  program: string,
  args: string[],
  options: RunOptions = {},
): Promise<Outcome> {
  // http-cache-tests depends on npm 6, which `npm run` puts first on the PATH.
  const npm = process.env.npm_execpath;
  if (program === 'npm' && npm) return attempt(process.execPath, [npm, ...args], options);

  // `npm run` describes this package in the environment, which would mislead another npm.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package_|lifecycle_|config_(local_prefix|loglevel|omit_))/.test(name),
  );
  const env = { ...Object.fromEntries(inherited), ...options.env };
  return new Promise<Outcome>((resolve) => {
    execFile(program, args, { cwd: options.cwd, env, maxBuffer: 1e8 }, (error, stdout, stderr) => {
      resolve({ ok: !error, stdout, output: stdout + stderr || (error?.message ?? '') });
    });
  });
}

/** Runs a program and returns its standard output. If it fails, the error holds all it printed. */
export async function run(program: string, args: string[], options?: RunOptions): Promise<string> {
  const { ok, stdout, output } = await attempt(program, args, options);
  if (!ok) throw new Error(`${program} ${args.join(' ')} failed:\n${output}`);
  return stdout;
}
