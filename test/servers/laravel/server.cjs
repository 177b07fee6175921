// Runs app.php on PHP's own web server, as launch.ts expects of a server.
const { execFileSync, spawn } = require('node:child_process');
const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { createInterface } = require('node:readline');

const app = join(__dirname, 'app.php');
const state = mkdtempSync(join(tmpdir(), 'restorm-laravel-'));
const env = { ...process.env, STATE: state };
// Debian's Laravel is older than its PHP, whose deprecation notices would end up in the replies.
const settings = ['-d', 'error_reporting=8191', '-d', 'opcache.enable_cli=1'];
process.once('exit', () => rmSync(state, { recursive: true, force: true }));

createInterface(process.stdin)
  .once('close', () => process.exit())
  .once('line', (seed) => {
    writeFileSync(join(state, 'blog.sqlite'), '');
    execFileSync('php', [...settings, app], { env, input: `${seed}\n` });
    const php = spawn('php', [...settings, '-S', '127.0.0.1:0', app], {
      env,
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    process.once('exit', () => php.kill());
    php.once('exit', () => process.exit(1));
    createInterface(php.stderr).on('line', (line) => {
      const port = /127\.0\.0\.1:(\d+)\) started/.exec(line)?.[1];
      if (port) console.log(port);
      else console.error(line);
    });
  });
