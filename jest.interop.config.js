module.exports = {
  ...require('./jest.config'),
  roots: ['<rootDir>/test/interop'],
  testPathIgnorePatterns: ['/node_modules/'],
  // Starting Rails or Django on a busy machine takes a while.
  testTimeout: 120_000,
};
