import fc from 'fast-check';
import {
  BelongsTo,
  changesOf,
  DataSource,
  Field,
  HasMany,
  isDirty,
  Lazy,
  Resource,
  revert,
} from 'restorm';
import { serve } from '../support/loopback';

class Place {
  @Field() city: string;
}
@Resource('/people')
class Person {
  @Field() id: number;
}

function declare(update) {
  @Resource({ path: '/notes', update })
  class Note {
    @Field() id: number;
    @Field(() => String) title;
    @Field(() => [Number]) marks;
    @Field(() => Place) place;
    @Field(() => Number) ownerId;
    @Field(() => [Number]) readerIds;
    @BelongsTo(() => Person) @Lazy() owner;
    @HasMany(() => Person) @Lazy() readers;
  }
  return Note;
}

const KEYS = ['title', 'marks', 'place', 'ownerId', 'readerIds'];
const copy = (value) => JSON.parse(JSON.stringify(value));
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/** Each edit as the user makes it on the entity, and as it changes a plain record. */
const EDITS = {
  title: [(note, n) => (note.title = n ? `t${n}` : null)],
  push: [(note, n) => note.marks.push(n)],
  pop: [(note) => note.marks.pop()],
  city: [(note, n) => (note.place.city = `c${n}`)],
  key: [(note, n) => (note.ownerId = n)],
  set: [
    (note, n, person) => note.owner.set(n ? person : null),
    (row, n) => (row.ownerId = n || null),
  ],
  add: [
    (note, _, person) => note.readers.add(person),
    (row, n) => (row.readerIds = [...new Set([...row.readerIds, n])]),
  ],
  drop: [
    (note, _, person) => note.readers.remove(person),
    (row, n) => (row.readerIds = row.readerIds.filter((id) => id !== n)),
  ],
};
const ACTIONS = [
  'edit',
  'edit',
  'edit',
  'theirEdit',
  'save',
  'refusedSave',
  'reload',
  'query',
  'revert',
  'load',
];
const steps = fc.array(
  fc.record({
    action: fc.constantFrom(...ACTIONS),
    edit: fc.constantFrom(...Object.keys(EDITS)),
    n: fc.nat(3),
  }),
  { maxLength: 25, size: 'max' },
);

it.each([
  ['PATCH', 'the record'],
  ['PATCH', 'nothing'],
  ['PUT', 'the record'],
])(
  'agrees with a model of the server under random edits, with %s answered by %s',
  async (update, answer) => {
    const Note = declare(update);
    let stored, isRefusing;
    const server = await serve(({ method, path, json }) => {
      if (path.startsWith('/people')) return { json: { id: Number(path.split('/')[2]) } };
      if (method === 'GET') return { json: path === '/notes' ? [stored] : stored };
      if (isRefusing) return { status: 422, json: { errors: { title: ['no'] } } };
      stored = method === 'PUT' ? json : { ...stored, ...(json as object) };
      return answer === 'nothing' ? { status: 204 } : { json: stored };
    });
    const api = new DataSource({ baseUrl: server.url });

    await fc.assert(
      fc.asyncProperty(steps, async (drawn) => {
        stored = {
          id: 1,
          title: 't',
          marks: [],
          place: { city: 'c' },
          ownerId: 1,
          readerIds: [1],
          undeclared: 'kept',
        };
        const manager = api.createEntityManager();
        const note = await manager.findById(Note, 1);
        const [local, confirmed] = [copy(stored), copy(stored)];
        const edited = () => KEYS.filter((key) => !same(local[key], confirmed[key]));
        const receive = () => {
          const kept = edited();
          for (const key of KEYS) {
            confirmed[key] = copy(stored[key]);
            if (!kept.includes(key)) local[key] = copy(stored[key]);
          }
        };

        for (const { action, edit, n } of drawn) {
          const [onEntity, onRow = onEntity] = EDITS[edit];
          isRefusing = action === 'refusedSave';
          if (action === 'edit') {
            onEntity(note, n, n % 2 ? manager.ref(Person, n) : await manager.findById(Person, n));
            onRow(local, n);
          } else if (action === 'theirEdit') onRow(stored, n);
          else if (action === 'revert') {
            revert(note);
            Object.assign(local, copy(confirmed));
          } else if (action === 'load') {
            expect((await note.owner)?.id ?? null).toBe(local.ownerId);
            expect((await note.readers).map(({ id }) => id)).toEqual(local.readerIds);
          } else if (action === 'reload' || action === 'query') {
            await (action === 'reload' ? manager.reload(Note, note) : manager.find(Note));
            receive();
          } else {
            const changes = Object.fromEntries(edited().map((key) => [key, copy(local[key])]));
            const [isClean, before] = [edited().length === 0, server.requests.length];
            const { ok } = await manager.trySave(Note, note);
            const sent = server.requests.slice(before).filter(({ method }) => method !== 'GET');
            expect([ok, sent.length]).toEqual([isClean || !isRefusing, isClean ? 0 : 1]);
            if (!isClean && update === 'PATCH') expect(sent[0].json).toEqual(changes);
            if (!isClean && ok) {
              expect(stored).toMatchObject({ ...changes, undeclared: 'kept' });
              Object.assign(confirmed, changes);
              if (answer !== 'nothing') receive();
            }
          }
          for (const key of KEYS) expect([key, copy(note[key])]).toEqual([key, local[key]]);
          expect([Object.keys(changesOf(note)), isDirty(note)]).toEqual([
            edited(),
            edited().length > 0,
          ]);
        }
      }),
      { seed: 1, numRuns: Number(process.env.RUNS ?? 80) },
    );
  },
  600_000,
);
