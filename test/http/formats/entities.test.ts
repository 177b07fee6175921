import { DataSource, Field, Resource, ResponseParseError, rest } from 'restorm';
import { serve } from '../../support/loopback';

@Resource('/people')
class Person {
  @Field(() => BigInt) id!: bigint;
  @Field(() => String) name!: string;
  @Field(() => String) code!: string;
}

const person = { id: 9007199254740993n, name: 'Zoë & Co', code: '007' };
const json = '{"id":9007199254740993,"name":"Zoë & Co","code":"007"}';
const xml = '<person id="9007199254740993"><name>Zoë &amp; Co</name><code>007</code></person>';
const latin1 = (text: string) => Buffer.from(text, 'latin1');

let api: DataSource;
afterEach(() => api.destroy());

async function connect(format: 'json' | 'xml', body: string | Buffer, contentType?: string) {
  const headers = contentType ? { 'content-type': contentType } : undefined;
  const server = await serve(({ method }) =>
    method === 'GET' ? { body, headers } : { status: 204 },
  );
  api = new DataSource({ baseUrl: server.url, dialect: rest({ format }) });
  return { server, people: api.getRepository(Person) };
}

describe('an untidy reply', () => {
  it.each([
    ['JSON with no content type', 'json', json, undefined],
    ['JSON with a byte-order mark', 'json', `\ufeff${json}`, 'application/json'],
    ['JSON labelled as HTML', 'json', json, 'text/html'],
    ['JSON in UTF-16', 'json', Buffer.from(json, 'utf16le'), 'application/vnd.people+json'],
    ['JSON in Latin-1', 'json', latin1(json), 'application/json; charset=iso-8859-1'],
    ['XML labelled as text', 'xml', xml, 'text/plain'],
    ['XML in UTF-16', 'xml', Buffer.from(`\ufeff${xml}`, 'utf16le').swap16(), 'text/xml'],
    [
      'XML in Latin-1',
      'xml',
      latin1(`\n<?xml version="1.0" encoding="latin1"?>${xml}`),
      'text/xml',
    ],
  ] as const)('gives the same entity from %s', async (_name, format, body, contentType) => {
    const { people } = await connect(format, body, contentType);
    expect({ ...(await people.findById(person.id)) }).toEqual(person);
  });

  it.each([
    ['json', '<!doctype html><title>Sign in</title>', 'HTML page ("Sign in")'],
    ['json', latin1(json), 'not valid in its encoding'],
    ['json', json.slice(0, -4), 'cut off'],
    ['xml', '<!DOCTYPE p [<!ENTITY n "Zoë">]><p><name>&n;</name></p>', 'never expanded'],
  ] as const)('gives an error that names the cause (%#)', async (format, body, cause) => {
    const { people } = await connect(format, body);
    const found = people.findById(person.id);
    await expect(found).rejects.toThrow(ResponseParseError);
    await expect(found).rejects.toThrow(cause);
  });
});

describe('an entity in XML', () => {
  it('is saved at its exact id, with markup in its text escaped', async () => {
    const { server, people } = await connect('xml', xml);
    const found = await people.findByIdOrFail(person.id);
    found.name = '</name><admin>true</admin>';
    await people.save(found);
    expect(server.requests[1]).toMatchObject({
      url: '/people/9007199254740993',
      text: expect.stringContaining('<name>&lt;/name&gt;&lt;admin&gt;true&lt;/admin&gt;</name>'),
    });
  });
});
