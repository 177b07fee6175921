import { IsNotEmpty, ValidateIf } from 'class-validator';
import { Field, Resource } from 'restorm';
import { memoryLogger, start } from '../../http/connect';

@Resource('/clients')
class Client {
  @Field(() => Number) id!: number;
  @Field(() => String) kind!: string;
  @Field(() => String) @ValidateIf(({ kind }) => kind === 'firm') @IsNotEmpty() vat!: string;
}

describe('a @ValidateIf that reads a field which was not loaded', () => {
  it('is doubted only if the value would break its rules', async () => {
    const { api, server } = await start({ strict: true }, () => ({ status: 204 }));
    const clients = api.getRepository(Client);
    await expect(clients.update(1, { vat: '' })).rejects.toThrow(/Client.vat .* reads kind/);
    expect(server.requests).toEqual([]);
    await clients.update(1, { vat: 'NO1' });
    await clients.update(1, { vat: '', kind: 'person' });
    expect(server.requests).toHaveLength(2);
  });
});

describe('a delete that is answered with the record and `deleted: false`', () => {
  const json = { id: 1, kind: 'firm', deleted: false };

  it('warns', async () => {
    const logger = memoryLogger();
    const { api } = await start({ logger }, () => ({ json }));
    await api.getRepository(Client).delete(1);
    expect(logger.warnings).toEqual([expect.stringContaining('"deleted"')]);
  });

  it('is settled by a read under `strict`', async () => {
    const { api } = await start({ strict: true }, ({ method, path }) =>
      method === 'GET' && path === '/clients/2'
        ? { status: 404 }
        : { json: { ...json, id: Number(path.at(-1)) } },
    );
    await expect(api.getRepository(Client).delete(1)).rejects.toThrow('"deleted"');
    await api.getRepository(Client).delete(2);
  });
});
