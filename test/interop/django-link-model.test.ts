import { checkSequences } from '../properties/link-model/check';

describe('random edits of links leave the server as the program said', () => {
  it('on Django REST framework', () => checkSequences('django', 120));
});
