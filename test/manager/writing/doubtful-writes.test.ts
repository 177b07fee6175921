import { Field, isNew, Resource } from 'restorm';
import { start } from '../../http/connect';
import type { Answer } from '../../support/loopback';

@Resource('/notes')
class Note {
  @Field(() => Number) id: number;
  @Field(() => String) text: string;
  @Field(() => [String]) tags: string[];
}

async function notesOf(write: Answer, read: object = { id: 1, text: 'old' }) {
  const { api } = await start({ strict: true }, ({ method }) =>
    method === 'GET' ? { json: read } : write,
  );
  return api.getRepository(Note);
}

describe('text that is labelled as HTML', () => {
  const saying = (body: string) => notesOf({ headers: { 'content-type': 'text/html' }, body });

  it.each(['OK', 'Deleted'])('confirms a write: %s', async (text) => {
    await expect((await saying(text)).delete(1)).resolves.not.toThrow();
  });

  it.each(['Error: locked', 'Please <a href="/in">sign in</a>'])('does not: %s', async (text) => {
    await expect((await saying(text)).delete(1)).rejects.toMatchObject({
      name: 'ResponseParseError',
    });
  });
});

describe('a create', () => {
  const seeOther = { status: 303, headers: { location: '/notes/1' } };

  it.each<[Answer, RegExp]>([
    [{ json: { created: false, data: { id: 1, text: 'old' } } }, /"created" may be a record/],
    [{ json: { id: 1, text: 'old', message: 'Note already exists' } }, /"message" may be/],
    [{ json: { id: 5, message: 'Note already exists' } }, /"message" names a record/],
    [{ json: { id: 5, created: false } }, /"created" names a record/],
    [{ json: { text: 'new' } }, /no "id" and no Location/],
    [seeOther, /the redirect may be a record/],
    [{ json: { id: 0 } }, /gives the id 0/],
    [{ json: { id: -1, text: 'new' } }, /gives the id -1/],
  ])('is doubted, and stays new, after %j', async (answer, message) => {
    const notes = await notesOf(answer);
    const note = notes.create({ text: 'new' });
    await expect(notes.save(note)).rejects.toThrow(message);
    expect(isNew(note)).toBe(true);
  });

  it.each<[Answer, number]>([
    [{ json: { created: false, data: { id: 1, text: 'new' } } }, 1],
    [{ json: { id: 5, created: true } }, 5],
    [{ json: { text: 'new' }, headers: { location: '/notes/5' } }, 5],
    [seeOther, 1],
    [{ json: { id: 0, text: 'new' } }, 0],
    [{ json: { id: 0 }, headers: { location: '/notes/0' } }, 0],
  ])('is taken after %j', async (answer, id) => {
    const notes = await notesOf(answer, { id: 1, text: 'New' });
    expect((await notes.insert({ text: 'new' })).id).toBe(id);
  });
});

describe('a list that comes back longer', () => {
  const replace = async (tags: string[]) => {
    const notes = await notesOf({ json: { id: 1, tags } }, { id: 1, tags: ['a', 'b'] });
    return notes.save(Object.assign(await notes.findByIdOrFail(1), { tags: ['B', 'c'] }));
  };

  it('is doubted if it has an item that was taken out', async () => {
    await expect(replace(['a', 'b', 'c'])).rejects.toThrow('Note.tags was sent');
  });

  it("may have an item of the server's own", async () => {
    expect((await replace(['b', 'c', 'edited'])).tags).toHaveLength(3);
  });
});
