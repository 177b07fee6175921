module.exports = {
  ...require('./jest.config'),
  maxWorkers: '50%',
  roots: ['<rootDir>/test/package'],
  testPathIgnorePatterns: ['/node_modules/', '/fixtures/'],
  globalSetup: '<rootDir>/test/package/support/pack.ts',
  globalTeardown: '<rootDir>/test/package/support/clean-up.ts',
  // An install from git installs every development dependency, and builds.
  testTimeout: 600_000,
};
