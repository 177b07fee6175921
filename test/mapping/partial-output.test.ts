import { instanceToPlain } from 'class-transformer';
import { IsArray, IsOptional } from 'class-validator';
import { Field, Resource, toDto } from 'restorm';
import { routed } from '../support/json-store';

@Resource('/notes')
class Note {
  @Field() id: number;
  @Field() title: string;
  @Field(() => [String]) labels: string[] = [];
  @Field(() => Boolean) pinned = false;
}

const summary = { id: 1, title: 'a' };
const routes = { 'GET /notes': [summary], 'GET /notes/1': summary, 'PATCH /notes/1': { id: 1 } };

describe('the output of a partly loaded entity', () => {
  it('has no initializers, so sending it back wipes nothing', async () => {
    const { api, writes } = await routed(routes);
    const [note] = await api.manager.find(Note);
    expect(instanceToPlain(note)).toEqual(summary);
    await api.manager.update(Note, 1, JSON.parse(JSON.stringify(note)));
    expect(writes()).toEqual([['PATCH /notes/1', { title: 'a' }]]);
  });

  it('leaves out what a select did, and shows what the program has put there', async () => {
    const { api } = await routed(routes);
    const note = await api.manager.findById(Note, 1, { select: ['title'] });
    expect(JSON.stringify(note)).toBe(JSON.stringify(summary));
    api.manager.merge(Note, note, { pinned: false });
    expect(JSON.parse(JSON.stringify(note))).toEqual({ ...summary, pinned: false });
  });

  it('differs from that of a whole record, where initializers are defaults', async () => {
    const { api } = await routed(routes);
    const note = await api.manager.findById(Note, 1);
    expect(JSON.parse(JSON.stringify(note))).toEqual({ ...summary, labels: [], pinned: false });
  });

  it('is doubtful as a DTO that needs the value', async () => {
    class Loose {
      @IsOptional() @IsArray() labels: string[] = [];
    }
    class Tight {
      @IsArray() labels: string[];
    }
    const { api } = await routed(routes, { strict: true });
    const [note] = await api.manager.find(Note);
    expect(JSON.stringify(toDto(note, Loose))).toBe('{}');
    expect(() => toDto(note, Tight)).toThrow(/Tight.labels shows the initializer of Note/);
  });
});
