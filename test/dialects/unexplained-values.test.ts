import { Field, HasMany, Resource } from 'restorm';
import { memoryLogger, start } from '../http/connect';

@Resource('/notes')
class Note {
  @Field(() => Number) id!: number;
}

@Resource('/posts')
class Post {
  @Field(() => Number) id!: number;
  @HasMany(() => Note) notes!: Note[];
}

const data = [{ id: 1 }, { id: 2 }, { id: 3 }];

/** What a find does without `strict`, and with it. */
async function outcomes(beside: object, headers = {}) {
  const outcome = async (strict: boolean) => {
    const logger = memoryLogger();
    const { api } = await start({ logger, strict }, () => ({ json: { data, ...beside }, headers }));
    return api.manager.find(Post).then(
      () => (logger.warnings.length > 0 ? 'warns' : 'quiet'),
      (error) => (/may have more rows/.test(error.message) ? 'throws' : error),
    );
  };
  return `${await outcome(false)}, ${await outcome(true)}`;
}

describe('a value beside a list that no paginator reads', () => {
  it.each<[object, string]>([
    [{ resultSetSize: '3', totalSetSize: '8' }, 'warns, throws'],
    [{ count: 3, responseSize: 8 }, 'warns, throws'],
    [{ size: 8 }, 'warns, warns'],
    [{ meta: { inventoryCount: 8 } }, 'warns, warns'],
    [{ terminated_early: true }, 'warns, warns'],
    [{ found_oldest: true, found_newest: false }, 'warns, warns'],
    [{ limited: true }, 'warns, warns'],
    [{ abridged: true }, 'quiet, warns'],
    [{ onward: 'k9Xa77Qz' }, 'quiet, warns'],
    [{ totalSetSize: '3', limited: false }, 'quiet, quiet'],
    [{ total: 3, inventoryCount: 8, abridged: false }, 'quiet, quiet'],
    [{ has_more: false, responseSize: 8 }, 'quiet, quiet'],
    [{ totalBytes: 80, total_time: 12, maxSize: 9, responseSize: 4096 }, 'quiet, quiet'],
    [{ success: true, cached: false, requestId: 'k9Xa77Qz', account: 88 }, 'quiet, quiet'],
  ])('%j: %s', async (beside, expected) => {
    expect(await outcomes(beside)).toBe(expected);
  });

  it.each([
    ['x-bucket-object-count', 'warns, throws'],
    ['x-inventory-count', 'warns, warns'],
    ['x-db-query-count', 'quiet, quiet'],
  ])('the header %s: %s', async (name, expected) => {
    expect(await outcomes({}, { [name]: '8' })).toBe(expected);
  });
});

it.each([
  [{ truncated: true }, 1],
  [{ meta: { is_partial: true } }, 1],
  [{ truncated: false }, 0],
])('an embedded list beside %j gets %i warnings', async (beside, count) => {
  const logger = memoryLogger();
  const { api } = await start({ logger }, () => ({ json: { id: 1, notes: data, ...beside } }));
  await api.manager.findOne(Post, { where: { id: 1 }, relations: { notes: true } });
  expect(logger.warnings).toEqual(Array(count).fill(expect.stringContaining('only a part')));
});
