const { createServer } = require('node:http');
const { createInterface } = require('node:readline');

/** Runs a Node server as launch.ts expects. `build` turns the seed into a request listener. */
module.exports = function host(build) {
  createInterface(process.stdin)
    .once('close', () => process.exit())
    .once('line', async (line) => {
      const server = createServer(await build(JSON.parse(line)));
      server.listen(0, '127.0.0.1', () => console.log(String(server.address().port)));
    });
};
