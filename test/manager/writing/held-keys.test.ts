// A create may be answered with a record that the scope holds already.
import { DataSource, Field, isNew, odata, Resource, rest } from 'restorm';
import { serveRoutes } from '../../support/loopback';

@Resource('/Tickets')
class Ticket {
  @Field(() => Number) id: number;
  @Field(() => String) title: string;
  @Field(() => Number) rank: number;
}

it('doubts a create whose reply has none of the texts that were sent', async () => {
  const { url } = await serveRoutes({ 'POST /Tickets': { id: 1, title: 'Old', rank: 1 } });
  const warn = jest.fn();
  const [exact, other] = [odata(), rest()].map((dialect) =>
    new DataSource({ baseUrl: url, dialect, strict: true, logger: { warn } }).getRepository(Ticket),
  );
  await exact.insert({ title: 'Old', rank: 5 });
  await expect(exact.insert({ title: 'New', rank: 1 })).rejects.toThrow('may be another record');
  expect(warn).not.toHaveBeenCalled();
  await other.insert({ title: 'New', rank: 1 });
  expect(warn.mock.calls).toEqual([[expect.stringContaining('may be another record')]]);
});

describe.each([false, true])('a create with the key of a held record, atomic: %s', (atomic) => {
  const old = { id: 1, title: 'Old', rank: 1 };

  async function create(values: Partial<Ticket>, body: object) {
    const { url } = await serveRoutes({
      'GET /Tickets(1)': old,
      'POST /Tickets': body,
      'POST /$batch': { responses: [{ id: '1', status: 201, body }] },
    });
    const api = new DataSource({ baseUrl: url, dialect: odata(), strict: true });
    const manager = api.createEntityManager();
    await manager.findById(Ticket, 1);
    const ticket = manager.getRepository(Ticket).create(values);
    const error = await manager
      .persist(ticket)
      .flush({ atomic })
      .catch(({ failed }) => String(failed[0].error));
    return { ticket, error };
  }

  it.each([5, 1])('is a doubt if the reply is that record, and rank %i was sent', async (rank) => {
    const { ticket, error } = await create({ title: 'New', rank }, old);
    expect(error).toMatch(/the key of Ticket 1, which existed before/);
    expect(isNew(ticket)).toBe(true);
  });

  it('passes if the server has given the id out again', async () => {
    const { ticket } = await create({ title: 'New', rank: 5 }, { ...old, title: 'New' });
    expect(ticket.id).toBe(1);
  });
});
