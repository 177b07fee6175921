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
  // These need servers, data or the npm registry, and have their own commands.
  testPathIgnorePatterns: ['/node_modules/', '<rootDir>/test/(interop|conformance|package)/'],
  transform: { '\\.ts$': ['@swc/jest', swc] },
  moduleNameMapper: {
    '^restorm$': '<rootDir>/src',
    '^restorm/(nestjs|testing|undici)$': '<rootDir>/src/$1',
  },
  testTimeout: 30_000,
};
