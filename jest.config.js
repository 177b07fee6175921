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
  // These need servers or data from outside npm, and have their own commands.
  testPathIgnorePatterns: ['/node_modules/', '/test/interop/', '/test/conformance/'],
  transform: { '\\.ts$': ['@swc/jest', swc] },
  moduleNameMapper: {
    '^restorm$': '<rootDir>/src',
    '^restorm/(nestjs|testing)$': '<rootDir>/src/$1',
  },
  testTimeout: 30_000,
};
