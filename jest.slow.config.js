module.exports = {
  ...require('./jest.config'),
  roots: ['properties', 'generator', 'tooling'].map((folder) => `<rootDir>/test/${folder}`),
  testPathIgnorePatterns: ['/node_modules/'],
  testTimeout: 120_000,
};
