import { django, feathers, Field, HasMany, LessThanOrEqual, Resource } from 'restorm';
import { start } from '../../http/connect';

@Resource('/songs')
class Song {
  @Field(() => Number) id!: number;
  @Field(() => String) title!: string;
  @Field(() => Number) gain!: number;
}

const json = [{ id: 1, title: 'a', gain: 2 }];

describe('a redirect of a read with a query', () => {
  const movedTo = async (location: string) =>
    (
      await start({ strict: true, params: { key: 'k' } }, ({ path }) =>
        path === '/songs' ? { status: 301, headers: { location } } : { json },
      )
    ).api;

  it.each(['/songs/', '/v2/songs?key=k'])('to %s has dropped it', async (location) => {
    const api = await movedTo(location);
    const search = api.endpoint({ path: '/songs{?q}', returns: [Song] });
    await expect(api.getRepository(Song).find({ params: { q: 'x' } })).rejects.toThrow(
      'left out the query',
    );
    await expect(search({ q: 'x' })).rejects.toThrow('left out the query');
  });

  it.each(['/songs/?q=x', '/songs/searches/7'])('to %s has kept it', async (location) => {
    const songs = (await movedTo(location)).getRepository(Song);
    expect(await songs.find({ params: { q: 'x' } })).toHaveLength(1);
  });

  it('may drop a standing parameter and the number of the first page', async () => {
    const songs = (await movedTo('/songs/')).getRepository(Song);
    expect(await songs.find({ params: { page: 1 } })).toHaveLength(1);
  });
});

it.each([true, false])('`select` adds the filtered field if `strict` is %s', async (strict) => {
  const { api, server } = await start({ strict, dialect: feathers() }, () => ({ json }));
  await api.getRepository(Song).find({ where: { gain: 2 }, select: ['title'] });
  expect(JSON.stringify(server.requests[0].url).includes('=gain')).toBe(strict);
});

it('allows for a 32-bit float at the bound of a filter, and for no more', async () => {
  const { api } = await start({ strict: true, dialect: django() }, () => ({
    json: [{ id: 1, gain: Math.fround(0.3) }],
  }));
  const upTo = (gain: number) =>
    api.getRepository(Song).find({ where: { gain: LessThanOrEqual(gain) } });
  expect(await upTo(0.3)).toHaveLength(1);
  await expect(upTo(0.29999)).rejects.toThrow('fails the condition');
});

it('takes a Link to older rows as a sign of more', async () => {
  const headers = { link: '</songs?until=1>; rel="older"' };
  const { api } = await start({ strict: true }, () => ({ json, headers }));
  await expect(api.getRepository(Song).find()).rejects.toThrow('older');
});

it('asks for a `path` where a relation is embedded as a page, and then loads from it', async () => {
  @Resource('/albums')
  class Album {
    @Field(() => Number) id!: number;
    @HasMany(() => Song) songs!: Song[];
  }
  @Resource('/discs')
  class Disc {
    @Field(() => Number) id!: number;
    @HasMany(() => Song, { path: '/discs/{id}/songs' }) songs!: Song[];
  }
  const { api } = await start({ strict: true }, ({ path }) => ({
    json: path.endsWith('songs')
      ? [...json, { id: 2 }]
      : { id: 1, songs: { items: json, total: 2 } },
  }));
  await expect(api.getRepository(Album).findById(1)).rejects.toThrow('a `path`');
  const disc = await api.getRepository(Disc).findById(1, { relations: { songs: true } });
  expect(disc!.songs).toHaveLength(2);
});
