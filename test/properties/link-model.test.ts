import { checkSeeds, checkSequences } from './link-model/check';

// `npm run test:model` runs many more of these sequences, and replays one by its seed.
describe('random edits of links leave the server as the program said', () => {
  it('on json-server', () => checkSequences('json-server', 120), 120_000);
  it('on Fortune', () => checkSequences('fortune', 120), 120_000);
  it(
    'on Fortune, by its relationship endpoints',
    () => checkSequences('fortune-link', 60),
    120_000,
  );
});

describe('rare sequences, which a short run does not reach,', () => {
  it('end right on json-server', () => checkSeeds('json-server', [5361, 5990, 6299, 8823]), 60_000);
  it('end right on Fortune', () => checkSeeds('fortune', [650, 931, 4193, 5630, 8074]), 60_000);
  it(
    'end right by relationship endpoints',
    () => checkSeeds('fortune-link', [69, 136, 234, 255, 381, 1460, 1470]),
    60_000,
  );
});
