module.exports = {
  ...require('./jest.config'),
  maxWorkers: '50%',
  roots: ['<rootDir>/test/conformance'],
  testPathIgnorePatterns: ['/node_modules/'],
};
