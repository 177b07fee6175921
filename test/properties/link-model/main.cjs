// Starts command.ts with `restorm` resolved to src/, or to the folder that RESTORM_SRC names.
const Module = require('node:module');
const { resolve } = require('node:path');
const { transformFileSync } = require('@swc/core');

// tsx would do, but it names every closure as it is created, which slows a long run.
require.extensions['.ts'] = (module, file) => {
  const options = {
    jsc: { target: 'es2022', parser: { syntax: 'typescript', decorators: true } },
    module: { type: 'commonjs' },
  };
  module._compile(transformFileSync(file, { ...options, sourceMaps: 'inline' }).code, file);
};

const index = resolve(process.env.RESTORM_SRC ?? resolve(__dirname, '../../../src'), 'index.ts');
const resolveFilename = Module._resolveFilename;
Module._resolveFilename = (request, ...rest) =>
  resolveFilename.call(Module, request === 'restorm' ? index : request, ...rest);

process.setSourceMapsEnabled(true);
require('./command.ts');
