// The tests of the transport again, over undici. Those that give `axios` options stay on axios.
import { undiciTransport } from 'restorm/undici';
import { useTransport } from '../http/connect';

useTransport(undiciTransport());

describe.each([
  'http/auth',
  'http/client',
  'http/content-coding',
  'http/credential-failures',
  'http/errors',
  'http/formats/over-http',
  'http/https',
  'http/isolation',
  'http/keyed-retries',
  'http/masking',
  'http/middleware',
  'http/oauth2',
  'http/observability',
  'http/origins',
  'http/retry',
  'http/throttling',
  'manager/endpoints/downloads',
])('%s', (suite) => void jest.requireActual(`../${suite}.test`));
