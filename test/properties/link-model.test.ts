import { checkSequences } from './link-model/check';

// `npm run test:model` runs many more of these sequences, and replays one by its seed.
describe('random edits of links leave the server as the program said', () => {
  it('on json-server', () => checkSequences('json-server', 120), 120_000);
  it('on Fortune', () => checkSequences('fortune', 120), 120_000);
});
