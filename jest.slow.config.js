const slow = require('./test/slow.json');

module.exports = {
  ...require('./jest.config'),
  testMatch: slow.map((path) => `<rootDir>/test/${path.replace(/\/$/, '/**/*.test.ts')}`),
  testPathIgnorePatterns: ['/node_modules/'],
  testTimeout: 120_000,
};
