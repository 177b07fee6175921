const { availableParallelism } = require('node:os');
const slow = require('./test/slow.json');

// West of Greenwich, a day that is read or written in local time comes out as the day before.
process.env.TZ = 'America/Los_Angeles';

const swc = {
  jsc: {
    target: 'es2022',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true },
  },
};

module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  // These are slow, or need servers, data or the npm registry. Each has a command of its own.
  testPathIgnorePatterns: [
    '/node_modules/',
    '<rootDir>/test/(interop|conformance|package)/',
    ...slow.map((path) => `<rootDir>/test/${path}`),
  ],
  // By default jest leaves one core free, which is half of a small machine.
  maxWorkers: Math.min(availableParallelism(), 8),
  transform: { '\\.ts$': ['@swc/jest', swc] },
  moduleNameMapper: {
    '^restorm$': '<rootDir>/src',
    '^restorm/(nestjs|testing|undici)$': '<rootDir>/src/$1',
  },
  testTimeout: 30_000,
};
