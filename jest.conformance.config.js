module.exports = {
  ...require('./jest.config'),
  roots: ['<rootDir>/test/conformance'],
  testPathIgnorePatterns: ['/node_modules/'],
};
