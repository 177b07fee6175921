import { AfterLoad, ConflictError, Field, Resource, revert } from 'restorm';
import { jsonStore } from '../support/json-store';

class Stop {
  @Field(() => Number) id?: number;
  @Field(() => String) town: string;
  @Field(() => Number) nights: number;
}

@Resource('/trips')
class Trip {
  @Field() id: number;
  @Field(() => Object) notes: unknown[] = [];
  @Field(() => [Stop]) stops: Stop[] = [];
  @Field(() => Stop) home = new Stop();
  @Field(() => Number) likes = 0;
}

const stop = (town: string, nights = 1, id?: number) => ({ town, nights, ...(id && { id }) });
const [ayr, bath, cork] = [stop('Ayr'), stop('Bath', 2), stop('Cork', 3)];

/** A strict data source. `amend` changes each body on its way into the store. */
async function setUp(row: object, amend?: (body) => void) {
  const store = await jsonStore({ trips: [{ id: 1, ...row }] }, { strict: true }, (request) => {
    if (request.json) amend?.(request.json);
  });
  const trips = store.api.getRepository(Trip);
  return { ...store, trips, trip: await trips.findByIdOrFail(1), row: () => store.db.trips[0] };
}

describe('an edit of a list that has changed on the server', () => {
  const [one, two] = [stop('Ayr', 1, 1), stop('Bath', 2, 2)];
  const stay = (at: number) => (list) => (list[at].nights = 9);

  it.each([
    ['a push', ['a'], (list) => list.push('d'), ['a', 'c'], ['a', 'c', 'd']],
    ['a push that has arrived', ['a'], (list) => list.push('d'), ['a', 'd'], ['a', 'd']],
    ['an unshift', ['a'], (list) => list.unshift('d'), ['a', 'c'], ['d', 'a', 'c']],
    ['a splice', ['a', 'b'], (list) => list.shift(), ['c', 'a', 'b'], ['c', 'b']],
    ['another item', [ayr, bath], stay(1), [cork, bath], [cork, stop('Bath', 9)]],
    ['a shifted item', [ayr, bath], stay(0), [cork, ayr, bath], [cork, stop('Ayr', 9), bath]],
    ['an item by id', [one, two], stay(0), [two, stop('Ely', 1, 1)], [two, stop('Ely', 9, 1)]],
    ['a removal by id', [one, two], (list) => list.pop(), [one, stop('Ely', 2, 2)], [one]],
  ])('is applied to the new list: %s', async (_, notes, edit, theirs, merged) => {
    const { trips, trip, row } = await setUp({ notes });
    edit(trip.notes);
    row().notes = theirs;
    await trips.save(await trips.reload(trip));
    expect(row().notes).toEqual(merged);
  });

  it.each([
    ['both edited an item', [ayr, bath], stay(1), [ayr, stop('Ely', 2)]],
    ['the edited item is gone', [ayr, bath], stay(1), [ayr]],
    ['the edited id is gone', [one, two], stay(1), [one]],
    ['the removed item may have been edited', [ayr, bath], (list) => list.pop(), [ayr, cork]],
    ['it was reordered', ['a', 'b'], (list) => list.reverse(), ['a', 'b', 'c']],
    ['items repeat', [0, 0], (list) => (list[0] = 1), [0, 2]],
    ['both added one id', [one], (list) => list.push({ ...two }), [one, stop('Ely', 2, 2)]],
  ])('is refused until it is reverted, if %s', async (_, notes, edit, theirs) => {
    const { trips, trip, row, writes } = await setUp({ notes });
    edit(trip.notes);
    row().notes = theirs;
    await expect(trips.save(await trips.reload(trip))).rejects.toThrow(ConflictError);
    await expect(trips.save(await trips.reload(trip))).rejects.toThrow(ConflictError);
    expect(writes()).toEqual([]);
    revert(trip).notes.push('z');
    await trips.save(trip);
    expect(row().notes).toEqual([...theirs, 'z']);
  });

  it('overwrites it without `strict`, and warns of that', async () => {
    const warn = jest.fn();
    const { api, db } = await jsonStore({ trips: [{ id: 1, notes: ['a'] }] }, { logger: { warn } });
    const trips = api.getRepository(Trip);
    const trip = await trips.findByIdOrFail(1);
    trip.notes.push('d');
    await trips.reload(trip);
    expect(warn).not.toHaveBeenCalled();
    db.trips[0].notes = ['a', 'c'];
    await trips.save(await trips.reload(trip));
    expect(db.trips[0].notes).toEqual(['a', 'd']);
    expect(warn.mock.calls).toEqual([[expect.stringContaining('Trip.notes has changed')]]);
  });

  it('overwrites it after a conflict if a new list is assigned', async () => {
    const { trips, trip, row } = await setUp({ stops: [ayr, bath] });
    trip.stops.reverse();
    await trips.update(1, { stops: [cork] });
    await expect(trips.save(trip)).rejects.toThrow('cannot be merged');
    trip.stops = [...trip.stops];
    await trips.save(trip);
    expect(row().stops).toEqual([bath, ayr]);
  });

  it('is made again by the `@AfterLoad` hook that made it', async () => {
    @Resource('/trips')
    class Sorted {
      @Field() id: number;
      @Field(() => [String]) notes: string[];
      @AfterLoad() mark() {
        this.notes.push('z');
        this.notes.sort();
      }
    }
    const { api, row } = await setUp({ notes: ['a'] });
    const sorted = await api.manager.findByIdOrFail(Sorted, 1);
    row().notes = ['b', 'a'];
    await api.getRepository(Sorted).reload(sorted);
    expect(sorted.notes).toEqual(['a', 'b', 'z']);
  });
});

describe('a value that the program holds', () => {
  const numberStops = ({ stops = [] }) => stops.forEach((each, at) => (each.id = at + 1));

  it("stays the entity's when a write's reply changes it", async () => {
    const { trips, trip, row } = await setUp({ stops: [ayr, bath] }, numberStops);
    for (const each of trip.stops) {
      each.nights = 7;
      await trips.save(trip);
    }
    expect(row().stops).toEqual([stop('Ayr', 7, 1), stop('Bath', 7, 2)]);
  });

  it("stays the entity's through its create", async () => {
    const { trips, db } = await setUp({}, numberStops);
    const trip = trips.create({ stops: [ayr] });
    const [first] = trip.stops;
    await trips.save(trip);
    first.nights = 7;
    await trips.save(trip);
    expect(db.trips[1].stops).toEqual([stop('Ayr', 7, 1)]);
  });

  it('follows its item through a reload, and is doubted once that is gone', async () => {
    const { trips, trip, row } = await setUp({ stops: [ayr, bath], home: ayr });
    const { home, stops } = trip;
    const [first, second] = stops;
    Object.assign(row(), { stops: [bath, cork], home: cork });
    await trips.reload(trip);
    home.nights = second.nights = 7;
    stops.pop();
    await trips.save(trip);
    expect(row()).toMatchObject({ stops: [stop('Bath', 7)], home: stop('Cork', 7) });
    first.nights = 7;
    await expect(trips.save(trip)).rejects.toThrow('after a reply had replaced it');
    await trips.save(revert(trip));
  });

  it('is left as it is if the program assigned it, and a later edit of it is doubted', async () => {
    const { trips, trip } = await setUp({ notes: [] }, ({ notes }) => notes.push('seen'));
    const template = ['a'];
    trip.notes = template;
    await trips.save(trip);
    expect([template, trip.notes]).toEqual([['a'], ['a', 'seen']]);
    template.push('b');
    await expect(trips.save(trip)).rejects.toThrow('after a reply had replaced it');
  });
});

describe('a value that is computed from an initializer', () => {
  const summary = async () => {
    const store = await setUp({});
    const [trip] = await store.trips.find();
    Object.assign(store.row(), { home: ayr, likes: 5 });
    return { ...store, trip };
  };

  it.each([
    ['a spread', (trip) => (trip.home = { ...trip.home, town: 'Ely' })],
    ['an increment', (trip) => trip.likes++],
  ])('is doubted, even if the record is read before the save: %s', async (_, edit) => {
    const { trips, trip } = await summary();
    edit(trip);
    await expect(trips.save(trip)).rejects.toThrow('only its initializer');
    await expect(trips.save(await trips.reload(trip))).rejects.toThrow('only its initializer');
  });

  it('is not suspected in any other number', async () => {
    const { trips, trip, row } = await summary();
    trip.likes = 40;
    await trips.save(trip);
    expect(row().likes).toBe(40);
  });

  it('is not suspected in a whole value object, or in `merge`', async () => {
    const { trips, trip, row } = await summary();
    trip.home = stop('Ely', 4, 8);
    await trips.save(trips.merge(trip, { likes: 1 }));
    expect(row()).toMatchObject({ home: stop('Ely', 4, 8), likes: 1 });
  });
});

it('keeps each of the pushes that are saved at once through several instances', async () => {
  const { trips, row } = await setUp({ notes: ['a'] });
  const push = async (note: string) => {
    const trip = await trips.findByIdOrFail(1);
    trip.notes.push(note);
    await trips.save(trip);
  };
  await Promise.all(['b', 'c', 'd'].map(push));
  expect(row().notes.sort()).toEqual(['a', 'b', 'c', 'd']);
});

describe.each(['PATCH', 'PUT'] as const)(
  'a value that a list shows in part, under %s,',
  (update) => {
    @Resource({ path: '/trips', update })
    class Tour {
      @Field() id: number;
      @Field(() => Stop) home: Stop;
      @Field(() => [Stop]) stops: Stop[];
    }
    const [one, two] = [stop('Ayr', 1, 1), stop('Bath', 2, 2)];

    it.each([
      ['a key', (tour) => (tour.home.town = 'Ely'), { home: stop('Ely', 1, 1) }],
      ['a push', (tour) => tour.stops.push(cork), { stops: [one, two, cork] }],
      ['an item', (tour) => (tour.stops[1].town = 'Ely'), { stops: [one, stop('Ely', 2, 2)] }],
      ['a removal', (tour) => tour.stops.shift(), { stops: [two] }],
    ])('keeps the rest after %s is edited', async (_, edit, changed) => {
      const row = { id: 1, home: one, stops: [one, two] };
      const summary = { id: 1, home: { town: 'Ayr' }, stops: [ayr, bath] };
      const { api, db } = await jsonStore({ trips: [row] }, { strict: true }, ({ path }) =>
        path === '/trips' ? { json: [summary] } : undefined,
      );
      const [tour] = await api.manager.find(Tour, { take: 1 });
      edit(tour);
      await api.manager.save(tour);
      expect(db.trips[0]).toEqual({ ...row, ...changed });
    });
  },
);
