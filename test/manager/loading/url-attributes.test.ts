import { Collection, Field, Lazy, Ref, Resource, UntrustedUrlError } from 'restorm';
import { ids } from '../../support/blog';
import { routed } from '../../support/json-store';
import { serveRoutes } from '../../support/loopback';
import { Image } from '../fixtures';

describe('an attribute that holds URLs', () => {
  @Resource('/albums')
  class Album {
    @Field() id: number;
    @Lazy(() => Image) front: Ref<Image>;
    @Lazy(() => [Image]) images: Collection<Image>;
    @Lazy(() => Image, { keyed: true }) sizes: Record<string, Ref<Image>>;
  }
  async function album(row, relations?) {
    const images = Object.fromEntries(
      [1, 2, 3].map((id) => [`GET /i/${id}`, { id, name: `image ${id}` }]),
    );
    const { api, server } = await routed({
      'GET /albums/1': { id: 1, ...row },
      'GET /all': [{ id: 1 }, { id: 2 }],
      ...images,
    });
    return { server, album: await api.manager.findById(Album, 1, { relations }) };
  }

  it.each([['/i/2'], ['../i/2'], [{ url: '/i/2' }], [{ href: '/i/2', name: 'a title' }]])(
    'loads from %j',
    async (front) => {
      expect((await (await album({ front })).album.front).name).toBe('image 2');
    },
  );

  it('loads one element of a list alone, and the rest when asked', async () => {
    const {
      album: { images },
      server,
    } = await album({ images: ['/i/1', { url: '/i/2' }, { href: '/i/3' }] });
    expect([(await images.at(-2)).id, await images.at(3), await images.count()]).toEqual([
      2,
      undefined,
      3,
    ]);
    expect(server.lines().slice(1)).toEqual(['GET /i/2']);
    expect(ids(await images)).toEqual([1, 2, 3]);
    expect(server.requests).toHaveLength(4);
  });

  it('loads a list from one URL', async () => {
    expect(ids(await (await album({ images: '/all' })).album.images)).toEqual([1, 2]);
  });

  it('loads a map key by key, or whole through `relations`', async () => {
    const sizes = { small: '/i/1', large: { href: '/i/3' } };
    const lazy = await album({ sizes });
    expect([(await lazy.album.sizes.large).id, lazy.album.sizes.small.isLoaded]).toEqual([
      3,
      false,
    ]);
    expect(
      JSON.parse(JSON.stringify((await album({ sizes }, { sizes: true })).album)).sizes,
    ).toMatchObject({ small: { id: 1 }, large: { id: 3 } });
  });

  it('cannot be edited, and is not followed to another origin', async () => {
    const other = await serveRoutes({});
    const { front, images } = (await album({ front: `${other.url}/i/1` })).album;
    await expect(front.load()).rejects.toThrow(UntrustedUrlError);
    expect(() => front.set(null)).toThrow(/cannot be edited/);
    expect(() => images.add(new Image())).toThrow(/cannot be edited/);
    expect(other.requests).toEqual([]);
  });
});
