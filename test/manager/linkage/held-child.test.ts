import { BelongsTo, Field, HasOne, Lazy, Ref, Resource } from 'restorm';
import { routed } from '../../support/json-store';

@Resource('/boats')
class Boat {
  @Field() id: number;
  @HasOne(() => Mast) @Lazy() mast: Ref<Mast | null>;
}

@Resource('/masts')
class Mast {
  @Field() id: number;
  @Field(() => Number) boatId: number | null;
  @BelongsTo(() => Boat) @Lazy() boat: Ref<Boat | null>;
}

/** A boat that was reached through its mast, on a server with no route below a boat. */
async function harbour() {
  const stored = { id: 5, boatId: 1 };
  const { api, writes } = await routed(
    {
      'GET /masts/5': () => ({ json: stored }),
      'GET /boats/1': { id: 1 },
      'PATCH /masts/5': ({ json }) => ({ json: Object.assign(stored, json) }),
    },
    { strict: true },
  );
  const mast = await api.manager.findByIdOrFail(Mast, 5);
  return { api, writes, stored, mast, boat: await mast.boat };
}

describe('a one-to-one whose guessed URL answers 404', () => {
  it.each([false, true])('lets go of a child in hand (awaited first: %s)', async (isRead) => {
    const { api, writes, mast, boat } = await harbour();
    if (isRead) expect(await boat.mast).toBe(mast);
    boat.mast.set(null);
    await api.manager.save(boat);
    expect(writes()).toEqual([['PATCH /masts/5', { boatId: null }]]);
  });

  it('leaves alone a child that has since moved', async () => {
    const { api, writes, stored, boat } = await harbour();
    stored.boatId = 2;
    boat.mast.set(null);
    await api.manager.save(boat);
    expect(writes()).toEqual([]);
  });
});
