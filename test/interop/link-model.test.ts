import { checkSeeds, checkSequences } from '../properties/link-model/check';

describe('random edits of links leave the server as the program said', () => {
  it('on Django REST framework', () => checkSequences('django', 120));
  it('there, with hyperlinks', () => checkSequences('django-urls', 60));
  it('there, with nested lines', () => checkSequences('django-nested', 60));
  it('on Rails, with nested attributes', () => checkSequences('rails-nested', 60));
});

it('deletes no nested line in the rare sequences that could', () =>
  checkSeeds('django-nested', [122, 448]));
