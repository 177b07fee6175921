import { DataSource, Field, Resource, rest } from 'restorm';
import { serve } from '../support/loopback';

@Resource('/notes')
class Note {
  @Field(() => Number) id!: number;
  @Field(() => String) title!: string;
  @Field(() => String) status!: string;
}

async function notesOf(json: unknown) {
  const server = await serve(() => ({ json }));
  const dialect = rest({ root: 'data' });
  return new DataSource({ baseUrl: server.url, dialect, strict: true }).getRepository(Note);
}

describe('a column with the name of the root', () => {
  const note = { id: 2, title: 'mine' };

  it.each([[null], ['text'], [[1]], [{}], [{ id: 1 }], [{ id: 1, title: 'b', status: 'c' }]])(
    'is no envelope when it holds %j',
    async (data) => {
      expect(await (await notesOf({ ...note, data })).findById(2)).toMatchObject(note);
    },
  );

  it.each([[null], [{ id: 1 }]])('gives a new record its own id beside %j', async (data) => {
    const notes = await notesOf({ ...note, data });
    expect(await notes.save(notes.create({ title: 'mine' }))).toMatchObject(note);
  });

  it.each([
    { id: 'r1', data: note },
    { id: 9, status: 'ok', title: 'Found', data: note },
    { id: 2, data: note },
    { data: { ...note, data: { id: 1 } } },
  ])('leaves the envelope %j one', async (body) => {
    expect(await (await notesOf(body)).findById(2)).toMatchObject(note);
  });

  it('takes a new id from inside an envelope that has an id and a status', async () => {
    const notes = await notesOf({ id: 9, status: 'ok', data: { id: 2 } });
    expect(await notes.save(notes.create({ title: 'mine' }))).toMatchObject(note);
  });

  it("follows an endpoint's own root into a record", async () => {
    const notes = await notesOf({ ...note, parent: { id: 1, title: 'above' } });
    const parentOf = notes.endpoint({ path: '/notes/{child}', root: 'parent', returns: Note });
    expect(await parentOf({ child: 2 })).toMatchObject({ id: 1 });
  });
});
