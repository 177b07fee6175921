export type { Call } from './call';
export { FakeApi, type FakeApiOptions } from './fake-api';
export type { Seed } from './memory/seed';
export type { Stored } from './memory/store';
export type { RecordOptions } from './recording/secrets';
export type { Stub, StubMatcher, StubReply } from './stubs';
export { UnmatchedRequestError } from './unmatched-request-error';
